"""Solve a posed equation until its residual bears the solution out."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ide_fd.core.controller import PATIENCE, Effort, is_near_round_off
from ide_fd.core.curve import Stats
from ide_fd.core.panels.residual import verdict
from ide_fd.core.problem import Problem, Side
from ide_fd.core.result import Result
from ide_fd.core.solve import solve_problem
from ide_fd.core.tolerance import Tolerance
from ide_fd.equations.regular import WAVY_EFFORT, first_panels
from ide_fd.equations.terms import SPACING, Condition, Terms
from ide_fd.numerics.arrays import Array

WIDESPREAD = 0.1  # of the panels
ATTEMPTS = 8  # each divides the cells in doubt by four, which at a kink gains a factor 16


def solve_verified(terms: Terms, conditions: Sequence[Condition], tolerance: Tolerance, side: Side | None) -> Result:
    """The best result, with its residual counted in its estimate. `side` is that of its initial values, if any."""
    marks, effort = first_panels(terms, side)
    result = _attempts(terms, conditions, tolerance, marks, effort)
    # Waves that come from a source or a kernel show only when the panels run out.
    is_widespread = np.mean(result.estimate.of_grid > 1) > WIDESPREAD
    has_run_out = is_widespread and result.estimate.has_digits and result.stats.unknowns > effort.unknowns / 2
    if has_run_out and effort != WAVY_EFFORT and not result.problem.is_rough:
        other = _attempts(terms, conditions, tolerance, result.solution[0].edges[4:-1:4], WAVY_EFFORT)
        return min(result, other, key=lambda result: result.estimate.worst)
    return result


def _attempts(
    terms: Terms, conditions: Sequence[Condition], tolerance: Tolerance, marks: Array, effort: Effort
) -> Result:
    """Where the residual shows more than the solver has seen, the next attempt drops the guesses and looks closer."""
    problem, given = terms.problem(conditions), terms.problem(conditions, "given")
    problem, results, rounds = replace(problem, marks=marks if marks.size else problem.marks), [], 0
    if marks.size and math.isinf(problem.end):  # the cut must lie beyond them
        problem = _turning_at(problem, marks[-1])
    for _ in range(ATTEMPTS):
        result = solve_problem(problem, tolerance, "volterra", effort)
        rounds += result.stats.rounds
        if not (result.estimate.has_digits or result.estimate.worst <= 1):
            results.append(result)
            break
        found = verdict(result, given)
        results.append(replace(result, estimate=found.estimate, stats=Stats(result.stats.unknowns, rounds)))
        # A narrow feature may take several attempts to be hemmed in, but an error that is everywhere falls at once.
        patience = 1 if len(found.suspects) > len(result.solution[0].edges) else PATIENCE
        is_stalled = len(results) > patience and not found.estimate.worst < results[-1 - patience].estimate.worst / 2
        is_rounding = found.estimate.fails_only_at_zeros and is_near_round_off(found.estimate)
        if is_stalled or not (found.beyond or (found.ratio > max(1, result.estimate.mendable) and not is_rounding)):
            break
        assert result.grid
        with_cut = replace(problem, margin=result.grid.cuts.margins[1])  # the marks reach that far
        problem = replace(
            _turning_at(problem, found.beyond) if found.beyond else with_cut,
            components=terms.problem(conditions, "careful").components,
            marks=np.union1d(result.solution[0].edges[1:-1], found.suspects),
        )
        if len(problem.marks) * (effort.terms + 1) * terms.size > effort.unknowns:
            break
    return min(results, key=lambda result: result.estimate.worst)


def _turning_at(problem: Problem, place: float) -> Problem:
    return replace(problem, features=np.vstack([problem.feature_rows, (place, SPACING, 1)]))
