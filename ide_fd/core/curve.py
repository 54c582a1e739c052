"""What every method returns: a function that knows its own error."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ide_fd.core.tolerance import Shortfall
from ide_fd.numerics.arrays import Array


@dataclass(frozen=True)
class Stats:
    """What a solve took: the `unknowns` of its last linear system, and its `rounds` of refinement.

    Both are 0 where a formula or an ODE reduction gave the result.
    """

    unknowns: int = 0
    rounds: int = 0


class Curve(Protocol):
    """A computed function. Its methods take and return one-dimensional arrays of points of its domain."""

    def __call__(self, x: Array, /) -> Array: ...

    def derivative(self, x: Array, /) -> Array: ...

    def error(self, x: Array, /) -> Array:
        """An estimate of |computed − true| that errs on the high side."""

    @property
    def shortfall(self) -> Shortfall | None:
        """What was reached and why, if the tolerance was not met."""

    @property
    def stats(self) -> Stats: ...


@dataclass(frozen=True)
class Constant:
    """A `Curve` that is known exactly."""

    value: float
    shortfall = None
    stats = Stats()

    def __call__(self, x: Array) -> Array:
        return np.full(len(x), self.value)

    def derivative(self, x: Array) -> Array:
        return np.zeros(len(x))

    def error(self, x: Array) -> Array:
        return np.zeros(len(x))
