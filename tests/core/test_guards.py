"""Each guard of the error estimate, on a case with an exact answer in which the estimate is too low without it."""

import warnings

import exact
import numpy as np
import pytest
from random_models import capitals, exponential_size, random_model
from scipy import stats

from ide_fd import AccuracyWarning, Dirichlet, Equation, Investment, Jumps, Limit, RiskModel, solve, solve_ide


@pytest.fixture(autouse=True)
def shortfalls_allowed():
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        yield


def covered(values, errors, truth):
    return np.all(np.abs(values - truth) <= errors)


def whole_amounts(seed, count, unit=30):
    return np.ceil(unit * np.random.default_rng(seed).lognormal(0, 1, count)).astype(int)


def covers_the_series(amounts, loading, method, rtol):
    solution = solve(RiskModel(loading=loading, claims=Jumps(1, amounts)), method, rtol, rtol / 1e4)
    u = np.arange(0, min(3 * amounts.max(), 900), 0.25)
    return covered(solution.ruin(u), solution.error(u) + 2e-13, exact.ultimate_ruin(amounts, loading, u))


@pytest.mark.parametrize("method", ["fd", "volterra"])
@pytest.mark.parametrize(("premium", "rtol"), [(1 + 3.7878003296132334e-06, 1e-8), (1 + 1e-7, 1e-6), (1 + 1e-9, 1e-6)])
def test_a_small_loading_magnifies_the_rounding_of_the_kernel(method, premium, rtol):
    """Lundberg's formula for exponential claims, in which premium − 1 is exact."""
    solution = solve(RiskModel(premium, Jumps(1, stats.expon())), method, rtol, rtol / 1e4)
    folds = np.linspace(0, 20, 300)
    u = folds * premium / (premium - 1)
    assert covered(solution.ruin(u), solution.error(u), np.exp(-folds) / premium)


@pytest.mark.parametrize("loading", [0.01, 0.05, 0.25, 1])
def test_round_off_is_the_same_in_a_solution_and_its_companion(loading):
    solution = solve(RiskModel(loading=loading, claims=Jumps(1, stats.expon())), "fd", 1e-13, 1e-17)
    u = np.linspace(0, 30, 300)
    assert covered(solution.ruin(u), solution.error(u), np.exp(-loading * u / (1 + loading)) / (1 + loading))


@pytest.mark.parametrize(("seed", "count", "rtol"), [(4, 3, 1e-2), (5, 12, 1e-3)])
def test_differences_lose_their_order_at_kinks(seed, count, rtol):
    assert covers_the_series(whole_amounts(seed, count), 0.3, "fd", rtol)


def test_a_coarse_grid_may_be_hardly_better_than_its_companion():
    model = random_model(145)
    u, solution, by_panels = capitals(model), solve(model, "fd"), solve(model, "volterra", 1e-9, 1e-13)
    assert covered(solution.ruin(u), solution.error(u) + by_panels.error(u), by_panels.ruin(u))


def test_two_grids_may_cross_at_a_node():
    model = random_model(127, exponential_size)
    u, solution, by_ode = capitals(model), solve(model, "fd", 1e-3, 1e-6), solve(model, "ode", 1e-9, 1e-13)
    assert covered(solution.ruin(u), solution.error(u) + by_ode.error(u), by_ode.ruin(u))


@pytest.mark.parametrize(
    "amounts",
    [whole_amounts(1, 60), whole_amounts(2, 60), whole_amounts(5, 700, unit=5)],
    ids=["the safety factor", "the companion's low degree", "the neighbours"],
)
def test_two_degrees_may_nearly_agree_among_kinks(amounts):
    assert covers_the_series(amounts, 0.3, "volterra", 1e-5)


def test_an_error_is_carried_to_panels_whose_own_difference_vanishes():
    rng = np.random.default_rng(64)
    rng.random()
    amounts = np.ceil(rng.choice([5, 15, 30]) * rng.lognormal(0, rng.uniform(0.5, 1.2), 742)).astype(int)
    assert covers_the_series(amounts, 0.3, "volterra", 1e-4)


@pytest.mark.parametrize("power", [0.05, 0.1])
def test_two_degrees_draw_a_singularity_equally_badly(power):
    y, x = solve_ide(Equation(d0=1, source=lambda x: 1 + x**power, end=1)), np.append(0, np.geomspace(1e-300, 1, 900))
    assert covered(y(x), y.error(x), 1 + x**power)


def test_a_slow_tail_goes_on_past_the_cut():
    y = solve_ide(Equation(d1=1, source=lambda x: 0.3 * (1 + x) ** -1.3, left=Dirichlet(0)))
    x = np.geomspace(1, 1e200, 200)
    assert covered(y(x), y.error(x), 1 - (1 + x) ** -0.3)


def test_a_limit_that_is_out_of_reach_counts_in_the_error():
    y = solve_ide(Equation(d1=lambda x: 1 + x, d0=0.1, left=Dirichlet(1), right=Limit(0)))
    x = np.geomspace(1, 1e200, 200)
    assert y.status == "truncated"
    assert covered(y(x), y.error(x), (1 + x) ** -0.1)


def test_the_rounding_of_the_capital_beside_a_cusp_is_no_shortfall():
    # A gain of 5 makes the annuity safe for ever, so ruin means no gain until the capital is used up.
    solution = solve(RiskModel(-1, gains=Jumps(0.05, [5.0]), investment=Investment(1, 0)))
    u = np.linspace(0, 0.999, 50)
    assert solution.converged
    assert covered(solution.ruin(u), solution.error(u), (1 - u) ** 0.05)


def test_noise_in_a_term_counts_in_the_error():
    y = solve_ide(Equation(d1=1, source=lambda x: 1 + 1e-4 * np.sin(1e15 * x), left=Dirichlet(0), end=1))
    x = np.linspace(0.01, 1, 100)
    assert covered(y(x), y.error(x), x)


def test_a_nearly_singular_equation_magnifies_the_rounding_of_its_matrix():
    kernel = 1e-5 - 1
    y, x = solve_ide(Equation(d0=1, below=kernel, above=kernel, source=1, end=1), rtol=1e-8), np.linspace(0, 1, 50)
    assert covered(y(x), y.error(x), 1 / (1 + kernel))
