"""The commands on regimes, waits and steps."""

import json
from pathlib import Path

import pytest

CLAIMS = 'claims = { rate = 1, size = { distribution = "expon" } }'
# With no switching, Lundberg's formula gives ψ(u) = 0.8 e^(−0.2u) and 0.5 e^(−0.5u).
APART = (
    f'[[regimes]]\nname = "a"\npremium = 1.25\n{CLAIMS}\n[[regimes]]\nname = "b"\npremium = 2\n{CLAIMS}\n[switching]\n'
)


@pytest.fixture(autouse=True)
def with_regimes(in_a_folder_of_models):
    Path("apart.toml").write_text(APART)


def test_solve_gives_rows_for_each_regime(run):
    status, out, _ = run("solve apart.toml --capital 0 --target 0.1 --format json --plot ruin.png")
    table = json.loads(out)
    assert (status, table["regime"], table["ruin"]) == (0, ["a", "b"], pytest.approx([0.8, 0.5]))
    assert table["target_capital"] == pytest.approx([10.397208, 3.2188758])
    assert [own["tail"]["exponent"] for own in table["regimes"].values()] == pytest.approx([0.2, 0.5])
    assert "From b: The least capital" in run("solve apart.toml --target 0.1").out


def test_the_other_commands(run):
    table = json.loads(run("gerber-shiu apart.toml --discount 0 --capital 0 --format json --plot value.png").out)
    assert (table["regime"], table["value"]) == (["a", "b"], pytest.approx([0.8, 0.5]))
    table = json.loads(run("simulate apart.toml --capital 0 --paths 2000 --seed 1 --format json").out)
    assert (table["start"], table["ruin"]) == ("a", pytest.approx([0.8], abs=0.04))
    for command in ("best-share", "fit"):
        status, _, err = run(f"{command} apart.toml")
        assert (status, "does not cover regimes" in err) == (2, True)


def test_the_ranking_of_fits_keeps_waits_and_steps(run):
    Path("fitted.toml").write_text(
        "premium = [{ from = 0, rate = 7 }, { from = 5, rate = 4 }]\n[claims]\n"
        'waiting = { distribution = "gamma", a = 2, scale = 0.5 }\nsize = { values = [1, 2, 3, 4, 5, 3, 2, 1] }'
    )
    table = json.loads(run("fit fitted.toml --families expon --target 0.01 --format json").out)
    solved = json.loads(run("solve fitted.toml --target 0.01 --rtol 1e-4 --format json").out)
    assert table["target_capital"][-1] == pytest.approx(solved["target_capital"], rel=1e-3)
