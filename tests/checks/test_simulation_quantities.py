"""The simulated penalties and dividends that other tests lean on, against closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate, stats
from simulated import simulate_dividends, simulate_gerber_shiu

from ide_fd import Investment, Jumps, RiskModel

PATHS = 40_000
EXPONENTIAL = Jumps(rate=1, size=stats.expon())


def assert_agrees(estimate, expected):
    mean, stderr = estimate
    assert np.all(stderr < 0.02 * np.abs(expected))
    assert np.all(np.abs(mean - expected) < 4 * stderr)


def lundberg_roots(premium, discount):
    """The roots, falling, of c·s − δ − 1 + 1/(1 + s): unit exponential claims at rate 1."""
    return np.sort(np.roots([premium, premium - 1 - discount, -discount]))[::-1]


@pytest.mark.parametrize("discount", [0, 0.05])
def test_penalty_on_the_deficit_of_exponential_claims(discount):
    # The transform of the ruin time is (1 + s)·exp(su) for the negative root s; the deficit is exponential.
    capital, root = np.array([0, 2]), lundberg_roots(1.5, discount)[1]
    model = RiskModel(premium=1.5, claims=EXPONENTIAL)
    estimate = simulate_gerber_shiu(model, capital, discount, lambda surplus, deficit: deficit > 0.5, PATHS, 1)
    assert_agrees(estimate, math.exp(-0.5) * (1 + root) * np.exp(root * capital))


def test_penalty_on_the_surplus_before_ruin():
    # From 0 the discounted density of the surplus x before ruin is exp(−ρx)·F̄(x)·λ/c (Gerber and Shiu, 1998).
    model, root = RiskModel(premium=1.5, claims=EXPONENTIAL), lundberg_roots(1.5, 0.1)[0]
    estimate = simulate_gerber_shiu(model, 0, 0.1, lambda surplus, deficit: surplus, PATHS, 2)
    assert_agrees(estimate, 1 / 1.5 / (1 + root) ** 2)


def test_ruin_by_drift_pays_the_penalty_at_zero():
    # With exponential gains the transform of the ruin time is exp(su), where −s + s/(1 − s) = δ.
    model, root = RiskModel(premium=-1, gains=EXPONENTIAL), np.roots([1, 0.1, -0.1]).min()
    estimate = simulate_gerber_shiu(model, 2, 0.1, lambda surplus, deficit: 3 + surplus + deficit, PATHS, 3)
    assert_agrees(estimate, 3 * math.exp(2 * root))


def test_dividends_with_exponential_claims():
    # V = h(u)/h′(barrier), h = Σ ±(1 + s)·exp(su) over the two roots; capital above the barrier is paid at once.
    roots, capital = lundberg_roots(1.5, 0.05), np.array([0, 3, 7])
    terms = np.array([1, -1]) * (1 + roots)
    expected = np.exp(np.outer(np.minimum(capital, 5), roots)) @ terms / (terms * roots @ np.exp(5 * roots))
    estimate = simulate_dividends(RiskModel(premium=1.5, claims=EXPONENTIAL), capital, 5, 0.05, PATHS, 4)
    assert_agrees(estimate, expected + np.maximum(capital - 5, 0))


def test_dividends_with_exponential_gains():
    # V = k·(exp(ru) − exp(su)); a gain over the barrier B is paid, so ∫ V(B + y)·exp(−y) dy = V(B) + 1 fixes k.
    roots, signs = np.roots([0.8, 1.05 - 0.8, -0.05]), np.array([1, -1])
    expected = signs @ np.exp(2 * roots) / (signs @ (np.exp(4 * roots) * roots / (1 - roots)))
    assert_agrees(simulate_dividends(RiskModel(premium=-0.8, gains=EXPONENTIAL), 2, 4, 0.05, PATHS, 5), expected)


def dividends_by_ode(a, b, c, sigma, rate, capital, barrier, discount):
    """V = h/h′(barrier), where h solves the equation and k = ∫ h(u − y)·exp(−y) dy solves k′ = h − k."""

    def second_order(u, state):
        h, slope, k = state
        return slope, 2 * ((rate + discount) * h - rate * k - (a * u + c) * slope) / ((b * u) ** 2 + sigma**2), h - k

    def first_order(u, state):
        h, k = state
        return ((rate + discount) * h - rate * k) / (a * u + c), h - k

    if sigma:
        equation, begin, start = second_order, 0, [0, 1, 0]
    elif b:
        equation, begin, start = second_order, 1e-6, [1, (rate + discount) / c, 0]
    else:
        equation, begin, start = first_order, 0, [1, 0]
    h = integrate.solve_ivp(equation, (begin, barrier), start, "LSODA", [capital, barrier], rtol=1e-9, atol=1e-12).y
    return h[0, 0] / equation(barrier, h[:, 1])[0]


@pytest.mark.parametrize(("a", "b", "sigma"), [(0.1, 0, 0), (0.1, 0.3, 0), (0, 0, 1), (0.1, 0, 1), (0.1, 0.3, 1)])
def test_dividends_with_investment_and_diffusion(a, b, sigma):
    model = RiskModel(premium=1.2, claims=EXPONENTIAL, investment=Investment(a, b), diffusion=sigma)
    expected = dividends_by_ode(a, b, 1.2, sigma, 1, capital=3, barrier=5, discount=0.15)
    assert_agrees(simulate_dividends(model, 3, 5, 0.15, PATHS, 6), expected)
