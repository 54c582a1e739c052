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
GENTLE_RISE = 1.2  # of the density, times the median: a law that rises less has no Re E e^(iθX) above 0.2 past its dip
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
        laws = [stream.law for stream in dynamics.streams if dynamics.has_drift and _has_peaks(stream.law)]
        scales = {2.0 ** round(math.log2(median)) for law in laws for median in law.deciles[:, 1]}
        found = np.hstack([np.empty((3, 0)), *(_resonances(dynamics, horizon, scale) for scale in scales)])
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


def _has_peaks(law: Law) -> bool:
    """Whether the density rises enough, in all, to carry a wave."""
    medians = law.deciles[:, 1]
    y = np.geomspace(medians.min() / 30, 30 * medians.max(), 600)
    density = -np.diff(law.sf(y)) / np.diff(y)
    return bool(np.maximum(np.diff(density), 0) @ np.maximum(y[1:-1], medians.min()) > GENTLE_RISE)


def _resonances(dynamics: Dynamics, horizon: float, scale: float) -> Array:
    """The numbers, scales and dampings of the waves that stand out, among those that amounts of this scale carry."""
    numbers = 2 * np.pi / (POINTS * CELL * scale) * np.arange(1, POINTS // 2 // OVERSAMPLING)
    rates = sum(stream.rate * _scatter(stream.law, CELL * scale)[1 : len(numbers) + 1] for stream in dynamics.streams)
    # Between two numbers a resonance may be deeper than at either, by an eighth of the second difference.
    rates = np.maximum(rates - np.maximum(np.diff(rates, 2, prepend=0, append=0), 0) / 8, 0)
    if stretch := dynamics.a * horizon:  # interest stretches a wave as time goes on, which takes it off the lattice
        rates = np.mean([np.interp(numbers * part, numbers, rates) for part in _stretches(stretch)], axis=0)
    dampings = horizon * rates
    chosen = (np.maximum.accumulate(dampings) - dampings > PROMINENCE) & (dampings < FADED)
    chosen &= np.diff(np.sign(np.diff(dampings, prepend=np.inf, append=np.inf))) > 0
    found = [(number, scale, damping) for number, damping in zip(numbers[chosen], dampings[chosen], strict=True)]
    for unit in (common_unit(heavy_atoms(stream.law)[0]) for stream in dynamics.streams):
        if 0 < unit < 2 * np.pi / numbers[-1]:  # a lattice that is too fine for the FFT, such as that of whole cents
            finest = 2 * np.pi / unit
            found.append((finest, scale, horizon * _rate_on_atoms(dynamics, finest * _stretches(stretch)).mean()))
    return np.reshape(found, (-1, 3)).T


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
