"""The error of a solution, judged by a rougher companion, and the result that carries it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ide_fd.core.curve import Tolerance
from ide_fd.core.cuts import WITNESS, Approximation, Span
from ide_fd.core.problem import ABOVE, BELOW, Side
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.coordinates import stretched

ROUND_OFF = 2e-13  # relative: what the largest systems lose, and a companion may lose alike
SPREAD = 0.1  # an error in one place moves y elsewhere, even where the two solutions happen to cross


@dataclass(frozen=True)
class Result:
    """A `Curve` from one of the two discretizations."""

    approximation: Approximation
    tolerance: Tolerance
    shares: Array  # the estimated error in each cell, as a share of the tolerance there
    largest_error: float
    defect: float = 0.0  # the part of every share that is not the grid's
    cause: str = ""

    @property
    def worst(self) -> float:
        return float(self.shares.max())

    def explained(self, cause: str) -> "Result":
        """The result as a solver hands it over, with the cause of its shortfall if it has one."""
        if self.worst <= 1:
            return self
        if self.defect > self.worst / 2:
            return replace(self, cause="the solution nears its limit too slowly for floats, or a function is too noisy")
        if self.approximation.problem.time is not None:
            cause += "; a front or a kink that moves with time is met only by a tolerance that much looser"
        return replace(self, cause=cause)

    @property
    def shortfall(self) -> str | None:
        if self.worst <= 1:
            return None
        place = self.approximation.edges[np.argmax(self.shares)]
        return (
            f"the estimated error is up to {self.worst:.3g} times the tolerance (near {place:.4g}), "
            f"and at most {self.largest_error:.2g} anywhere{self.cause and ': '}{self.cause}"
        )

    def __call__(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.approximation(x)

    def derivative(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.approximation.derivative(x)

    def error(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            y = self.approximation(x)
            share = self.shares[np.searchsorted(self.approximation.edges[1:-1], x)]
            return np.asarray(np.minimum(share * self.tolerance.allowed(y), self.largest_error))


class Comparison:
    """A solution against its companion, in every cell, and against the closures at its cuts."""

    def __init__(self, solution: Approximation, companion: Approximation, tolerance: Tolerance) -> None:
        self.solution, self.tolerance = solution, tolerance
        self.x, y, other = solution.probe(companion)
        self.difference = np.where(np.isfinite(y - other), y - other, 1e100)
        self.values = y = np.where(np.isfinite(y), y, 0)
        smallest = np.maximum(np.maximum(y.min(axis=1), -y.max(axis=1)), 0)  # 0 where y changes sign
        self.allowed = tolerance.allowed(smallest) + solution.rounding(self.x.ravel(), y.ravel()).reshape(y.shape).max(
            axis=1
        )

    def defects(self, span: Span) -> tuple[float, float]:
        """For each cut, the share of the tolerance by which y there differs from the closure of an earlier cut."""
        return self._defect(span, BELOW), self._defect(span, ABOVE)

    def _defect(self, span: Span, side: Side) -> float:
        problem, outer = self.solution.problem, 0 if side == BELOW else -1
        if self.solution.edges[outer] in (0, problem.end):
            return 0.0
        x, y, end = self.x[:, outer], self.values[:, outer], problem.at(side)
        witness = stretched(problem.end).position(np.array(span.cut(side, WITNESS)))
        inner = min(max(int(np.searchsorted(x, witness)) - (side == ABOVE), 1), len(x) - 3)
        if end.limit is not None and end.exponent is None:  # a closure that is a step is worst just past its cut
            miss = max(abs(y[inner] - end.limit), abs(y[outer] - end.limit))
        else:
            miss = abs(self.solution.continued(side, x[inner], y[[inner]], x[[outer]])[0] - y[outer])
            if side == ABOVE and math.isinf(problem.end):
                miss = max(miss, _beyond_closure(x, y, inner, end.limit))
        return float(miss / self.allowed[outer])

    def result(self, safety: float, neighbours: int, defect: float) -> Result:
        """Take `safety` times the largest difference within some cells, and add the share lost to other causes."""
        size = np.abs(self.values).max(axis=1)
        errors = safety * np.abs(self.difference).max(axis=1) + ROUND_OFF * size
        shares = np.minimum(errors / self.allowed, 1e300)
        for _ in range(neighbours):
            shares[1:] = np.maximum(shares[1:], shares[:-1])
            shares[:-1] = np.maximum(shares[:-1], shares[1:])
        largest = errors.max() + min(defect * self.tolerance.allowed(size).max(), size.max())
        return Result(
            self.solution, self.tolerance, np.maximum(shares, SPREAD * shares.max()) + defect, largest, defect
        )


def _beyond_closure(x: Array, y: Array, witness: int, limit: float | None) -> float:
    """What a closure at infinity misses, if y goes on past the cut as it went before the witness."""
    before = min(int(np.searchsorted(x, x[witness] / (x[-1] / x[witness]))), witness - 1)
    if limit is None:  # the changes of y, which may shrink slowly or not at all
        last, earlier = y[-1] - y[witness], y[witness] - y[before]
        ratio = min(last / earlier, 0.97) if last * earlier > 0 else 0.0
        return float(abs(last) * ratio / (1 - ratio))
    # A closure that falls far too fast drags y down to itself.
    rest = np.abs(y - limit)
    fall = min(rest[witness] / (rest[before] + 1e-300), 1)
    expected = rest[witness] * fall ** (math.log(x[-1] / x[witness]) / math.log(x[witness] / x[before]))
    return float(max(1.5 * (expected - 1.2 * rest[-1]), 0))
