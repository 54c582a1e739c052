"""A problem's functions on a mesh: their integrals against polynomials on each panel, and on each pair of panels."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from ide_fd.core.panels.kernels import GeneralBlocks, KernelBlocks
from ide_fd.core.problem import ABOVE, Kernel, Problem, Uniform
from ide_fd.core.tolerance import TINY
from ide_fd.numerics.arrays import Array, Function
from ide_fd.numerics.projection import Projection
from ide_fd.numerics.rules import gauss, gauss_legendre

OUTER_EDGES = 8.0 ** np.arange(1, 13)  # times the cut: where a kernel that looks up still sees the limit of y
NEGLIGIBLE = 1e-30  # of an integral: what may lie in the first leaf of its projection, which is not examined

Blocks = TypeVar("Blocks")


@dataclass(frozen=True)
class Known:
    """What one mesh hands on to the next: the projections of its functions, and the blocks of its kernels."""

    projections: dict[Hashable, Projection] = field(default_factory=dict)
    convolutions: dict[tuple[Hashable, int], KernelBlocks] = field(default_factory=dict)
    general: dict[tuple[Hashable, int], GeneralBlocks] = field(default_factory=dict)


class Integrals:
    """They serve polynomials of up to `terms` terms. `unresolved` is the share of them that stays in doubt."""

    def __init__(self, problem: Problem, edges: Array, terms: int, earlier: Known | None = None) -> None:
        self.problem, self.edges, self.terms, self.count = problem, edges, terms, 2 * terms - 1
        self.known, self._earlier = Known(), earlier or Known()
        self._weights: dict[Hashable, Array] = {}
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
        return np.asarray(self.weights(function) @ gauss_legendre(self.count, self.terms))

    def blocks(self, kernel: Kernel, column: int) -> Array:
        key = kernel.key, len(self.seen_by(kernel, column))
        return (self.known.convolutions if kernel.convolution else self.known.general)[key].blocks

    def steps(self, kernel: Kernel) -> Array:
        return self.known.convolutions[kernel.key, len(self.edges)].steps

    def seen_by(self, kernel: Kernel, column: int) -> Array:
        """The edges of all the panels on which a kernel sees a component."""
        looks_past_cut = kernel.side == ABOVE and not kernel.on_increments and math.isinf(self.problem.end)
        if looks_past_cut and self.problem.components[column].right.limit != 0:
            return np.append(self.edges, self.edges[-1] * OUTER_EDGES)
        return self.edges

    def _project(self, function: Function | None, breaks: Array) -> None:
        if isinstance(function, Uniform):
            self._weights[function] = np.tile(function.value * gauss(self.count)[1], (len(self.edges) - 1, 1))
        elif function is not None and function not in self._weights:
            projection = self._projection(function, breaks, self.edges[-1], NEGLIGIBLE)
            self._weights[function] = projection(self.edges[:-1], self.edges[1:])

    def _integrate(self, kernel: Kernel, edges: Array) -> None:
        key = kernel.key, len(edges)
        if key in self.known.general or key in self.known.convolutions:
            return
        if not kernel.convolution:
            rows, known = len(self.edges) - 1, _of(kernel, self._earlier.general)
            self.known.general[key] = GeneralBlocks(kernel, self.problem, self.terms, edges, rows, known)
            return
        depth = NEGLIGIBLE ** (1 / (1 - kernel.singularity))
        projection = self._projection(kernel.function, kernel.breaks, min(kernel.reach, edges[-1]), depth)
        earlier = _of(kernel, self._earlier.convolutions)
        self.known.convolutions[key] = KernelBlocks(projection, kernel.side, self.terms, edges, earlier)

    def _projection(self, function: Function, breaks: Array, end: float, depth: float) -> Projection:
        projection = self.known.projections.get(function) or self._earlier.projections.get(function)
        if projection is None or projection.edges[-1] < end:
            scale, breaks = min(self.problem.scales.min(), self.edges[-1]), np.append(breaks, self.problem.survey)
            projection = Projection(
                function, breaks, (max(min(depth * scale, self.edges[1]), TINY), end), scale, self.count
            )
        self.known.projections[function] = projection
        return projection


def _of(kernel: Kernel, known: dict[tuple[Hashable, int], Blocks]) -> Blocks | None:
    return next((blocks for (key, _), blocks in known.items() if key == kernel.key), None)
