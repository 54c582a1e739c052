"""Seeded random models, for the property tests and for the trial in benchmarks/."""

import numpy as np
from scipy import stats

import ide_fd


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def exponential_size(rng, scale):
    return stats.expon(scale=scale)


def smooth_size(rng, scale):
    kind = rng.integers(9)
    if kind == 8:
        parts = [smooth_size(rng, scale), smooth_size(rng, scale * spread(rng, 2, 300))]
        return ide_fd.Mixture(parts, [1, spread(rng, 1e-4, 1)])
    return [
        lambda: stats.expon(scale=scale),
        lambda: stats.gamma(shape := spread(rng, 0.2, 30), scale=scale / shape),
        lambda: stats.lognorm(spread(rng, 0.2, 2.5), scale=scale),
        lambda: stats.weibull_min(spread(rng, 0.3, 4), scale=scale),
        lambda: stats.lomax(spread(rng, 0.5, 8), scale=scale),
        lambda: stats.invgauss(shape := spread(rng, 0.1, 5), scale=scale / shape),
        lambda: stats.burr12(spread(rng, 0.8, 4), spread(rng, 0.7, 3), scale=scale),
        lambda: stats.fisk(spread(rng, 0.8, 6), scale=scale),
    ][kind]()


def rough_size(rng, scale):
    kind = rng.integers(10)
    if kind == 9:
        return ide_fd.Mixture([smooth_size(rng, scale), rough_size(rng, scale)], [1, spread(rng, 0.01, 10)])
    return [
        lambda: ide_fd.Sample(scale * rng.lognormal(0, 1, count := rng.integers(1, 6)), rng.uniform(0.1, 1, count)),
        lambda: scale * rng.lognormal(0, spread(rng, 0.3, 1.5), int(spread(rng, 8, 3000))),
        lambda: scale * np.round(rng.gamma(2, 2, int(spread(rng, 10, 500)))) / 4,
        lambda: stats.uniform(scale * rng.choice([0, rng.uniform(0, 2)]), scale),
        lambda: stats.pareto(spread(rng, 0.8, 5), scale=scale),
        lambda: stats.beta(spread(rng, 0.5, 5), spread(rng, 0.5, 5), scale=2 * scale),
        lambda: ide_fd.Layer(smooth_size(rng, scale), scale * rng.uniform(0, 0.7), scale * spread(rng, 0.5, 30)),
        lambda: stats.rv_histogram(
            (rng.uniform(0, 1, 6), scale * np.cumsum(rng.uniform(0.1, 0.6, 7))), density=False
        )(),
        lambda: stats.triang(rng.uniform(0.1, 0.9), scale=2 * scale),
    ][kind]()


def random_model(seed, size=smooth_size, mild=False):
    """A model in which ruin is neither certain nor impossible. A mild one is also quick to simulate."""
    rng = np.random.default_rng(seed)
    while True:
        model = _any_model(rng, size, mild)
        dynamics = model.dynamics
        if not dynamics.ruin_impossible and not np.isnan(dynamics.income) and not model.certain_ruin():
            return model


def _any_model(rng, size, mild):
    money, rate = spread(rng, 1e-4, 1e8), spread(rng, 1e-3, 1e4)
    sides = rng.choice(["claims", "gains", "both"], p=[0.6, 0.15, 0.25])
    claims = ide_fd.Jumps(rate, size(rng, money)) if sides != "gains" else None
    gains = (
        ide_fd.Jumps(rate * spread(rng, 0.1, 10), size(rng, money * spread(rng, 0.1, 10)))
        if sides != "claims"
        else None
    )
    paid, gained = (jumps.rate * min(jumps.law.mean, 30 * money) if jumps else 0 for jumps in (claims, gains))

    investment = None
    if rng.random() < 0.65:
        a = rate * spread(rng, *((0.05, 1) if mild else (1e-4, 30)))
        gamma = 1 + spread(rng, *((2, 30) if mild else (0.01, 1000)))
        investment = ide_fd.Investment(a, np.sqrt(2 * a / gamma) * (rng.random() < 0.75))
    loading = spread(rng, *((0.2, 2) if mild else (1e-3, 10)))
    if investment and rng.random() < 0.4:
        loading = -min(loading, 1.5)
    premium = paid - gained + loading * max(paid, gained) if rng.random() < 0.9 else 0
    diffusion = money * np.sqrt(rate) * spread(rng, 0.3 if mild else 0.01, 3) * (rng.random() < 0.25)
    return ide_fd.RiskModel(premium=premium, claims=claims, gains=gains, investment=investment, diffusion=diffusion)


def capitals(model):
    """Points that cover the half-line: densely across the model's own scales, and thinly out to both ends."""
    scale = np.median([stream.law.deciles[0, 1] for stream in model.dynamics.streams])
    dense = np.concatenate([np.geomspace(1e-3, 1e4, 1500), np.linspace(0, 8, 500)])
    return scale * np.unique(np.concatenate([dense, np.geomspace(1e-12, 1e40, 500)]))
