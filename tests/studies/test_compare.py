"""Methods side by side, against Lundberg's formula for exponential claims and ψ(0) = λm/c for any."""

import json

import numpy as np
import pytest
from scipy import stats

import ide_fd
from ide_fd import Jumps, ModelError, RiskModel, compare

CLASSICAL = RiskModel(loading=0.25, claims=Jumps(1, stats.expon()))


def lundberg(u):
    return 0.8 * np.exp(-0.2 * np.asarray(u))


@pytest.fixture(scope="module")
def study():
    return compare(CLASSICAL)


def rows(study):
    columns = study.columns()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def test_every_method_has_its_rows_and_keeps_its_tolerance(study):
    *direct, ode = rows(study)
    assert [(row["method"], row["rtol"]) for row in direct] == [
        (method, rtol) for method in ("fd", "volterra") for rtol in (1e-3, 1e-6, 1e-9)
    ]
    assert all(row["converged"] and row["error"] <= row["estimate"] <= row["rtol"] for row in direct)
    assert (ode["method"], ode["note"]) == ("ode", "is the reference")
    assert np.isnan(ode["error"])


@pytest.mark.parametrize("method", ["fd", "volterra"])
def test_errors_and_differences_are_those_of_a_default_solve(study, method):
    ruin, u = ide_fd.solve(CLASSICAL, method).ruin, np.append(np.geomspace(1e-6, 1, 2000), np.linspace(1, 200, 20_000))
    (row,) = (row for row in rows(study) if (row["method"], row["rtol"]) == (method, 1e-6))
    assert row["error"] == pytest.approx(np.abs(ruin(u) - lundberg(u)).max(), rel=0.2)

    differences = json.loads(study.to_json())["differences"]
    u = differences["capital"]
    assert u[0] == 0
    assert lundberg(u[-1]) < 2e-6
    assert differences["reference"] == pytest.approx(lundberg(u), rel=1e-11)
    assert differences[method] == pytest.approx(ruin(u) - lundberg(u), abs=1e-13)


def test_it_prints_both_tables(study):
    facts, table, _, differences = str(study).split("\n\n")
    assert facts.splitlines()[0] == "reference: the ODE reduction"
    assert len(table.splitlines()) == len(study.to_csv().splitlines()) + 1 == 9
    assert differences.splitlines()[0].split() == ["capital", "reference", "fd", "volterra"]


def test_a_method_that_fails_is_marked_and_one_that_does_not_apply_is_named():
    calls = []
    study = compare(RiskModel(loading=0.25, claims=Jumps(1, stats.uniform())), lambda *call: calls.append(call))
    converged = {
        name: [row["converged"] for row in rows(study) if row["method"] == name] for name in ("fd", "volterra")
    }
    assert converged["fd"].index(False) == len(converged["fd"]) - 1
    assert converged["volterra"] == [True] * 3
    assert study.facts()["left_out"].startswith("ode, since the claims are not plain exponential")
    assert study.facts()["differences"]["reference"][0] == pytest.approx(0.8, rel=1e-9)
    assert calls == [(done, 6) for done in range(7)]


def test_the_figure_shows_differences_and_work(study):
    along, work = study.figure().axes
    assert (along.get_xlabel(), work.get_xlabel()) == ("initial capital u", "seconds")
    assert [text.get_text() for text in along.get_legend().get_texts()] == [
        "fd at rtol 1e-06",
        "volterra at rtol 1e-06",
    ]
    assert work.lines[0].get_xydata().tolist() == [[row["seconds"], row["error"]] for row in rows(study)[:3]]


def test_certain_ruin_is_exact_by_every_method():
    study = compare(RiskModel(premium=0.5, claims=Jumps(1, stats.expon())))
    assert {(row["error"], row["note"]) for row in rows(study)} == {(0, "exact")}
    assert json.loads(study.to_json())["differences"] == {"capital": [0], "reference": [1], "fd": [0], "volterra": [0]}
    assert "ruin is certain" in str(study)
    assert all("certain" in ax.texts[0].get_text() for ax in study.figure().axes)


def test_bad_input_is_refused():
    with pytest.raises(ModelError, match="RiskModel"):
        compare("model.toml")
    with pytest.raises(ModelError, match="progress is 1"):
        compare(CLASSICAL, progress=1)
