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
from ide_fd.numerics.system import SQUARING

Components: TypeAlias = tuple[Approximation, ...]

FIRST_STEPS, MOST_STEPS = 16, 4_096  # in time
TIME_ORDER, STEP_FACTORS = 5, (1.25, 4)  # the order is 7 only once the steps are short
USUAL_GAIN = 30  # of one round
SETUP = 12  # measured: assembling and factoring a system costs as much as this many steps
AIM = 0.6  # the error ratio that a refinement is meant to reach
LARGEST_GAIN = 1e4  # in one round: cells that err this many times less than the worst may only be polluted by it
MINOR = 0.2  # of the grid's error ratio, or of the aim: a part of the error that is smaller is left as it is


class Discretization(Protocol):
    """A problem on a grid. A grid is never changed: refinement makes a new one."""

    method: ClassVar[str]
    rounding: ClassVar[float]  # of a kernel's integral: measured on closed forms, at loadings down to 1e-9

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
    steps: int


def refine(grid: Discretization, tolerance: Tolerance, controller: Controller[Round]) -> Round:
    """The first round that meets the tolerance, or else the best."""
    steps = max(FIRST_STEPS, grid.problem.steps) if grid.problem.time else 0
    lost = grid.rounding * grid.problem.cancellation * tolerance.e_folds
    while True:
        solution, companion = grid.solve(steps), grid.solve(steps // 2, companion=True)
        difference = Difference(solution, companion, tolerance)
        estimate = grid.estimate(difference).plus(Status.ILL_CONDITIONED, lost)
        if controller.stops(Round(grid, solution, estimate, steps), _work(grid, steps)):
            return controller.best
        more_steps = steps
        if steps:
            difference, estimate, more_steps = _time_apart(grid, difference, companion, steps, controller.is_stalled)
        gains, cuts = _mark(grid.indicators(difference), estimate), _widened(grid.cuts, estimate)
        finer = grid.refined(gains, cuts, solution) if gains.max() > 1 or cuts != grid.cuts else None
        if not (finer or more_steps > steps) or not controller.affords(_work(finer or grid, more_steps)):
            return controller.best
        grid, steps = finer or grid, more_steps


def _work(grid: Discretization, steps: int) -> float:
    return grid.unknowns**2 * (SETUP + min(steps, grid.unknowns / SQUARING))


def _mark(indicators: Array, estimate: ErrorEstimate) -> Array:
    """The factor by which the error of each cell should fall. The largest indicator answers for the whole error."""
    aim = max(AIM, *estimate.floors.values())
    return np.asarray(indicators / (indicators.max() + TINY) * min(estimate.mendable / aim, LARGEST_GAIN))


def _widened(cuts: Cuts, estimate: ErrorEstimate) -> Cuts:
    """Move out each cut whose error counts. A small one may be only the grid's error, seen at the cut."""
    left, right = np.array(estimate.of_cuts) > _minor(estimate)
    return cuts.widened(left, right)


def _time_apart(
    grid: Discretization, difference: Difference, companion: Components, steps: int, is_stalled: bool
) -> tuple[Difference, ErrorEstimate, int]:
    """The grid's own part of a difference with its estimate, and enough steps that the part of the time is minor.

    After a round that has stalled the steps double, since the solution may need more than its companion can show.
    """
    slower = grid.solve(steps, companion=True)
    of_grid = Difference(difference.solution, slower, difference.tolerance)
    in_space, in_time = grid.estimate(of_grid), grid.estimate(Difference(slower, companion, difference.tolerance))
    gain = in_time.of_grid.max() / (MINOR * max(in_space.of_grid.max() / USUAL_GAIN, 1))
    factor = max(np.clip(gain ** (1 / TIME_ORDER), *STEP_FACTORS) if gain > 1 else 1, 2 if is_stalled else 1)
    return of_grid, in_space, min(2 * round(factor * steps / 2), MOST_STEPS)


def _minor(estimate: ErrorEstimate) -> float:
    return MINOR * max(float(estimate.of_grid.max()), AIM)
