"""The commands on a model that reads a claim file. Capitals are Lundberg's, for the exponential law that is fitted."""

import csv
import io
import json
import math
import os
from pathlib import Path

import pytest

AMOUNTS = [1, 2, 3, 4, 5, 9]
MODEL = 'premium = 12\n[claims]\nrate = { years = 3 }\nsize = { file = "claims.csv", where = { Line = "A" }%s }\n'


@pytest.fixture(autouse=True)
def beside_a_claim_file(in_a_folder_of_models):
    Path("claims.csv").write_text("Line,Paid\nB,70\n" + "".join(f"A,{amount}\n" for amount in AMOUNTS))
    Path("sample.toml").write_text(MODEL % "")
    Path("ceded.toml").write_text(MODEL % ', fit = "expon"' + "[reinsurance]\nloading = 0.5\nquota = 0.25\n")


def capital(mean, premium, target):
    return math.log(2 * mean / premium / target) / (1 / mean - 2 / premium)


@pytest.mark.parametrize("flag", ["--output", "--plot"])
@pytest.mark.parametrize("link", [os.link, os.symlink, None])
def test_no_output_overwrites_a_claim_file(run, flag, link):
    before, name = Path("claims.csv").read_bytes(), "../" + Path.cwd().name + "/claims.csv"
    if link:
        link("claims.csv", name := "other.png" if flag == "--plot" else "other.csv")
    Path("mixed.toml").write_text(
        'premium = 9\n[gains]\nrate = 1\nsize.mixture = [{ weight = 1, file = "claims.csv", limit = 5 }]'
    )
    for model in ("ceded.toml", "mixed.toml"):
        status, _, err = run(f"solve {model} {flag} {name}")
        assert (status, Path("claims.csv").read_bytes()) == (2, before)
        assert "would overwrite the claim file" in err or (flag, link) == ("--plot", None)


@pytest.mark.parametrize(
    "command",
    ["solve", "sweep --vary premium=12 --capital 1", "bootstrap --resamples 3 --capital 1", "fit --families expon"],
)
def test_every_result_says_what_was_read_and_ceded(run, command):
    line = f"{command.split()[0]} ceded.toml {' '.join(command.split()[1:])}"
    answer = json.loads(run(f"{line} --format json").out, parse_constant=pytest.fail)
    (source,) = answer["sources"]
    read = {"file": "claims.csv", "column": "Paid", "rows": 6, "first_row": 3, "last_row": 8, "least": 1, "largest": 9}
    assert source.items() >= read.items()
    assert answer["reinsurance"]["price"] == pytest.approx(3)
    assert answer["reinsurance"]["net"] == pytest.approx({"premium": 9, "mean_claim": 3, "loading": 0.5})
    out = run(f"{line} --plot picture.png").out
    assert "claims.csv, column 'Paid', rows 3 to 8" in out
    assert "premium 9; mean claim 3" in out
    assert Path("picture.png").read_bytes().startswith(b"\x89PNG")


def test_fit_gives_the_capital_under_each_law_at_one_premium(run):
    out = run("fit ceded.toml --families expon lomax pareto --target 0.01 --format csv").out
    rows = {row["family"]: row for row in csv.DictReader(io.StringIO(out))}
    assert list(rows) == ["expon", "pareto", "lomax", "sample"]
    assert float(rows["expon"]["target_capital"]) == pytest.approx(capital(3, 9, 0.01), rel=1e-4)
    assert "no mean" in rows["pareto"]["reason"]
    assert "does not converge" in rows["lomax"]["reason"]
    Path("ceded.toml").write_text(Path("ceded.toml").read_text().replace(', fit = "expon"', ""))
    own = json.loads(run("solve ceded.toml --target 0.01 --format json").out)["target_capital"]
    assert float(rows["sample"]["target_capital"]) == pytest.approx(own, rel=1e-4)


def test_fit_takes_a_threshold_and_a_limit(run):
    answer = json.loads(run("fit sample.toml --families expon --above 3 --censored 8 --format json").out)
    assert (answer["fitted_to"], answer["censored"], answer["parameters"][0]) == (3, 1, "scale=4.0")
    assert run("fit sample.toml --families poisson").status == 1


def test_the_capital_against_a_parameter_and_with_its_interval(run):
    answer = json.loads(run("sweep ceded.toml --vary reinsurance.quota=0,0.25 --target 0.01 --format json").out)
    assert answer["target_capital"] == pytest.approx([capital(4, 12, 0.01), capital(3, 9, 0.01)], rel=1e-6)
    out = run("bootstrap ceded.toml --target 0.01 --resamples 19 --seed 1 --format csv").out
    row = next(csv.DictReader(io.StringIO(out)))
    assert float(row["target_capital"]) == pytest.approx(capital(3, 9, 0.01), rel=1e-6)
    assert float(row["target_low"]) < float(row["target_capital"]) < float(row["target_high"])


def test_a_target_near_one_gets_a_hint(run):
    status, _, err = run("solve model.toml --target 0.995")
    assert (status, err.endswith("For 99.5% survival, give 0.005\n")) == (0, True)
    assert run("solve model.toml --target 0.005").err == ""


@pytest.mark.parametrize("command", ["fit", "bootstrap"])
def test_a_model_without_amounts_is_refused(run, command):
    status, out, err = run(f"{command} model.toml")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "no observed amounts" in err
