"""A problem's functions on a mesh: their integrals against polynomials on each panel, and on each pair of panels."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from ide_fd.core.panels.kernels import KernelBlocks, general_blocks
from ide_fd.core.problem import ABOVE, Kernel, Problem
from ide_fd.core.tolerance import TINY
from ide_fd.numerics.arrays import Array, Function
from ide_fd.numerics.projection import Projection
from ide_fd.numerics.rules import gauss, legendre

OUTER_EDGES = 8.0 ** np.arange(1, 13)  # times the cut: where a kernel that looks up still sees the limit of y
NEGLIGIBLE = 1e-30  # of an integral: what may lie in the first leaf of its projection, which is not examined


@dataclass(frozen=True)
class Known:
    """What one mesh hands on to the next: the projections of its functions, and the blocks of its kernels."""

    projections: dict[Hashable, Projection] = field(default_factory=dict)
    convolutions: dict[tuple[Hashable, int], KernelBlocks] = field(default_factory=dict)


class Integrals:
    """They serve polynomials of up to `terms` terms. `unresolved` is the share of them that stays in doubt."""

    def __init__(self, problem: Problem, edges: Array, terms: int, earlier: Known | None = None) -> None:
        self.problem, self.edges, self.terms, self.count = problem, edges, terms, 2 * terms - 1
        self.known, self._earlier = Known(), earlier or Known()
        self._weights: dict[Hashable, Array] = {}
        self._general: dict[Hashable, Array] = {}
        for component in problem.components:
            self._project(component.source, np.append(problem.breaks, component.source_breaks))
        for row, column, operator in problem.operators():
            for coefficient in (operator.d2, operator.d1, operator.d0):
                self._project(coefficient, np.append(problem.breaks, problem.components[row].coefficient_breaks))
            for kernel in operator.kernels:
                self._integrate(kernel, self.seen_by(kernel, column))
        self.unresolved = sum(projection.unresolved for projection in self.known.projections.values())
        del self._earlier

    def weights(self, function: Function | None) -> Array:
        """For each panel, weights at its Gauss points that give the mean of a function times any polynomial."""
        return np.zeros((len(self.edges) - 1, self.count)) if function is None else self._weights[function]

    def moments(self, function: Function | None) -> Array:
        """For each panel, the means of a function times the Legendre polynomials."""
        return np.asarray(self.weights(function) @ legendre(gauss(self.count)[0], self.terms))

    def blocks(self, kernel: Kernel, column: int) -> Array:
        key = kernel.key, len(self.seen_by(kernel, column))
        return self.known.convolutions[key].blocks if kernel.convolution else self._general[key]

    def steps(self, kernel: Kernel) -> Array:
        return self.known.convolutions[kernel.key, len(self.edges)].steps

    def seen_by(self, kernel: Kernel, column: int) -> Array:
        """The edges of all the panels on which a kernel sees a component."""
        looks_past_cut = kernel.side == ABOVE and not kernel.on_increments and math.isinf(self.problem.end)
        if looks_past_cut and self.problem.components[column].right.limit != 0:
            return np.append(self.edges, self.edges[-1] * OUTER_EDGES)
        return self.edges

    def _project(self, function: Function | None, breaks: Array) -> None:
        if function is not None and function not in self._weights:
            projection = self._projection(function, breaks, self.edges[-1], NEGLIGIBLE)
            self._weights[function] = projection(self.edges[:-1], self.edges[1:])

    def _integrate(self, kernel: Kernel, edges: Array) -> None:
        key = kernel.key, len(edges)
        if key in self._general or key in self.known.convolutions:
            return
        if not kernel.convolution:
            self._general[key] = general_blocks(kernel, edges, len(self.edges) - 1, self.terms)
            return
        depth = NEGLIGIBLE ** (1 / (1 - kernel.singularity))
        projection = self._projection(kernel.function, kernel.breaks, min(kernel.reach, edges[-1]), depth)
        earlier = next((known for (name, _), known in self._earlier.convolutions.items() if name == kernel.key), None)
        self.known.convolutions[key] = KernelBlocks(projection, kernel.side, self.terms, edges, earlier)

    def _projection(self, function: Function, breaks: Array, end: float, depth: float) -> Projection:
        projection = self.known.projections.get(function) or self._earlier.projections.get(function)
        if projection is None or projection.edges[-1] < end:
            scale = min(self.problem.scales.min(), self.edges[-1])
            projection = Projection(
                function, breaks, (max(min(depth * scale, self.edges[1]), TINY), end), scale, self.count
            )
        self.known.projections[function] = projection
        return projection
