"""Panels for the refinement loop: polynomials of two degrees on one mesh."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ide_fd.core.controller import Effort
from ide_fd.core.cuts import Cuts
from ide_fd.core.estimate import Difference, ErrorEstimate
from ide_fd.core.panels.assembly import WeakForm
from ide_fd.core.panels.estimate import local_errors, panel_estimate
from ide_fd.core.panels.integrals import Integrals, Known
from ide_fd.core.panels.mesh import first_edges, out_to_cuts, split
from ide_fd.core.panels.piecewise import Piecewise
from ide_fd.core.problem import Problem
from ide_fd.core.refine import Components
from ide_fd.core.tolerance import Status, Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.system import System

COMPANION = 0.8  # its share of the terms, made even: with one term fewer, a symmetric error would go unseen
CROWDED_COMPANION = 0.6  # among many kinks the coefficients fall so slowly that two in a row may vanish by chance
KEPT_UNKNOWNS = 1_000  # a larger system is assembled again when it is needed, to save the memory
NOISE_SAFETY = 10.0  # about what a loading of 10% makes of an error in the kernel
THRIFT = 1.3  # a refinement that is too large for the effort is cut back by this factor at a time


@dataclass(frozen=True)
class Panels:
    """A `Discretization`."""

    problem: Problem
    cuts: Cuts
    edges: Array
    most_unknowns: int
    terms: int
    known: Known = field(default_factory=Known)  # integrals from an earlier mesh

    method: ClassVar[str] = "volterra"
    rounding: ClassVar[float] = 2e-15
    blames = Status.UNRESOLVED

    @classmethod
    def first(cls, problem: Problem, tolerance: Tolerance, effort: Effort) -> "Panels":
        """The mesh that the problem's features suggest."""
        cuts = Cuts.first(problem, tolerance)
        edges = first_edges(problem, cuts, tolerance, effort.depth)
        most = max(effort.unknowns, Effort.unknowns) // ((effort.terms + 1) * len(problem.components)) - len(
            problem.breaks
        )
        if len(edges) > most > 1:  # for a system of many components, even a first mesh may not fit in the memory
            edges = np.union1d(edges[np.linspace(0, len(edges) - 1, most).round().astype(int)], problem.breaks)
        return cls(problem, cuts, edges, effort.unknowns, effort.terms)

    @cached_property
    def integrals(self) -> Integrals:
        return Integrals(self.problem, self.edges, self.terms, self.known)

    @cached_property
    def form(self) -> WeakForm:
        return WeakForm(self.integrals, self.terms)

    @property
    def system(self) -> System:
        return self._kept_system or self.form.system()

    @cached_property
    def _kept_system(self) -> System | None:
        return self.form.system() if self.unknowns <= KEPT_UNKNOWNS else None

    @property
    def unknowns(self) -> int:
        return self._unknowns(len(self.edges) - 1)

    def solve(self, steps: int, *, companion: bool = False) -> Components:
        if not companion:
            return self.form.components(self.system.solve(self.problem.time, steps))
        # A mesh that is laid for waves has short panels everywhere, so no crowd of kinks hides in one.
        share = CROWDED_COMPANION if self.problem.is_rough and not self.problem.steps else COMPANION
        form = WeakForm(self.integrals, 2 * round(share * self.terms / 2))
        return form.components(form.system().solve(self.problem.time, steps))

    def estimate(self, difference: Difference) -> ErrorEstimate:
        return panel_estimate(difference, self.cuts).plus(Status.NOISY, NOISE_SAFETY * self.integrals.unresolved)

    def indicators(self, difference: Difference) -> Array:
        return np.asarray(local_errors(difference) / difference.attainable)

    def refined(self, gains: Array, cuts: Cuts, solution: Components) -> "Panels | None":
        pieces = [own for own in solution if isinstance(own, Piecewise)]
        while self._unknowns(len(self.edges) + len(new := split(pieces, gains))) > self.most_unknowns and new.size:
            gains = gains / THRIFT
        edges = out_to_cuts(self.problem, np.union1d(self.edges, new), cuts)
        if len(edges) == len(self.edges):
            return None
        return replace(self, cuts=cuts, edges=edges, known=self.integrals.known)

    def reused(self, problem: Problem) -> "Panels | None":
        if not self.cuts.suit(problem, self.problem):
            return None
        edges = out_to_cuts(problem, np.union1d(self.edges, problem.breaks), self.cuts)
        return replace(self, problem=problem, edges=edges, known=self.integrals.known)

    def _unknowns(self, panels: int) -> int:
        return panels * (self.terms + 1) * len(self.problem.components)
