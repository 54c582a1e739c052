"""A user's equation, in the form that the core takes.

The equations of a system are put in the order that brings the highest derivatives onto the diagonal. A component with
an initial slope gets y′ as a further component, so that both are carried from the start.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ide_fd.core.problem import (
    ABOVE,
    BELOW,
    SIDES,
    Component,
    End,
    Kernel,
    Operator,
    Place,
    Problem,
    Tie,
    Uniform,
)
from ide_fd.equations import survey
from ide_fd.equations.equation import COEFFICIENTS, KERNELS, Equation, Initial, Robin, entries, lists
from ide_fd.equations.functions import SINGULAR_LAGS, Checked, General, OfLag
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array, Function, Scalar

# "quick" takes kernels for the convolutions that they seem to be, and "careful" does not. "given" also keeps the
# derivatives whose coefficients seem to be 0, and lets a function overflow.
Version: TypeAlias = Literal["quick", "careful", "given"]

CELLS = 8  # of a finite interval: with some twenty points in each, no gap is wider than 1% of it
CELL_RATIO, CELL_RANGE = 1.3, (1e-2, 1e4)  # on the half-line, from and to these multiples of the outermost scales
SPACING = 0.2  # in log x, at each scale
BLURRED = 1e7  # times the least scale: there x − s has some nine digits left
MARGIN = 4.0  # in log x, from the last scale to the first cut


class Condition(NamedTuple):
    name: str
    place: Place
    end: End
    lent_to: Place | None = None  # the end for whose missing condition it stands


@dataclass(frozen=True)
class Coefficient:
    """A term in the derivative of this order; `seems_zero` if it is 0 wherever it has been tried."""

    row: int
    column: int
    order: int
    function: Checked | Uniform
    seems_zero: bool = False


class Terms:
    """The terms and conditions of an equation, checked and surveyed. x is the distance from its start."""

    def __init__(self, equation: Equation) -> None:
        self.start, self.end, self.length = equation.start, equation.end, equation.end - equation.start
        self.size = self.stated_size = len(entries(equation, "source"))
        self.is_system, self.is_complex = bool(lists(equation)), False
        self.coefficients = [
            Coefficient(i, j, 2 - index, *self._checked(name, term))
            for index, argument in enumerate(COEFFICIENTS)
            for (i, j), (name, term) in entries(equation, argument).items()
            if _is_given(term)
        ]
        self.kernels = [
            (i, j, survey.kernel_of(name, side, term, self.start, self.length))
            for side, argument in zip(SIDES, KERNELS, strict=True)
            for (i, j), (name, term) in entries(equation, argument).items()
            if _is_given(term)
        ]
        self.sources = {
            i: self._checked(name, term)[0]
            for (i, _), (name, term) in entries(equation, "source").items()
            if _is_given(term)
        }
        self._order_equations()
        self.conditions: list[Condition] = []
        for side, argument in zip(SIDES, ("left", "right"), strict=True):
            for (j, _), (name, condition) in entries(equation, argument).items():
                self._add_condition(name, (j, side), condition)
        x = survey.probes(self.length)[::10]
        rays = (survey.along(_lenient_kernel(k), survey.RAYS[-1], self.length, x) for _, _, k in self.kernels)
        self.is_complex |= any(map(np.iscomplexobj, rays))
        self._survey()

    def order(self, index: int) -> int:
        """That of the highest derivative of a component in its own equation."""
        return max((term.order for term in self._alive if term.row == term.column == index), default=0)

    def values(self, order: int, x: Array) -> Array:
        """The matrix of the coefficients of one derivative, at each point."""
        matrix = np.zeros((len(x), self.size, self.size), complex if self.is_complex else float)
        for term in self._alive:
            if term.order == order:
                function = term.function
                matrix[:, term.row, term.column] = (
                    function.value if isinstance(function, Uniform) else function.unchecked(x)
                )
        return matrix

    def problem(self, conditions: Sequence[Condition], version: Version = "quick") -> Problem:
        """The problem with these conditions, and with the signs of a generator that takes its data from them."""
        ends = {own.place: own.end for own in conditions if not own.lent_to}
        ties = tuple(Tie(own.place, own.end, own.lent_to) for own in conditions if own.lent_to) or self._ties(ends)
        for tie in ties:
            ends.pop(tie.place, None)
        fed = {*ends, *(tie.lacking for tie in ties)}
        components = []
        for i in range(self.size):
            factor = self._sign(i, [side for side in SIDES if (i, side) in fed])
            operators = {j: self._operator(i, j, factor, version) for j in range(self.size)}
            components.append(
                Component(
                    **vars(operators.pop(i)),
                    source=_times(self.sources[i], factor, version) if i in self.sources else None,
                    left=ends.get((i, BELOW), End()),
                    right=ends.get((i, ABOVE), End()),
                    couplings={j: other for j, other in operators.items() if any(vars(other).values())},
                    auxiliary=i >= self.stated_size,
                )
            )
        return replace(self._blank, components=tuple(components), ties=ties)

    @property
    def _alive(self) -> list[Coefficient]:
        return [term for term in self.coefficients if not (term.seems_zero and term.order)]

    @cached_property
    def _usual_values(self) -> list[Array]:
        x = survey.ORDINARY * min(self.length, 3 * self.scales.max())
        return [self.values(order, x) for order in (2, 1, 0)]

    def _checked(self, name: str, term: Any) -> tuple[Checked | Uniform, bool]:
        """A function of x, and whether it seems to be 0."""
        if not callable(term):
            self.is_complex |= np.iscomplexobj(term)
            return Uniform(_scalar(term)), False
        function = Checked(name, term, start=self.start, end=self.end, may_be_complex=True)
        values = np.append(function(survey.ordinary(self.length)), function.unchecked(survey.probes(self.length)))
        self.is_complex |= np.iscomplexobj(values)
        return function, not values.any()

    def _order_equations(self) -> None:
        rank = np.zeros((self.size, self.size))
        for i, j, _ in self.kernels:
            rank[i, j] = 1
        for term in self._alive:
            rank[term.row, term.column] = max(rank[term.row, term.column], 0 if term.seems_zero else 2 + 2 * term.order)
        for axis, what in ((1, "equation {} has no term in y"), (0, "no equation has a term in component {}")):
            if not rank.any(axis=axis).all():
                fault = what.format(rank.any(axis=axis).argmin()) if self.is_system else "the equation has no term in y"
                raise ModelError(f"{fault}: give at least one of d2, d1, d0, below and above")
        if (rank.diagonal() < rank.max(axis=0)).any():
            from scipy.optimize import linear_sum_assignment

            rows = linear_sum_assignment(rank + np.eye(self.size) / (self.size + 1), maximize=True)[1]
            self._move_equations(dict(enumerate(rows.tolist())))

    def _move_equations(self, rows: dict[int, int]) -> None:
        self.coefficients = [replace(term, row=rows.get(term.row, term.row)) for term in self.coefficients]
        self.kernels = [(rows.get(i, i), j, kernel) for i, j, kernel in self.kernels]
        self.sources = {rows.get(i, i): source for i, source in self.sources.items()}

    def _add_condition(self, name: str, place: Place, condition: Any) -> None:
        if condition is None:
            return
        self.is_complex |= any(map(np.iscomplexobj, vars(condition).values()))
        factors = (_scalar(condition.a), _scalar(condition.b)) if isinstance(condition, Robin) else ()
        self.conditions.append(Condition(name, place, End(_scalar(condition.value), *factors)))
        if not isinstance(condition, Initial) or condition.slope is None:
            return
        (j, _), slope = place, self.size
        if self.order(j) < 2:
            raise ModelError(f"{name} gives a slope, but there is no d2 for it: leave the slope out, or give d2")
        self.size += 1
        self._move_equations({j: slope})
        self.coefficients = [
            replace(term, column=slope, order=term.order - 1) if term.column == j and term.order else term
            for term in self.coefficients
        ] + [Coefficient(j, j, 1, Uniform(1.0)), Coefficient(j, slope, 0, Uniform(-1.0))]
        self.conditions.append(Condition(f"the slope of {name}", (slope, BELOW), End(_scalar(condition.slope))))

    def _survey(self) -> None:
        """Find the scales and the kinks, and keep them in a problem with no components."""
        length, sources = self.length, [_lenient(source) for source in self.sources.values()]
        orders = [(term.order, _lenient(term.function)) for term in self._alive]
        kernels = [_lenient_kernel(survey.guessed(kernel)) for _, _, kernel in self.kernels]
        self.scales = scales = survey.scales(orders, sources, kernels, length)
        breaks, lags = survey.steps([*(term for _, term in orders), *sources], kernels, length, scales)
        self.kernels = [
            (i, j, _surveyed(kernel, scales.min(), own, length))
            for (i, j, kernel), own in zip(self.kernels, lags, strict=True)
        ]
        shifts = np.concatenate([[], *(-kernel.side * kernel.breaks for _, _, kernel in self.kernels)])
        kinks, strengths = survey.passed_on(breaks, np.unique(shifts), length)
        if math.isinf(length):
            low, high = np.log(CELL_RANGE * np.array([scales.min(), scales.max()]))
            cells = np.exp(np.arange(low, high, math.log(CELL_RATIO)))
        else:
            cells = length * np.arange(1, CELLS) / CELLS
        self._blank = Problem(
            (),
            features=np.array([(scale, SPACING, 1) for scale in scales]),
            end=length,
            origin=self.start,
            grain=abs(self.start),
            margin=MARGIN,
            kinks=kinks,
            strengths=strengths,
            marks=cells[:0] if math.isinf(length) else cells,
            survey=cells,
            dtype=complex if self.is_complex else float,
        )

    def _ties(self, ends: dict[Place, End]) -> tuple[Tie, ...]:
        """Lend the conditions that exceed the order of their component to the components that have too few."""
        spare, lacking = [], []
        for j in range(self.size if math.isfinite(self.length) else 0):
            given = [(j, side) for side in SIDES if (j, side) in ends]
            spare += given[self.order(j) :]
            lacking += [(j, side) for side in SIDES[::-1] if (j, side) not in ends][
                : max(self.order(j) - len(given), 0)
            ]
        return tuple(Tie(place, ends[place], other) for place, other in zip(spare, lacking, strict=False))

    def _sign(self, index: int, sides: list[Any]) -> Scalar:
        """The factor of size 1 that makes a component's equation take its data from these sides."""
        d2, d1, d0 = (matrices[:, index, index] for matrices in self._usual_values)
        if not d2.imag.any() and d2.real.min() < 0 < d2.real.max():
            raise ModelError(
                "d2 changes sign inside the interval, where the equation is singular: solve each side apart"
            )
        leads = [d2, -d1] if BELOW in sides else [d2, d1[::-1]] if sides else [d2, -d0[::-1], d1[::-1]]
        lead = next((np.sign(lead[lead != 0]) for lead in leads if lead.any()), np.ones(1))
        return np.conj(np.sign(lead.sum()) if lead.imag.any() else lead[0]).item()

    def _operator(self, i: int, j: int, factor: Scalar, version: Version) -> Operator:
        coefficients = self.coefficients if version == "given" else self._alive
        own = {
            term.order: _times(term.function, factor, version)
            for term in coefficients
            if (term.row, term.column) == (i, j)
        }
        kernels = [replace(kernel, factor=factor) for row, column, kernel in self.kernels if (row, column) == (i, j)]
        if version != "careful":
            kernels = [survey.guessed(kernel) if version == "quick" else _lenient_kernel(kernel) for kernel in kernels]
        return Operator(own.get(2), own.get(1), own.get(0), tuple(kernels))


def _surveyed(kernel: Kernel, scale: float, breaks: Array, length: float) -> Kernel:
    """With its scale and its breaks. On a finite interval, a smooth kernel is quickest as no convolution."""
    kernel, function = replace(kernel, finest=1e-4 * scale, breaks=breaks), kernel.function
    is_plain = math.isfinite(length) and not (kernel.singularity or breaks.size)
    if not isinstance(function, General):
        return replace(kernel, function=OfLag(function), convolution=False) if is_plain else kernel
    function = replace(function, known_until=BLURRED * scale, profile=None if is_plain else function.profile)
    return replace(kernel, function=function, known_until=math.inf if function.profile else function.known_until)


def _is_given(term: Any) -> bool:
    return term is not None and not (np.isscalar(term) and term == 0)


def _scalar(value: Any) -> Scalar:
    return complex(value) if np.iscomplexobj(value) else float(value)


def _times(function: Checked | Uniform, factor: Scalar, version: Version) -> Function:
    if isinstance(function, Uniform):
        return Uniform(factor * function.value)
    return replace(function, factor=factor, strict=version != "given")


def _lenient(function: Checked | Uniform) -> Function:
    return _times(function, 1.0, "given")


def _lenient_kernel(kernel: Kernel) -> Kernel:
    if isinstance(kernel.function, General):
        return replace(kernel, function=replace(kernel.function, least_lag=SINGULAR_LAGS[1]))
    return replace(kernel, function=getattr(kernel.function, "unchecked", kernel.function))
