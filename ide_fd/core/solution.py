"""A computed function as a user gets it."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ide_fd.core.curve import Curve, Stats
from ide_fd.core.tolerance import Status, Tolerance
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array, Floats, Function, Number, Numbers, pointwise
from ide_fd.output.cells import with_errors
from ide_fd.output.display import Cells, Displayed
from ide_fd.output.plots import axes, draw_function, plain
from ide_fd.output.ranges import LADDER, spanning, up_to
from ide_fd.output.tables import frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PAST_END = 1e-14  # relative: a point that is computed as the end may lie this far beyond it
FADED = 1e-3  # of a curve's height: less than the width of a line


class BaseSolution(Displayed, ABC):
    """What all solutions share: how the solve ended, and a table of values with their errors."""

    _curve: Curve
    _tolerance: Tolerance

    @property
    def converged(self) -> bool:
        """Whether the error is at most atol + rtol · |value| everywhere."""
        return self._curve.shortfall is None

    @property
    def status(self) -> str:
        """A code: "converged", or one for the cause of the shortfall, such as "unresolved" or "round-off"."""
        return (self._curve.shortfall.status if self._curve.shortfall else Status.CONVERGED).value

    @property
    def reason(self) -> str:
        """A sentence on what was reached, where, and which tolerance is met; "" if the solution has converged."""
        return str(self._curve.shortfall or "")

    @property
    def stats(self) -> Stats:
        """What the solve took: `.unknowns` and `.rounds`."""
        return self._curve.stats

    def to_frame(self, points: Number | Numbers) -> Any:
        """A `pandas.DataFrame` of the points, the values there and their errors. Its `attrs` hold the status."""
        columns = self._columns(np.ravel(pointwise(np.asarray, points, "points")))
        return frame(columns, {"converged": self.converged, "status": self.status, "reason": self.reason})

    @abstractmethod
    def _columns(self, points: Array) -> dict[str, Array]:
        """The points, the values and the errors, by name."""

    @abstractmethod
    def _round_points(self) -> list[float]:
        """A few points that show the course of the function."""

    def _facts(self) -> dict[str, object]:
        asked = f"rtol {self._tolerance.rtol:g}, atol {self._tolerance.atol:g}"
        outcome = f"yes, to {asked}" if self.converged else f"NO, not to {asked} ({self.status})"
        return {"converged": outcome, "reason": self.reason or None}

    def _tables(self) -> dict[str, Cells]:
        return {"": with_errors(self._columns(np.array(self._round_points())))}

    def _label(self, label: str | None, otherwise: str) -> str:
        """What a legend calls the curve."""
        return plain(otherwise if label is None else str(label)) + ("" if self.converged else " (tolerance not met)")


@dataclass(frozen=True)
class Names:
    """What a solution and its variable are called in tables and pictures."""

    title: str = "Solution of the equation"
    columns: tuple[str, str] = ("x", "y")
    axes: tuple[str, str] = ("x", "y")


@dataclass(frozen=True, eq=False, repr=False)
class Solution(BaseSolution):
    """A computed function y on [start, end], as `solve_ide`, `gerber_shiu` and `dividends` return it.

    It and its methods give a float for a number, and an array for an array.

    >>> import ide_fd
    >>> y = ide_fd.solve_ide(ide_fd.Equation(d1=1, d0=1, left=ide_fd.Dirichlet(1)))  # y′ + y = 0
    >>> y([0, 1]).round(6), y.status
    (array([1.      , 0.367879]), 'converged')
    """

    _curve: Curve
    _tolerance: Tolerance
    end: float = math.inf
    _names: Names = Names()
    _shown_until: float | None = None  # for a function that neither ends nor settles
    start: float = 0.0

    @overload
    def __call__(self, x: Number) -> float: ...
    @overload
    def __call__(self, x: Numbers) -> Floats: ...
    def __call__(self, x: Number | Numbers) -> float | Floats:
        return self._within(self._curve, x)

    @overload
    def derivative(self, x: Number) -> float: ...
    @overload
    def derivative(self, x: Numbers) -> Floats: ...
    def derivative(self, x: Number | Numbers) -> float | Floats:
        """y′(x). The tolerance is on y, so this has a digit or two fewer, and fewer still at a singularity."""
        return self._within(self._curve.derivative, x)

    @overload
    def error(self, x: Number) -> float: ...
    @overload
    def error(self, x: Numbers) -> Floats: ...
    def error(self, x: Number | Numbers) -> float | Floats:
        """An estimate of |computed y(x) − true y(x)| that errs on the high side."""
        return self._within(self._curve.error, x)

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """Draw y to the end of its interval, or until it has settled, and return the axes."""
        ax, (x_name, y_name) = axes(ax), self._names.axes
        ax.set(xlabel=x_name, ylabel=y_name)
        draw_function(ax, self, self._round_points(), label=self._label(label, self._names.title))
        ax.legend()
        return ax

    def _title(self) -> str:
        return self._names.title

    def _columns(self, points: Array) -> dict[str, Array]:
        return dict(zip((*self._names.columns, "error"), (points, self(points), self.error(points)), strict=True))

    def _round_points(self) -> list[float]:
        if math.isfinite(end := self._shown_until or self.end):
            return [*(self.start + step for step in up_to(end - self.start)[:-1]), float(end)]
        y = np.atleast_2d(self(self.start + LADDER))
        still_to_go = np.maximum.accumulate(np.abs(y - y[:, -1:]).max(axis=0)[::-1])[::-1]
        return [self.start + step for step in spanning(still_to_go, FADED) or up_to(1)]

    def _within(self, function: Function, x: Number | Numbers) -> float | Floats:
        def checked(points: Array) -> Array:
            slack = PAST_END * max(abs(self.start), abs(self.end) if math.isfinite(self.end) else 0)
            outside = points[(points < self.start - slack * bool(self.start)) | (points > self.end + slack)]
            if outside.size:
                raise ModelError(
                    f"the point {outside[0]:g} is outside the interval: give points from {self.start:g} to {self.end:g}"
                )
            return function(np.clip(points, self.start, self.end))

        return pointwise(checked, x, "the point")
