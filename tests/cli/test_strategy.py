"""The command best-strategy."""

import json
from pathlib import Path

import pytest


def test_an_annuity_with_no_bound(run):
    """Young (2004): ψ(u) = (1 − u/50)^3.25, and the share at 20 is 1."""
    Path("annuity.toml").write_text(
        "premium = -1\n[investment]\nmean_return = 0.08\nvolatility = 0.2\nrisk_free = 0.02"
    )
    done = run("best-strategy annuity.toml --bounds 0 inf --capital 0 20 --format json --plot plan.png")
    found = json.loads(done.out, parse_constant=pytest.fail)
    assert (done.status, done.err, found["converged"]) == (0, "", True)
    assert found["ruin"] == pytest.approx([1, 0.6**3.25])
    assert found["share"] == [None, pytest.approx(1, rel=1e-4)]
    assert Path("plan.png").stat().st_size > 10_000


def test_the_table_names_certain_ruin(run):
    done = run("best-strategy invested.toml --bounds 5 6 --plot flat.png")
    assert done.status == 0
    assert "even with the share 5" in done.out


@pytest.mark.parametrize(("line", "message"), [("model.toml", "[investment]"), ("invested.toml --bounds 1 0", "first")])
def test_bad_input_leaves_no_file(run, line, message):
    done = run(f"best-strategy {line} --output plan.csv")
    assert (done.status, message in done.err, Path("plan.csv").exists()) == (2, True, False)
