"""The expected discounted penalty at ruin."""

import math

import numpy as np
import pytest
from scipy import stats
from simulated import simulate_gerber_shiu

from ide_fd import Investment, Jumps, Layer, ModelError, RiskModel, gerber_shiu, solve

CLAIMS = Jumps(1, stats.expon())
LOGNORMAL = Jumps(1, stats.lognorm(1, scale=0.6))
MARKET = Investment(0.1, 0.2)
U = np.array([0, 0.4, 1, 3, 25])


def roots(premium, discount):
    """R and ρ of Lundberg's fundamental equation, for exponential claims with the rate and the mean 1."""
    negative, positive = np.sort(np.roots([premium, premium - 1 - discount, -discount]))
    return -negative, positive


def check(value, exact):
    assert value.converged
    assert np.all(np.abs(value(U) - exact) <= value.error(U) + 1e-14)


@pytest.mark.parametrize(("premium", "discount"), [(1.25, 0.05), (1.25, 0), (0.8, 0.05), (0.8, 0)])
@pytest.mark.parametrize(
    ("penalty", "mean"),
    [
        (None, 1),
        (lambda surplus, deficit: deficit**2, 2),
        (lambda surplus, deficit: deficit <= 0.7, 1 - math.exp(-0.7)),
    ],
    ids=["1", "squared deficit", "indicator"],
)
def test_gerber_and_shius_formula(premium, discount, penalty, mean):
    # The deficit is exponential, whenever ruin comes. With certain ruin and no discount R is 0.
    fall, _ = roots(premium, discount)
    check(gerber_shiu(RiskModel(premium, CLAIMS), discount, penalty), mean * (1 - fall) * np.exp(-fall * U))


def test_a_penalty_with_a_step_in_the_surplus_follows_dicksons_formula():
    # The discounted density of the surplus x before ruin is e^(−(1 + ρ)x) (e^(ρu) − ψ(u)) / (c (1 − ψ(0))), for x > u.
    (fall, rise), u = roots(1.25, 0.05), np.array([0, 0.5, 2])
    factor = ((1 + rise) * np.exp(rise * u) - (1 - fall) * np.exp(-fall * u)) / (fall + rise)
    value = gerber_shiu(RiskModel(1.25, CLAIMS), 0.05, lambda surplus, deficit: surplus > 2)
    np.testing.assert_allclose(value(u), factor * math.exp(-2 * (1 + rise)) / (1.25 * (1 + rise)), rtol=1e-6)


def test_ruin_by_diffusion_pays_the_penalty_at_zero():
    # The Laplace transform of Brownian motion's first passage.
    value = gerber_shiu(RiskModel(0.5, diffusion=1), 0.1, lambda surplus, deficit: 3 + deficit)
    check(value, 3 * np.exp(-(0.5 + math.sqrt(0.25 + 0.2)) * U))


@pytest.mark.parametrize(
    ("size", "stop_loss"),
    [([1, 2, 5], (0.5 + 3.5) / 3), (stats.lomax(3, scale=2), (2 / 3.5) ** 2), (stats.lognorm(1), None)],
    ids=["sample", "Lomax", "lognormal"],
)
def test_the_deficit_from_no_capital_has_the_law_of_a_ladder_height(size, stop_loss):
    stop_loss = stop_loss or size.expect(lambda x: x - 1.5, lb=1.5)
    value = gerber_shiu(RiskModel(4, Jumps(1, size)), penalty=lambda surplus, deficit: deficit > 1.5)
    assert value(0) == pytest.approx(stop_loss / 4, rel=1e-6)


def test_a_constant_penalty_gives_the_probability_of_ruin():
    model = RiskModel(1.2, LOGNORMAL, investment=MARKET, diffusion=0.3)
    value = gerber_shiu(model, penalty=lambda surplus, deficit: 1 + 0 * deficit)
    np.testing.assert_allclose(value(U), solve(model).ruin(U), rtol=2e-6)


@pytest.mark.parametrize(
    ("model", "penalty"),
    [
        (RiskModel(1.2, LOGNORMAL, investment=MARKET), lambda surplus, deficit: deficit),
        (RiskModel(-1, gains=LOGNORMAL, investment=MARKET), None),
        (RiskModel(-0.2, LOGNORMAL, CLAIMS, MARKET), lambda surplus, deficit: 1 + surplus),
        (RiskModel(1, Jumps(1, Layer(stats.lomax(2), 0.2, 3))), lambda surplus, deficit: surplus + deficit > 2),
    ],
    ids=["lognormal", "annuity", "two-sided", "layer"],
)
def test_against_simulation(model, penalty):
    with np.errstate(all="ignore"):
        mean, stderr = simulate_gerber_shiu(model, [0.5, 3], 0.05, penalty, paths=30_000, seed=1)
    assert np.all(np.abs(gerber_shiu(model, 0.05, penalty)([0.5, 3]) - mean) <= 4 * stderr)


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        (stats.expon(), {"discount": -0.1}, "discount"),
        (stats.expon(), {"penalty": 2}, "give a function"),
        (stats.expon(), {"penalty": lambda surplus, deficit: np.exp(2 * deficit)}, "no finite expectation"),
        (stats.lomax(1.5), {"penalty": lambda surplus, deficit: deficit}, "no finite expectation"),
        (stats.expon(), {"penalty": lambda surplus, deficit: 1 / deficit}, "no finite expectation"),
        (stats.expon(), {"penalty": lambda deficit: deficit}, "lambda surplus, deficit"),
    ],
)
def test_bad_input(size, options, message):
    with pytest.raises(ModelError, match=message):
        gerber_shiu(RiskModel(3, Jumps(1, size)), **options)


def test_a_cut_is_judged_where_two_powers_compete():
    # The discount alone would give u^−0.62 and the claims u^−0.85, so the closure is slow to hold.
    claims = Jumps(1, stats.burr12(0.904, 0.938))
    model, u = RiskModel(30, claims, investment=Investment(3.47e-4, 0.0256)), np.geomspace(1, 1e25, 100)
    value = gerber_shiu(model, 1.16e-4, lambda surplus, deficit: 50 + 0 * deficit)
    by_differences = gerber_shiu(model, 1.16e-4, rtol=1e-8, atol=1e-14)
    assert np.all(np.abs(value(u) - 50 * by_differences(u)) <= value.error(u) + 50 * by_differences.error(u))


def test_a_penalty_that_falls_more_slowly_than_ruin():
    # Far out, one large claim gives m(u) ~ E[(claim − u)⁺²] / (2 · income).
    value = gerber_shiu(RiskModel(2, Jumps(1, stats.lomax(2.3))), penalty=lambda surplus, deficit: deficit)
    u = np.geomspace(1e12, 1e40, 29)
    assert np.all(np.abs(value(u) - u**-0.3 / (1.3 * 0.3) / (2 - 1 / 1.3)) <= value.error(u) + 1e-13)


def test_a_penalty_that_rises_nearly_as_fast_as_the_claims_fall():
    fall, _ = roots(1.25, 0.05)
    value = gerber_shiu(RiskModel(1.25, CLAIMS), 0.05, lambda surplus, deficit: np.exp(0.9 * deficit))
    check(value, 10 * (1 - fall) * np.exp(-fall * U))


def test_the_deficit_at_a_loading_of_zero():
    """Ruin is certain, and exponential claims leave a deficit with their own mean, since they have no memory."""
    deficit = gerber_shiu(RiskModel(1, Jumps(1, stats.expon())), 0, lambda surplus, deficit: deficit)
    assert deficit.converged
    assert deficit([0, 5, 1e4]) == pytest.approx(1, rel=1e-6)
