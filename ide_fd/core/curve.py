"""What every method returns: a function that knows its own error."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ide_fd.errors import ModelError, number
from ide_fd.numerics.arrays import Array


@dataclass(frozen=True)
class Tolerance:
    """The promise |error| ≤ atol + rtol · |y|."""

    rtol: float = 1e-6
    atol: float = 1e-10

    def __post_init__(self) -> None:
        object.__setattr__(self, "rtol", number("rtol", self.rtol, at_least=0))
        object.__setattr__(self, "atol", number("atol", self.atol, at_least=0))
        if self.rtol == self.atol == 0:
            raise ModelError("rtol and atol are both 0: give at least one of them a positive value")

    def allowed(self, y: Array) -> Array:
        """The largest error that the promise allows beside the values y. Never 0, so that it can divide."""
        return np.maximum(self.atol + self.rtol * np.abs(y), 1e-300)


class Curve(Protocol):
    """A computed function. Its methods take and return one-dimensional arrays of points of its domain."""

    def __call__(self, x: Array, /) -> Array: ...

    def derivative(self, x: Array, /) -> Array: ...

    def error(self, x: Array, /) -> Array:
        """An estimate of |computed − true| that errs on the high side."""

    @property
    def shortfall(self) -> str | None:
        """What was reached and why, if the tolerance was not met; else None."""


@dataclass(frozen=True)
class Constant:
    """A `Curve` that is known exactly."""

    value: float
    shortfall: str | None = None

    def __call__(self, x: Array) -> Array:
        return np.full(len(x), self.value)

    def derivative(self, x: Array) -> Array:
        return np.zeros(len(x))

    def error(self, x: Array) -> Array:
        return np.zeros(len(x))
