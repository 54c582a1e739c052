"""Each command against a closed form for exponential claims (Asmussen and Albrecher, Ruin Probabilities)."""

import csv
import io
import json
import math
from pathlib import Path

import numpy as np
import pytest

import ide_fd

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")

COMMANDS = [
    "solve model.toml",
    "simulate model.toml --paths 200 --seed 1",
    "gerber-shiu model.toml",
    "dividends model.toml --barrier 5 --discount 0.1",
    "best-share invested.toml --capital 5 --rtol 1e-3",
    "sweep model.toml --vary loading=0.1,0.2",
    "converge model.toml --points 40 80",
    "converge model.toml --budget --points 60",
    "compare model.toml",
]


def lundberg(u):
    return 0.8 * np.exp(-0.2 * np.asarray(u))


@pytest.fixture
def result(run):
    def parsed(line):
        status, out, err = run(f"{line} --format json")
        assert status == 0
        assert "warning" not in err
        return json.loads(out, parse_constant=pytest.fail)

    return parsed


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_every_format_and_a_picture(run, result, command):
    status, out, _ = run(f"{command} --output table.csv --plot picture.png")
    assert (status, out) == (0, "")
    assert Path("picture.png").read_bytes().startswith(b"\x89PNG")
    header, *rows = csv.reader(io.StringIO(Path("table.csv").read_text(encoding="utf-8")))
    lists = result(command)
    assert {len(lists[name]) for name in header} == {len(rows)}
    assert "---" in run(command).out


def test_solve_chooses_round_capitals_that_span_the_curve(result):
    answer = result("solve model.toml")
    assert answer["capital"] == [0, 0.5, 1, 2, 5, 10, 20, 50]
    assert np.all(np.abs(answer["ruin"] - lundberg(answer["capital"])) <= answer["error"])
    assert (answer["method"], answer["converged"], answer["certain_ruin"]) == ("fd", True, None)
    assert answer["tail"] == pytest.approx({"kind": "exponential", "exponent": 0.2, "constant": 0.8})


@pytest.mark.parametrize("rtol", [1e-2, 1e-9])
def test_the_table_shows_true_digits_only(run, rtol):
    summary, table = run(f"solve model.toml --capital 1 10 1000 --rtol {rtol}").out.split("\n\n")
    assert [line.split()[0] for line in summary.splitlines()[:4]] == ["premium", "claims", "method", "tail"]
    *near, far = (line.split() for line in table.splitlines()[2:])
    for u, ruin, _ in near:
        assert abs(float(ruin) - lundberg(float(u))) <= 1.5 * 10.0 ** -len(ruin.partition(".")[2])
    assert far[1].startswith("<")


@pytest.mark.parametrize("target", [0.005, 1e-14])
def test_the_target_is_in_every_format(run, result, target):
    line, expected = f"solve model.toml --capital 0 --target {target}", pytest.approx(5 * math.log(0.8 / target))
    assert result(line)["target_capital"] == expected
    assert float(next(csv.DictReader(io.StringIO(run(f"{line} --format csv").out)))["target_capital"]) == expected
    assert float(run(line).out.split()[-1].removesuffix(".")) == expected


def test_certain_ruin_is_an_answer(run, result):
    answer = result("solve doomed.toml --target 0.01 --plot certain.svg")
    assert (set(answer["ruin"]), answer["target_capital"]) == ({1}, None)
    out = run("solve doomed.toml --target 0.01").out
    assert "the mean income" in out
    assert "No finite capital" in out


def test_options_reach_the_solver(result):
    answer = result("solve doomed.toml --capital -1e-3 2 --capital 1 --horizon 3 --method volterra")
    expected = ide_fd.solve(ide_fd.load_model("doomed.toml"), "volterra", horizon=3).ruin([-1e-3, 2, 1])
    assert answer["ruin"] == pytest.approx(expected, rel=1e-9)
    assert answer["method"] == "volterra"


def test_a_missed_tolerance_warns_and_exits_with_0(run):
    status, out, err = run("solve model.toml --method fd --rtol 1e-17 --atol 0")
    assert (status, err.count("\n")) == (0, 1)
    assert err.startswith("ide-fd: warning: the probability of ruin may miss the tolerance")
    assert "NOT within the tolerance" in out


def test_a_simulation_can_be_repeated_from_the_seed_that_it_prints(result):
    first = result("simulate model.toml --capital 0 --paths 1e2")
    assert result(f"simulate model.toml --capital 0 --paths 100 --seed {first['seed']}") == first
    answer = result("simulate model.toml --capital 0 5 --paths 2000 --seed 1")
    assert np.all(np.abs(answer["ruin"] - lundberg([0, 5])) < 4 * np.array(answer["stderr"]))


def test_gerber_shiu(result):
    Path("double.toml").write_text(Path("model.toml").read_text().replace("mean = 1", "mean = 2"))
    # The deficit is exponential too, with the mean of a claim.
    assert result("gerber-shiu double.toml --capital 6 --penalty deficit")["value"] == pytest.approx(2 * lundberg([3]))
    s = min(np.roots([1.25, 1.25 - 1.1, -0.1]))
    assert result("gerber-shiu model.toml --capital 3 --discount 0.1")["value"] == pytest.approx(
        [(1 + s) * math.exp(3 * s)]
    )


def test_dividends(result):
    answer = result("dividends model.toml --barrier 7.5 --discount 0.1")
    assert answer["capital"] == [0, 1, 2, 3, 4, 5, 6, 7, 7.5]
    roots = np.roots([1.25, 1.25 - 1.1, -0.1])
    weights = (1 + roots) * [1, -1]
    expected = np.exp(np.outer(answer["capital"], roots)) @ weights / (roots * np.exp(7.5 * roots) @ weights)
    assert answer["value"] == pytest.approx(expected)


def test_best_share_takes_negative_bounds(result):
    answer = result("best-share invested.toml --capital 5 --bounds -1e-1 0.1 --rtol 1e-3")
    assert answer["share"] == [0.1]  # the best of all is larger


def test_converge_observes_the_order(result):
    answer = result("converge model.toml --order 2 --points 100 200")
    assert answer["points"] == [100, 200]
    assert answer["observed_order"] == [None, pytest.approx(2, abs=0.5)]


def test_the_budget_takes_the_parts_of_the_grid(result):
    answer = result("converge model.toml --budget --order 8 --points 100 --map uniform --cut 30")
    assert answer["error"][answer["source"].index("right end")] == pytest.approx(lundberg(30), rel=1e-3)


def test_sweep_takes_ranges_and_lists(result):
    answer = result("sweep model.toml --vary loading=0.1:0.4:4 --vary claims.rate=1,2 --capital 0 --jobs 2")
    assert answer["loading"] == [0.1, 0.1, 0.2, 0.2, 0.3, 0.3, 0.4, 0.4]
    assert answer["ruin"] == pytest.approx(1 / (1 + np.array(answer["loading"])))


@pytest.mark.parametrize(("rates", "status", "level"), [("-1,1", 0, "warning"), ("-1,-2", 1, "error")])
def test_failed_models_are_rows_and_one_message(run, rates, status, level):
    outcome = run(f"sweep model.toml --vary claims.rate={rates} --capital 0 --format csv")
    assert outcome.status == status
    assert "rate is -1" in next(csv.DictReader(io.StringIO(outcome.out)))["reason"]
    assert outcome.err.splitlines()[-1].startswith(f"ide-fd: {level}: {status + 1} of 2 models failed")


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")  # Dask's own
def test_sweep_on_a_scheduler(result, tmp_path):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "local_directory": tmp_path}
    settings["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **settings) as cluster:
        answer = result(f"sweep model.toml --vary loading=0.25,1 --capital 0 --scheduler {cluster.scheduler_address}")
        assert cluster.workers[0].state.executed_count == 2
    assert answer["ruin"] == pytest.approx([0.8, 0.5])
