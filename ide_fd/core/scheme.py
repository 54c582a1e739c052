"""Discretizations of a fixed size and order, for studies."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from ide_fd.core.curve import Tolerance
from ide_fd.core.cuts import Approximation, Span
from ide_fd.core.differences.assembly import Discretization as Differences
from ide_fd.core.differences.grid import GHOSTS, HIGHEST_ORDER, Grid
from ide_fd.core.differences.interpolant import Interpolant
from ide_fd.core.differences.kernels import Quadrature
from ide_fd.core.differences.solver import COMPANION, ROUGH_SAFETY, Layout, solve_by_differences
from ide_fd.core.estimate import Comparison, Result
from ide_fd.core.panels.assembly import Discretization as Panels
from ide_fd.core.panels.assembly import Tables
from ide_fd.core.panels.mesh import resampled
from ide_fd.core.panels.solver import MOST_UNKNOWNS, solve_on_panels
from ide_fd.core.problem import ABOVE, BELOW, Problem
from ide_fd.core.solve import DIRECT_METHODS
from ide_fd.errors import ModelError, number, whole_number
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.coordinates import stretched
from ide_fd.numerics.system import System

LENGTHS_TO_CUT = {"algebraic": 1e6, "uniform": 10.0}  # an exponential tail falls tenfold in each length
MAPS = ("fitted", *LENGTHS_TO_CUT)
FEWEST_POINTS = 20
FITTING_POINTS = 400  # at order 12, enough to show where a smooth solution turns
MOST_POINTS = 100_000
MOST_PLAIN_POINTS = 3_200  # the system of a plain grid is dense
MOST_GAUSS_POINTS = 16
TIME_STEPS = 64
ROUNDING = 2.0**-53
SMOOTHING = 4  # passes of a three-point mean, which spread a jump in the panels' width over some five of them

Cut: TypeAlias = float | tuple[float | None, float | None] | None


@dataclass(frozen=True)
class Scheme:
    """The parts of a discretization. The last three are for finite differences only.

    method: "fd" or "volterra".
    order: the order of the stencils, or the number of terms on a panel; even, from 2 to 12.
    map: "fitted" (to the solution), "algebraic", "uniform", or a smooth rising function from s in [0, 1] to x.
    quadrature: the kernel's Gauss points in each cell.
    cut: the last node, or a pair of the first and the last. Only the fitted map has a first node above 0.
    """

    method: str = "fd"
    order: int = HIGHEST_ORDER
    map: str | Callable[[Array], Array] = "fitted"
    quadrature: int = 6
    cut: Cut = None

    def __post_init__(self) -> None:
        if self.method not in DIRECT_METHODS:
            raise ModelError(f'method is {self.method!r}, which has no fixed size or order: give "fd" or "volterra"')
        object.__setattr__(self, "order", whole_number("order", self.order, at_least=2, at_most=HIGHEST_ORDER))
        object.__setattr__(
            self, "quadrature", whole_number("quadrature", self.quadrature, at_least=1, at_most=MOST_GAUSS_POINTS)
        )
        if self.order % 2:
            raise ModelError(f"order is {self.order}: give an even number from 2 to {HIGHEST_ORDER}")
        if not callable(self.map) and self.map not in MAPS:
            raise ModelError(f"map is {self.map!r}: give one of {', '.join(MAPS)}, or a function from [0, 1] to x")
        first, last = self.cuts
        if first is not None and (self.map != "fitted" or first >= (last or math.inf)):
            raise ModelError(f"cut is {self.cut}: a first node needs the fitted map, and must lie below the last")
        if callable(self.map) and last is not None:
            raise ModelError("a map of your own ends at map(1): leave out cut")
        if self.method != "fd" and (self.map, self.quadrature, self.cut) != (Scheme.map, Scheme.quadrature, None):
            raise ModelError(
                'map, quadrature and cut are parts of finite differences: leave them out, or give the method "fd"'
            )

    @property
    def cuts(self) -> tuple[float | None, float | None]:
        pair = self.cut if isinstance(self.cut, tuple | list) else (None, self.cut)
        if len(pair) != 2:
            raise ModelError(f"cut is {self.cut}: give the last node, or a pair of the first and the last")
        first, last = (None if cut is None else number("cut", cut, above=0) for cut in pair)
        return first, last

    def checked_points(self, points: object) -> int:
        most = MOST_UNKNOWNS if self.method != "fd" else MOST_POINTS if self.map == "fitted" else MOST_PLAIN_POINTS
        return whole_number("points", points, at_least=FEWEST_POINTS, at_most=most)


@dataclass(frozen=True)
class Fixed:
    """One solve at a fixed size."""

    result: Result
    cells: int
    nonzeros: int
    round_off: float  # about the largest error that rounding alone can cause


class _ProbedBetweenNodes(Interpolant):
    """A grid that nothing has refined may hide a layer inside one cell, or extrapolate its ghosts badly."""

    def probe(self, other: Approximation) -> tuple[Array, Array, Array]:
        x = self.edges[:-1, None] + np.diff(self.edges)[:, None] * np.array([0, 0.05, 0.25, 0.5, 0.75, 1])
        return x, self.interpolate(x.ravel()).reshape(x.shape), other(x.ravel()).reshape(x.shape)


class Family:
    """A problem's discretizations of every size. One adaptive solve fits the map or the mesh that they all share."""

    def __init__(self, problem: Problem, tolerance: Tolerance) -> None:
        self.problem, self.tolerance = problem, tolerance
        self._fitting = Tolerance(min(tolerance.rtol, 1e-8), min(tolerance.atol, 1e-12))

    def system(self, scheme: Scheme, points: int) -> tuple[Array, System]:
        """The nodes and the system of finite differences."""
        with np.errstate(all="ignore"):
            points = scheme.checked_points(points)
            return self.grid(scheme, points).nodes, self._assemble(scheme, points)[0]

    def approximate(self, scheme: Scheme, points: int, steps: int = TIME_STEPS) -> Approximation:
        """The solution at this size, with no estimate of its error."""
        with np.errstate(all="ignore"):
            system, function = self._assemble(scheme, points)
            return function(system.solve(self.problem.time, steps))

    def solve(self, scheme: Scheme, points: int) -> Fixed:
        """Solve at this size, and at a smaller one for the error estimate."""
        with np.errstate(all="ignore"):
            points, time = scheme.checked_points(points), self.problem.time
            system, function = self._assemble(scheme, points)
            z = system.solve(time, TIME_STEPS)
            solution = function(z)
            # Two grids may round alike, so see what one rounding of every term of every equation does.
            noise = ROUNDING * (abs(system.matrix) @ np.abs(z))
            rounded = function(z + replace(system, rhs=noise).solve(time, TIME_STEPS // 4))

            ratio = COMPANION if scheme.method == "fd" else 2
            rougher = replace(scheme, quadrature=max(scheme.quadrature - 1, 1)) if scheme.method == "fd" else scheme
            companion = self.approximate(rougher, round(points / ratio), TIME_STEPS // 2)
            # The difference is ratio^order − 1 times the error, once both are small.
            safety = ROUGH_SAFETY if self.problem.is_rough else max(2, 3 / (ratio**scheme.order - 1))

            comparison = Comparison(solution, companion, self.tolerance)
            round_off = Comparison(solution, rounded, self.tolerance).result(1, 3, 0)
            if scheme.map == "fitted" and scheme.cut is None and scheme.quadrature > 1:
                parts = [round_off, comparison.result(safety, 3, sum(comparison.defects(self._span(solution))))]
            else:  # the companion shares these cuts or this quadrature, so it cannot judge them
                parts = [round_off, comparison.result(safety, 3, 0), self._against_uncut(solution)]
            shares, largest = sum(part.shares for part in parts), sum(part.largest_error for part in parts)
            result = replace(round_off, shares=np.asarray(shares), largest_error=largest)
            cells = points - 1 if scheme.method == "fd" else _panels(scheme, points)
            return Fixed(result, cells, system.nonzeros, round_off.largest_error)

    def _against_uncut(self, solution: Approximation) -> Result:
        """The error by the distance from `uncut`. Each outer cell also answers for all that lies beyond it."""
        within = Comparison(solution, self.uncut, self.tolerance).result(2, 3, 0)
        x, shares, largest = self.uncut.edges, within.shares.copy(), within.largest_error
        y = solution(x)
        errors = 2 * np.abs(y - self.uncut(x))
        for cell, beyond in ((0, x < solution.edges[0]), (-1, x > solution.edges[-1])):
            shares[cell] = np.max(errors[beyond] / self.tolerance.allowed(y[beyond]), initial=shares[cell])
            largest = np.max(errors[beyond], initial=largest)
        return replace(within, shares=shares, largest_error=largest)

    def _assemble(self, scheme: Scheme, points: int) -> tuple[System, Callable[[Array], Approximation]]:
        """The system, and what makes a function of its unknowns."""
        problem, order = self.problem, scheme.order
        if scheme.method == "fd":
            differences = Differences(problem, self.grid(scheme, points), order, Quadrature(scheme.quadrature))
            return differences.system(), partial(_ProbedBetweenNodes, differences)
        edges = resampled(problem, self._edges, _panels(scheme, points))
        panels = Panels(Tables(problem, edges, max(order, 6)), edges)
        return panels.system(order), partial(panels.function, terms=order, continuous=False)

    @cached_property
    def uncut(self) -> Approximation:
        """A solution that owes nothing to a scheme's own map and cuts."""
        return self.approximate(Scheme(), FITTING_POINTS)

    @cached_property
    def fitted(self) -> Layout:
        """The fitted map, cut so far out that the ends cost nothing."""
        # A kink would draw all nodes to itself, so a rough problem gets no more than the first fit.
        most = FEWEST_POINTS if self.problem.is_rough else FITTING_POINTS
        layout = solve_by_differences(self.problem, self._fitting, most)[1]
        return Layout.of(layout.spacing, layout.span.widened((1, 1)))

    @cached_property
    def _edges(self) -> Array:
        """The adaptive mesh, with its grading evened out: jumps in the width would make the observed order erratic."""
        edges, coordinate = solve_on_panels(self.problem, self.tolerance)[1], stretched(self.problem.end)
        inner = (edges > 0) & (edges < self.problem.end)
        t = coordinate.inverse(edges[inner])
        for _ in range(SMOOTHING):
            t[1:-1] = (t[:-2] + 2 * t[1:-1] + t[2:]) / 4
        edges[inner] = coordinate.position(t)
        return edges

    def _span(self, solution: Approximation) -> Span:
        """The cuts that a solution has in fact."""
        low, high = stretched(self.problem.end).inverse(solution.edges[[0, -1]])
        first = Span.first(self.problem, self.tolerance)
        anchors = max(first.anchors[0], low + 1), min(first.anchors[1], high - 1)
        return Span(self.problem, anchors, (anchors[0] - low, high - anchors[1]))

    def layout(self, scheme: Scheme) -> Layout:
        """The fitted map, with the scheme's cuts."""
        low, high = (
            self.fitted.span.cut(side) if cut is None else float(stretched(self.problem.end).inverse(np.array(cut)))
            for side, cut in zip((BELOW, ABOVE), scheme.cuts, strict=True)
        )
        if not high - low > 0.1:
            first, last = stretched(self.problem.end).position(np.array([low, high]))
            raise ModelError(f"cut leaves a grid from {first:.3g} to {last:.3g}: move its ends apart")
        layout = Layout.of(self.fitted.spacing, Span(self.problem, (low, high), (0, 0)))
        for _ in range(0 if scheme.cut is None else 3):  # an extent is good to a few percent; Newton's steps mend that
            t = layout.grid(1000).t[GHOSTS:-GHOSTS]
            first, last = layout.extent
            cells = (low - t[0]) / (t[1] - t[0]), (high - t[-1]) / (t[-1] - t[-2])
            step = (last - first) / (len(t) - 1)
            layout = replace(layout, extent=(first + step * cells[0], last + step * cells[1]))
        return layout

    def grid(self, scheme: Scheme, points: int) -> Grid:
        problem, last = self.problem, scheme.cuts[1]
        if any(cut and cut >= problem.end for cut in scheme.cuts):
            raise ModelError(
                f"cut is {scheme.cut}, but the interval ends at {problem.end:g}: leave it out, or lower it"
            )
        if scheme.map == "fitted":
            return self.layout(scheme).grid(points)

        if callable(scheme.map):
            return Grid.through(_own_nodes(scheme.map, points, problem.end))
        s = np.linspace(0, 1, points)
        if last is None:
            last = problem.end if math.isfinite(problem.end) else LENGTHS_TO_CUT[scheme.map] * self._length
        if scheme.map == "uniform":
            return Grid.through(s * last)
        return Grid.through(self._length * s / (1 - s + self._length / last))

    @cached_property
    def _length(self) -> float:
        """Where the solution has come nine tenths of the way to its limit, unless a slow tail puts that far out."""
        x = self.uncut.edges
        remaining = np.abs(self.uncut(x) - self.uncut(x[-1:]))
        half, most = (x[remaining > share * remaining.max()].max(initial=0) or math.inf for share in (0.5, 0.1))
        is_fast = most < 5 * half  # the ratio is 3.3 for an exponential
        return float(most if is_fast else min(most, 3 * self.problem.scales.max()))


def _panels(scheme: Scheme, points: int) -> int:
    return max(points // scheme.order, 4)


def _own_nodes(function: Callable[[Array], Array], points: int, end: float) -> Array:
    def at(s: Array) -> Array:
        try:
            return np.broadcast_to(np.asarray(function(s), dtype=float), s.shape)
        except (TypeError, ValueError) as error:
            raise ModelError(f"map fails on an array ({error}): write it with NumPy's functions") from None

    nodes = at(np.linspace(0, 1, points))
    if np.isinf(nodes[-1]):  # the end itself is then one node further on
        nodes = at(np.linspace(0, 1, points + 1)[:-1])
    if nodes[0] != 0 or not np.all(np.isfinite(nodes)) or np.any(np.diff(nodes) <= 0):
        raise ModelError("map must rise from map(0) = 0 and be finite below s = 1, as lambda s: 10 * s / (1 - s) does")
    if math.isfinite(end) and not math.isclose(nodes[-1], end):
        raise ModelError(f"map ends at {nodes[-1]:g}, but the interval at {end:g}: make map(1) = {end:g}")
    return nodes
