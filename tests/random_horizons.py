"""Seeded random finite horizons with answers from `exact.py`, for the tests and for the trial in benchmarks/.

Each is posed in random units of money and time, and its capitals include standing and moving kinks.
"""

from dataclasses import dataclass

import exact
import numpy as np
from random_models import spread
from scipy import stats

import ide_fd

ROUNDING = 3e-13  # of the exact routes, which take ψ from sums near 1


@dataclass(frozen=True)
class Case:
    model: ide_fd.RiskModel
    horizon: float
    capital: np.ndarray
    ruin: np.ndarray
    uncertainty: np.ndarray | float = ROUNDING


def _posed(rng, size, premium, horizon, capital, ruin, uncertainty=ROUNDING, market=None):
    """The case for one jump in a unit of time. `size` makes the law from the unit of money."""
    money, rate = spread(rng, 1e-3, 1e6), spread(rng, 1e-2, 1e3)
    side = {"claims" if premium > 0 else "gains": ide_fd.Jumps(rate, size(money))}
    investment = ide_fd.Investment(market[0] * rate, market[1] * np.sqrt(rate)) if market else None
    model = ide_fd.RiskModel(premium * money * rate, investment=investment, **side)
    return Case(model, horizon / rate, capital * money, ruin, uncertainty)


def _whole_amounts(rng):
    count = int(spread(rng, 1, 600))
    return np.ceil(spread(rng, 0.5, 8) * rng.lognormal(0, rng.uniform(0.3, 1.2), count)).astype(int)


def _few_amounts(rng, most):
    count = rng.integers(2, most + 1)
    return rng.lognormal(0, 0.7, count), rng.dirichlet(np.full(count, 3))


def whole_claims(rng):
    amounts = _whole_amounts(rng)
    premium = amounts.mean() * rng.uniform(0.8, 1.6)
    horizon, count = spread(rng, 0.05, min(300, 1_000 / premium)), int(3 * amounts.max() + 10 * amounts.mean())
    fractions, masses = (0, -premium * horizon % 1, rng.random()), np.bincount(amounts) / len(amounts)
    ruin = [exact.ruin_by_recursion(masses, 1, premium, horizon, fraction, count) for fraction in fractions]
    capital = np.add.outer(fractions, np.arange(count))
    return _posed(rng, lambda money: money * amounts, premium, horizon, capital.ravel(), np.ravel(ruin), 3e-12)


def few_claims(rng):
    amounts, chances = _few_amounts(rng, 3)
    premium, horizon = amounts @ chances * rng.uniform(0.8, 1.6), spread(rng, 0.05, 8)
    sums = rng.integers(0, 4, (12, len(amounts))) @ amounts
    u = np.concatenate([[0], amounts, sums[:4], sums - premium * horizon, rng.uniform(0, 10, 4)])
    ruin = exact.seal_for_atoms(amounts, chances, 1, premium, horizon, u := u[u >= 0])
    return _posed(rng, lambda money: ide_fd.Sample(money * amounts, chances), premium, horizon, u, ruin)


def atomic_gains(rng):
    if rng.random() < 0.6:
        amounts, counts = np.unique(_whole_amounts(rng), return_counts=True)
        chances, horizon = counts / counts.sum(), spread(rng, 0.3, 100)
    else:
        (amounts, chances), horizon = _few_amounts(rng, 3), spread(rng, 0.3, 15)
    annuity = amounts @ chances * rng.uniform(0.6, 1.3)
    steps = annuity * horizon - rng.choice(np.append(amounts, np.zeros(len(amounts))), (30, int(horizon) + 1)).sum(
        axis=1
    )
    u = np.concatenate([steps * (1 - 1e-8), steps * (1 + 1e-8), annuity * horizon * rng.random(20) ** 2])
    ruin = exact.kendall_for_atoms(amounts, chances, 1, annuity, horizon, u := u[u > 1e-3])
    return _posed(rng, lambda money: ide_fd.Sample(money * amounts, chances), -annuity, horizon, u, ruin)


def narrow_jumps(rng):
    shape, horizon = round(spread(rng, 4, 3_000)), spread(rng, 0.3, 60)
    premium = rng.uniform(0.9, 1.5) if rng.random() < 0.5 else -rng.uniform(0.7, 1.2)
    moving = -premium * horizon % 1 + rng.integers(0, 8, 3)
    u = np.concatenate([moving + 1e-3, rng.integers(1, 4, 1), rng.uniform(0, 8, 2)])
    ruin = exact.ruin_for_gamma(shape, premium, horizon, u)
    return _posed(rng, lambda money: stats.gamma(shape, scale=money / shape), premium, horizon, u, ruin, 1e-11)


def invested_claims(rng, steps=2_000):
    """The answer is by marching, and its uncertainty is its distance from that with half the steps."""
    amounts, chances = _few_amounts(rng, 4)
    amounts = np.ceil(2 * amounts) if rng.random() < 0.5 else amounts
    premium, horizon = amounts @ chances * rng.uniform(1, 1.5), spread(rng, 1, 12)
    market = spread(rng, 0.02, 0.2) / horizon, spread(rng, 0.03, 0.3) / np.sqrt(horizon) * (rng.random() < 0.6)
    u = (amounts @ chances) * np.linspace(0.05, 6, 200)
    ruin, rougher = (
        exact.ruin_by_marching(amounts, chances, 1, premium, market, horizon, u, n) for n in (steps, steps // 2)
    )
    doubt = 2 * np.lib.stride_tricks.sliding_window_view(np.pad(np.abs(ruin - rougher), 10, "edge"), 21).max(axis=1)
    return _posed(rng, lambda money: ide_fd.Sample(money * amounts, chances), premium, horizon, u, ruin, doubt, market)


EXACT_KINDS = (whole_claims, few_claims, whole_claims, atomic_gains, narrow_jumps)


def exact_case(seed):
    return EXACT_KINDS[seed % len(EXACT_KINDS)](np.random.default_rng(seed))


def invested_case(seed):
    return invested_claims(np.random.default_rng(seed))
