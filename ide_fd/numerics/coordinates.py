"""Changes of variable x(t) that stretch an interval over the line, or fold the half-line into an interval."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ide_fd.numerics.arrays import Array

FLOAT_RANGE = 700.0  # exp() of this is still a float
FEW_ROUNDINGS = 2.0**-49  # relative: sixteen roundings


def _exp(t: Array) -> Array:
    return np.exp(np.minimum(t, FLOAT_RANGE))


class Coordinate(ABC):
    @abstractmethod
    def position(self, t: Array) -> Array:
        """x(t)."""

    @abstractmethod
    def inverse(self, x: Array) -> Array:
        """t(x)."""

    @abstractmethod
    def metric(self, t: Array) -> tuple[Array, Array]:
        """x′(t) and x″(t) / x′(t)."""

    @abstractmethod
    def lag(self, t: Array, step: Array) -> Array:
        """|x(t + step) − x(t)|, with all its digits however short the step."""


class Logarithmic(Coordinate):
    """t = log x, for the half-line."""

    def position(self, t: Array) -> Array:
        return _exp(t)

    def inverse(self, x: Array) -> Array:
        return np.log(x)

    def metric(self, t: Array) -> tuple[Array, Array]:
        return _exp(t), np.ones_like(t)

    def lag(self, t: Array, step: Array) -> Array:
        return _exp(t) * np.abs(np.expm1(step))


@dataclass(frozen=True)
class Logistic(Coordinate):
    """t = log(x / (end − x)), for a finite interval: it is the log of the distance to whichever end is near."""

    end: float

    def position(self, t: Array) -> Array:
        return np.asarray(self.end / (1 + _exp(-t)))

    def inverse(self, x: Array) -> Array:
        return np.log(x) - np.log(np.maximum(self.end - x, 0))

    def metric(self, t: Array) -> tuple[Array, Array]:
        return self.position(t) / (1 + _exp(t)), -np.tanh(t / 2)

    def lag(self, t: Array, step: Array) -> Array:
        return np.asarray(self.position(t) * np.abs(np.expm1(step)) / (1 + _exp(t + step)))


@dataclass(frozen=True)
class Rational(Coordinate):
    """t = x / (x + scale), for grids that have a node at 0."""

    scale: float

    def position(self, t: Array) -> Array:
        return np.asarray(self.scale * t / (1 - t))

    def inverse(self, x: Array) -> Array:
        return np.where(np.isinf(x), 1, x / (x + self.scale))

    def metric(self, t: Array) -> tuple[Array, Array]:
        return self.scale / (1 - t) ** 2, 2 / (1 - t)

    def lag(self, t: Array, step: Array) -> Array:
        return np.asarray(self.scale * np.abs(step / (1 - t) / (1 - t - step)))


def stretched(end: float) -> Coordinate:
    """The coordinate that sends both ends of (0, end) to infinity."""
    return Logarithmic() if math.isinf(end) else Logistic(end)
