"""An equation and its conditions, as a user states them."""

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ide_fd.errors import ModelError, number

Term: TypeAlias = complex | Callable[..., Any]

COEFFICIENTS, KERNELS = ("d2", "d1", "d0"), ("below", "above")
MOST_COMPONENTS = 20  # each then has some sixteen panels, within the memory that one solve may take


def _check_number(name: str, value: object) -> None:
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        number(name, value.real)
        number(name, value.imag)
    else:
        number(name, value)


@dataclass(frozen=True)
class Dirichlet:
    """y = value at a finite end, as in `Dirichlet(0)`."""

    value: complex

    def __post_init__(self) -> None:
        _check_number("the value of Dirichlet", self.value)


@dataclass(frozen=True)
class Initial:
    """y = value and y′ = slope at the start, for an equation of the second order, as in `Initial(0, slope=1)`.

    With no slope it is `Dirichlet(value)`.
    """

    value: complex
    slope: complex | None = None

    def __post_init__(self) -> None:
        _check_number("the value of Initial", self.value)
        _check_number("the slope of Initial", 0 if self.slope is None else self.slope)


@dataclass(frozen=True)
class Robin:
    """a·y + b·y′ = value at a finite end. `Robin(0, 1, 0)` is y′ = 0."""

    a: complex
    b: complex
    value: complex

    def __post_init__(self) -> None:
        for name in ("a", "b", "value"):
            _check_number(f"{name} of Robin", getattr(self, name))
        if self.a == self.b == 0:
            raise ModelError("Robin has a = b = 0, which is no condition: make one of them nonzero, or give None")


@dataclass(frozen=True)
class Limit:
    """y → value as x → ∞, as in `Limit(0)`."""

    value: complex

    def __post_init__(self) -> None:
        _check_number("the value of Limit", self.value)


@dataclass(frozen=True)
class Convolution:
    """A kernel k(|x − s|), as in `Convolution(lambda lag: lag**-0.5)`.

    It gets the lag itself, with the digits that x − s loses far out or beside a singularity.
    """

    k: Term

    def __post_init__(self) -> None:
        if not callable(self.k):
            _check_number("the kernel of Convolution, unless it is a function,", self.k)


Left: TypeAlias = Dirichlet | Robin | Initial | None
Right: TypeAlias = Dirichlet | Robin | Limit | None


@dataclass(frozen=True, kw_only=True)
class Equation:
    """d2(x) y″ + d1(x) y′ + d0(x) y + ∫ below(x, s) y(s) ds + ∫ above(x, s) y(s) ds = source(x), start < x < end.

    The first integral runs from `start` to x, and the second from x to `end`. Terms and conditions may be complex.

    d2, d1, d0, source: numbers, or functions of an array x.
    below, above: numbers, functions of arrays x and s, or `Convolution`s. They may be weakly singular at s = x.
    left: `Dirichlet`, `Robin`, `Initial`, or None if y is only bounded at the start.
    right: `Dirichlet`, `Robin` or None on a finite interval; `Limit` or None on the half-line.

    In a system, y is a vector. Each term is then a square nested list with a row for each equation, or one entry for
    the diagonal. `source`, `left` and `right` are lists with an entry for each component, or one entry for all.

    >>> decay = Equation(d1=1, d0=2, left=Dirichlet(1))  # y′ + 2y = 0, y(0) = 1
    >>> circle = Equation(d1=1, d0=[[0, 1], [-1, 0]], left=[Dirichlet(1), Dirichlet(0)], end=7)  # cos x and sin x
    """

    d2: Term | Sequence[Sequence[Term]] = 0.0
    d1: Term | Sequence[Sequence[Term]] = 0.0
    d0: Term | Sequence[Sequence[Term]] = 0.0
    below: Term | Convolution | Sequence[Sequence[Term | Convolution]] = 0.0
    above: Term | Convolution | Sequence[Sequence[Term | Convolution]] = 0.0
    source: Term | Sequence[Term] = 0.0
    left: Left | Sequence[Left] = None
    right: Right | Sequence[Right] = None
    end: float = math.inf
    start: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", number("start", self.start))
        object.__setattr__(self, "end", number("end", self.end, above=self.start, infinite=True))
        for name in (*COEFFICIENTS, *KERNELS, "source", "left", "right"):
            value = _nested(getattr(self, name))
            object.__setattr__(self, name, 0.0 if value is None and name not in ("left", "right") else value)
        _check_shapes(self)
        for name in (*COEFFICIENTS, *KERNELS, "source"):
            for label, term in entries(self, name).values():
                if not (term is None or callable(term) or (name in KERNELS and isinstance(term, Convolution))):
                    _check_number(f"{label}, unless it is a function,", term)
        for label, left in entries(self, "left").values():
            if not isinstance(left, Left):
                raise ModelError(
                    f"{label} is {left!r}: give Dirichlet(value), Robin(a, b, value), Initial(value, slope) or None"
                )
        for label, right in entries(self, "right").values():
            if math.isinf(self.end) and not isinstance(right, Limit | None):
                raise ModelError(f"{label} is {right!r} on the half-line: give Limit(value) or None, or a finite end")
            if math.isfinite(self.end) and not isinstance(right, Dirichlet | Robin | None):
                raise ModelError(
                    f"{label} is {right!r} at a finite end: give Dirichlet(value), Robin(a, b, value) or None"
                )


def lists(equation: Equation) -> dict[str, tuple[Any, ...]]:
    """The arguments that are lists, by name. An equation with any is a system."""
    return {name: value for name, value in vars(equation).items() if isinstance(value, tuple)}


def entries(equation: Equation, name: str) -> dict[tuple[int, int], tuple[str, Any]]:
    """What a user calls each entry of an argument, and that entry, by row and column. A list fills the diagonal."""
    value, size = getattr(equation, name), max(map(len, lists(equation).values()), default=1)
    if not isinstance(value, tuple):
        return {(i, i): (name, value) for i in range(size)}
    if name not in COEFFICIENTS + KERNELS:
        return {(i, i): (f"{name}[{i}]", entry) for i, entry in enumerate(value)}
    return {(i, j): (f"{name}[{i}][{j}]", entry) for i, row in enumerate(value) for j, entry in enumerate(row)}


def _nested(value: Any) -> Any:
    """Lists and arrays as tuples, so that nothing can change them later."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return tuple(map(_nested, value)) if isinstance(value, list | tuple) else value


def _check_shapes(equation: Equation) -> None:
    found = lists(equation)
    first = next(iter(found), "")
    for name, value in found.items():
        if not 0 < len(value) <= MOST_COMPONENTS:
            raise ModelError(f"{name} has {len(value)} entries: a system has from 1 to {MOST_COMPONENTS} components")
        for i, row in enumerate(value if name in COEFFICIENTS + KERNELS else ()):
            if not isinstance(row, tuple) or len(row) != len(value):
                what = f"has {len(row)} entries" if isinstance(row, tuple) else "is not a list"
                raise ModelError(
                    f"{name}[{i}] {what}, and {name} has {len(value)} rows: give a square nested list, "
                    "as in [[1, 0], [0, 2]], or one entry for the diagonal"
                )
        if len(value) != len(found[first]):
            raise ModelError(
                f"{name} is for {len(value)} components, but {first} for {len(found[first])}: give both the same number"
            )
