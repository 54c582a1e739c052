"""A problem's discretizations of a fixed size and order."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ide_fd.core.approximation import Approximation
from ide_fd.core.controller import Effort
from ide_fd.core.curve import Stats
from ide_fd.core.cuts import Cuts
from ide_fd.core.differences.assembly import Assembly
from ide_fd.core.differences.discretization import COMPANION, NEIGHBOURS, ROUGH_SAFETY, Differences
from ide_fd.core.differences.grid import GHOSTS, Grid, Layout
from ide_fd.core.differences.interpolant import Interpolant
from ide_fd.core.differences.kernels import Quadrature
from ide_fd.core.estimate import Difference, ErrorEstimate
from ide_fd.core.panels.assembly import WeakForm
from ide_fd.core.panels.discretization import Panels
from ide_fd.core.panels.integrals import Integrals
from ide_fd.core.panels.mesh import resampled
from ide_fd.core.problem import SIDES, Problem
from ide_fd.core.refine import Components
from ide_fd.core.result import Result
from ide_fd.core.scheme import FEWEST_POINTS, LENGTHS_TO_CUT, Scheme
from ide_fd.core.solve import solve_problem
from ide_fd.core.tolerance import Tolerance
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.coordinates import stretched
from ide_fd.numerics.system import System

FITTING = Tolerance(1e-8, 1e-12)
FITTING_POINTS = 400  # at order 12, enough to show where a smooth solution turns
TIME_STEPS = 64
SMOOTHING = 4  # passes of a three-point mean, which spread a jump in the panels' width over some five of them
PROBES = np.array([0, 0.05, 0.25, 0.5, 0.75, 1])  # shares of a cell
SHORTEST_GRID = 0.1  # in t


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
        x = self.edges[:-1, None] + np.diff(self.edges)[:, None] * PROBES
        return x, self.interpolate(x.ravel()).reshape(x.shape), other(x.ravel()).reshape(x.shape)


class Family:
    """A problem's discretizations of every size. One adaptive solve fits the map or the mesh that they all share."""

    def __init__(self, problem: Problem, tolerance: Tolerance) -> None:
        self.problem, self.tolerance = problem, tolerance
        self._fitting = Tolerance(min(tolerance.rtol, FITTING.rtol), min(tolerance.atol, FITTING.atol))

    def system(self, scheme: Scheme, points: int) -> tuple[Array, System]:
        """The nodes and the system of finite differences."""
        with np.errstate(all="ignore"):
            points = scheme.checked_points(points)
            return self.grid(scheme, points).nodes, self._assemble(scheme, points)[0]

    def approximate(self, scheme: Scheme, points: int, steps: int = TIME_STEPS) -> Components:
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
            rounded = function(z + replace(system, rhs=system.rounding(z)).solve(time, TIME_STEPS // 4))

            ratio = COMPANION if scheme.method == "fd" else 2
            rougher = replace(scheme, quadrature=max(scheme.quadrature - 1, 1)) if scheme.method == "fd" else scheme
            companion = self.approximate(rougher, round(points / ratio), TIME_STEPS // 2)
            # The difference is ratio^order − 1 times the error, once both are small.
            safety = ROUGH_SAFETY if self.problem.is_rough else max(2, 3 / (ratio**scheme.order - 1))

            difference = Difference(solution, companion, self.tolerance)
            round_off = Difference(solution, rounded, self.tolerance).estimate(1, NEIGHBOURS)
            if scheme.map == "fitted" and scheme.cut is None and scheme.quadrature > 1:
                parts = [difference.estimate(safety, NEIGHBOURS, self._cuts(solution[0])), round_off]
            else:  # the companion shares these cuts or this quadrature, so it cannot judge them
                parts = [difference.estimate(safety, NEIGHBOURS), round_off, self._against_uncut(solution)]
            ratios, largest = sum(part.of_grid for part in parts), sum(part.largest_of_grid for part in parts)
            estimate = replace(parts[0], of_grid=np.asarray(ratios), largest_of_grid=largest, off_zeros=math.inf)
            cells = points - 1 if scheme.method == "fd" else _panels(scheme, points)
            result = Result(solution, estimate, scheme.method, Stats(len(z), rounds=1), TIME_STEPS)
            return Fixed(result, cells, system.nonzeros, round_off.largest_error)

    def _against_uncut(self, solution: Components) -> ErrorEstimate:
        """The error by the distance from `uncut`. Each outer cell also answers for all that lies beyond it."""
        within = Difference(solution, self.uncut, self.tolerance).estimate(2, NEIGHBOURS)
        x, edges, ratios, largest = (
            self.uncut[0].edges,
            solution[0].edges,
            within.of_grid.copy(),
            within.largest_of_grid,
        )
        y = np.array([own(x) for own in solution])
        errors = 2 * np.abs(y - [own(x) for own in self.uncut])
        for cell, beyond in ((0, x < edges[0]), (-1, x > edges[-1])):
            outer = (errors / self.tolerance.allowed(y))[:, beyond].max(axis=1, initial=0)
            ratios[:, cell], largest = np.maximum(ratios[:, cell], outer), errors[:, beyond].max(initial=largest)
        return replace(within, of_grid=ratios, largest_of_grid=largest)

    def _assemble(self, scheme: Scheme, points: int) -> tuple[System, Callable[[Array], Components]]:
        """The system, and what makes functions of its unknowns."""
        problem, order = self.problem, scheme.order
        if scheme.method == "fd":
            assembly = Assembly(problem, self.grid(scheme, points), order, Quadrature(scheme.quadrature))
            return assembly.system(), partial(_ProbedBetweenNodes.components, assembly)
        edges = resampled(problem, self._edges, _panels(scheme, points))
        form = WeakForm(Integrals(problem, edges, max(order, 6)), order)
        return form.system(), partial(form.components, continuous=False)

    @cached_property
    def uncut(self) -> Components:
        """A solution that owes nothing to a scheme's own map and cuts."""
        return self.approximate(Scheme(), FITTING_POINTS)

    @cached_property
    def fitted(self) -> Layout:
        """The fitted map, cut so far out that the ends cost nothing."""
        # A kink would draw all nodes to itself, so a rough problem gets no more than the first fit.
        most = len(self.problem.components) * (FEWEST_POINTS if self.problem.is_rough else FITTING_POINTS)
        grid = solve_problem(self.problem, self._fitting, "fd", Effort(most)).grid
        assert isinstance(grid, Differences)
        return Layout.of(self.problem.end, grid.layout.spacing, grid.cuts.widened())

    @cached_property
    def _edges(self) -> Array:
        """The adaptive mesh, with its grading evened out: jumps in the width would make the observed order erratic."""
        grid = solve_problem(self.problem, self.tolerance, "volterra").grid
        assert isinstance(grid, Panels)
        edges, coordinate = grid.edges.copy(), stretched(self.problem.end)
        inner = (edges > 0) & (edges < self.problem.end)
        t = coordinate.inverse(edges[inner])
        for _ in range(SMOOTHING):
            t[1:-1] = (t[:-2] + 2 * t[1:-1] + t[2:]) / 4
        edges[inner] = coordinate.position(t)
        return edges

    def _cuts(self, solution: Approximation) -> Cuts:
        """The cuts that a solution has in fact."""
        low, high = stretched(self.problem.end).inverse(solution.edges[[0, -1]])
        first = Cuts.first(self.problem, self.tolerance)
        anchors = max(first.anchors[0], low + 1), min(first.anchors[1], high - 1)
        return Cuts(anchors, (anchors[0] - low, high - anchors[1]))

    def layout(self, scheme: Scheme) -> Layout:
        """The fitted map, with the scheme's cuts."""
        low, high = (
            self.fitted.cuts.at(side) if cut is None else float(stretched(self.problem.end).inverse(np.array(cut)))
            for side, cut in zip(SIDES, scheme.cuts, strict=True)
        )
        if not high - low > SHORTEST_GRID:
            first, last = stretched(self.problem.end).position(np.array([low, high]))
            raise ModelError(f"cut leaves a grid from {first:.3g} to {last:.3g}: move its ends apart")
        layout = Layout.of(self.problem.end, self.fitted.spacing, Cuts((low, high), (0, 0)))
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
        x = self.uncut[0].edges
        remaining = np.max([np.abs(own(x) - own(x[-1:])) for own in self.uncut], axis=0)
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
