"""The value of the dividends under a barrier strategy."""

import math

import numpy as np
import pytest
from scipy import stats
from simulated import simulate_dividends

from ide_fd import Investment, Jumps, ModelError, RiskModel, dividends

CLAIMS = Jumps(1, stats.expon())
LOGNORMAL = Jumps(1, stats.lognorm(1, scale=0.6))
MARKET = Investment(0.1, 0.2)


def check(value, barrier, exact):
    u = np.linspace(0, barrier, 21)
    assert value.converged
    assert np.all(np.abs(value(u) - exact(u)) <= value.error(u) + 1e-13)
    assert value(barrier + 5) == pytest.approx(exact(barrier) + 5, rel=1e-6)


@pytest.mark.parametrize(("barrier", "discount"), [(10, 0.03), (0.1, 0.03), (200, 0.03), (10, 0)])
@pytest.mark.parametrize("premium", [1.5, 0.7])
def test_exponential_claims_follow_gerbers_formula(premium, barrier, discount):
    r, s = np.roots([premium, premium - 1 - discount, -discount])
    slope = r * (r + 1) * math.exp(r * barrier) - s * (s + 1) * math.exp(s * barrier)
    value = dividends(RiskModel(premium, CLAIMS), barrier, discount)
    check(value, barrier, lambda u: ((r + 1) * np.exp(r * u) - (s + 1) * np.exp(s * u)) / slope)


def test_brownian_motion_follows_de_finettis_problem():
    r, s = np.roots([0.5, 0.5, -0.05])
    slope = r * math.exp(4 * r) - s * math.exp(4 * s)
    check(dividends(RiskModel(0.5, diffusion=1), 4, 0.05), 4, lambda u: (np.exp(r * u) - np.exp(s * u)) / slope)


def test_an_annuity_pays_only_what_gains_carry_over_the_barrier():
    # The formula of Avanzi, Gerber and Shiu for the dual model, with expenses of 0.8.
    r, s = np.roots([0.8, 1 + 0.05 - 0.8, -0.05])
    scale = (0.8 * r + 0.05) * math.exp(6 * r) - (0.8 * s + 0.05) * math.exp(6 * s)
    check(dividends(RiskModel(-0.8, gains=CLAIMS), 6, 0.05), 6, lambda u: (np.exp(r * u) - np.exp(s * u)) / scale)


def test_a_claim_of_just_the_barriers_size_does_not_ruin_at_the_barrier():
    # Below the barrier the first claim ruins. At it, the premium is paid out until a claim leads back to 0.
    at_barrier = 1.5 / (1.05 - math.exp(-1.05 / 1.5))
    check(dividends(RiskModel(1.5, Jumps(1, [1.0])), 1, 0.05), 1, lambda u: at_barrier * np.exp(-1.05 / 1.5 * (1 - u)))


@pytest.mark.parametrize(
    "model",
    [
        RiskModel(1.2, LOGNORMAL, investment=MARKET),
        RiskModel(-1, gains=LOGNORMAL, investment=MARKET),
        RiskModel(-0.5, gains=CLAIMS, investment=Investment(0.1)),
        RiskModel(0.3, LOGNORMAL, CLAIMS, diffusion=0.5),
        RiskModel(1.3, Jumps(1, np.random.default_rng(1).lognormal(-0.5, 1, 100))),
    ],
    ids=["lognormal", "annuity", "safe level", "two-sided", "sample"],
)
def test_against_simulation(model):
    mean, stderr = simulate_dividends(model, [1, 7], 6, 0.1, paths=10_000, seed=1)
    assert np.all(np.abs(dividends(model, 6, 0.1)([1, 7]) - mean) <= 4 * stderr)


@pytest.mark.parametrize(
    ("model", "barrier", "discount", "message"),
    [
        (RiskModel(2, CLAIMS), 0, 0.1, "barrier"),
        (RiskModel(2, CLAIMS), math.inf, 0.1, "barrier"),
        (RiskModel(2, CLAIMS), 5, -0.1, "discount"),
        (RiskModel(-1, gains=Jumps(1, stats.lomax(0.8))), 5, 0.1, "no finite mean"),
        (RiskModel(1, gains=CLAIMS), 5, 0, "never end"),
    ],
)
def test_bad_input(model, barrier, discount, message):
    with pytest.raises(ModelError, match=message):
        dividends(model, barrier, discount)


def test_with_no_premium_a_claim_may_lead_from_the_barrier_to_just_zero():
    # A chain on the states 0 and 5, where gains and claims of 5 each come at the rate 1.
    at_zero, at_barrier = np.linalg.solve([[2.1, -1], [-1, 1.1]], [0, 5])
    value = dividends(RiskModel(0, Jumps(1, [5.0]), Jumps(1, [5.0])), 5, 0.1)
    np.testing.assert_allclose(value([0, 2, 5]), [at_zero, (2 + at_barrier) / 2.1, at_barrier], rtol=1e-6)


@pytest.mark.parametrize("volatility", [0, 0.3])
def test_a_portfolio_alone_is_worth_a_power_of_the_capital(volatility):
    power = np.roots([volatility**2 / 2, 0.05 - volatility**2 / 2, -0.1]).max()
    value = dividends(RiskModel(0, investment=Investment(0.05, volatility)), 5, 0.1)
    check(value, 5, lambda u: 5 / power * (u / 5) ** power)


def test_nothing_is_paid_if_nothing_lifts_the_surplus():
    assert list(dividends(RiskModel(0, CLAIMS), 5, 0.1)([2, 7])) == [0, 2]
