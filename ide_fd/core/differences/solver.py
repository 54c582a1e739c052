"""Fit the map to the solution, and add nodes until two grids agree."""

import math
from dataclasses import dataclass

import numpy as np

from ide_fd.core.curve import Tolerance
from ide_fd.core.cuts import Span, stretched_features
from ide_fd.core.differences.assembly import DENSE_POINTS, Discretization
from ide_fd.core.differences.grid import GHOSTS, HIGHEST_ORDER, Grid, Spacing
from ide_fd.core.differences.interpolant import Interpolant
from ide_fd.core.differences.kernels import Quadrature
from ide_fd.core.estimate import Comparison, Result
from ide_fd.core.problem import Problem

COMPANION = 1.3  # times fewer nodes: at order 12 its error is some 20 times the solution's
SAFETY = 1.5
ROUGH_SAFETY = 20.0  # at a kink the order falls to 1 or 2, and two grids may agree by chance
ROUNDS = 12
ROUNDS_WITHOUT_GAIN = 3


@dataclass(frozen=True)
class Layout:
    """A map and its cuts, for grids of any size."""

    spacing: Spacing
    span: Span
    extent: tuple[float, float]

    @classmethod
    def of(cls, spacing: Spacing, span: Span) -> "Layout":
        return cls(spacing, span, spacing.extent(span))

    def grid(self, points: int) -> Grid:
        return self.spacing.grid(self.span, self.extent, points)


def solve_on(problem: Problem, grid: Grid, order: int, quadrature: Quadrature, steps: int) -> Interpolant:
    discretization = Discretization(problem, grid, order, quadrature)
    return Interpolant(discretization, discretization.system().solve(problem.time, steps))


def solve_by_differences(
    problem: Problem, tolerance: Tolerance, most_points: int = DENSE_POINTS
) -> tuple[Result, Layout]:
    """The first result that meets the tolerance, or the best that `most_points` allow, and the layout of its grid."""
    spacing = Spacing(*stretched_features(problem, tolerance))
    span = Span.first(problem, tolerance)
    # The features are spaced for six digits.
    density = max(1e-6 / max(tolerance.rtol + tolerance.atol, 1e-13), 0.1) ** (1 / 10)
    best: tuple[Result, Layout] | None = None
    stalls = 0
    for attempt in range(ROUNDS):
        layout = Layout.of(spacing, span)
        points = min(max(math.ceil(density * (layout.extent[1] - layout.extent[0])), 40), most_points)
        gauss_points, steps = 4 + int(3 * math.log2(max(density, 1))), 16 * 4 ** min(attempt, 4)
        solution = solve_on(problem, layout.grid(points), HIGHEST_ORDER, Quadrature(gauss_points + 1), steps)
        rougher = layout.grid(round(points / COMPANION))
        companion = solve_on(problem, rougher, HIGHEST_ORDER, Quadrature(gauss_points), steps // 2)
        comparison = Comparison(solution, companion, tolerance)
        defects = comparison.defects(span)
        result = comparison.result(ROUGH_SAFETY if problem.is_rough else SAFETY, neighbours=3, defect=sum(defects))

        # While the solution is unresolved its error stays near 100%, so only a small error can be said to stall.
        stalled = best is not None and result.worst > best[0].worst / 2 and result.largest_error < 1e-9
        stalls = stalls + 1 if stalled else 0
        if best is None or result.worst < best[0].worst:
            best = result, layout
        if result.worst <= 1 or points == most_points or stalls == ROUNDS_WITHOUT_GAIN:
            break
        excess = result.worst - sum(defects)
        span, before = span.widened(defects, excess), span
        if excess <= 0.5 and span.margins == before.margins:
            break
        if excess > 0.5:
            spacing = _tightened(spacing, solution, tolerance, excess)
            density *= 1.15
    assert best is not None
    return best[0].explained(_cause(problem, best[0], points)), best[1]


def _tightened(spacing: Spacing, solution: Interpolant, tolerance: Tolerance, excess: float) -> Spacing:
    """Close up the nodes where the highest differences of y are largest, taking those for the source of the error."""
    half, inner = HIGHEST_ORDER // 2, slice(GHOSTS, -GHOSTS)
    y = np.nan_to_num(solution.values)
    size = np.convolve(np.abs(y), np.ones(3) / 3, "same")[inner]
    roughness = np.abs(np.diff(y, HIGHEST_ORDER))[GHOSTS - half : half - GHOSTS] / tolerance.allowed(size)
    roughness[:half] = roughness[half]  # the ghosts are only as smooth as the closure, which is judged apart
    roughness[-half:] = roughness[-half - 1]
    over = roughness / roughness.max() * min(2 * excess, 1e4)
    return spacing.tightened(solution.grid.t[inner][over > 1], over[over > 1] ** (-1 / 10))


def _cause(problem: Problem, result: Result, points: int) -> str:
    if problem.is_rough:
        return 'finite differences lose their order at kinks; method="auto" follows them'
    if result.largest_error < 1e-11:
        return "that is about the round-off of this problem, so loosen rtol or atol"
    return f"{points} nodes do not resolve the solution"
