"""Values at the nodes of a grid, as a function."""

from typing import Self

import numpy as np

from ide_fd.core.approximation import Approximation
from ide_fd.core.differences.assembly import Assembly
from ide_fd.core.differences.grid import POWERS
from ide_fd.numerics.arrays import Array


class Interpolant(Approximation):
    """In each cell, both y and the coordinate t are polynomials in the index."""

    def __init__(self, assembly: Assembly, index: int, values: Array) -> None:
        grid = assembly.grid
        self.problem, self.component = assembly.problem, assembly.problem.components[index]
        self.edges, self.values = grid.nodes, assembly.with_ghosts(index, values)
        self._cells, self._y, self._series = grid.cells, values, grid.cells.series(self.values)

    @classmethod
    def components(cls, assembly: Assembly, z: Array) -> tuple[Self, ...]:
        """A function for each component, from the unknowns of a system."""
        count, size = len(assembly.problem.components), assembly.grid.size
        return tuple(cls(assembly, index, y) for index, y in enumerate(z[: count * size].reshape(count, size)))

    def probe(self, other: Approximation) -> tuple[Array, Array, Array]:
        at_edges = np.array([self.edges, self._y, other(self.edges)])
        x, y, other_y = np.stack([at_edges[:, :-1], at_edges[:, 1:]], axis=-1)
        return x.real, y, other_y

    def interpolate(self, x: Array, derivative: bool = False) -> Array:
        cell, powers = self._cells.locate(x)
        if derivative:
            return np.asarray(
                np.vecdot(powers[:, :-1], self._series[cell] * POWERS) / self._cells.speed(x, cell, powers)
            )
        return np.asarray(self._y[cell] + np.vecdot(powers[:, 1:], self._series[cell]))
