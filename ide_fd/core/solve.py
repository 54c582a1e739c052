"""The one way from a problem to a result."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from ide_fd.core.controller import Controller, Effort
from ide_fd.core.curve import Stats
from ide_fd.core.differences.discretization import ROUGH_NEIGHBOURS, Differences
from ide_fd.core.estimate import Difference
from ide_fd.core.panels.discretization import Panels
from ide_fd.core.problem import Problem
from ide_fd.core.refine import Round, refine
from ide_fd.core.result import Result
from ide_fd.core.tolerance import Tolerance

DIRECT_METHODS = (Differences.method, Panels.method)
USUAL_EFFORT = Effort()
# On the grid of another problem. Refined panels keep most of their kernels' quadrature, and refined differences none.
WARM_ROUNDS = {Differences.method: 1, Panels.method: 3}


class Relay:
    """Solves like problems one after another, each from the grid of the last one if they share their kernels."""

    def __init__(self) -> None:
        self._last: Result | None = None

    def __call__(self, problem: Problem, tolerance: Tolerance, method: str, effort: Effort = USUAL_EFFORT) -> Result:
        last = self._last
        # A problem with steps has a grid laid for its waves.
        if last and not last.shortfall and not problem.steps and _kind(problem) == _kind(last.problem):
            rounds = effort.rounds if problem.time else WARM_ROUNDS[last.method]
            self._last = solve_problem(problem, tolerance, last.method, replace(effort, rounds=rounds), last)
            if not self._last.shortfall:
                return self._last
        self._last = solve_problem(problem, tolerance, method, effort)
        return self._last


def _kind(problem: Problem) -> Hashable:
    """What problems must share to share a grid."""
    cusps = problem.kinks[problem.strengths == 1]
    return len(problem.components), tuple(kernel.key for kernel in problem.kernels), tuple(cusps)


def solve_problem(
    problem: Problem,
    tolerance: Tolerance,
    method: str = "auto",
    effort: Effort = USUAL_EFFORT,
    start: Result | None = None,
) -> Result:
    """Refine until the tolerance is met or the effort is spent. Nothing warns: the result carries its shortfall.

    method: "fd", "volterra", or "auto", which tries differences where all is smooth, and then panels.
    start: the result of a like problem. If its grid fits, the refinement starts there and keeps the shared kernels.
    """
    results = []
    for name in DIRECT_METHODS[problem.is_rough :] if method == "auto" else [method]:
        with np.errstate(all="ignore"):
            grid = start.grid.reused(problem) if start and start.grid and start.method == name else None
            grid = grid or (Differences if name == Differences.method else Panels).first(problem, tolerance, effort)
            grid, solution, estimate, steps = refine(grid, tolerance, controller := Controller[Round](effort))
            if name == Differences.method and problem.is_rough and not problem.time:
                # Their rules miss the steps of a kernel at random, so two grids may agree by chance.
                witness = solve_problem(problem, tolerance, Panels.method, effort).solution
                estimate = estimate.or_worse(Difference(solution, witness, tolerance).estimate(3, ROUGH_NEIGHBOURS))
        results.append(Result(solution, estimate, name, Stats(grid.unknowns, controller.rounds), steps, grid))
        if estimate.worst <= 1:
            break
    return min(results, key=lambda result: result.estimate.worst)
