"""The one loop: solve, estimate, mark, refine.

Cells are marked by the maximum strategy (Verfürth, A Posteriori Error Estimation Techniques for Finite Element
Methods, chapter 2).
"""

from typing import ClassVar, NamedTuple, Protocol, Self, TypeAlias

import numpy as np

from ide_fd.core.approximation import Approximation
from ide_fd.core.controller import Controller
from ide_fd.core.cuts import Cuts
from ide_fd.core.estimate import Difference, ErrorEstimate
from ide_fd.core.problem import Problem
from ide_fd.core.tolerance import TINY, Status, Tolerance
from ide_fd.numerics.arrays import Array

Components: TypeAlias = tuple[Approximation, ...]

FIRST_STEPS, MOST_STEPS = 16, 4_096  # in time
MOST_STEPS_PAID = 128  # more steps are taken by squaring, which costs about as much as this many
SETUP = 12  # measured: assembling and factoring a system costs as much as this many steps
AIM = 0.5  # the error ratio that a refinement is meant to reach
LARGEST_GAIN = 1e4  # in one round: cells that err this many times less than the worst may only be polluted by it
MINOR = 0.2  # of the grid's error ratio, or of the aim: a part of the error that is smaller is left as it is


class Discretization(Protocol):
    """A problem on a grid. A grid is never changed: refinement makes a new one."""

    method: ClassVar[str]

    @property
    def problem(self) -> Problem: ...

    @property
    def cuts(self) -> Cuts: ...

    @property
    def blames(self) -> Status:
        """The cause of an error that its finest grid leaves."""

    @property
    def unknowns(self) -> int: ...

    def solve(self, steps: int, *, companion: bool = False) -> Components:
        """The solution or its companion, reached in so many steps if the problem is one in time."""

    def estimate(self, difference: Difference) -> ErrorEstimate: ...

    def indicators(self, difference: Difference) -> Array:
        """For each cell or node, a number in proportion to the error ratio that arises there."""

    def refined(self, gains: Array, cuts: Cuts, solution: Components) -> Self | None:
        """A grid with these cuts whose cells err `gains` times less; None if there is none within the effort."""

    def reused(self, problem: Problem) -> Self | None:
        """Another problem on this grid, with the quadrature of the kernels that they share; None if it does not fit."""


class Round(NamedTuple):
    grid: Discretization
    solution: Components
    estimate: ErrorEstimate


def refine(grid: Discretization, tolerance: Tolerance, controller: Controller[Round]) -> Round:
    """The first round that meets the tolerance, or else the best."""
    steps = FIRST_STEPS if grid.problem.time else 0
    while True:
        solution, companion = grid.solve(steps), grid.solve(steps // 2, companion=True)
        difference = Difference(solution, companion, tolerance)
        estimate = grid.estimate(difference)
        if controller.stops(Round(grid, solution, estimate), _work(grid, steps)):
            return controller.best
        if _needs_more_steps(grid, companion, steps, estimate):
            steps *= 4
            continue
        gains, cuts = _mark(grid.indicators(difference), estimate), _widened(grid.cuts, estimate)
        finer = grid.refined(gains, cuts, solution) if gains.max() > 1 or cuts != grid.cuts else None
        if finer is None:
            return controller.best
        grid = finer


def _work(grid: Discretization, steps: int) -> float:
    return grid.unknowns**2 * (SETUP + min(steps, MOST_STEPS_PAID))


def _mark(indicators: Array, estimate: ErrorEstimate) -> Array:
    """The factor by which the error of each cell should fall. The largest indicator answers for the whole error."""
    aim = max(AIM, *estimate.floors.values())
    return np.asarray(indicators / (indicators.max() + TINY) * min(estimate.of_grid.max() / aim, LARGEST_GAIN))


def _widened(cuts: Cuts, estimate: ErrorEstimate) -> Cuts:
    """Move out each cut whose error counts. A small one may be only the grid's error, seen at the cut."""
    left, right = np.array(estimate.of_cuts) > _minor(estimate)
    return cuts.widened(left, right)


def _needs_more_steps(grid: Discretization, companion: Components, steps: int, estimate: ErrorEstimate) -> bool:
    """Whether the companion's steps in time, which are half the solution's, account for much of the estimate."""
    if not 0 < steps < MOST_STEPS:
        return False
    in_time = Difference(grid.solve(steps, companion=True), companion, estimate.tolerance).estimate(1, 0)
    return in_time.worst > _minor(estimate)


def _minor(estimate: ErrorEstimate) -> float:
    return MINOR * max(float(estimate.of_grid.max()), AIM)
