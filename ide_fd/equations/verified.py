"""Solve a posed equation until its residual bears the solution out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ide_fd.core.controller import is_near_round_off
from ide_fd.core.curve import Stats
from ide_fd.core.panels.residual import verdict
from ide_fd.core.problem import Side
from ide_fd.core.result import Result
from ide_fd.core.solve import solve_problem
from ide_fd.core.tolerance import Tolerance
from ide_fd.equations.regular import first_panels
from ide_fd.equations.terms import SPACING, Condition, Terms

ATTEMPTS = 8  # each divides the cells in doubt by four, which at a kink gains a factor 16


def solve_verified(terms: Terms, conditions: Sequence[Condition], tolerance: Tolerance, side: Side | None) -> Result:
    """The best result, with its residual counted in its estimate. `side` is that of its initial values, if any.

    Where the residual shows more than the solver has seen, the next attempt drops the guesses about the kernels,
    and looks closer there.
    """
    marks, effort = first_panels(terms, side)
    problem, given = terms.problem(conditions), terms.problem(conditions, "given")
    problem, results, rounds = replace(problem, marks=marks if marks.size else problem.marks), [], 0
    for _ in range(ATTEMPTS):
        result = solve_problem(problem, tolerance, "volterra", effort)
        rounds += result.stats.rounds
        if not (result.estimate.has_digits or result.estimate.worst <= 1):
            results.append(result)
            break
        found = verdict(result, given)
        results.append(replace(result, estimate=found.estimate, stats=Stats(result.stats.unknowns, rounds)))
        beyond = [] if found.beyond is None else [(found.beyond, SPACING, 1)]
        is_widespread = len(found.suspects) > len(result.solution[0].edges)
        is_stalled = len(results) > 1 and is_widespread and not found.estimate.worst < results[-2].estimate.worst / 2
        is_rounding = found.estimate.fails_only_at_zeros and is_near_round_off(found.estimate)
        if is_stalled or not (beyond or (found.ratio > max(1, result.estimate.mendable) and not is_rounding)):
            break
        problem = replace(
            problem,
            components=terms.problem(conditions, "careful").components,
            features=np.vstack([problem.features, *beyond]),
            marks=np.union1d(result.solution[0].edges[1:-1], found.suspects),
        )
    return min(results, key=lambda result: result.estimate.worst)
