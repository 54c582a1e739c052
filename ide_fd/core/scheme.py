"""Discretizations of a fixed size and order, for studies."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ide_fd.core.coordinates import stretched
from ide_fd.core.curve import Array, Tolerance
from ide_fd.core.differences.assembly import Discretization as Differences
from ide_fd.core.differences.grid import HIGHEST_ORDER, Grid
from ide_fd.core.differences.interpolant import Interpolant
from ide_fd.core.differences.kernels import Quadrature
from ide_fd.core.differences.solver import COMPANION, ROUGH_SAFETY, Layout, solve_by_differences
from ide_fd.core.estimate import Comparison, Result
from ide_fd.core.panels.assembly import Discretization as Panels
from ide_fd.core.panels.assembly import Tables
from ide_fd.core.panels.mesh import resampled
from ide_fd.core.panels.solver import MOST_UNKNOWNS, solve_on_panels
from ide_fd.core.problem import ABOVE, BELOW, Problem
from ide_fd.core.solve import DIRECT_METHODS, POINTS_BEFORE_PANELS
from ide_fd.core.span import Approximation, Span
from ide_fd.core.system import System
from ide_fd.errors import ModelError, number, whole_number

MAPS = ("fitted", "algebraic", "uniform")
FEWEST_POINTS = 20
MOST_POINTS = 100_000
MOST_PLAIN_POINTS = 3_200  # the system of a plain grid is dense
TIME_STEPS = 64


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
    cut: float | tuple[float | None, float | None] | None = None

    def __post_init__(self) -> None:
        if self.method not in DIRECT_METHODS:
            raise ModelError(f'method is {self.method!r}, which has no fixed size or order: give "fd" or "volterra"')
        object.__setattr__(self, "order", whole_number("order", self.order, at_least=2, at_most=HIGHEST_ORDER))
        object.__setattr__(self, "quadrature", whole_number("quadrature", self.quadrature, at_least=1, at_most=16))
        if self.order % 2:
            raise ModelError(f"order is {self.order}: give an even number from 2 to {HIGHEST_ORDER}")
        if not callable(self.map) and self.map not in MAPS:
            raise ModelError(f"map is {self.map!r}: give one of {', '.join(MAPS)}, or a function from [0, 1] to x")
        first, last = self.cuts
        if first is not None and (self.map != "fitted" or first >= (last or math.inf)):
            raise ModelError(f"cut is {self.cut}: a first node needs the fitted map, and must lie below the last")
        if callable(self.map) and last is not None:
            raise ModelError("a map of your own ends at map(1): leave out cut")
        if self.method != "fd" and (self.map != "fitted" or self.cut is not None):
            raise ModelError('map and cut are parts of finite differences: leave them out, or give method="fd"')

    @property
    def cuts(self) -> tuple[float | None, float | None]:
        pair = self.cut if isinstance(self.cut, tuple | list) and len(self.cut) == 2 else (None, self.cut)
        first, last = (None if cut is None else number("cut", cut, above=0) for cut in pair)
        return first, last

    def checked_points(self, points: object) -> int:
        most = MOST_UNKNOWNS if self.method != "fd" else MOST_POINTS if self.map == "fitted" else MOST_PLAIN_POINTS
        return whole_number("points", points, at_least=FEWEST_POINTS, at_most=most)


@dataclass(frozen=True)
class Fixed:
    """One solve at a fixed size."""

    result: Result
    nonzeros: int


class Family:
    """A problem's discretizations of every size. One adaptive solve fits the map or the mesh that they all share."""

    def __init__(self, problem: Problem, tolerance: Tolerance) -> None:
        self.problem, self.tolerance = problem, tolerance
        self._fitting = Tolerance(min(tolerance.rtol, 1e-8), min(tolerance.atol, 1e-12))

    def system(self, scheme: Scheme, points: int) -> tuple[Array, System]:
        """The nodes and the system of finite differences."""
        with np.errstate(all="ignore"):
            grid = self._grid(scheme, scheme.checked_points(points))
            return grid.nodes, Differences(self.problem, grid, scheme.order, Quadrature(scheme.quadrature)).system()

    def solve(self, scheme: Scheme, points: int) -> Fixed:
        """Solve at this size, and at a smaller one for the error estimate."""
        with np.errstate(all="ignore"):
            points = scheme.checked_points(points)
            solution, nonzeros = self._approximate(scheme, points, TIME_STEPS)
            rougher = replace(scheme, quadrature=max(scheme.quadrature - 1, 1))
            ratio = COMPANION if scheme.method == "fd" else 2
            companion, _ = self._approximate(rougher, round(points / ratio), TIME_STEPS // 2)
            # The difference is ratio^order − 1 times the error, once both are small.
            safety = ROUGH_SAFETY if self.problem.is_rough else max(2, 3 / (ratio**scheme.order - 1))
            defect = sum(solution.defects(self._span(solution), self.tolerance))
            return Fixed(Comparison(solution, companion, self.tolerance).result(safety, 3, defect), nonzeros)

    def _approximate(self, scheme: Scheme, points: int, steps: int) -> tuple[Approximation, int]:
        problem, order = self.problem, scheme.order
        if scheme.method == "fd":
            differences = Differences(problem, self._grid(scheme, points), order, Quadrature(scheme.quadrature))
            system = differences.system()
            return Interpolant(differences, system.solve(problem.time, steps)), system.nonzeros
        edges = resampled(problem, self._edges, max(points // order, 4))
        panels = Panels(Tables(problem, edges, max(order, 6)), edges)
        system = panels.system(order)
        return panels.function(system.solve(problem.time, steps), order, continuous=False), system.nonzeros

    @cached_property
    def _layout(self) -> Layout:
        """The fitted map, cut so far out that the ends cost nothing."""
        # A kink would draw all nodes to itself, so a rough problem gets no more than the first fit.
        most = FEWEST_POINTS if self.problem.is_rough else POINTS_BEFORE_PANELS
        layout = solve_by_differences(self.problem, self._fitting, most)[1]
        return Layout.of(layout.spacing, layout.span.widened((1, 1)))

    @cached_property
    def _edges(self) -> Array:
        return solve_on_panels(self.problem, self.tolerance)[1]

    def _span(self, solution: Approximation) -> Span:
        """The cuts that a solution has in fact."""
        low, high = stretched(self.problem.end).inverse(solution.edges[[0, -1]])
        first = Span.first(self.problem, self.tolerance)
        anchors = max(first.anchors[0], low + 1), min(first.anchors[1], high - 1)
        return Span(self.problem, anchors, (anchors[0] - low, high - anchors[1]))

    def _grid(self, scheme: Scheme, points: int) -> Grid:
        problem, (first, last) = self.problem, scheme.cuts
        if last is not None and last >= problem.end:
            raise ModelError(f"cut is {last:g}, but the interval ends at {problem.end:g}: leave it out, or lower it")
        if scheme.map == "fitted":
            spacing, span = self._layout.spacing, self._layout.span
            low, high = (
                span.cut(side) if cut is None else float(stretched(problem.end).inverse(np.array(cut)))
                for side, cut in ((BELOW, first), (ABOVE, last))
            )
            return Layout.of(spacing, Span(problem, (low, high), (0, 0))).grid(points)

        s, scale = np.linspace(0, 1, points), problem.features[:, 0].max()
        if callable(scheme.map):
            return Grid.through(_own_nodes(scheme.map, points))
        if scheme.map == "uniform":
            return Grid.through(s * (last or (problem.end if math.isfinite(problem.end) else 3 * scale)))
        last = last or (problem.end if math.isfinite(problem.end) else 1e6 * scale)
        middle = min(math.exp(np.log(problem.features[:, 0]).mean()), last)
        return Grid.through(middle * s / (1 - s + middle / last))


def _own_nodes(function: Callable[[Array], Array], points: int) -> Array:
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
    return nodes
