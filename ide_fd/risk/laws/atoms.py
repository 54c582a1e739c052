"""Laws that are a finite list of amounts."""

import hashlib
import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np

from ide_fd.numerics.arrays import Array, Function
from ide_fd.risk.laws.base import BOUNDED, DECILE_LEVELS, Decay, Law
from ide_fd.risk.laws.remainder import Remainder, running_sum


class Atoms(Law):
    """The law that takes each of `values` with a probability in proportion to its weight."""

    def __init__(self, values: Array, weights: Array | None = None, name: str | None = None) -> None:
        self._count, self._name = len(values), name
        if weights is None:
            self._values, masses = np.unique(values, return_counts=True)
        else:
            self._values, slots = np.unique(values[weights > 0], return_inverse=True)
            masses = np.bincount(slots, weights[weights > 0] / weights.max())
        tails = running_sum(np.append(masses, 0.0))
        self._masses = masses / tails[0]
        self._tails = tails / tails[0]  # P(X ≥ each value), and then 0

    def sf(self, y: Array) -> Array:
        return np.asarray(self._tails[np.searchsorted(self._values, y, side="right")])

    def pdf(self, y: Array) -> Array:
        return np.zeros(np.shape(y))

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return np.asarray(self._values[np.searchsorted(-self._tails[1:], -generator.random(count))])

    def integral(self, weight: Function, lo: float = 0.0, hi: float = math.inf) -> float:
        hi = min(hi, self.upper)
        if hi <= lo:
            return 0.0
        # It is E ∫ weight from lo to X. Mirrored, that inner integral is a remainder.
        edges = np.unique(np.append(lo + (hi - lo) * 0.25 ** np.arange(1, 27), [lo, hi]))
        primitive = Remainder(lambda t: weight(-t), -edges[::-1])
        if not math.isfinite(primitive.total):
            return math.inf
        blocks = (slice(start, start + 16_384) for start in range(0, len(self._values), 16_384))  # fit in the cache
        return math.fsum(np.sum(self._masses[block] * primitive(-self._values[block])) for block in blocks)

    def stop_loss(self, y: Array, hi: float = math.inf) -> Array:
        ends = self._values if hi >= self.upper else np.minimum(self._values, hi)
        above = self._stop_losses if hi >= self.upper else self._areas_above(ends)
        y = np.minimum(y, ends[-1])
        following = np.searchsorted(ends, y)
        return np.asarray(above[following] + (ends[following] - y) * self._tails[following])

    def _areas_above(self, ends: Array) -> Array:
        return running_sum(np.append(np.diff(ends) * self._tails[1:-1], 0.0))

    @cached_property
    def _stop_losses(self) -> Array:
        return self._areas_above(self._values)

    @property
    def atoms(self) -> tuple[Array, Array]:
        first = int(self._values[0] == 0)
        return self._values[first:], self._masses[first:]

    @property
    def breaks(self) -> Array:
        return self.atoms[0]

    @cached_property
    def deciles(self) -> Array:
        if self.upper == 0:
            return np.empty((0, 3))
        return np.asarray(self._values[np.searchsorted(-self._tails[1:], -DECILE_LEVELS * self.sf(np.zeros(1)))][None])

    @property
    def upper(self) -> float:
        return float(self._values[-1])

    @cached_property
    def mean(self) -> float:
        return float(np.sum(self._values * self._masses))

    @property
    def decay(self) -> Decay:
        return BOUNDED

    def describe(self) -> str:
        if self._name:
            return f"{self._name}, mean {self.mean:.6g}"
        if len(self._values) == 1 == self._count:
            return f"always {self.upper:.6g}"
        return f"{self._count:,} amounts, mean {self.mean:.6g}, largest {self.upper:.6g}"

    @cached_property
    def key(self) -> Hashable:
        return hashlib.sha256((self._values + 0.0).tobytes() + self._masses.tobytes()).digest()
