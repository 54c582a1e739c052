"""Decide whether an equation and its conditions single out one bounded solution, and find it.

For a regular equation on a finite interval the conditions are counted. No such rule covers singular ends and infinity,
so there the equation itself is asked: an end needs a condition if the homogeneous equation has a solution that is 1
there.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, islice

import numpy as np

from ide_fd.core.controller import Effort
from ide_fd.core.estimate import NO_DIGIT
from ide_fd.core.problem import ABOVE, BELOW, End, Operator, Place, Problem, sample
from ide_fd.core.result import Result
from ide_fd.core.solve import solve_problem
from ide_fd.core.tolerance import Status, Tolerance
from ide_fd.equations import refusals
from ide_fd.equations.equation import Equation
from ide_fd.equations.regular import EFFORT, first_panels, is_regular, marching_side
from ide_fd.equations.survey import ORDINARY
from ide_fd.equations.terms import Condition, Terms
from ide_fd.equations.verified import solve_verified
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array

TRIAL = Effort(unknowns=700, rounds=12)  # for each component
ROUGHLY = Tolerance(1e-3, 1e-3)
ROUNDING = 4e-15  # relative, of the matrix: the same in a solution and its companion, so their difference misses it
SINGULAR = 1e8  # an answer so large, to a source of size 1, that does not settle as the panels are refined
PROBE_WORK = 1e8  # a system of some 3,000 unknowns
MOST_CHOICES = 6  # of conditions, where there are more than the equation takes


def pose(equation: Equation, tolerance: Tolerance) -> Result:
    """The solution of the problem that the equation comes to. A `ModelError` says why there is none, or many."""
    with np.errstate(all="ignore"):
        return _Posing(Terms(equation), tolerance).solve()


class _Posing:
    def __init__(self, terms: Terms, tolerance: Tolerance) -> None:
        self.terms, self.tolerance, self.given = terms, tolerance, terms.conditions
        self.is_finite, self.is_regular = math.isfinite(terms.length), is_regular(terms)
        self.vanishing = [] if self.is_finite else self._vanishing()

    def solve(self) -> Result:
        needed = sum(map(self.terms.order, range(self.terms.size)))
        # Those on a component with no derivative come last, and before them those on the right.
        ranked = sorted(self.given, key=lambda own: (not self.terms.order(own.place[0]), own.place[1]))
        if self.is_regular and self.is_finite:
            kept, result = self._by_counting(ranked, needed)
        elif self.is_regular and marching_side(self.terms, ranked[:needed]):
            kept, result = self._by_marching(ranked[:needed])
        else:
            kept, result = self._by_trying()
        refusals.check_found(self.terms, result, [own.place[0] for own in self.vanishing])
        is_unique = self.is_regular and (self.is_finite or bool(marching_side(self.terms, kept)))
        for condition in self.given:
            if condition not in kept or not (self.terms.order(condition.place[0]) or result.problem.ties):
                refusals.check_met(condition, result, is_unique)
        return result

    def _by_marching(self, initial: list[Condition]) -> tuple[list[Condition], Result]:
        """From initial values on the half-line. If rounding sets off a growing solution, y comes from infinity."""
        result = self._solved(initial)
        if result.shortfall and (initial != self.given or not refusals.has_digits(result)):
            other = self._solved(self.given) if initial != self.given else result
            kept, other = (other.shortfall and self._with_fewer([initial])) or (self.given, other)
            if not other.shortfall and all(
                refusals.is_met(own, other, strictly=True) for own in initial if own not in kept
            ):
                return kept, other
        return initial, result

    def _by_counting(self, given: list[Condition], needed: int) -> tuple[list[Condition], Result]:
        """As many of the conditions as the orders add up to, and the solution."""
        terms = self.terms
        if len(given) < needed:
            raise refusals.too_few(terms, needed)
        found: list[tuple[list[Condition], Result]] = []
        errors = []
        for kept in map(list, islice(combinations(given, needed), MOST_CHOICES)):
            try:
                lost = 0.0 if marching_side(terms, kept) else ROUNDING * self._amplification(kept)
            except ModelError as error:
                errors.append(error)
                continue
            found.append((kept, _losing(self._solved(kept), lost)))
            if not found[-1][1].shortfall or found[-1][1].estimate.fails_only_at_zeros:
                break
        if not found:
            raise errors[0]
        return min(found, key=lambda choice: choice[1].estimate.worst)

    def _by_trying(self) -> tuple[list[Condition], Result]:
        self._check_not_all_decay()
        lost = ROUNDING * self._amplification(self.given)
        kept, result = self.given, self._solved(self.given)
        if result.shortfall and (fewer := self._with_fewer()) and not _stands_apart(result, fewer[1]):
            kept, result = fewer
        free = [place for place in self._free_places() if self._responds(place, kept)]
        dropped = [own for own in self.given if own not in kept and own not in self._idle]
        if len(free) > len(dropped):
            raise refusals.many_solutions(self.terms, free[0])
        if free:  # a condition that its own end has no use for may choose among the solutions
            lent = [own._replace(lent_to=place) for own, place in zip(dropped, free, strict=False)]
            kept, result = kept + dropped[: len(free)], self._solved(kept + lent)
        return kept, _losing(result, lost)

    def _solved(self, kept: list[Condition]) -> Result:
        side = marching_side(self.terms, kept) if self.is_regular else None
        return solve_verified(self.terms, kept + self.vanishing, self.tolerance, side)

    def _free_places(self) -> Iterator[Place]:
        """The ends with no condition that may need one. A component with no derivative needs at most a limit."""
        for side in (ABOVE, BELOW):
            for j in range(self.terms.stated_size):
                may_need = self.terms.order(j) or (side == ABOVE and not self.is_finite)
                if may_need and all(own.place != (j, side) for own in self.given):
                    yield j, side

    def _with_fewer(self, failed: Sequence[list[Condition]] = ()) -> tuple[list[Condition], Result] | None:
        """A condition that the equation does not admit leaves a layer that no panel resolves, so try without it."""
        sides = [[own for own in self.given if own.place[1] == side] for side in (BELOW, ABOVE)]
        fewer = (list(some) for count in reversed(range(len(self.given))) for some in combinations(self.given, count))
        tried = [self.given, *failed]
        for kept in [*sides, *islice(fewer, MOST_CHOICES), []]:
            if kept not in tried and not any(self._responds(own.place, kept) for own in self.given if own not in kept):
                result = self._solved(kept)
                if not result.shortfall:
                    return kept, result
            tried.append(kept)
        return None

    def _homogeneous(self, kept: list[Condition], *others: Condition) -> Problem:
        """With no source, 0 for the value of each kept condition, and the others as they are."""
        problem = self.terms.problem([*map(_zeroed, kept + self.vanishing), *others])
        return replace(problem, components=tuple(replace(own, source=None) for own in problem.components))

    def _responds(self, place: Place, kept: list[Condition]) -> bool:
        return bool(self._response(place, [own for own in kept if own.place[0] != place[0] or own not in self._idle]))

    def _response(self, place: Place, kept: list[Condition]) -> Result | None:
        """The homogeneous equation's solution that is 1 at this end and 0 for the kept conditions, if one is found."""
        if any(own.place == place for own in self.vanishing):
            return None
        unit, initial = Condition("", place, End(1.0)), [own for own in kept if own.place[1] == BELOW]
        # Initial values leave no choice, and a limit that is imposed on top of them would hide a small true one.
        imposed = initial if self.is_regular and marching_side(self.terms, [*initial, unit]) else kept
        try:
            result = _tried(self._homogeneous(imposed, unit))
        except ModelError:  # the trial went so far out that a coefficient overflowed
            return None
        is_found = not result.shortfall and result.estimate.size > 0.5
        is_met = all(refusals.tends_to_zero(own, result) for own in kept if own not in imposed)
        return result if is_found and is_met else None

    @cached_property
    def _idle(self) -> list[Condition]:
        """The conditions of first-order components that rule out nothing, as y(0) = 0 does for x y′ = y."""
        found = []
        for own in self.given:
            (j, side), others = own.place, [other for other in self.given if other.place[0] != own.place[0]]
            if self.terms.order(j) == 1 and not (self.is_regular and side == BELOW):
                from_other_end = self._response((j, BELOW if side == ABOVE else ABOVE), others)
                if from_other_end and refusals.is_met(_zeroed(own), from_other_end):
                    found += [] if self._response(own.place, others) else [own]
        return found

    def _check_not_all_decay(self) -> None:
        """If a homogeneous solution that meets the left conditions decays, then no limit can rule it out.

        Scaled to 1 far out, it is enormous before that.
        """
        for j in range(0 if self.is_finite else self.terms.size):
            if self.terms.order(j) == 2 and self._swells(
                self._homogeneous(self.given, Condition("", (j, ABOVE), End(1.0)))
            ):
                raise refusals.all_decay()

    def _swells(self, problem: Problem) -> bool:
        sizes = []
        for length in problem.scales.max() * np.array([10, 300]):
            within = problem.kinks < length
            shorter = replace(problem, end=length, kinks=problem.kinks[within], strengths=problem.strengths[within])
            try:
                sizes.append(_tried(shorter, rounds=4).estimate.size)
            except ModelError:  # a coefficient overflows that far out
                return False
            if sizes[-1] < 1.1:
                return False
        return bool(sizes[1] > min(3 * sizes[0], 1e3))

    def _amplification(self, kept: list[Condition]) -> float:
        """The size of the answer to a source of no special shape. At an eigenvalue it is enormous, if there is one."""
        problem = self._homogeneous(kept)
        if refusals.is_first_kind(problem):  # it magnifies without bound, though it may have one solution
            return 0.0
        marks, effort = first_panels(self.terms, None)
        probe = replace(_with_bumps(problem), marks=marks if marks.size else problem.marks)
        if self.is_finite:
            result = solve_problem(probe, ROUGHLY, "volterra", replace(effort, rounds=1))
        else:
            result = _tried(probe, rounds=3)
        size = result.estimate.size if result.estimate.largest_of_grid < NO_DIGIT else math.inf
        if result.shortfall and self.is_finite and math.isfinite(size):
            result = solve_problem(probe, ROUGHLY, "volterra", replace(effort, work=PROBE_WORK), start=result)
        if not result.shortfall or result.estimate.fails_only_at_zeros:
            return result.estimate.size * (self.terms.stated_size == 1)  # in a system that size depends on the units
        if max(size, result.estimate.size) > SINGULAR and (self.is_finite or not (math.isinf(size) or _grows(result))):
            raise refusals.singular(self.is_regular and self.is_finite)
        return 0.0

    def _vanishing(self) -> list[Condition]:
        """Limit(0) for each component that is seen by a kernel that looks up to infinity and is not integrable."""
        far = self.terms.scales.max() * np.geomspace(1e6, 1e12, 24)
        found = {}
        for _, j, kernel in self.terms.kernels:
            if kernel.side == ABOVE:
                mass = np.abs(far * kernel(np.full(len(far), far[0] / 1e6), far))
                if not mass[12:].max() <= 0.9 * mass[:12].max():
                    found[j, ABOVE] = Condition("", (j, ABOVE), End(0.0))
        for own in self.given:
            if own.place in found and own.end.value:
                raise refusals.diverges(own)
        return list(found.values())


@dataclass(frozen=True)
class _Bump:
    length: float
    height: float

    def __call__(self, x: Array) -> Array:
        return np.asarray(self.height * (x / self.length) ** 2 * np.exp(-2.3 * x / self.length))


def _stands_apart(result: Result, other: Result) -> bool:
    """Whether a result differs from another by far more than its error, and so is a solution in its own right."""
    x = result.stacked.edges
    return bool(result.estimate.largest_error < refusals.USELESS * np.abs(result.stacked(x) - other.stacked(x)).max())


def _zeroed(condition: Condition) -> Condition:
    return condition._replace(end=replace(condition.end, value=0.0))


def _with_bumps(problem: Problem) -> Problem:
    """With a source in each equation to which the answer would be about 1, if nothing cancelled."""
    length, components = min(problem.scales.max(), problem.end), []
    for i, own in enumerate(problem.components):
        height = sum(_size(operator, length) for operator in (own, *own.couplings.values()))
        components.append(replace(own, source=_Bump(length / math.sqrt(1 + i), height)))
    return replace(problem, components=tuple(components))


def _tried(problem: Problem, rounds: int = TRIAL.rounds) -> Result:
    effort = replace(TRIAL, unknowns=min(TRIAL.unknowns * len(problem.components), EFFORT.unknowns), rounds=rounds)
    return solve_problem(replace(problem, survey=np.empty(0)), ROUGHLY, "volterra", effort)


def _losing(result: Result, share: float) -> Result:
    return replace(result, estimate=result.estimate.plus(Status.ILL_CONDITIONED, share))


def _size(operator: Operator, length: float) -> float:
    """Roughly what an operator makes of a function of size 1 that turns over this length."""
    x = length * np.array([0.3, 0.5, 0.7])
    sizes = [sample(operator.d2, x) / length**2, sample(operator.d1, x) / length, sample(operator.d0, x)]
    return float(np.abs(sizes + [length * kernel(x, x / 3) for kernel in operator.kernels]).max())


def _grows(result: Result) -> bool:
    """Whether the function is largest only beyond the problem's own scales."""
    near = max(np.abs(own(ORDINARY * result.problem.scales.max())).max() for own in result.solution)
    return bool(near < 1e-3 * result.estimate.size)
