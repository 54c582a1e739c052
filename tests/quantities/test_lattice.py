"""The lattice method, against exact answers and against the methods that share nothing with it."""

import exact
import numpy as np
import pytest
from random_horizons import exact_case
from scipy import stats

from ide_fd import AccuracyWarning, Investment, Jumps, Layer, ModelError, RiskModel, simulate, solve
from ide_fd.numerics.interpolation import Cubics

AMOUNTS = np.ceil(15 * np.random.default_rng(1).lognormal(0, 1, 400)).astype(int)


def agree(first, second, u):
    return np.all(np.abs(first.ruin(u) - second.ruin(u)) <= first.error(u) + second.error(u))


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-8])
def test_ultimate_ruin_for_a_sample_follows_its_power_series(rtol):
    solution = solve(RiskModel(loading=0.2, claims=Jumps(3, AMOUNTS)), rtol=rtol, atol=rtol / 1e4)
    u = np.arange(0, 900, 0.25)
    assert solution.method == "lattice"
    assert np.all(np.abs(solution.ruin(u) - exact.ultimate_ruin(AMOUNTS, 0.2, u)) <= solution.error(u))


def test_two_extrapolations_may_err_alike_where_the_atoms_are_few():
    rng = np.random.default_rng(37)
    amounts = rng.lognormal(0, rng.uniform(0.3, 1.3), int(np.exp(rng.uniform(2.6, 5))))
    model = RiskModel(loading=np.exp(rng.uniform(-4, 1.5)), claims=Jumps(1, amounts))
    assert agree(solve(model, "lattice"), solve(model, "volterra", 5e-8, 5e-12), np.linspace(0, 400, 2_000))


def test_the_density_is_the_slope_of_that_series():
    solution, u = solve(RiskModel(loading=0.2, claims=Jumps(3, AMOUNTS))), np.arange(0.5, 300, 7)
    before, after = (exact.ultimate_ruin(AMOUNTS, 0.2, u + shift) for shift in (-1e-3, 1e-3))
    np.testing.assert_allclose(solution.density(u), (before - after) / 2e-3, rtol=1e-4)


def test_a_probability_below_its_round_off_is_left_to_the_panels():
    model = RiskModel(loading=1, claims=Jumps(1, np.arange(1, 15)))
    with pytest.warns(AccuracyWarning, match="round-off"):
        solve(model, "lattice", atol=1e-25)
    assert solve(model, atol=1e-25).method == "volterra"


def test_a_kink_between_two_lattice_points_is_covered():
    case = exact_case(45)
    solution = solve(case.model, horizon=case.horizon)
    assert np.all(np.abs(solution.ruin(case.capital) - case.ruin) <= solution.error(case.capital) + case.uncertainty)


@pytest.mark.parametrize(
    ("model", "horizon"),
    [
        (RiskModel(1.2, Jumps(1, stats.lognorm(1, scale=0.6))), None),
        (RiskModel(1.2, Jumps(1, stats.lomax(0.8))), 2),
        (RiskModel(1.2, Jumps(1, stats.gamma(2, scale=0.5)), investment=Investment(0.05, 0)), 5),
        (RiskModel(-1, gains=Jumps(1, stats.expon()), investment=Investment(0.01, 0)), 30),
    ],
    ids=["for ever", "no mean", "interest", "annuity with interest"],
)
def test_smooth_laws_agree_with_finite_differences(model, horizon):
    u = np.append(np.linspace(0, 40, 200), np.geomspace(40, 1e20, 100))
    assert agree(solve(model, "lattice", horizon=horizon), solve(model, "fd", horizon=horizon), u)


@pytest.mark.parametrize(
    "model",
    [
        RiskModel(-1, gains=Jumps(1, stats.triang(0.5, scale=2)), investment=Investment(0.03, 0)),
        RiskModel(-1, gains=Jumps(1, Layer(stats.expon(scale=2), limit=1.3))),
        RiskModel(2, Jumps(1, stats.pareto(1.5, scale=0.5))),
    ],
    ids=["annuity with interest", "gains with a limit", "Pareto"],
)
def test_a_few_jumps_against_simulation(model):
    u, solution = [0.3, 1.5, 2.7], solve(model, rtol=1e-5, horizon=3)
    estimate = simulate(model, u, paths=100_000, horizon=3, seed=1)
    assert solution.method == "lattice"
    assert np.all(np.abs(solution.ruin(u) - estimate.ruin) <= 4 * estimate.stderr)


def test_the_capital_for_one_year_of_amounts_on_no_lattice():
    amounts, chances = np.array([1, np.sqrt(2), np.pi]), np.full(3, 1 / 3)
    capital = solve(RiskModel(4, Jumps(2, amounts)), horizon=1).capital(0.005)
    assert exact.seal_for_atoms(amounts, chances, 2, 4, 1, [capital]) == pytest.approx(0.005, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "horizon", "reason"),
    [
        (RiskModel(2, Jumps(1, [1]), diffusion=1), 1, "diffusion"),
        (RiskModel(1, Jumps(1, [1]), Jumps(1, [1])), 1, "claims alone"),
        (RiskModel(2, Jumps(1, [1]), investment=Investment(0.1, 0)), None, "needs a horizon"),
        (RiskModel(2, Jumps(1, [1])), 1e5, "3,000 jumps"),
    ],
)
def test_what_it_does_not_cover_is_named(model, horizon, reason):
    with pytest.raises(ModelError, match=reason):
        solve(model, "lattice", horizon=horizon)


def test_cubics_are_exact_on_both_sides_of_a_kink():
    def kinked(x):
        return x**3 / 9 + np.abs(x - 2)

    nodes, x = np.linspace(0, 4, 41), np.linspace(0.1, 3.9, 500)
    np.testing.assert_allclose(Cubics(nodes, kinked(nodes))(x), kinked(x), rtol=1e-13)
