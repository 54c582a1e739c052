"""Values at the nodes of a grid, as a function."""

from typing import Self

import numpy as np

from ide_fd.core.approximation import Approximation
from ide_fd.core.differences.assembly import Assembly
from ide_fd.core.differences.grid import GHOSTS, HIGHEST_ORDER, windows
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.rules import taylor

WINDOW = range(-HIGHEST_ORDER // 2, HIGHEST_ORDER // 2 + 2)  # centred on the cell after the node
POWERS = np.arange(1, len(WINDOW))


class Interpolant(Approximation):
    """In each cell, both y and the coordinate t are polynomials in the index."""

    def __init__(self, assembly: Assembly, index: int, values: Array) -> None:
        grid = assembly.grid
        self.problem, self.component = assembly.problem, assembly.problem.components[index]
        self.coordinate, self.edges, self.values = grid.coordinate, grid.nodes, assembly.with_ghosts(index, values)
        self._t, self._y = grid.t[GHOSTS:-GHOSTS], values
        self._t_series, self._y_series = (
            taylor(WINDOW)[1:] @ (windows(data, WINDOW, GHOSTS, grid.size - 1) - data[GHOSTS : -GHOSTS - 1, None]).T
            for data in (grid.t, self.values)
        )

    @classmethod
    def components(cls, assembly: Assembly, z: Array) -> tuple[Self, ...]:
        """A function for each component, from the unknowns of a system."""
        count, size = len(assembly.problem.components), assembly.grid.size
        return tuple(cls(assembly, index, y) for index, y in enumerate(z[: count * size].reshape(count, size)))

    def probe(self, other: Approximation) -> tuple[Array, Array, Array]:
        x, y, other_y = (np.stack([at[:-1], at[1:]], axis=1) for at in (self.edges, self._y, other(self.edges)))
        return x, y, other_y

    def interpolate(self, x: Array, derivative: bool = False) -> Array:
        t = self.coordinate.inverse(x)
        cell = np.searchsorted(self._t[1:-1], t)
        series, step = self._t_series[:, cell], t - self._t[cell]
        rates = series * POWERS[:, None]
        # The spacing changes so little across a cell that two Newton steps from a parabola reach round-off.
        share = 2 * step / (series[0] + np.sqrt(np.abs(series[0] ** 2 + 4 * series[1] * step)))
        for _ in range(2):
            powers = _powers(share)
            share = share - (share * _dot(series, powers) - step) / _dot(rates, powers)
        powers = _powers(share)
        if derivative:
            rise = _dot(self._y_series[:, cell] * POWERS[:, None], powers)
            return np.asarray(rise / _dot(rates, powers) / self.coordinate.metric(t)[0])
        return np.asarray(self._y[cell] + share * _dot(self._y_series[:, cell], powers))


def _powers(share: Array) -> Array:
    return np.vander(share, len(POWERS), increasing=True)


def _dot(series: Array, powers: Array) -> Array:
    return np.asarray(np.einsum("ki,ik->i", series, powers))
