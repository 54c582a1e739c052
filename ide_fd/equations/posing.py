"""Decide whether an equation and its conditions single out one bounded solution, and find it.

No rule on the coefficients covers singular ends and kernels alike. So the equation itself is asked: an end needs a
condition if and only if the homogeneous equation has a solution that is 1 there.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ide_fd.core.controller import Effort
from ide_fd.core.curve import Curve
from ide_fd.core.problem import ABOVE, BELOW, End, Problem, Side, sample
from ide_fd.core.result import Result
from ide_fd.core.solve import solve_problem
from ide_fd.core.tolerance import Status, Tolerance
from ide_fd.equations.equation import Equation
from ide_fd.equations.terms import ORDINARY, as_problem, operator_size
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array

EFFORT = Effort(unknowns=3_000, depth=8)
TRIAL = Effort(unknowns=700, rounds=12)
ROUGHLY = Tolerance(1e-3, 1e-3)
ROUNDING = 4e-15  # relative, of the matrix: the same in a solution and its companion, so their difference misses it
NAMES = {BELOW: "left", ABOVE: "right"}


def pose(equation: Equation, tolerance: Tolerance) -> Result:
    """The solution of the problem that the equation comes to. A `ModelError` says why there is none, or many."""
    with np.errstate(all="ignore"):
        return _Posing(equation).solve(tolerance)


class _Posing:
    def __init__(self, equation: Equation) -> None:
        self.signed = {sign: as_problem(equation, sign) for sign in (1.0, -1.0)}
        self.stated = self.signed[1.0]
        (self.terms,) = self.stated.components
        self.must_vanish = self._has_far_reach()
        if self.must_vanish and self.terms.right.value:
            raise ModelError(
                "the integral of above diverges, since the kernel is not integrable and y does not tend to 0: "
                "give Limit(0), or a finite end"
            )

    def solve(self, tolerance: Tolerance) -> Result:
        given = [side for side in NAMES if self.terms.at(side).value is not None]
        problem = self._keeping(given)
        self._check_not_all_decay(problem)
        lost = ROUNDING * self._amplification(problem)
        result = _solve(problem, tolerance, EFFORT)
        kept = given
        if result.shortfall:
            kept, result = self._with_fewer(given, tolerance) or (kept, result)
        for side in (ABOVE, BELOW):
            if side not in given and self._responds(side, kept):
                at_infinity = side == ABOVE and math.isinf(problem.end)
                remedy = f"{NAMES[side]}={'Limit(value)' if at_infinity else 'Dirichlet(value) or Robin(a, b, value)'}"
                raise ModelError(f"too few conditions: the equation has many bounded solutions. Give {remedy}")
        self._check_settled(result)
        for side in given:
            if side not in kept or not self.terms.has_derivatives:
                self._check_met(side, result.curve, tolerance)
        return replace(result, estimate=result.estimate.plus(Status.ILL_CONDITIONED, lost))

    def _with_fewer(self, given: list[Side], tolerance: Tolerance) -> tuple[list[Side], Result] | None:
        """A condition that the equation does not admit leaves a layer that no panel resolves, so try without it."""
        for kept in (list(some) for count in reversed(range(len(given))) for some in combinations(given, count)):
            if not any(self._responds(side, kept) for side in given if side not in kept):
                result = _solve(self._keeping(kept), tolerance, EFFORT)
                if not result.shortfall:
                    return kept, result
        return None

    def _keeping(self, sides: list[Side]) -> Problem:
        """The problem with only these conditions, and with the sign of a generator that takes its data from them."""
        stated = self.terms
        x = ORDINARY * min(self.stated.end, 3 * self.stated.scales.max())
        d2, d1, d0 = (sample(term, x) for term in (stated.d2, stated.d1, stated.d0))
        if d2.min() < 0 < d2.max():
            raise ModelError(
                "d2 changes sign inside the interval, where the equation is singular: solve each side apart"
            )
        leads = [d2, -d1] if BELOW in sides else [d2, d1[::-1]] if sides else [d2, -d0[::-1], d1[::-1]]
        sign = next((float(np.sign(lead[lead != 0][0])) for lead in leads if lead.any()), 1.0)
        left, right = (stated.at(side) if side in sides else End() for side in NAMES)
        return self.signed[sign].with_terms(left=left, right=End(0.0) if self.must_vanish else right)

    def _responds(self, side: Side, kept: list[Side]) -> bool:
        """Whether the homogeneous equation has a solution that is 1 at this end, with zeros for the kept conditions."""
        if side == ABOVE and self.must_vanish:
            return False
        problem = _homogeneous(self._keeping([*kept, side])).with_terms(**{NAMES[side]: End(1.0)})
        try:
            result = _solve(problem, ROUGHLY, TRIAL)
        except ModelError:  # the trial went so far out that a coefficient overflowed
            return False
        return not result.shortfall and result.estimate.size > 0.5

    def _check_not_all_decay(self, problem: Problem) -> None:
        """If a homogeneous solution that meets the left condition decays, then no limit can rule it out.

        Scaled to 1 far out, it is enormous before that.
        """
        if self.terms.d2 is None or math.isfinite(problem.end):
            return
        sizes = []
        for length in problem.scales.max() * np.array([10, 300]):
            probe = replace(_homogeneous(problem).with_terms(right=End(1.0)), end=length)
            try:
                sizes.append(_solve(probe, ROUGHLY, replace(TRIAL, rounds=4)).estimate.size)
            except ModelError:  # a coefficient overflows that far out
                return
            if sizes[-1] < 1.1:
                return
        if sizes[1] > min(3 * sizes[0], 1e3):
            raise ModelError(
                "too few conditions: the homogeneous equation has a solution that meets the left condition and "
                "tends to 0, so no limit singles one out. To give both y(0) and y′(0), integrate the equation "
                "once, which leaves one of first order with a kernel below"
            )

    def _amplification(self, problem: Problem) -> float:
        """The size of the answer to a source of no special shape. At an eigenvalue it is enormous, if there is one."""
        length = min(problem.scales.max(), problem.end)
        probe = _homogeneous(problem).with_terms(source=_Bump(length, operator_size(self.terms, length)))
        result = _solve(probe, ROUGHLY, EFFORT if math.isfinite(problem.end) else replace(TRIAL, rounds=3))
        size = result.estimate.size
        if result.shortfall and not size < 1e8 and (math.isfinite(problem.end) or not _grows(result)):
            raise ModelError(
                "the system is singular: the homogeneous equation has a solution that meets the conditions, so there "
                "is no solution or many. Change a condition or a coefficient"
            )
        return 0.0 if result.shortfall else size

    def _check_settled(self, result: Result) -> None:
        problem, edges = result.problem, result.curve.edges
        if self.must_vanish:
            x = (edges[1:] + edges[:-1]) / 2
            kernel = next(kernel for kernel in problem.kernels if kernel.side == ABOVE)
            parts = np.abs(kernel(np.full(len(x), x[0]), x) * result.curve(x)) * np.diff(edges)
            if not parts[x > edges[-1] / 10].sum() <= 1e-3 * parts.sum():
                raise ModelError(
                    "the integral of above diverges: the kernel is not integrable, and no solution falls fast enough "
                    "to make up for it. Give a finite end"
                )
        if result.shortfall and not result.estimate.largest_error < 0.1 * result.estimate.size:
            far = "grows, oscillates or varies too slowly at infinity (then give a finite end), " * math.isinf(
                problem.end
            )
            raise ModelError(
                f"no bounded solution was found: either y {far}is unbounded at a point or varies too fast to follow, "
                "an integral diverges, or the conditions contradict the equation"
            )

    def _check_met(self, side: Side, y: Curve, tolerance: Tolerance) -> None:
        end, x = self.terms.at(side), np.array([0 if side == BELOW else self.stated.end])
        found = float((end.a * y(x) + end.b * y.derivative(x))[0])
        slack = (abs(end.a) + 1e4 * abs(end.b)) * 2 * (y.error(x) + tolerance.allowed(y(x)))[0]
        if end.value is not None and abs(found - end.value) > slack:
            endless = ", or a finite end if y grows, oscillates or settles very slowly" * math.isinf(self.stated.end)
            raise ModelError(
                f"the conditions contradict the equation: {NAMES[side]} asks for {end.value:.9g}, but the only "
                f"solution that settles gives {found:.9g} there. "
                f"Change that condition, or give {NAMES[side]}=None{endless}"
            )

    def _has_far_reach(self) -> bool:
        """Whether a kernel that looks up to infinity is not integrable, so that y must vanish there."""
        far = self.stated.scales.max() * np.geomspace(1e6, 1e12, 24)
        for kernel in self.stated.kernels:
            if kernel.side == ABOVE and math.isinf(self.stated.end):
                mass = np.abs(far * kernel(np.full(len(far), far[0] / 1e6), far))
                return not mass[12:].max() <= 0.9 * mass[:12].max()
        return False


@dataclass(frozen=True)
class _Bump:
    length: float
    height: float

    def __call__(self, x: Array) -> Array:
        return np.asarray(self.height * (x / self.length) ** 2 * np.exp(-2.3 * x / self.length))


def _solve(problem: Problem, tolerance: Tolerance, effort: Effort) -> Result:
    return solve_problem(problem, tolerance, "volterra", effort)


def _homogeneous(problem: Problem) -> Problem:
    """With no source, and 0 for the value of each condition."""
    (terms,) = problem.components
    left, right = (replace(end, value=0.0) if end.value else end for end in (terms.left, terms.right))
    return problem.with_terms(source=None, left=left, right=right)


def _grows(result: Result) -> bool:
    """Whether the function is largest only beyond the problem's own scales."""
    near = np.abs(result.curve(ORDINARY * result.problem.scales.max())).max()
    return bool(near < 1e-3 * result.estimate.size)
