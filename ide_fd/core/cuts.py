"""Where a grid is cut, how a solution goes on past the cuts, and what the cuts cost."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from ide_fd.core.curve import Tolerance
from ide_fd.core.problem import ABOVE, BELOW, Problem, Side
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.coordinates import FLOAT_RANGE, stretched

WIDEST_MARGIN = 230.0  # a factor 1e100, so that squares of x are still floats
NEAREST_TO_END = 33.0  # e^−33 of the length from a finite end: some twenty roundings of x
NEAREST_TO_SLOPE = 17.0  # e^−17 is the root of the rounding: nearer to its end, a condition on y′ is lost in it
UNSEEN = 1e-3  # of atol: an unresolved tail above this pollutes the rest
RELAXATION = 0.12  # the spacing goes like this power of the allowed error: the order is 12, less what the blur costs
WITNESS = 0.75  # a cut is judged by what a cut at this share of its margin would have done


@dataclass(frozen=True)
class Span:
    """The cuts of a grid, in the stretched coordinate: a margin beyond the outermost feature on each side."""

    problem: Problem
    anchors: tuple[float, float]
    margins: tuple[float, float]

    @classmethod
    def first(cls, problem: Problem, tolerance: Tolerance) -> "Span":
        t, _ = stretched_features(problem, tolerance)
        # y moves by about its distance from a finite end, which must be a hundredth of the tolerance at the witness.
        near = -math.log(0.01 * np.clip(tolerance.rtol + tolerance.atol, 1e-14, 1e-4)) / WITNESS
        near = min(near, _widest(problem, BELOW))
        if math.isinf(problem.end):
            return cls(problem, (t.min(), t.max()), (near, problem.margin))
        return cls(problem, (t.min(), 0.0), (near, _widest(problem, ABOVE)))

    def cut(self, side: Side, share: float = 1.0) -> float:
        index = int(side == ABOVE)
        return self.anchors[index] + side * share * self.margins[index]

    def widened(self, defects: tuple[float, float], noise: float = 0.0) -> "Span":
        """Move out each cut whose defect is a sizeable part of the tolerance, and not mere error of the grid."""
        outward = max(min(WIDEST_MARGIN, FLOAT_RANGE / 2 - self.anchors[1]), self.margins[1])
        widest = (_widest(self.problem, BELOW), min(outward, _widest(self.problem, ABOVE)))
        left, right = (
            min(1.6 * margin, most) if defect > max(0.1, 0.2 * noise) else margin
            for margin, most, defect in zip(self.margins, widest, defects, strict=True)
        )
        return replace(self, margins=(left, right))


def _widest(problem: Problem, side: Side) -> float:
    if problem.at(side).b:
        return NEAREST_TO_SLOPE
    return NEAREST_TO_END if side == ABOVE and math.isfinite(problem.end) else WIDEST_MARGIN


def stretched_features(problem: Problem, tolerance: Tolerance) -> tuple[Array, Array]:
    """The places and spacings, in the stretched coordinate, of the features that the tolerance can see."""
    x, steps, sizes = problem.features.T
    digits = sizes / tolerance.allowed(sizes) * tolerance.allowed(np.ones(1))
    seen = (x < problem.end * (1 - 1e-9)) & ((sizes > tolerance.atol * UNSEEN) | (sizes == 1))
    x, steps = x[seen], steps[seen] / digits[seen] ** RELAXATION
    if math.isfinite(problem.end):
        x, steps = np.append(x, problem.end / 2), np.append(np.minimum(steps / (1 - x / problem.end), 0.3), 0.3)
    return stretched(problem.end).inverse(x), steps


class Approximation(ABC):
    """A discrete solution as a function on the whole interval: interpolated on its cells, and closed beyond them."""

    problem: Problem
    edges: Array  # of the cells

    @abstractmethod
    def probe(self, other: "Approximation") -> tuple[Array, Array, Array]:
        """Points that show the error, a row for each cell from edge to edge, and this and the other function there."""

    @abstractmethod
    def interpolate(self, x: Array, derivative: bool = False) -> Array:
        """y or y′ at points within the cells."""

    def __call__(self, x: Array) -> Array:
        y = self.interpolate(np.clip(x, self.edges[0], self.edges[-1]))
        for side, cut, beyond in self._beyond(x):
            y[beyond] = self.continued(side, cut, y[beyond], x[beyond])
        return y

    def derivative(self, x: Array) -> Array:
        slope = self.interpolate(np.clip(x, self.edges[0], self.edges[-1]), derivative=True)
        for side, cut, beyond in self._beyond(x):
            end, coordinate = self.problem.at(side), stretched(self.problem.end)
            if end.exponent is not None and end.limit is not None:
                # Each unit of depth shrinks y − limit by e^−exponent, and dx/dt by e^−1 (e^+1 toward infinity).
                power = end.exponent + (1 if side == ABOVE and math.isinf(self.problem.end) else -1)
                depth = np.abs(coordinate.inverse(x[beyond]) - coordinate.inverse(np.array([cut])))
                slope[beyond] *= np.where(slope[beyond] == 0, 0, np.exp(-depth) ** round(power, 12))
            elif side == ABOVE and math.isinf(self.problem.end):
                slope[beyond] = 0
        return slope

    def continued(self, side: Side, cut: float, value: Array, x: Array) -> Array:
        """y at the points x, from its value at a cut and the condition at that end."""
        t = stretched(self.problem.end).inverse(np.append(x, cut))
        factor, shift = self.problem.at(side).closure(np.abs(t[:-1] - t[-1]))
        return np.asarray(factor * value + shift)

    def rounding(self, x: Array, y: Array) -> Array:
        """How far y moves within a few roundings of x. That counts only beside a cusp."""
        moves = np.zeros_like(y)
        for cusp in self.problem.cusps:
            near = np.abs(x / cusp - 1) < 1e-3
            moves[near] = np.abs(self(x[near] * (1 - 2.0**-49)) - y[near])
        return moves

    def _beyond(self, x: Array) -> list[tuple[Side, float, Array]]:
        low, high = self.edges[0], self.edges[-1]
        return [part for part in ((BELOW, low, x < low), (ABOVE, high, x > high)) if part[2].any()]
