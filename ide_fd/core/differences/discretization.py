"""Finite differences for the refinement loop: two grids on one map, which is fitted to the solution."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ide_fd.core.controller import Effort
from ide_fd.core.cuts import Cuts, stretched_features
from ide_fd.core.differences.assembly import DENSE_POINTS, Assembly
from ide_fd.core.differences.grid import GHOSTS, HIGHEST_ORDER, Grid, Layout, Spacing
from ide_fd.core.differences.interpolant import Interpolant
from ide_fd.core.differences.kernels import Quadrature
from ide_fd.core.estimate import Difference, ErrorEstimate
from ide_fd.core.problem import Problem
from ide_fd.core.refine import Components
from ide_fd.core.tolerance import Status, Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.coordinates import stretched

COMPANION = 1.3  # times fewer nodes: at order 12 its error is some 20 times the solution's
SAFETY = 1.5  # on coarse grids it may be less than twice
ROUGH_SAFETY = 20.0  # at a kink the order falls to 1 or 2, and two grids may agree by chance
NEIGHBOURS = 3  # cells on each side: two solutions may cross at a node, but not at seven in a row
ROUGH_NEIGHBOURS = 12  # a kink spoils all the stencils that reach it

OBSERVED_ORDER = 10  # on grids as coarse as these, the error falls with this power of the spacing
FEATURE_ERROR = 1e-6  # what the spacing of a problem's features is meant for
ERROR_RANGE = (1e-13, 1e-5)  # the errors that a first grid is laid for: from round-off to where the order sets in
DENSIFYING = 1.15  # of the whole grid in each round, for errors that the indicators misplace: it gains a factor 4
FEWEST_POINTS = 40
BREAK_STEP = 6e-9  # in t, at a break: near the root of the rounding, where the step and the rounding of y′ cost alike


@dataclass
class Differences:
    """A `Discretization`. Its `density` is the number of nodes to each step of the layout's spacing."""

    problem: Problem
    layout: Layout
    density: float
    most_points: int
    _grids: dict[bool, Grid] = field(default_factory=dict)  # of the solution and the companion, with their kernels

    method: ClassVar[str] = "fd"
    rounding: ClassVar[float] = 1e-14

    @classmethod
    def first(cls, problem: Problem, tolerance: Tolerance, effort: Effort) -> "Differences":
        """The grid that the problem's features suggest. Nodes crowd toward a break until its kink is unseen."""
        places, steps = stretched_features(problem, tolerance)
        breaks = stretched(problem.end).inverse(problem.breaks)
        spacing = Spacing(np.append(places, breaks), np.append(steps, np.full(len(breaks), BREAK_STEP)))
        density = (FEATURE_ERROR / np.clip(tolerance.at_one, *ERROR_RANGE)) ** (1 / OBSERVED_ORDER)
        most_points = min(DENSE_POINTS, effort.unknowns // len(problem.components))
        return cls(problem, Layout.of(problem.end, spacing, Cuts.first(problem, tolerance)), density, most_points)

    @property
    def cuts(self) -> Cuts:
        return self.layout.cuts

    @property
    def blames(self) -> Status:
        return Status.KINKS if self.problem.is_rough else Status.UNRESOLVED

    @cached_property
    def points(self) -> int:
        low, high = self.layout.extent
        return min(max(math.ceil(self.density * (high - low)), FEWEST_POINTS), self.most_points)

    @property
    def unknowns(self) -> int:
        return self.points * len(self.problem.components)

    def solve(self, steps: int, *, companion: bool = False) -> Components:
        # The companion has a Gauss point fewer, so that the difference shows the error of the quadrature too.
        gauss_points = Quadrature.points + int(3 * math.log2(max(self.density, 1))) + (not companion)
        assembly = Assembly(self.problem, self._grid(companion), HIGHEST_ORDER, Quadrature(gauss_points))
        system = assembly.system()
        z = system.solve(self.problem.time, steps)
        # All grids round their stencils alike, which a small loading magnifies. Kinks hide that, and so do time steps.
        if companion and not (self.problem.time or self.problem.is_rough):
            z = z + system.inverse(system.rounding(z))
        return Interpolant.components(assembly, z)

    def estimate(self, difference: Difference) -> ErrorEstimate:
        if self.problem.is_rough:
            return difference.estimate(ROUGH_SAFETY, ROUGH_NEIGHBOURS, self.cuts)
        return difference.estimate(SAFETY, NEIGHBOURS, self.cuts)

    def indicators(self, difference: Difference) -> Array:
        """The highest differences of y at each node, to which the truncation error of the stencils is in proportion."""
        half = HIGHEST_ORDER // 2
        y = np.nan_to_num([own.values for own in difference.solution if isinstance(own, Interpolant)])
        size = np.mean([np.abs(y[:, GHOSTS + shift : shift - GHOSTS]) for shift in (-1, 0, 1)], axis=0)
        highest = np.abs(np.diff(y, HIGHEST_ORDER))[:, GHOSTS - half : half - GHOSTS]
        ratios = (highest / difference.tolerance.allowed(size)).max(axis=0)
        # The ghosts are only as smooth as the closure, which is judged apart.
        return np.pad(ratios[half:-half], half, "edge")

    def refined(self, gains: Array, cuts: Cuts, solution: Components) -> "Differences | None":
        if self.points == self.most_points:
            return None
        marked, t = gains > 1, self._grid(companion=False).t[GHOSTS:-GHOSTS]
        spacing = self.layout.spacing.tightened(t[marked], gains[marked] ** (-1 / OBSERVED_ORDER))
        density = self.density * (DENSIFYING if marked.any() else 1)
        return Differences(self.problem, Layout.of(self.problem.end, spacing, cuts), density, self.most_points)

    def reused(self, problem: Problem) -> "Differences | None":
        is_covered = not problem.breaks.size or np.isin(problem.breaks, self.problem.breaks).all()
        return replace(self, problem=problem) if is_covered and self.cuts.suit(problem, self.problem) else None

    def _grid(self, companion: bool) -> Grid:
        if companion not in self._grids:
            self._grids[companion] = self.layout.grid(round(self.points / COMPANION) if companion else self.points)
        return self._grids[companion]
