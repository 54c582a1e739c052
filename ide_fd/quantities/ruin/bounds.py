"""ψ outside the capitals at which it is in doubt."""

import math
from dataclasses import dataclass

import numpy as np

from ide_fd.core.curve import Curve, Stats
from ide_fd.core.tolerance import Shortfall
from ide_fd.numerics.arrays import Array


def bounded(curve: Curve, safe: float, origin: float = 0.0, below: float = 1.0) -> Curve:
    """The curve, but exactly 0 from the safe capital on, and exactly `below` short of the origin."""
    return _Bounded(curve, float(safe), origin, below) if origin or math.isfinite(safe) else curve


@dataclass(frozen=True)
class _Bounded:
    curve: Curve
    safe: float
    origin: float
    below: float

    @property
    def shortfall(self) -> Shortfall | None:
        return self.curve.shortfall

    @property
    def edges(self) -> Array | None:
        return getattr(self.curve, "edges", None)

    @property
    def stats(self) -> Stats:
        return self.curve.stats

    def __call__(self, u: Array) -> Array:
        return np.where(u < self.origin, self.below, self._within(u, self.curve(u)))

    def derivative(self, u: Array) -> Array:
        return self._within(u, self.curve.derivative(u))

    def error(self, u: Array) -> Array:
        return self._within(u, self.curve.error(u))

    def _within(self, u: Array, values: Array) -> Array:
        return np.where((u < self.origin) | (u >= self.safe), 0, values)
