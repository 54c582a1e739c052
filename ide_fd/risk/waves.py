"""The waves in u that outlast the jumps and the noise until a horizon.

The surplus damps a wave of number θ at the rate Σ λ (1 − Re E e^(iθX)) + ½(b²u² + σ²)θ². For most laws this rate only
rises with θ. If the amounts lie near a lattice it falls again, and such a wave travels on with the drift. A grid that
is too coarse for it loses it without a trace, and so does the companion. So it is found here, from the law itself.
"""

import math
from dataclasses import dataclass

import numpy as np

from ide_fd.numerics.arrays import Array
from ide_fd.risk.dynamics import Dynamics
from ide_fd.risk.laws.base import Law
from ide_fd.risk.units import common_unit, heavy_atoms

POINTS, CELL = 2**15, 1 / 500  # of the FFT, in amounts of each scale: θ then runs in steps of 0.1 over that scale
OVERSAMPLING = 4
PROMINENCE = 1.5  # e-folds by which a wave must outlast a longer one; what stands out less, the companion shows
FADED = 40.0  # e-folds
STEEPEST = 300.0  # a bound for T · ∂ψ/∂T over ψ, wherever ψ counts
MOST_WAVES = 200
SCALE_RATIO = 16  # from one FFT to the next
GENTLE_RISE = 0.5  # of the density, times the amount and over its tail: a lognormal law with s = 0.5 has that
KINKS, STEPS = 16.0, 8.0  # about twice the heights that exact solutions show, for claims and for gains of one size


@dataclass(frozen=True)
class Waves:
    """For each wave: its number, the scale of the amounts that carry it, and the e-folds that the jumps take off it."""

    dynamics: Dynamics
    horizon: float
    numbers: Array
    scales: Array
    dampings: Array

    @classmethod
    def of(cls, dynamics: Dynamics, horizon: float, least: float) -> "Waves":
        """Those that may come to this share of ψ."""
        if not (scales := _scales(dynamics, horizon)).size:
            return cls(dynamics, horizon, scales, scales, scales)
        found = np.hstack([_resonances(dynamics, horizon, scale) for scale in scales])
        found = np.array([found[0], _carriers(dynamics, found[0]), found[1]])
        heights = cls(dynamics, horizon, *found).heights(np.zeros(1))[0]
        highest = np.argsort(-heights)[:MOST_WAVES]
        return cls(dynamics, horizon, *found[:, highest[heights[highest] * STEEPEST > least * horizon]])

    @property
    def frequencies(self) -> Array:
        """How fast each wave turns at a fixed capital."""
        return np.asarray(self.numbers * (abs(self.dynamics.c) + abs(self.dynamics.a) * self.scales))

    def heights(self, u: Array) -> Array:
        """For each capital and wave, its height in ψ over the rate of ruin ∂ψ/∂T.

        That rate steps whenever the surplus passes a lattice point: wholly if the premium is negative, and otherwise by
        the share of the claims that one point holds.
        """
        dynamics, scales, u = self.dynamics, self.scales, u[:, None]
        # A path to ruin passes all capitals from u down to that of one jump.
        noise = dynamics.half_variance(np.sqrt((u**2 + u * scales + scales**2) / 3)) * self.numbers**2
        share = STEPS if dynamics.c < 0 else KINKS / (self.numbers * scales)
        kept = np.exp(-self.dampings - self.horizon * noise)
        return np.asarray(kept * share * np.minimum(1 / self.frequencies, self.horizon))


def _amounts(dynamics: Dynamics) -> tuple[Array, Array]:
    """Amounts from far below the median to far above it, and the rate of the jumps that exceed each."""
    medians = np.concatenate([stream.law.deciles[:, 1] for stream in dynamics.streams])
    y = np.exp(np.linspace(math.log(medians.min() / 30), math.log(1e5 * medians.max()), 300))
    return y, np.asarray(sum(stream.rate * stream.law.sf(y) for stream in dynamics.streams))


def _scales(dynamics: Dynamics, horizon: float) -> Array:
    """Scales that cover the amounts which come often enough to carry a wave; none if their density has no peaks."""
    if not (dynamics.streams and dynamics.has_drift):
        return np.empty(0)
    y, rates = _amounts(dynamics)
    often = np.count_nonzero(horizon * rates > PROMINENCE / 4)
    rises = np.maximum(np.diff(-np.diff(rates) / np.diff(y)), 0)[:often]
    if not rises @ (y[1:][: len(rises)] / rates[: len(rises)]) > GENTLE_RISE:
        return np.empty(0)
    return np.asarray(y[often - 1] / SCALE_RATIO ** np.arange(math.log(y[often - 1] / y[0], SCALE_RATIO) - 0.5))


def _carriers(dynamics: Dynamics, numbers: Array) -> Array:
    """For each wave, the median of the jumps that are at least half as long as it."""
    y, rates = _amounts(dynamics)
    levels = np.interp(np.pi / numbers, y, rates) / 2
    return np.asarray(y[np.searchsorted(-rates, -levels).clip(max=len(y) - 1)])


def _resonances(dynamics: Dynamics, horizon: float, scale: float) -> Array:
    """The numbers and dampings of the waves that stand out, among those that amounts of about this scale carry."""
    numbers = 2 * np.pi / (POINTS * CELL * scale) * np.arange(1, POINTS // 2 // OVERSAMPLING)
    rates = sum(stream.rate * _scatter(stream.law, CELL * scale)[1 : len(numbers) + 1] for stream in dynamics.streams)
    # Between two numbers a resonance may be deeper than at either, by an eighth of the second difference.
    rates = np.maximum(rates - np.maximum(np.diff(rates, 2, prepend=0, append=0), 0) / 8, 0)
    if stretch := dynamics.a * horizon:  # interest stretches a wave as time goes on, which takes it off the lattice
        rates = np.mean([np.interp(numbers * part, numbers, rates) for part in _stretches(stretch)], axis=0)
    dampings = horizon * rates
    chosen = (np.maximum.accumulate(dampings) - dampings > PROMINENCE) & (dampings < FADED)
    chosen &= np.diff(np.sign(np.diff(dampings, prepend=np.inf, append=np.inf))) > 0
    found = list(zip(numbers[chosen], dampings[chosen], strict=True))
    for unit in (common_unit(heavy_atoms(stream.law)[0]) for stream in dynamics.streams):
        if 0 < unit < 2 * np.pi / numbers[-1]:  # a lattice that is too fine for the FFT, such as that of whole cents
            finest = 2 * np.pi / unit
            found.append((finest, horizon * _rate_on_atoms(dynamics, finest * _stretches(stretch)).mean()))
    return np.reshape(found, (-1, 2)).T


def _stretches(e_folds: float) -> Array:
    return np.exp(np.clip(e_folds, -30, 30) * (np.arange(8) + 0.5) / 8) if e_folds else np.ones(1)


def _scatter(law: Law, cell: float) -> Array:
    """1 − Re E e^(iθX) at the numbers of the FFT, or a little less. Amounts beyond its period count only if atoms."""
    count = int(min(law.upper / cell + 2, POINTS))
    masses = -np.diff(law.sf(cell * (np.arange(count) + 0.5)), prepend=1)
    values, chances = law.atoms
    far = values > cell * (count - 0.5)
    folded = np.bincount(np.round(values[far] / cell % POINTS).astype(int) % POINTS, chances[far], POINTS)
    transform = np.fft.rfft(np.pad(masses, (0, POINTS - count)) + folded).real
    # Rounding to the cells turns each amount by up to half of θ · cell, which must not pass for damping.
    return np.asarray(1 - transform / np.cos(np.pi * np.arange(len(transform)) / POINTS).clip(0.5))


def _rate_on_atoms(dynamics: Dynamics, numbers: Array) -> Array:
    """The rate of damping for waves so short that only atoms keep them."""
    kept = (
        stream.rate * np.cos(np.outer(numbers, stream.law.atoms[0])) @ stream.law.atoms[1]
        for stream in dynamics.streams
    )
    return np.asarray(sum(stream.leaving_rate for stream in dynamics.streams) - sum(kept))
