"""Why an equation gets no solution. Each message gives what has been established, or else what was tried."""

import math
from collections.abc import Sequence

import numpy as np

from ide_fd.core.problem import ABOVE, BELOW, Place
from ide_fd.core.result import Result
from ide_fd.core.tolerance import Status
from ide_fd.equations.terms import Condition, Terms
from ide_fd.errors import ModelError

USELESS = 0.1  # of the size of y: with a larger error a result is refused, and not returned with a warning
LAST_DECADE = 1e-3  # of an integral to infinity: with more in the last decade before the cut, it has not converged
SLOPE_SLACK = 1e4  # y′ may err this many times more than y


def too_few(terms: Terms, needed: int) -> ModelError:
    slope = ", or both y and y′ at the start with Initial(value, slope)" * (2 in map(terms.order, range(terms.size)))
    return ModelError(
        f"too few conditions: the derivatives need {needed}, and left and right give {len(terms.conditions)}. "
        f"Give Dirichlet(value) or Robin(a, b, value) at another end{slope}"
    )


def many_solutions(terms: Terms, place: Place) -> ModelError:
    index, side = place
    name = ("left" if side == BELOW else "right") + f"[{index}]" * terms.is_system
    forms = "Limit(value)" if side == ABOVE and math.isinf(terms.length) else "Dirichlet(value) or Robin(a, b, value)"
    return ModelError(f"too few conditions: the equation has many bounded solutions. Give {name}={forms}")


def all_decay() -> ModelError:
    return ModelError(
        "too few conditions: the homogeneous equation has a solution that meets the left condition and tends to 0, "
        "so no limit singles one out. Give both y and y′ at the start, with Initial(value, slope)"
    )


def singular() -> ModelError:
    return ModelError(
        "the system is singular or nearly singular: it magnifies a source more than 1e8 times, and that answer "
        "does not settle as the panels are refined. At an eigenvalue there is no solution or many, so change a "
        "condition or a coefficient"
    )


def diverges(condition: Condition) -> ModelError:
    return ModelError(
        f"the integral of above diverges, since the kernel is not integrable and {condition.name} asks for a limit "
        "other than 0: give Limit(0), or a finite end"
    )


def check_found(terms: Terms, result: Result, vanishing: Sequence[int]) -> None:
    """Refuse a result that has no digit, or that leaves an integral to infinity unsettled."""
    estimate, shortfall = result.estimate, result.shortfall
    unsettled = any(_is_unsettled(result, index) for index in vanishing)
    if not unsettled and (not shortfall or estimate.largest_error < USELESS * estimate.size):
        return
    outcome = "the integral of above had not settled where the panels end"
    if shortfall and not unsettled:
        outcome = f"the estimated error stayed as large as y itself, most of all near x = {shortfall.place:.4g}"
        outcome = "the values were not finite" if shortfall.status is Status.NOT_FINITE else outcome
    if any(not (own.has_derivatives or own.d0) for own in result.problem.components):
        advice = "An equation of the first kind, with y only under integrals, is ill-posed: differentiate it once"
    elif vanishing:
        advice = "The kernel above is not integrable. If its integral diverges or settles slowly, give a finite end"
    elif math.isinf(terms.length):
        advice = "If y grows, oscillates for ever or settles very slowly, give a finite end"
    else:
        advice = "If y is unbounded at a point, solve for a bounded multiple; if it varies fast, shorten the interval"
    raise ModelError(
        f"no solution was found, though there may be one: after {result.stats.rounds} rounds of refinement, with "
        f"{result.stats.unknowns:,} unknowns, {outcome}. {advice}"
    )


def _is_unsettled(result: Result, index: int) -> bool:
    y = result.solution[index]
    x = (y.edges[1:] + y.edges[:-1]) / 2
    kernels = (k for _, j, own in result.problem.operators() for k in own.kernels if j == index and k.side == ABOVE)
    parts = sum(np.abs(kernel(np.full(len(x), x[0]), x) * y(x)) for kernel in kernels) * np.diff(y.edges)
    return not parts[x > y.edges[-1] / 10].sum() <= LAST_DECADE * parts.sum()


def check_met(condition: Condition, result: Result, is_initial: bool) -> None:
    """Refuse a condition that the solve had no use for, if the solution misses it.

    is_initial: whether the conditions are initial values, which contradict no equation.
    """
    (index, side), end, problem = condition.place, condition.end, result.problem
    y, x = result.curves[index], problem.origin + np.array([0 if side == BELOW else problem.end])
    found = (end.a * y(x) + end.b * y.derivative(x))[0]
    slack = (abs(end.a) + SLOPE_SLACK * abs(end.b)) * 2 * (y.error(x) + result.estimate.tolerance.allowed(y(x)))[0]
    if abs(found - end.value) > slack:
        if is_initial:
            raise ModelError(
                f"y does not settle to a limit from these initial values: {condition.name} asks for {end.value:.9g}, "
                f"and the only solution that settles gives {found:.9g} there. Give a finite end"
            )
        endless = ", or a finite end if y grows, oscillates or settles very slowly" * math.isinf(problem.end)
        raise ModelError(
            f"the conditions contradict the equation: {condition.name} asks for {end.value:.9g}, but the only "
            f"solution that {'settles' if endless else 'meets the rest'} gives {found:.9g} there. "
            f"Change that condition, or give None in its place{endless}"
        )
