"""An equation and its conditions, as a user states them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ide_fd.core.problem import End
from ide_fd.errors import ModelError, number

Term = float | Callable[..., Any]


@dataclass(frozen=True)
class Dirichlet:
    """y = value at a finite end, as in `Dirichlet(0)`."""

    value: float

    def __post_init__(self) -> None:
        number("the value of Dirichlet", self.value)


@dataclass(frozen=True)
class Robin:
    """a·y + b·y′ = value at a finite end. `Robin(0, 1, 0)` is y′ = 0."""

    a: float
    b: float
    value: float

    def __post_init__(self) -> None:
        a, b, _ = (number(f"{name} of Robin", getattr(self, name)) for name in ("a", "b", "value"))
        if a == b == 0:
            raise ModelError("Robin has a = b = 0, which is no condition: make one of them nonzero, or give None")


@dataclass(frozen=True)
class Limit:
    """y → value as x → ∞, as in `Limit(0)`."""

    value: float

    def __post_init__(self) -> None:
        number("the value of Limit", self.value)


@dataclass(frozen=True)
class Convolution:
    """A kernel k(|x − s|), as in `Convolution(lambda lag: lag**-0.5)`.

    It gets the lag itself, with the digits that x − s loses far out or beside a singularity.
    """

    k: Term

    def __post_init__(self) -> None:
        if not callable(self.k):
            number("the kernel of Convolution, unless it is a function,", self.k)


@dataclass(frozen=True, kw_only=True)
class Equation:
    """d2(x) y″ + d1(x) y′ + d0(x) y + ∫₀ˣ below(x, s) y(s) ds + ∫ₓᵉⁿᵈ above(x, s) y(s) ds = source(x), 0 < x < end.

    d2, d1, d0, source: numbers, or functions of an array x.
    below, above: numbers, functions of arrays x and s, or `Convolution`s. They may be weakly singular at s = x.
    left: `Dirichlet`, `Robin`, or None if y is only bounded at 0.
    right: the same on a finite interval; on the half-line, `Limit` or None.

    >>> decay = Equation(d1=1, d0=2, left=Dirichlet(1))  # y′ + 2y = 0, y(0) = 1
    """

    d2: Term = 0.0
    d1: Term = 0.0
    d0: Term = 0.0
    below: Term | Convolution = 0.0
    above: Term | Convolution = 0.0
    source: Term = 0.0
    left: Dirichlet | Robin | None = None
    right: Dirichlet | Robin | Limit | None = None
    end: float = math.inf

    def __post_init__(self) -> None:
        object.__setattr__(self, "end", number("end", self.end, above=0, infinite=True))
        for name in ("d2", "d1", "d0", "below", "above", "source"):
            term = getattr(self, name)
            if term is None:
                object.__setattr__(self, name, 0.0)
            elif not callable(term) and not (name in ("below", "above") and isinstance(term, Convolution)):
                number(f"{name}, unless it is a function,", term)
        if not isinstance(self.left, Dirichlet | Robin | None):
            raise ModelError(f"left is {self.left!r}: give Dirichlet(value), Robin(a, b, value) or None")
        if math.isinf(self.end) and not isinstance(self.right, Limit | None):
            raise ModelError(f"right is {self.right!r} on the half-line: give Limit(value) or None, or a finite end")
        if math.isfinite(self.end) and not isinstance(self.right, Dirichlet | Robin | None):
            raise ModelError(
                f"right is {self.right!r} at a finite end: give Dirichlet(value), Robin(a, b, value) or None"
            )


def as_end(condition: Dirichlet | Robin | Limit | None) -> End:
    if isinstance(condition, Robin):
        return End(float(condition.value), float(condition.a), float(condition.b))
    return End(None if condition is None else float(condition.value))
