"""Ruin within a finite time."""

import contextlib
import math

import exact
import numpy as np
import pytest
from random_horizons import exact_case, invested_case
from scipy import integrate, special, stats

from ide_fd import AccuracyWarning, Investment, Jumps, RiskModel, simulate, solve
from ide_fd.risk.waves import Waves

CLAIMS = Jumps(1, stats.expon())
LOGNORMAL = Jumps(1, stats.lognorm(1, scale=0.6))
MARKET = Investment(0.1, 0.2)
TIGHT = {"epsabs": 1e-13, "epsrel": 1e-11, "limit": 500}


def seal(premium, u, horizon):
    """Seal's formula, for exponential claims with the rate and the mean 1."""

    def density(x, t):  # of the sum of the claims by time t, beside its atom at 0
        return math.exp(-((math.sqrt(x) - math.sqrt(t)) ** 2)) * math.sqrt(t / x) * special.i1e(2 * math.sqrt(x * t))

    def above(x, t):  # P(sum > x): a noncentral chi-squared law with no degrees of freedom
        return stats.ncx2.cdf(2 * t, 2, 2 * x)

    def from_nothing(t):  # the ballot theorem: E(ct − sum)⁺ / ct
        x = premium * t
        return 1 - above(x, t) - stats.ncx2.cdf(2 * x, 4, 2 * t) / premium

    near = [t for t in (u / (1 - premium) if premium < 1 else 0, horizon - 20) if 0 < t < horizon]
    upcrossings = integrate.quad(
        lambda t: from_nothing(horizon - t) * density(u + premium * t, t), 0, horizon, points=near or None, **TIGHT
    )
    return above(u + premium * horizon, horizon) + premium * upcrossings[0]


def check(solution, u, exact):
    assert solution.converged
    assert np.all(np.abs(solution.ruin(u) - exact) <= solution.error(u) + 1e-11)


@pytest.mark.parametrize("premium", [1.25, 1.0, 0.8])
@pytest.mark.parametrize("horizon", [0.01, 1, 30])
@pytest.mark.parametrize("method", ["fd", "volterra"])
def test_exponential_claims_follow_seals_formula(premium, horizon, method):
    u = np.array([0.01, 2, 12])
    check(solve(RiskModel(premium, CLAIMS), method, horizon=horizon), u, [seal(premium, x, horizon) for x in u])


def test_ten_thousand_claims_where_ultimate_ruin_is_certain():
    u = np.array([1_600.0, 2_000, 2_500])
    check(solve(RiskModel(0.8, CLAIMS), horizon=1e4), u, [seal(0.8, x, 1e4) for x in u])


@pytest.mark.parametrize(("drift", "horizon"), [(0.5, 0.01), (0.5, 30), (0, 4), (-1, 20)])
def test_brownian_motion_follows_the_inverse_gaussian_law(drift, horizon):
    u = np.linspace(0, 5 * math.sqrt(horizon) + max(-drift * horizon, 0), 30)
    normal = stats.norm(scale=math.sqrt(horizon))
    exact = normal.sf(u + drift * horizon) + np.exp(normal.logsf(u - drift * horizon) - 2 * drift * u)
    check(solve(RiskModel(drift, diffusion=1), horizon=horizon), u, exact)


def kendall(u, horizon):
    """Kendall's identity, for an annuity of 1 with exponential gains of rate and mean 1."""

    def density(t):
        return u / t * math.exp(u - 2 * t) * math.sqrt(t / (t - u)) * special.i1(2 * math.sqrt(t * (t - u)))

    return math.exp(-u) + integrate.quad(density, u, horizon, **TIGHT)[0] if u < horizon else 0.0


def test_an_annuity_once_its_front_has_faded():
    u = np.array([0.5, 5, 20, 31])
    check(solve(RiskModel(-1, gains=CLAIMS), horizon=30), u, [kendall(x, 30) for x in u])


FRONT = np.array([0.1, 1, 1.9, 1.99, 1.999999, 2.000001, 5])


def test_an_annuity_while_its_front_is_sharp():
    check(solve(RiskModel(-1, gains=CLAIMS), horizon=2), FRONT, [kendall(x, 2) for x in FRONT])


def test_a_grid_smears_that_front_and_its_estimate_covers_it():
    with pytest.warns(AccuracyWarning, match="kinks"):
        solution = solve(RiskModel(-1, gains=CLAIMS), "fd", horizon=2)
    assert not solution.converged
    assert np.all(np.abs(solution.ruin(FRONT) - [kendall(x, 2) for x in FRONT]) <= solution.error(FRONT))


@pytest.mark.parametrize(
    ("model", "horizon"),
    [
        (RiskModel(1.2, LOGNORMAL, investment=MARKET), 5),
        (RiskModel(1.2, LOGNORMAL, investment=Investment(0.02, 0.5)), 20),
        (RiskModel(-1, gains=LOGNORMAL, investment=MARKET), 6),
        (RiskModel(-0.2, LOGNORMAL, Jumps(1, stats.gamma(2)), diffusion=0.5), 3),
        (RiskModel(3, Jumps(1, [1, 1, 2.3, 5]), investment=MARKET), 30),
    ],
    ids=["lognormal", "certain in the end", "annuity", "two-sided", "sample"],
)
def test_against_simulation(model, horizon):
    estimate = simulate(model, [0.5, 3], paths=40_000, horizon=horizon, seed=1)
    assert np.all(np.abs(solve(model, horizon=horizon).ruin([0.5, 3]) - estimate.ruin) <= 4 * estimate.stderr)


def test_ruin_rises_with_the_horizon_to_ultimate_ruin():
    model, u = RiskModel(1.2, LOGNORMAL, investment=MARKET), np.array([0, 1, 10])
    ruin = np.array([solve(model, horizon=horizon).ruin(u) for horizon in (0, 0.1, 1, 10, 100, 1e4)])
    assert np.all(ruin[0] == 0)
    assert np.all(np.diff(ruin[:-1], axis=0) > 0)
    np.testing.assert_allclose(ruin[-1], solve(model).ruin(u), rtol=2e-6)


@pytest.mark.parametrize("horizon", [1e3, 1e4])
def test_a_shrinking_portfolio_over_a_long_time(horizon):
    # log u falls by 0.105 a year, give or take 0.5 √T, so at first order the front is at 0.105 T e-folds.
    solution = solve(RiskModel(1.2, CLAIMS, investment=Investment(0.02, 0.5)), horizon=horizon)
    assert solution.ruin(10) == pytest.approx(1, abs=1e-6)
    assert solution.ruin(math.exp(105)) == pytest.approx(0.5 if horizon == 1e3 else 1, abs=0.15)


def test_the_capital_for_one_year():
    capital = solve(RiskModel(1.25, CLAIMS), horizon=1).capital(0.005)
    assert seal(1.25, capital, 1) == pytest.approx(0.005, rel=1e-6)


@pytest.mark.parametrize("method", ["fd", "volterra"])
def test_a_long_horizon_has_the_investments_power_before_that_of_the_claims(method):
    model = RiskModel(1.2, Jumps(1, stats.lomax(6, scale=5)), investment=Investment(0.1, 0.36))
    u, ultimate = np.geomspace(1, 1e30, 100), solve(model, rtol=1e-8, atol=1e-14)
    solution = solve(model, method, horizon=1e5)
    assert np.all(np.abs(solution.ruin(u) - ultimate.ruin(u)) <= solution.error(u) + ultimate.error(u))


def with_unit_claims(premium, u, horizon):
    """The count of claims must stay within u + ct. Follow its law between the times at which that bound rises."""
    counts = np.arange(int(u + premium * horizon) + 2)
    law, time = 1.0 * (counts == 0), 0.0
    for bound in counts[int(u) : -1]:
        until = min((bound + 1 - u) / premium, horizon)
        law, time = np.convolve(law, stats.poisson.pmf(counts, until - time))[: len(counts)] * (counts <= bound), until
    return 1 - law.sum()


@pytest.mark.parametrize("diffusion", [0, 1e-7])
def test_the_ripple_of_a_lattice_is_drawn_or_else_counted(diffusion):
    """So little noise changes nothing, but leaves the model to the panels."""
    model, u = RiskModel(1.25, Jumps(1, [1.0]), diffusion=diffusion), np.linspace(0.1, 14, 97)
    with pytest.warns(AccuracyWarning, match="does not resolve") if diffusion else contextlib.nullcontext():
        solution = solve(model, horizon=60.3)
    assert np.all(np.abs(solution.ruin(u) - [with_unit_claims(1.25, x, 60.3) for x in u]) <= solution.error(u))
    assert solution.error(200) < 1e-9


@pytest.mark.parametrize(("shape", "premium", "horizon"), [(3_000, 1.1, 40), (400, -0.9, 60)])
@pytest.mark.parametrize("method", ["fd", "volterra"])
def test_a_grid_counts_the_ripple_of_a_narrow_law(shape, premium, horizon, method):
    jumps, u = Jumps(1, stats.gamma(shape, scale=1 / shape)), np.array([9.2, 9.45, 9.7])
    model = RiskModel(premium, **{"claims" if premium > 0 else "gains": jumps})
    solution = solve(model, method, horizon=horizon, points=400)
    assert not solution.converged
    assert np.all(np.abs(solution.ruin(u) - exact.ruin_for_gamma(shape, premium, horizon, u)) <= solution.error(u))


def test_a_rare_benefit_in_a_sample_makes_a_wave():
    """The sample does not say that it has two scales. Its small claims blur the benefit's wave but do not end it."""
    amounts, horizon = np.append(np.ones(100, int), 250), 2_000
    premium, u = 1.1 * amounts.mean(), np.arange(0, 4_000, 7)
    solution = solve(RiskModel(premium, Jumps(1, amounts)), "volterra", horizon=horizon, points=400)
    assert Waves.of(solution.model.dynamics, horizon, 1e-4).numbers.min() == pytest.approx(2 * np.pi / 250, rel=0.03)
    recursion = exact.ruin_by_recursion(np.bincount(amounts) / 101, 1, premium, horizon, 0, 4_000)
    assert np.all(np.abs(solution.ruin(u) - recursion[u]) <= solution.error(u))


@pytest.mark.parametrize("seed", [*range(10), 23, 28, 88, 89])
def test_random_horizons_against_exact_answers(seed):
    case = exact_case(seed)
    solution = solve(case.model, horizon=case.horizon)
    assert np.all(np.abs(solution.ruin(case.capital) - case.ruin) <= solution.error(case.capital) + case.uncertainty)


@pytest.mark.parametrize("seed", [9, 12, 23])
def test_invested_atoms_against_marching(seed):
    case = invested_case(seed)
    solution = solve(case.model, rtol=1e-4, atol=1e-8, horizon=case.horizon)
    assert np.all(np.abs(solution.ruin(case.capital) - case.ruin) <= solution.error(case.capital) + case.uncertainty)


def test_the_ripple_fades_with_the_rate_of_ruin():
    u = np.array([0, 0.3, 2.5, 9.1])
    check(solve(RiskModel(1.5, Jumps(1, [1.0])), horizon=250), u, [with_unit_claims(1.5, x, 250) for x in u])


def test_with_nothing_random_ruin_is_a_step():
    assert list(solve(RiskModel(-1), horizon=3.05).ruin([0, 3, 3.1])) == [1, 1, 0]
