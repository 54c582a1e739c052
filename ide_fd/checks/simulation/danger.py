"""A rough guess at ψ, which tells the simulation where to spend its work and when to stop."""

import math
from dataclasses import dataclass

import numpy as np

from ide_fd.numerics.arrays import Array
from ide_fd.risk.dynamics import Dynamics, Stream

# Levels rise by this ratio, from well below the model's least scale to where even u^−0.1 is only 1e-6.
RATIO = 2**0.25
BELOW, ABOVE = 1e-3, 1e60
# A scale this far from the first one comes from a term that is lost in rounding.
SPREAD = 1e16
# No affordable number of paths can see a probability this small.
NEVER = 1e-20


@dataclass(frozen=True)
class Danger:
    """A falling step function of the surplus: `values[i]` holds below `levels[i]`, and the last one from there on."""

    levels: Array
    values: Array

    def __call__(self, surplus: Array | float) -> Array:
        return np.asarray(self.values[np.searchsorted(self.levels, surplus, side="right")])

    def roulette(self, generator: np.random.Generator, surplus: Array, weight: Array, threshold: float) -> Array:
        """New weights with the same mean: a path that looks safe gets 0 or twice its weight, by the toss of a coin.

        Weights stay below 2·√(threshold/danger), so that late ruins add a few times `threshold` to the variance.
        """
        plays = np.flatnonzero(self(surplus) * weight * weight < threshold)
        weight = weight.copy()
        weight[plays] *= 2 * generator.integers(2, size=plays.size)
        return weight


def guess_danger(dynamics: Dynamics) -> Danger:
    """Guess ψ(x) as the chance of sinking by ordinary moves, plus that of one claim above the whole surplus.

    The first is exp(−∫₀ˣ θ(y) dy), where θ(y) is Lundberg's exponent for the drift and variance at y, with claims
    cut off at x. The second is ∫ₓ^∞ λ F̄(y) / drift(y) dy, the number of such claims that a rising path expects.
    """
    a, b, c, sigma = dynamics.a, dynamics.b, dynamics.c, dynamics.sigma
    if dynamics.ruin_impossible:
        return Danger(np.empty(0), np.zeros(1))
    if (a == b == 0 and math.isnan(dynamics.income)) or dynamics.certain_ruin():
        return Danger(np.empty(0), np.ones(1))

    levels = _levels(dynamics)
    widths = np.diff(levels, prepend=0)
    middles = levels - widths / 2
    claims, gains = (_outflow(stream, middles, widths) for stream in (dynamics.claims, dynamics.gains))
    drift = (a - b * b / 2) * middles + c  # of the typical path, which lags behind the mean

    net_drift = np.maximum(drift + np.cumsum(gains - claims), 0)
    fatal_claims = np.cumsum(np.where(claims > 0, claims / net_drift, 0)[::-1])[::-1]

    # Lundberg's function over θ, for each trial θ (rows): it rises with θ, and is negative up to the exponent.
    trials = 1 / levels[::-1, None]
    motion = trials * ((b * middles) ** 2 + sigma**2) / 2 - drift - (np.exp(-trials * middles) @ gains)[:, None]
    cut_claims = np.cumsum(np.exp(np.minimum(trials * middles, 500)) * claims, axis=1)
    exponents = np.append(0, trials)

    values = np.zeros(levels.size)
    for top in range(levels.size):
        local = exponents[np.count_nonzero(motion[:, : top + 1] < -cut_claims[:, top, None], axis=0)]
        values[top] = min(math.exp(-local @ widths[: top + 1]) + fatal_claims[top], 1)
        if values[top] < NEVER:
            break
    return Danger(levels, np.append(1, np.maximum.accumulate(values[::-1])[::-1]))


def _levels(dynamics: Dynamics) -> Array:
    """A geometric grid that spans every amount of money that the model sets."""
    a, b, c, sigma = abs(dynamics.a), dynamics.b, abs(dynamics.c), dynamics.sigma
    scales = [float(amount) for stream in dynamics.streams for amount in stream.law.deciles[:, 2]]
    for rate in (a, b * b, *(stream.rate for stream in dynamics.streams)):
        if rate:
            scales += [c / rate, sigma / math.sqrt(rate)]
    if c:
        scales.append(sigma * sigma / c)
    scales = [scale for scale in scales if scale > 0]
    bottom = max(min(scales), scales[0] / SPREAD) * BELOW
    top = min(min(max(scales), scales[0] * SPREAD) * ABOVE, 1e307)
    return np.geomspace(bottom, top, math.ceil(math.log(top / bottom, RATIO)))


def _outflow(stream: Stream | None, middles: Array, widths: Array) -> Array:
    """λ ∫ F̄ over each cell."""
    if not stream:
        return np.zeros(middles.size)
    cells: Array = stream.law.sf(middles) * widths
    if math.isfinite(stream.law.mean) and cells.any():
        cells *= stream.law.mean / cells.sum()  # a small loading would drown in the error of the midpoint rule
    return stream.rate * cells
