"""The error of a solution, estimated by its distance from a companion: a rougher solution of the same problem.

As with local extrapolation in ODE solvers, the finer solution is returned, and the error of the rougher is reported
(Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, II.4).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ide_fd.core.approximation import Approximation
from ide_fd.core.cuts import TRIAL_CUT, Cuts
from ide_fd.core.problem import ABOVE, BELOW, SIDES, Side
from ide_fd.core.tolerance import TINY, Status, Tolerance
from ide_fd.numerics.arrays import Array, Scalar
from ide_fd.numerics.coordinates import FEW_ROUNDINGS, stretched

ROUND_OFF = 2e-13  # relative: what the largest systems lose, and a companion may lose alike
ATTAINABLE = 4 * ROUND_OFF  # of the largest |y| in a cell: no refinement aims lower, though y may be 0 there
NEAR_ZERO = 1e-6  # of the largest |y| in a cell: a smaller value beside it is a zero, and no steady decay
CARRIED = 0.01  # of the worst ratio, up to 1: an error spreads, also to cells where the difference vanishes by chance
NO_DIGIT = 1e250  # stands for the difference where a solution is not finite; over atol it is still a float
BESIDE_CUSP = 1e-3  # of its place: further from a cusp, a rounding of x does nothing to speak of
SLOWEST_FADING = 0.97  # changes of y that do not shrink are summed as if they did at this rate: to 32 times the last
FALL_SLACK = 1.2  # a tail may end this many times below the course that it was on, before the closure is blamed
FALL_SAFETY = 1.5  # the true tail lies above that course if it bends toward a slower power


@dataclass(frozen=True)
class ErrorEstimate:
    """The error of every component in every cell, as a ratio to the tolerance.

    It has a part that a finer grid would lower, and parts that are the same in all cells and that it would not.
    """

    tolerance: Tolerance
    of_grid: Array  # for each component and cell
    largest_of_grid: float  # as an absolute error
    size: float  # the largest |y|
    of_cuts: tuple[float, float] = (0.0, 0.0)
    others: Mapping[Status, float] = field(default_factory=dict)  # by their causes
    mendable: float = math.inf  # the grid's largest ratio to what round-off lets it attain
    off_zeros: float = math.inf  # its largest ratio if the cells at zeros of y are judged by the largest |y| nearby

    @cached_property
    def floors(self) -> dict[Status, float]:
        return {Status.TRUNCATED: sum(self.of_cuts), **self.others}

    @cached_property
    def ratios(self) -> Array:
        return self.of_grid + sum(self.floors.values())

    @cached_property
    def worst(self) -> float:
        return float(self.ratios.max())

    @cached_property
    def largest_error(self) -> float:
        floor = sum(self.floors.values()) * float(self.tolerance.allowed(np.array(self.size)))
        return self.largest_of_grid + min(floor, self.size)

    @property
    def has_digits(self) -> bool:
        return self.largest_error < self.size

    @property
    def fails_only_at_zeros(self) -> bool:
        return self.off_zeros + sum(self.floors.values()) <= 1 < self.worst

    def or_worse(self, other: "ErrorEstimate") -> "ErrorEstimate":
        """In each cell the larger of two estimates of the grid's error."""
        return replace(
            self,
            of_grid=np.maximum(self.of_grid, other.of_grid),
            largest_of_grid=max(self.largest_of_grid, other.largest_of_grid),
            off_zeros=max(self.off_zeros, other.off_zeros),
        )

    def plus(self, cause: Status, relative_error: float) -> "ErrorEstimate":
        """With a further error everywhere, which is given as a share of y."""
        return replace(self, others={**self.others, cause: relative_error / self.tolerance.at_one})


class Difference:
    """A solution less its companion, at some points in every cell. The arrays go by component, cell and point."""

    def __init__(
        self, solution: Sequence[Approximation], companion: Sequence[Approximation], tolerance: Tolerance
    ) -> None:
        self.solution, self.tolerance = solution, tolerance
        x, y, other = zip(*(own.probe(rough) for own, rough in zip(solution, companion, strict=True)), strict=True)
        self.x, values = x[0], np.array(y)
        difference = values - np.array(other)
        difference[[own.component.auxiliary for own in solution]] = 0
        values[[own.component.auxiliary for own in solution]] = 0
        self.difference = np.where(np.isfinite(difference), difference, NO_DIGIT)
        self.values = np.where(np.isfinite(values), values, 0)
        self.sizes = np.abs(self.values).max(axis=-1)
        smallest = _smallest(self.values)
        self._at_zero = _spread(smallest < NEAR_ZERO * self.sizes, 1)
        self.allowed = tolerance.allowed(smallest) + self._rounding()
        self.attainable = np.maximum(self.allowed, ATTAINABLE * self.sizes)

    def estimate(
        self, safety: float, neighbours: int, cuts: Cuts | None = None, gaps: Array | None = None
    ) -> ErrorEstimate:
        """`safety` times the largest difference in each cell and its neighbours, and the error of the cuts.

        gaps: what stands for the largest difference in each cell, if the discretization knows better.
        """
        errors = safety * (np.abs(self.difference).max(axis=-1) if gaps is None else gaps) + ROUND_OFF * self.sizes
        ratios = _spread(np.minimum(errors / self.allowed, 1 / TINY), neighbours)
        ratios = np.maximum(ratios, CARRIED * min(ratios.max(), 1))
        left, right = (
            max(self._of_cut(index, cuts, side) for index in range(len(ratios))) if cuts else 0.0 for side in SIDES
        )
        beside = self.tolerance.allowed(_spread(self.sizes.copy(), 1))
        return ErrorEstimate(
            self.tolerance,
            ratios,
            float(errors.max()),
            float(self.sizes.max()),
            (left, right),
            mendable=float(min((errors / self.attainable).max(), 1 / TINY)),
            off_zeros=float((errors / np.where(self._at_zero, beside, self.allowed)).max()),
        )

    def _rounding(self) -> Array:
        """How far y moves within a few roundings of x, at most in each cell. That counts only beside a cusp."""
        moves = np.zeros(self.values.shape)
        for cusp in self.solution[0].problem.cusps:
            near = np.abs(self.x / cusp - 1) < BESIDE_CUSP
            moved = [own(self.x[near] * (1 - FEW_ROUNDINGS)) for own in self.solution]
            moves[:, near] = np.nan_to_num(np.abs(moved - self.values[:, near]))
        return np.asarray(moves.max(axis=-1))

    def _of_cut(self, index: int, cuts: Cuts, side: Side) -> float:
        """The error ratio by which a component at its cut differs from the closure of the trial cut."""
        own, outer = self.solution[index], 0 if side == BELOW else -1
        if own.edges[outer] in (0, own.problem.end) or own.component.auxiliary:
            return 0.0
        x, y, end = self.x[:, outer], self.values[index, :, outer], own.component.at(side)
        place = stretched(own.problem.end).position(np.array(cuts.at(side, TRIAL_CUT)))
        trial = min(max(int(np.searchsorted(x, place)) - (side == ABOVE), 1), len(x) - 3)
        if end.limit is not None and end.exponent is None:  # a closure that is a step is worst just past its cut
            miss = max(abs(y[trial] - end.limit), abs(y[outer] - end.limit))
        else:
            miss = abs(own.continued(side, x[trial], y[[trial]], x[[outer]])[0] - y[outer])
            if side == ABOVE and math.isinf(own.problem.end):
                miss = max(miss, _beyond_closure(x, y, trial, end.limit))
        return float(miss / self.allowed[index, outer])


def _smallest(y: Array) -> Array:
    """The least |y| along the last axis, if y runs straight from each value to the next: 0 where it changes sign."""
    if not np.iscomplexobj(y):
        return np.asarray(np.maximum(np.maximum(y.min(axis=-1), -y.max(axis=-1)), 0))
    start, step = y[..., :-1], np.diff(y)
    return np.asarray(np.abs(start + step * np.clip(np.nan_to_num(-(start / step).real), 0, 1)).min(axis=-1))


def _spread(values: Array, neighbours: int) -> Array:
    """Raise the value of each cell, in place, to the largest among so many neighbours on each side."""
    for _ in range(neighbours):
        values[:, 1:] = np.maximum(values[:, 1:], values[:, :-1])
        values[:, :-1] = np.maximum(values[:, :-1], values[:, 1:])
    return values


def _beyond_closure(x: Array, y: Array, trial: int, limit: Scalar | None) -> float:
    """What a closure at infinity misses, if y goes on past the cut as it went before the trial cut."""
    before = min(int(np.searchsorted(x, x[trial] / (x[-1] / x[trial]))), trial - 1)
    if limit is None:  # sum the changes of y as a geometric series
        last, earlier = y[-1] - y[trial], y[trial] - y[before]
        fading = min(abs(last / earlier), SLOWEST_FADING) if (last * np.conj(earlier)).real > 0 else 0.0
        return float(abs(last) * fading / (1 - fading))
    # A closure that falls far too fast drags y down to itself.
    rest = np.abs(y - limit)
    fall = min(rest[trial] / (rest[before] + TINY), 1)
    expected = rest[trial] * fall ** (math.log(x[-1] / x[trial]) / math.log(x[trial] / x[before]))
    return float(FALL_SAFETY * max(expected - FALL_SLACK * rest[-1], 0))
