"""Why an equation gets no solution. Each message gives what has been established, or else what was tried."""

import math
from collections.abc import Sequence

import numpy as np

from ide_fd.core.problem import ABOVE, BELOW, Place, Problem
from ide_fd.core.result import Result
from ide_fd.core.tolerance import Status
from ide_fd.equations.terms import Condition, Terms
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array, Scalar
from ide_fd.numerics.coordinates import FEW_ROUNDINGS

USELESS = 0.1  # of the size of y: with a larger error a result is refused, and not returned with a warning
LAST_DECADE = 1e-3  # of an integral to infinity: with more in the last decade before the cut, it has not converged
STRICTLY = 1e-10  # of the size of a component
SLOPE_SLACK = 1e4  # y′ may err at most this many times more than y
MARKOV = 2 * 16**2  # on a panel of width 1, the slope of a polynomial of degree 16 is at most this times its size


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


def singular(is_established: bool) -> ModelError:
    seen = "it magnifies a source more than 1e8 times, and that answer does not settle as the panels are refined"
    if is_established:
        return ModelError(
            f"the system is singular or nearly singular: {seen}. At an eigenvalue there is no solution or many, so "
            "change a condition or a coefficient"
        )
    return ModelError(
        f"no solution was found, though there may be one: the linear system on the panels is singular, for {seen}. "
        "That happens at an eigenvalue, and where the conditions do not suit a singular point or infinity"
    )


def diverges(condition: Condition) -> ModelError:
    return ModelError(
        f"the integral of above diverges, since the kernel is not integrable and {condition.name} asks for a limit "
        "other than 0: give Limit(0), or a finite end"
    )


def is_first_kind(problem: Problem) -> bool:
    """Whether some equation has y only under integrals."""
    return any(
        not any(part.has_derivatives or part.d0 for part in (own, *own.couplings.values()))
        for own in problem.components
    )


def has_digits(result: Result) -> bool:
    return not result.shortfall or result.estimate.largest_error < USELESS * result.estimate.size


def check_found(terms: Terms, result: Result, vanishing: Sequence[int]) -> None:
    """Refuse a result that has no digit, or that leaves an integral to infinity unsettled."""
    shortfall = result.shortfall
    unsettled = any(_is_unsettled(result, index) for index in vanishing)
    if not unsettled and has_digits(result):
        return
    outcome = "the integral of above had not settled where the panels end"
    if shortfall and not unsettled:
        outcome = f"the estimated error stayed as large as y itself, most of all near x = {shortfall.place:.4g}"
        outcome = (
            "the values were not finite, as when y or a kernel overflows"
            if shortfall.status is Status.NOT_FINITE
            else outcome
        )
    if is_first_kind(result.problem):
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


def is_met(condition: Condition, result: Result, strictly: bool = False) -> bool:
    """Whether a result meets a condition within its tolerance or, `strictly`, within little more than rounding."""
    (found, y, error), end, allowed = _at_end(condition, result), condition.end, result.estimate.tolerance.allowed
    if strictly:
        own = result.curves[condition.place[0]]
        on_value = max(STRICTLY * np.abs(own(own.edges)).max(), FEW_ROUNDINGS * result.estimate.size)
        slack = (abs(end.a) + SLOPE_SLACK * abs(end.b)) * on_value
    else:
        width = np.diff(result.solution[0].edges)[0 if condition.place[1] == BELOW else -1]
        on_slope = min(MARKOV * error / width, SLOPE_SLACK * (error + allowed(y))) + allowed(np.array(end.value))
        slack = abs(end.a) * (error + allowed(y)) + abs(end.b) * on_slope
    return bool(abs(found - end.value) <= 2 * slack)


def tends_to_zero(condition: Condition, result: Result) -> bool:
    """Whether y at the end of a condition is 0 as far as its error can tell, however loose the tolerance was."""
    _, y, error = _at_end(condition, result)
    return bool(abs(y) <= 2 * error)


def check_met(condition: Condition, result: Result, is_unique: bool) -> None:
    """Refuse a condition that the solve had no use for, if the solution misses it.

    is_unique: whether theory says that the other conditions leave no other solution.
    """
    if is_met(condition, result):
        return
    asked, found = f"{condition.name} asks for {condition.end.value:.9g}", f"{_at_end(condition, result)[0]:.9g}"
    if is_unique:
        raise ModelError(
            f"the conditions contradict the equation: {asked}, but the only solution that meets the rest gives "
            f"{found} there. Change that condition, or give None in its place"
        )
    endless = ", or a finite end if y grows, oscillates or settles very slowly" * math.isinf(result.problem.end)
    raise ModelError(
        f"no solution was found that meets all conditions: {asked}, and the one that was found without that gives "
        f"{found} there. If that condition contradicts the equation, give None in its place{endless}"
    )


def _at_end(condition: Condition, result: Result) -> tuple[Scalar, Array, Array]:
    """The left side of a condition, and y and its error at that end."""
    (index, side), end, problem = condition.place, condition.end, result.problem
    y, x = result.curves[index], problem.origin + np.array([0 if side == BELOW else problem.end])
    return (end.a * y(x) + end.b * y.derivative(x))[0], y(x)[0], y.error(x)[0]
