"""The one form of equation that both discretizations take. For each component i, and 0 < x < end,

    Σⱼ (d2ᵢⱼ yⱼ″ + d1ᵢⱼ yⱼ′ + d0ᵢⱼ yⱼ + the integrals of yⱼ against its kernels) = sourceᵢ.

The sign of each equation matters. It is that of a generator: d2ᵢᵢ ≥ 0, and yᵢ at x depends on the side to which d1ᵢᵢ
points; of complex terms the real parts count. With a `time`, the problem is ∂yᵢ/∂t = the left side − sourceᵢ,
from y = 0 until that time.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from ide_fd.numerics.arrays import Array, DType, Function, Scalar

Side: TypeAlias = Literal[-1, 1]
BELOW: Side = -1
ABOVE: Side = 1
SIDES = (BELOW, ABOVE)

NO_POINTS: Array = np.empty(0)
SIZEABLE = 1e-3  # of the solution's largest value: a feature where it is smaller sets no scale


def _no_points() -> Array:
    return NO_POINTS


@dataclass(frozen=True)
class Kernel:
    """The term factor · ∫ k y(s) ds over the points s on one side of x, or factor · ∫ k dy(s) on the increments of y.

    The increments include the step between y at the end of the interval and the value outside it.
    """

    side: Side
    function: Callable[..., Array]  # k(lag) for a convolution, else k(x, lag, s), with lag = |x − s|
    finest: float  # the lag below which k has no feature but its singularity
    factor: Scalar = 1.0
    convolution: bool = True
    on_increments: bool = False
    singularity: float = 0.0  # β, if k grows like lag^−β
    sharpness: float = 1.0  # how many times faster than e^−lag it turns, against log(lag)
    reach: float = math.inf  # the lag from which k is 0
    known_until: float = math.inf  # the x beyond which the rounding of s blurs k
    breaks: Array = field(default_factory=_no_points)  # the lags at which k is not smooth

    def __call__(self, x: Array, lag: Array, s: Array | None = None) -> Array:
        """k, without the factor. Give s where it has more digits than x and the lag leave it."""
        if self.convolution:
            return self.function(lag)
        return self.function(x, lag, x + self.side * lag if s is None else s)

    @property
    def key(self) -> Hashable:
        """Kernels with equal keys differ only by their factors, so one quadrature serves them all."""
        return self.side, self.function, self.on_increments


@dataclass(frozen=True)
class End:
    """The condition a·y + b·y′ = value at one end. With no value, y is only bounded there."""

    value: Scalar | None = None
    a: Scalar = 1.0
    b: Scalar = 0.0
    exponent: float | None = None  # y nears its value like this power of the distance to the end (of 1/x at infinity)
    outside: float | None = None  # y beyond the end, for kernels on increments; None if y takes no step there

    @property
    def limit(self) -> Scalar | None:
        """The value of y itself, if the condition gives it."""
        return None if self.value is None or self.b else self.value / self.a

    def closure(self, depth: Array) -> tuple[Array, Array]:
        """Continue y past the cut of a grid, as factor · y(cut) + shift, where the distance is e^depth times less."""
        if self.limit is None:
            return np.ones(depth.shape), np.zeros(depth.shape)
        factor = np.zeros(depth.shape) if self.exponent is None else np.exp(-self.exponent * depth)
        return factor, (1 - factor) * self.limit


Place: TypeAlias = tuple[int, Side]  # the number of a component, and one of its ends


@dataclass(frozen=True)
class Tie:
    """A condition that its own component has no room for. It stands in for one that another component lacks."""

    place: Place
    end: End
    lacking: Place


@dataclass(frozen=True)
class Uniform:
    """A term that is the same everywhere, and so needs no quadrature."""

    value: Scalar

    def __call__(self, x: Array) -> Array:
        return np.full(np.shape(x), self.value)


@dataclass(frozen=True)
class Operator:
    """y ↦ d2 y″ + d1 y′ + d0 y + the kernels' integrals. Absent terms are None."""

    d2: Function | None = None
    d1: Function | None = None
    d0: Function | None = None
    kernels: tuple[Kernel, ...] = ()

    @property
    def has_derivatives(self) -> bool:
        return self.d2 is not None or self.d1 is not None


@dataclass(frozen=True)
class Component(Operator):
    """One unknown function with its equation: the operator on itself, those on the others, and its conditions."""

    source: Function | None = None
    left: End = End()
    right: End = End()
    couplings: Mapping[int, Operator] = field(default_factory=dict)  # by the number of the other component
    source_breaks: Array = field(default_factory=_no_points)  # where the source is not smooth; they may be very many
    coefficient_breaks: Array = field(default_factory=_no_points)  # the same for d2, d1 and d0; they need not be edges
    auxiliary: bool = False  # it only serves the others, so the tolerance does not apply to it

    def at(self, side: Side) -> End:
        return self.left if side == BELOW else self.right


@dataclass(frozen=True)
class Problem:
    """The equations of all components, their interval, and what is known of where the solution is hard to draw."""

    components: tuple[Component, ...]
    # Where the solution is expected to turn: rows of a point, a spacing in log x that would give six digits there,
    # and the size of y there as a share of its largest. They only seed the first grid, so a function may put them off.
    features: Array | Callable[[], Array]
    end: float = math.inf
    time: float | None = None
    steps: int = 0  # in time: the fewest that the first round takes
    origin: float = 0.0  # the caller's variable is origin + x
    grain: float = 0.0  # the terms see x only as closely as floats hold grain + x
    cancellation: float = 0.0  # how many times the rate at which y falls magnifies a relative error in the kernels
    margin: float = 25.0  # the first cut of the half-line lies e^margin times beyond the last feature
    breaks: Array = field(default_factory=_no_points)  # where a coefficient steps; every grid resolves them
    kinks: Array = field(default_factory=_no_points)  # where y may not be smooth, rising
    strengths: Array = field(default_factory=_no_points)  # of the kinks, at most 1; 1 marks a cusp
    marks: Array = field(default_factory=_no_points)  # further edges of the first panels
    survey: Array = field(default_factory=_no_points)  # edges of cells: a quadrature on panels samples each of them
    ties: tuple[Tie, ...] = ()
    dtype: DType = float

    def operators(self) -> Iterator[tuple[int, int, Operator]]:
        """Each operator, after the numbers of its equation and of the component that it acts on. Own ones first."""
        yield from ((i, i, component) for i, component in enumerate(self.components))
        for i, component in enumerate(self.components):
            yield from ((i, j, operator) for j, operator in component.couplings.items())

    def ends(self, side: Side) -> list[End]:
        return [component.at(side) for component in self.components]

    def with_terms(self, **changes: Any) -> "Problem":
        """A copy of a problem of one component, with some of that component's fields changed."""
        (component,) = self.components
        return replace(self, components=(replace(component, **changes),))

    def has_power(self, side: Side) -> bool:
        """Whether some component nears its value at this end like a known power."""
        return any(end.exponent is not None for end in self.ends(side))

    @cached_property
    def kernels(self) -> list[Kernel]:
        return [kernel for _, _, operator in self.operators() for kernel in operator.kernels]

    @cached_property
    def feature_rows(self) -> Array:
        return self.features() if callable(self.features) else self.features

    @property
    def scales(self) -> Array:
        """The places of the features at which y is not yet small."""
        return self.feature_rows[self.feature_rows[:, 2] > SIZEABLE, 0]

    @cached_property
    def cusps(self) -> Array:
        """The points above 0 from which y may leave like a small power of the distance, or may step."""
        ends = [self.end] if self.has_power(ABOVE) and math.isfinite(self.end) else []
        return np.concatenate([self.kinks[self.strengths == 1], self.breaks, ends])

    @property
    def is_rough(self) -> bool:
        return bool(self.kinks.size or self.breaks.size or any(kernel.breaks.size for kernel in self.kernels))


def sample(term: Function | None, x: Array) -> Array:
    """The values of a coefficient that may be absent."""
    return np.zeros(np.shape(x)) if term is None else term(x)
