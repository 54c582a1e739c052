"""A rough guess at ψ, which tells the simulation where to spend its work and when to stop."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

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
    """A falling step function of the surplus: `values[i]` holds below `levels[i]`, and the last one from there on.

    `values` may have such a row for each regime.
    """

    levels: Array
    values: Array

    def __call__(self, surplus: Array | float, regime: Array | int = 0) -> Array:
        return np.asarray(np.atleast_2d(self.values)[regime, np.searchsorted(self.levels, surplus, side="right")])

    def roulette(
        self, generator: np.random.Generator, surplus: Array, weight: Array, threshold: float, regime: Array | int = 0
    ) -> Array:
        """New weights with the same mean: a path that looks safe gets 0 or twice its weight, by the toss of a coin.

        Weights stay below 2·√(threshold/danger), so that late ruins add a few times `threshold` to the variance.
        """
        plays = np.flatnonzero(self(surplus, regime) * weight * weight < threshold)
        weight = weight.copy()
        weight[plays] *= 2 * generator.integers(2, size=plays.size)
        return weight


class Outlook(NamedTuple):
    """What a path meets in each of the cells below some levels."""

    drift: Array  # of the typical path, which lags behind the mean
    variance: Array
    claims: Array  # λ ∫ F̄ over the cell
    gains: Array
    bunching: Array  # the factor by which the waits change the claims' rate, as seen from that level

    @property
    def net_drift(self) -> Array:
        return np.asarray(self.drift + np.cumsum(self.gains) - self.bunching * np.cumsum(self.claims))

    def guess(self, levels: Array, first: int = 0) -> Array:
        """Guess ψ(x) as the chance of sinking by ordinary moves, plus that of one claim above the whole surplus.

        The first is exp(−∫ θ(y) dy) from the `first` cell up to x, where θ(y) is Lundberg's exponent for the drift and
        variance at y, with claims cut off at x. The second is ∫ₓ^∞ λ F̄(y) / drift(y) dy, the number of such claims
        that a rising path expects.
        """
        (middles, widths), claims = cells(levels), self.claims
        per_cell = self.bunching * claims / np.maximum(self.net_drift, 0)
        fatal_claims = np.cumsum(np.where(claims > 0, np.nan_to_num(per_cell, posinf=np.inf), 0)[::-1])[::-1]

        # Lundberg's function over θ, for each trial θ (rows): it rises with θ, and is negative up to the exponent.
        trials = 1 / levels[::-1, None]
        motion = trials * self.variance / 2 - self.drift - (np.exp(-trials * middles) @ self.gains)[:, None]
        cut_claims = np.cumsum(np.exp(np.minimum(trials * middles, 500)) * claims, axis=1) * self.bunching[::-1, None]
        exponents = np.append(0, trials)

        values = 1.0 * (np.arange(levels.size) < first)
        for top in range(first, levels.size):
            within = slice(first, top + 1)
            local = exponents[np.count_nonzero(motion[:, within] < -cut_claims[:, top, None], axis=0)]
            values[top] = min(math.exp(-local @ widths[within]) + fatal_claims[top], 1)
            if values[top] < NEVER:
                break
        return np.append(1, np.maximum.accumulate(values[::-1])[::-1])


def guess_danger(dynamics: Dynamics) -> Danger:
    """The guess for a plain model."""
    a, b, c, sigma = dynamics.a, dynamics.b, dynamics.c, dynamics.sigma
    if dynamics.ruin_impossible:
        return Danger(np.empty(0), np.zeros(1))
    if (a == b == 0 and math.isnan(dynamics.income)) or dynamics.certain_ruin():
        return Danger(np.empty(0), np.ones(1))
    levels = spanning_levels([dynamics])
    middles, widths = cells(levels)
    claims, gains = (outflow(stream, middles, widths) for stream in (dynamics.claims, dynamics.gains))
    outlook = Outlook((a - b * b / 2) * middles + c, (b * middles) ** 2 + sigma**2, claims, gains, np.ones(levels.size))
    return Danger(levels, outlook.guess(levels))


def cells(levels: Array) -> tuple[Array, Array]:
    """The middle and the width of the cell below each level."""
    widths = np.diff(levels, prepend=0)
    return levels - widths / 2, widths


def spanning_levels(parts: Sequence[Dynamics], switching: float = 0.0) -> Array:
    """A geometric grid that spans every amount of money that these dynamics set, alone or with a rate of switching."""
    scales = []
    for dynamics in parts:
        a, b, c, sigma = abs(dynamics.a), dynamics.b, abs(dynamics.c), dynamics.sigma
        scales += [float(amount) for stream in dynamics.streams for amount in stream.law.deciles[:, 2]]
        for rate in (a, b * b, *(stream.rate for stream in dynamics.streams), switching):
            if rate:
                scales += [c / rate, sigma / math.sqrt(rate)]
        if c:
            scales.append(sigma * sigma / c)
    scales = [scale for scale in scales if scale > 0] or [1.0]
    bottom = max(min(scales), scales[0] / SPREAD) * BELOW
    top = min(min(max(scales), scales[0] * SPREAD) * ABOVE, 1e307)
    return np.geomspace(bottom, top, math.ceil(math.log(top / bottom, RATIO)))


def outflow(stream: Stream | None, middles: Array, widths: Array) -> Array:
    """λ ∫ F̄ over each cell."""
    if not stream:
        return np.zeros(middles.size)
    cells: Array = stream.law.sf(middles) * widths
    if math.isfinite(stream.law.mean) and cells.any():
        cells *= stream.law.mean / cells.sum()  # a small loading would drown in the error of the midpoint rule
    return stream.rate * cells
