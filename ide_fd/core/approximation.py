"""One component of a discrete solution, as a function on the whole interval."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ide_fd.core.problem import ABOVE, BELOW, Component, Problem, Side
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.coordinates import stretched


class Approximation(ABC):
    """It is interpolated on its cells. Beyond the cuts, the closure of each end continues it."""

    problem: Problem
    component: Component
    edges: Array  # of the cells

    @abstractmethod
    def probe(self, other: "Approximation") -> tuple[Array, Array, Array]:
        """Points that show the error, a row for each cell from edge to edge, and this and the other function there."""

    @abstractmethod
    def interpolate(self, x: Array, derivative: bool = False) -> Array:
        """y or y′ at points within the cells."""

    def __call__(self, x: Array) -> Array:
        y = self.interpolate(np.minimum(np.maximum(x, self.edges[0]), self.edges[-1]))
        for side, cut, beyond in self._beyond(x):
            y[beyond] = self.continued(side, cut, y[beyond], x[beyond])
        return y

    def derivative(self, x: Array) -> Array:
        slope = self.interpolate(np.clip(x, self.edges[0], self.edges[-1]), derivative=True)
        for side, cut, beyond in self._beyond(x):
            end, toward_infinity = self.component.at(side), side == ABOVE and math.isinf(self.problem.end)
            if end.exponent is not None and end.limit is not None:
                # Each unit of depth shrinks y − limit by e^−exponent, and dx/dt by e^−1 (e^+1 toward infinity).
                power = round(end.exponent + (1 if toward_infinity else -1), 12)
                slope[beyond] *= np.where(slope[beyond] == 0, 0, np.exp(-self._depth(cut, x[beyond])) ** power)
            elif toward_infinity:
                slope[beyond] = 0
        return slope

    def continued(self, side: Side, cut: float, value: Array, x: Array) -> Array:
        """y at the points x, from its value at a cut and the condition at that end."""
        end = self.component.at(side)
        if end.limit is None:
            return value
        factor, shift = end.closure(self._depth(cut, x))
        return np.asarray(factor * value + shift)

    def _depth(self, cut: float, x: Array) -> Array:
        """How far points lie beyond a cut, in the stretched coordinate."""
        inverse = stretched(self.problem.end).inverse
        return np.asarray(np.abs(inverse(x) - inverse(np.asarray(cut))))

    def _beyond(self, x: Array) -> list[tuple[Side, float, Array]]:
        low, high = self.edges[0], self.edges[-1]
        return [part for part in ((BELOW, low, x < low), (ABOVE, high, x > high)) if part[2].any()]
