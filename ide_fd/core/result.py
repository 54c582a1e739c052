"""What the core returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from ide_fd.core.approximation import Approximation
from ide_fd.core.controller import diagnosis
from ide_fd.core.curve import Curve, Stats
from ide_fd.core.estimate import ErrorEstimate
from ide_fd.core.problem import Problem
from ide_fd.core.refine import Components, Discretization
from ide_fd.core.tolerance import Shortfall, Status
from ide_fd.numerics.arrays import Array

CurveT = TypeVar("CurveT", bound=Curve, covariant=True)


@dataclass(frozen=True)
class Result:
    """The components of a solution, with the estimate of their error."""

    solution: Components
    estimate: ErrorEstimate
    method: str
    stats: Stats
    steps: int = 0  # in time
    # For a later solve to start from. It holds the kernels' quadrature, so keep the curves and not the result.
    grid: Discretization | None = field(default=None, repr=False)

    @property
    def problem(self) -> Problem:
        return self.solution[0].problem

    @cached_property
    def shortfall(self) -> Shortfall | None:
        estimate, first = self.estimate, self.solution[0]
        status = diagnosis(estimate, self.grid.blames if self.grid else Status.UNRESOLVED)
        if status is Status.CONVERGED:
            return None
        place = first.problem.origin + first.edges[estimate.ratios.max(axis=0).argmax()]
        at_zeros = estimate.fails_only_at_zeros
        return Shortfall(status, estimate.tolerance, estimate.worst, float(place), estimate.largest_error, at_zeros)

    @cached_property
    def curves(self) -> list["GridCurve"]:
        return [GridCurve(own, self.estimate, i, self.shortfall, self.stats) for i, own in enumerate(self.solution)]

    @property
    def curve(self) -> "GridCurve":
        """The only component."""
        (curve,) = self.curves
        return curve

    @property
    def stacked(self) -> "Stacked[GridCurve]":
        """The components that are not auxiliary."""
        return Stacked([curve for curve in self.curves if not curve.approximation.component.auxiliary])


@dataclass(frozen=True)
class GridCurve:
    """One component as a `Curve` of the caller's variable. Outside the interval it keeps the value at the end."""

    approximation: Approximation
    estimate: ErrorEstimate
    index: int
    shortfall: Shortfall | None
    stats: Stats

    @property
    def edges(self) -> Array:
        return self.approximation.problem.origin + self.approximation.edges

    def __call__(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.approximation(self._inside(x))

    def derivative(self, x: Array) -> Array:
        problem = self.approximation.problem
        with np.errstate(all="ignore"):
            slope = self.approximation.derivative(self._inside(x))
        return np.where((x < problem.origin) | (x > problem.origin + problem.end), 0, slope)

    def error(self, x: Array) -> Array:
        estimate, cell = self.estimate, np.searchsorted(self.approximation.edges[1:-1], self._inside(x))
        with np.errstate(all="ignore"):
            error = estimate.ratios[self.index, cell] * estimate.tolerance.allowed(self(x))
        return np.where(np.isnan(error), np.inf, np.minimum(error, estimate.largest_error))

    def _inside(self, x: Array) -> Array:
        problem = self.approximation.problem
        return np.minimum(np.maximum(x - problem.origin, 0), problem.end)


@dataclass(frozen=True)
class Stacked(Generic[CurveT]):
    """The components of one solution as one `Curve`, whose answers have a row for each."""

    curves: list[CurveT]

    @property
    def edges(self: "Stacked[GridCurve]") -> Array:
        return self.curves[0].edges

    @property
    def shortfall(self) -> Shortfall | None:
        return self.curves[0].shortfall

    @property
    def stats(self) -> Stats:
        return self.curves[0].stats

    def __call__(self, x: Array) -> Array:
        return np.array([curve(x) for curve in self.curves])

    def derivative(self, x: Array) -> Array:
        return np.array([curve.derivative(x) for curve in self.curves])

    def error(self, x: Array) -> Array:
        return np.array([curve.error(x) for curve in self.curves])
