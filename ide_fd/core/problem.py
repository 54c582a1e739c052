"""The one form of equation that both discretizations take."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from ide_fd.numerics.arrays import Array, Function

Side: TypeAlias = Literal[-1, 1]
BELOW: Side = -1
ABOVE: Side = 1


def _no_points() -> Array:
    return np.empty(0)


@dataclass(frozen=True)
class Kernel:
    """The term ∫ k y(s) ds over the points s on one side of x, or ∫ k dy(s) if it acts on the increments of y.

    The increments include the step between y at the end of the interval and the value outside it.
    """

    side: Side
    function: Callable[..., Array]  # k(lag) for a convolution, else k(x, lag), with lag = |x − s|
    finest: float  # the lag below which k has no feature but its singularity
    convolution: bool = True
    on_increments: bool = False
    singularity: float = 0.0  # β, if k grows like lag^−β
    sharpness: float = 1.0  # how many times faster than e^−lag it turns, against log(lag)
    reach: float = math.inf  # the lag from which k is 0
    breaks: Array = field(default_factory=_no_points)  # the lags at which k is not smooth

    def __call__(self, x: Array, lag: Array) -> Array:
        return self.function(lag) if self.convolution else self.function(x, lag)


@dataclass(frozen=True)
class End:
    """The condition a·y + b·y′ = value at one end. With no value, y is only bounded there."""

    value: float | None = None
    a: float = 1.0
    b: float = 0.0
    exponent: float | None = None  # y nears its value like this power of the distance to the end (of 1/x at infinity)
    outside: float | None = None  # y beyond the end, for kernels on increments; None if y takes no step there

    @property
    def limit(self) -> float | None:
        """The value of y itself, if the condition gives it."""
        return None if self.value is None or self.b else self.value / self.a

    def closure(self, depth: Array) -> tuple[Array, Array]:
        """Continue y past the cut of a grid, as factor · y(cut) + shift, where the distance is e^depth times less."""
        if self.limit is None:
            return np.ones_like(depth), np.zeros_like(depth)
        factor = np.zeros_like(depth) if self.exponent is None else np.exp(-self.exponent * depth)
        return factor, (1 - factor) * self.limit


@dataclass(frozen=True)
class Problem:
    """d2 y″ + d1 y′ + d0 y + the kernels' terms = source, for 0 < x < end. Absent terms are None.

    The sign of the equation matters. It is that of a generator: d2 ≥ 0, and y at x depends on the side to which d1
    points. With a `time`, the problem is ∂y/∂t = the left side − source, from y = 0 until that time.
    """

    # Where the solution is expected to turn: rows of a point, a spacing in log x that would give six digits there,
    # and the size of y there as a share of its largest. They only seed the first grid.
    features: Array
    d2: Function | None = None
    d1: Function | None = None
    d0: Function | None = None
    source: Function | None = None
    kernels: tuple[Kernel, ...] = ()
    left: End = End()
    right: End = End()
    end: float = math.inf
    time: float | None = None
    margin: float = 25.0  # the first cut of the half-line lies e^margin times beyond the last feature
    kinks: Array = field(default_factory=_no_points)  # where y may not be smooth, rising
    strengths: Array = field(default_factory=_no_points)  # of the kinks, at most 1; 1 marks a cusp
    source_breaks: Array = field(default_factory=_no_points)

    def at(self, side: Side) -> End:
        return self.left if side == BELOW else self.right

    @property
    def scales(self) -> Array:
        """The places of the features at which y is not yet small."""
        return self.features[self.features[:, 2] > 1e-3, 0]

    @property
    def cusps(self) -> Array:
        """The points above 0 from which y may leave like a small power of the distance."""
        inner = self.kinks[self.strengths == 1]
        return np.append(inner, self.end) if self.right.exponent is not None and math.isfinite(self.end) else inner

    @property
    def has_derivatives(self) -> bool:
        return self.d2 is not None or self.d1 is not None

    @property
    def is_rough(self) -> bool:
        return bool(self.kinks.size or any(kernel.breaks.size for kernel in self.kernels))


def sample(term: Function | None, x: Array) -> Array:
    """The values of a coefficient that may be absent."""
    return np.zeros_like(x) if term is None else term(x)
