"""Laws on the whole numbers, given by a formula for their probabilities."""

import math
from functools import cached_property

import numpy as np

from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array, Function
from ide_fd.risk.laws.atoms import Atoms
from ide_fd.risk.laws.base import BOUNDED, DECILE_LEVELS, Decay, Law
from ide_fd.risk.laws.compound import Mixed
from ide_fd.risk.laws.continuous import Continuous
from ide_fd.risk.laws.survival import Form, tabulate
from ide_fd.risk.laws.tails import TINY, crossings, measure_decay

MAX_ATOMS = 2**18  # beyond so many, a sum of probabilities is their integral to about 1e-11
NEGLIGIBLE = 1e-35  # atoms with less than this beyond them count in sf, but are not listed


class Lattice(Mixed):
    """The law of loc + K, for a whole K from `first` to `last`: its first atoms, and a smooth law for the rest."""

    def __init__(self, pmf: Function, logpmf: Function, first: float, last: float, loc: float) -> None:
        count = 256
        while True:
            k = np.arange(first, min(first + count, last + 1))
            masses = np.fmax(pmf(k), 0.0)
            ending = masses[-count // 8 :]
            complete = k[-1] == last or (ending.max() < TINY and masses.sum() > 1 - 1e-8)
            if complete or count >= MAX_ATOMS:
                break
            count *= 4
        parts: list[tuple[Law, float]] = [(Atoms(loc + k, masses), masses.sum())] if masses.any() else []
        if not complete:
            if (np.diff((ending > TINY).astype(int)) != 0).sum() > 1:
                raise ModelError(
                    f"it skips whole numbers, and spreads over more than {MAX_ATOMS:,}: give the law of the number "
                    "of steps, in a Layer with the step as its factor"
                )
            pmf, logpmf = _between_whole_numbers(pmf, logpmf, k[-2])
            form, mass = tabulate(Form(k[-1] + 0.5, last + 0.5, np.zeros_like, pmf, logpmf), per_octave=1)
            parts += [(_Rounded(form, loc), mass)] if mass > 0 else []
        weights = np.array([weight for _, weight in parts])
        if not abs(weights.sum() - 1) < 1e-8:
            raise ModelError(
                f"its probabilities add up to {weights.sum():.9g}, not 1: check its formula, or if it spreads over "
                f"more than {MAX_ATOMS:,} values, use a larger unit of money or a continuous law"
            )
        super().__init__([law for law, _ in parts], weights)
        self._logpmf, self._last, self._loc = logpmf, last, loc

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        share, law = self.parts[0]
        values, masses = law.atoms
        listed = self.sf(values) + masses > NEGLIGIBLE
        return values[listed], share * masses[listed]

    @cached_property
    def breaks(self) -> Array:
        return self.atoms[0]

    @cached_property
    def deciles(self) -> Array:
        if self.parts[0][0] > 1 - 1e-9:
            return self.parts[0][1].deciles
        return np.asarray(crossings(self.sf, DECILE_LEVELS * self.sf(np.zeros(1)))[None])

    @property
    def upper(self) -> float:
        return self._loc + self._last if self.sf(np.zeros(1))[0] > 0 else 0.0

    @cached_property
    def decay(self) -> Decay:
        if self.upper < math.inf:
            return BOUNDED
        with np.errstate(all="ignore"):
            return measure_decay(self._logpmf, min(self.deciles[0, 2] - self._loc + 1, 1e100))


def _between_whole_numbers(pmf: Function, logpmf: Function, k: float) -> tuple[Function, Function]:
    """The formulas themselves if they run smoothly from k to k + 1. Else their logarithm, interpolated."""
    left, middle, right = pmf(k + np.array([0, 0.5, 1]))
    if abs(middle - math.sqrt(left) * math.sqrt(right)) <= 1e-9 * left:  # a power tail bends by 1e-11 here
        return pmf, logpmf

    def interpolated(x: Array) -> Array:
        below, part = np.divmod(x, 1)
        return np.asarray((1 - part) * logpmf(below) + np.where(part > 0, part * logpmf(below + 1), 0))

    return lambda x: np.exp(interpolated(x)), interpolated


class _Rounded(Continuous):
    """A smooth law whose survival function steps down at the whole numbers."""

    def sf(self, y: Array) -> Array:
        return super().sf(np.floor(y - self.loc) + 0.5 + self.loc)

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return np.round(super().draw(generator, count) - self.loc) + self.loc
