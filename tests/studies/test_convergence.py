"""Convergence studies and error budgets, against the ODE reductions and closed forms."""

import csv
import io
import json
import math
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import ide_fd
from ide_fd import Dirichlet, Equation, Jumps, ModelError, RiskModel, convergence, error_budget

EXAMPLES = Path(__file__).parents[2] / "examples"
CLASSICAL = RiskModel(loading=0.25, claims=Jumps(1, stats.expon()))
ERLANG = RiskModel(premium=1.25, claims=Jumps(1, stats.gamma(2, scale=0.5)))
DOOMED = RiskModel(premium=0.5, claims=Jumps(1, stats.expon()))
OSCILLATOR = Equation(d1=1, below=lambda x, s: np.exp(s - x), left=Dirichlet(1))


def example(name):
    return ide_fd.load_model(EXAMPLES / f"{name}.toml")


def lundberg(u):
    """ψ of CLASSICAL (Asmussen and Albrecher, Ruin Probabilities)."""
    return 0.8 * np.exp(-0.2 * u)


def erlang(u):
    """ψ of ERLANG: exponentials at the roots of Lundberg's equation, with ψ(0) = λm/c and cψ′(0) = λ(ψ(0) − 1)."""
    roots = np.roots([1.25, 4, 1])
    return np.exp(np.multiply.outer(u, roots)) @ np.linalg.solve([[1, 1], roots], [0.8, -0.16])


def oscillation(x):
    """The solution of OSCILLATOR, which is y″ + y′ + y = 0 with y′(0) = 0."""
    return np.exp(-x / 2) * (np.cos(x * 3**0.5 / 2) + np.sin(x * 3**0.5 / 2) / 3**0.5)


def column(study, name):
    return np.array(study.columns()[name])


@pytest.fixture(scope="module")
def study():
    return convergence(CLASSICAL, order=[4, 12], points=[50, 100, 400])


@pytest.mark.parametrize("name", ["invested", "share", "annuity", "two_sided"])
def test_orders_2_to_8_are_observed_against_the_ode_reductions(name):
    study = convergence(example(f"exponential_{name}"), order=[2, 4, 6, 8], points=[150, 210, 300])
    assert study.facts()["reference"] == "the ODE reduction"
    assert np.all(np.abs(study.orders[:, 1:] - [[2], [4], [6], [8]]) < 0.5)
    assert np.all(study.errors[:, -1] < [1e-3, 1e-5, 1e-7, 1e-9])
    assert np.all(column(study, "error") <= column(study, "estimate"))


def test_orders_10_and_12_are_neared_before_round_off():
    study = convergence(example("exponential_annuity"), order=[10, 12], points=[130, 170])
    assert study.orders[:, 1] == pytest.approx([10, 12], rel=0.2)


def test_panels_have_their_order_too():
    study = convergence(example("exponential_invested"), "volterra", order=[2, 4], points=[120, 240])
    assert study.orders[:, 1] == pytest.approx([2, 4], abs=0.5)
    assert np.all(column(study, "error") <= column(study, "estimate"))


def test_a_row_describes_the_solve_of_that_size(study):
    row = {name: values[1] for name, values in study.columns().items()}
    u = np.append(np.geomspace(1e-6, 1, 2000), np.linspace(1, 200, 20_000))
    solution, exact = ide_fd.solve(CLASSICAL, points=100, order=4), lundberg(u)
    error, tail = np.abs(solution.ruin(u) - exact), (exact > 0.8e-6) & (exact < 0.8e-2)
    assert (row["order"], row["points"]) == (4, 100)
    assert row["error"] == pytest.approx(error.max(), rel=0.02)
    assert row["tail_error"] == pytest.approx((error / exact)[tail].max(), rel=0.1)
    assert row["estimate"] == pytest.approx(solution.error(u).max(), rel=0.02)
    assert row["nonzeros"] == ide_fd.discretize(CLASSICAL, 100, 4).matrix.nnz
    assert row["observed_order"] == pytest.approx(math.log(study.errors[0, 0] / row["error"]) / math.log(99 / 49))


def test_rows_at_round_off_are_marked_and_claim_no_order(study):
    assert study.columns()["note"] == ["", "", "", "", "", "round-off"]
    assert study.errors[1, 2] < 1e-12
    assert np.isnan(study.orders).tolist() == [[True, False, False], [True, False, True]]


@pytest.mark.parametrize(("method", "other"), [("fd", "volterra"), ("volterra", "fd")])
def test_without_a_reduction_the_reference_is_the_other_method(method, other):
    found, known = (convergence(ERLANG, method, 4, [60, 120], reference=given) for given in (None, erlang))
    assert found.facts()["reference"] == f"{other} at a tight tolerance"
    assert known.facts()["reference"] == "the given solution"
    assert found.errors == pytest.approx(known.errors, rel=1e-3)


def test_a_kink_costs_differences_their_order_and_bars_them_as_a_reference():
    differences, panels = (convergence(example("uniform"), method, 8, [100, 400]) for method in ("fd", "volterra"))
    assert 1 < differences.orders[1] < 4
    assert panels.errors[1] < differences.errors[1] / 100
    assert panels.facts()["reference"] == "a much finer solve by volterra"


@pytest.mark.parametrize("map", ["algebraic", "uniform", lambda s: 10 * s / (1 - s), lambda s: 20 * np.expm1(2 * s)])
def test_other_maps_have_the_order(map):
    study = convergence(CLASSICAL, order=4, points=[100, 200], map=map)
    assert study.orders[1] == pytest.approx(4, abs=0.5)
    assert study.facts()["map"] == ("given" if callable(map) else map)


@pytest.mark.parametrize(
    ("parts", "source"),
    [
        ({}, "differences"),
        ({"quadrature": 1}, "quadrature"),
        ({"quadrature": 2}, "quadrature"),
        ({"cut": (1e-3, None)}, "left end"),
        ({"cut": 30}, "right end"),
        ({"map": "uniform", "cut": 30}, "right end"),
    ],
)
def test_the_budget_blames_the_part_that_is_poor_and_the_estimate_sees_it(parts, source):
    errors = dict(error_budget(CLASSICAL, 100, 8, reference=lundberg, **parts).errors)
    study = convergence(CLASSICAL, order=8, points=100, reference=lundberg, **parts)
    total = errors.pop("total")
    assert total == pytest.approx(study.errors[0], rel=1e-6)
    assert total <= column(study, "estimate")[0]
    assert errors.pop(source) == pytest.approx(total, rel=0.05)
    assert max(errors.values()) < 0.05 * total


def test_a_near_cut_stops_the_convergence_at_the_value_that_it_drops():
    study = convergence(CLASSICAL, order=8, points=[100, 200], map="uniform", cut=30)
    assert study.errors == pytest.approx(lundberg(30), rel=1e-3)
    assert study.orders[1] == pytest.approx(0, abs=0.01)


def test_an_equation_with_and_without_a_reference():
    known, found = (convergence(OSCILLATOR, points=[100, 200], reference=given) for given in (oscillation, None))
    assert known.orders[1] == pytest.approx(4, abs=0.5)
    assert found.facts()["reference"] == "volterra at a tight tolerance"
    assert found.errors == pytest.approx(known.errors, rel=1e-3)


def test_the_default_cut_of_a_plain_grid_lies_beyond_an_oscillation():
    study = convergence(OSCILLATOR, points=[200, 400], map="uniform", reference=oscillation)
    assert study.orders[1] == pytest.approx(4, abs=0.5)


def test_an_equation_on_a_finite_interval():
    equation = Equation(d2=1, d0=1, left=Dirichlet(0), right=Dirichlet(math.sin(2)), end=2)
    for map in ("fitted", "uniform"):
        study = convergence(equation, order=[2, 4], points=[80, 160], map=map, reference=np.sin)
        assert study.orders[:, 1] == pytest.approx([2, 4], abs=0.5)
    with pytest.raises(ModelError, match="the interval ends at 2"):
        convergence(equation, cut=3, reference=np.sin)


def test_an_equation_without_derivatives_gains_an_order():
    equation = Equation(d0=1, below=lambda x, s: -np.exp(s - x), source=1, end=2)
    assert convergence(equation, points=[100, 200], reference=lambda x: 1 + x).orders[1] == pytest.approx(5, abs=0.5)


@pytest.mark.parametrize(("model", "reason"), [(DOOMED, "certain"), (RiskModel(premium=1), "impossible")])
def test_settled_ruin_has_no_error_and_says_why(model, reason):
    study, budget = convergence(model), error_budget(model)
    assert set(study.errors) == set(budget.errors.values()) == {0}
    assert np.isnan(study.orders).all()
    assert f"ruin is {reason}" in str(study)
    assert all(reason in ax.texts[0].get_text() for ax in study.figure().axes)
    assert reason in budget.plot(Figure().add_subplot()).texts[0].get_text()


def test_exports_hold_the_same_numbers(study):
    errors = study.errors.ravel().tolist()
    table = json.loads(study.to_json(), parse_constant=pytest.fail)
    assert (table["error"], table["observed_order"][0], table["reference"]) == (errors, None, "the ODE reduction")
    assert [float(row["error"]) for row in csv.DictReader(io.StringIO(study.to_csv()))] == errors
    assert str(study).splitlines()[-1].split()[:3] == ["12", "400", f"{errors[-1]:.1e}"]
    pytest.importorskip("pandas")
    assert study.to_frame()["error"].tolist() == errors


def test_the_plot_has_each_ladder_and_its_slope(study):
    ax = study.plot(Figure().add_subplot())
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    ladders = [line.get_ydata() for line in ax.lines if line.get_label().startswith("order")]
    assert np.array_equal(ladders, study.errors)
    slopes = [np.polyfit(*np.log(line.get_data()), 1)[0] for line in ax.lines if line.get_linestyle() == ":"]
    assert slopes == pytest.approx([-4, -12])
    assert ax.get_legend().get_texts()[-1].get_text() == "too small to measure"


def test_every_panel_has_labels_and_a_legend(study):
    panels = [*study.figure().axes, error_budget(CLASSICAL, 60).plot(Figure().add_subplot())]
    assert [ax.get_xlabel() for ax in panels] == ["points", "initial capital u", "seconds", "initial capital u"]
    assert all("error" in ax.get_ylabel() and ax.get_legend() for ax in panels)


def test_progress_counts_the_rows():
    calls = []
    convergence(CLASSICAL, order=[2, 4], points=np.array([20, 30]), progress=lambda *call: calls.append(call))
    assert calls == [(done, 4) for done in range(5)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "model.toml"}, "give a RiskModel or an Equation"),
        ({"method": "ode"}, "no fixed size"),
        ({"order": 3}, "even number"),
        ({"order": 14}, "order is 14"),
        ({"order": []}, "order is empty"),
        ({"points": [100, 100]}, "each value once"),
        ({"points": 100.5}, "points is 100.5"),
        ({"points": [100, 19]}, "points is 19"),
        ({"points": 100_001}, "points is 100"),
        ({"points": 3201, "map": "uniform"}, "points is 3"),
        ({"points": 10_000, "method": "volterra"}, "points is 10"),
        ({"map": "chebyshev"}, "give one of fitted, algebraic, uniform"),
        ({"map": lambda s: 1 - s}, "must rise"),
        ({"map": math.exp}, "fails on an array"),
        ({"map": np.sinh, "cut": 5}, "leave out cut"),
        ({"map": "uniform", "method": "volterra"}, "parts of finite differences"),
        ({"quadrature": 2, "method": "volterra"}, "parts of finite differences"),
        ({"map": "uniform", "cut": (1, 5)}, "needs the fitted map"),
        ({"quadrature": 0}, "quadrature is 0"),
        ({"cut": -1}, "cut is -1"),
        ({"cut": (1, 2, 3)}, "or a pair"),
        ({"cut": (5, 1)}, "below the last"),
        ({"cut": (1, 1.01)}, "move its ends apart"),
        ({"reference": 0.8}, "give a function"),
        ({"reference": math.exp}, "reference"),
        ({"progress": True}, "progress is True"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ModelError, match=message):
        convergence(**{"model": CLASSICAL} | arguments)
