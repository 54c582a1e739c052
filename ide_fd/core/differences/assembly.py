"""From a problem and a grid to a linear system whose unknowns begin with y at the nodes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ide_fd.core.differences.grid import GHOSTS, HIGHEST_ORDER, Grid, extrapolation, windows
from ide_fd.core.differences.kernels import Quadrature, kernel_rows
from ide_fd.core.problem import ABOVE, BELOW, Problem, Side, sample
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.rules import interpolation, stencil
from ide_fd.numerics.system import System

DENSE_POINTS = 900  # at order 12 this many nodes integrate a smooth kernel to round-off
CENTRED = range(-HIGHEST_ORDER // 2, HIGHEST_ORDER // 2 + 1)


@dataclass(frozen=True)
class Ghosts:
    """y at the ghosts of one end, going outward, as matrix · (y at the outermost nodes, going inward) + shift."""

    matrix: Array
    shift: Array

    @classmethod
    def of(cls, problem: Problem, grid: Grid, side: Side, order: int) -> "Ghosts":
        if grid.plain:
            return cls(extrapolation(order + 1), np.zeros(GHOSTS))
        end, t = problem.at(side), grid.t[::-side][GHOSTS::-1]
        factor, shift = end.closure(np.abs(t[1:] - t[0]))
        if end.value is not None and end.b:  # go on along the tangent that the condition gives
            run = side * grid.coordinate.lag(t[:1], t[1:] - t[0]) / end.b
            factor, shift = 1 - end.a * run, end.value * run
        return cls(factor[:, None], shift)

    def values(self, inward: Array) -> Array:
        return np.asarray(self.matrix @ inward[: self.matrix.shape[1]] + self.shift)


class Discretization:
    """Central differences for y″, differences shifted one node upwind for y′, and product quadrature."""

    def __init__(self, problem: Problem, grid: Grid, order: int, quadrature: Quadrature) -> None:
        self.problem, self.grid, self.order = problem, grid, order
        # With no derivative in the equation, the interpolant under the kernels is all that has an order.
        self.quadrature = quadrature if problem.has_derivatives else replace(quadrature, degree=order)
        self.ghosts = [Ghosts.of(problem, grid, side, order) for side in (BELOW, ABOVE)]

    def with_ghosts(self, y: Array) -> Array:
        return np.concatenate([self.ghosts[0].values(y)[::-1], y, self.ghosts[1].values(y[::-1])])

    def system(self) -> System:
        size, band = self.grid.size, self._band()
        rhs = sample(self.problem.source, self.grid.nodes)
        columns = np.arange(size)[:, None] + np.arange(band.shape[1]) + GHOSTS - band.shape[1] // 2
        if size > DENSE_POINTS and not self.grid.plain:
            return self._sparse_system(band, columns, rhs)
        rows, constant = self._integrals()
        rows[np.arange(size)[:, None], columns] += band
        matrix, shift = self._without_ghosts(rows)
        system = System(matrix, rhs - constant - shift, None if self.problem.time is None else np.eye(size))
        if self.grid.plain:
            self._impose_conditions(system)
        return system

    def _band(self) -> Array:
        """The rows of the differential terms, on the offsets from −order/2 − 1 to order/2 + 1."""
        grid, half = self.grid, self.order // 2
        t = grid.t[GHOSTS:-GHOSTS]
        around = windows(grid.t, CENTRED, GHOSTS, grid.size) - t[:, None]
        rate, (slope, bend) = around @ stencil(1, CENTRED), grid.coordinate.metric(t)
        width = slope * rate
        second = sample(self.problem.d2, grid.nodes) / width / width
        first = sample(self.problem.d1, grid.nodes) / width - second * (
            around @ stencil(2, CENTRED) / rate + bend * rate
        )

        upwind = stencil(1, range(1 - half, half + 2))
        band = np.zeros((grid.size, self.order + 3))
        band[:, 1:-1] = second[:, None] * stencil(2, range(-half, half + 1))
        band[:, 2:] += np.maximum(first, 0)[:, None] * upwind
        band[:, :-2] -= np.minimum(first, 0)[:, None] * upwind[::-1]
        band[:, half + 1] += sample(self.problem.d0, grid.nodes)
        return band

    def _integrals(self) -> tuple[Array, Array]:
        rows, constant = np.zeros((self.grid.size, len(self.grid.t))), np.zeros(self.grid.size)
        for kernel in self.problem.kernels:
            more_rows, more_constant = kernel_rows(self.problem, kernel, self.grid, self.quadrature)
            rows += more_rows
            constant += more_constant
        return rows, constant

    def _without_ghosts(self, rows: Array) -> tuple[Array, Array]:
        """Turn rows on y with its ghosts into matrix · y + shift."""
        matrix, shift = rows[:, GHOSTS:-GHOSTS].copy(), np.zeros(len(rows))
        for flip, ghosts in zip((1, -1), self.ghosts, strict=True):
            outward = rows[:, ::flip][:, GHOSTS - 1 :: -1]
            matrix[:, ::flip][:, : ghosts.matrix.shape[1]] += outward @ ghosts.matrix
            shift += outward @ ghosts.shift
        return matrix, shift

    def _impose_conditions(self, system: System) -> None:
        """On a plain grid, an end's condition takes the place of the equation at its node."""
        inward = stencil(1, range(self.order + 1))
        for flip, end in ((1, self.problem.left), (-1, self.problem.right)):
            if end.value is not None:
                row = system.matrix[::flip, ::flip][0]
                row[:] = 0
                row[: len(inward)] = end.b * inward / (inward @ self.grid.nodes[::flip][: len(inward)])
                row[0] += end.a
                system.rhs[::flip][0] = end.value

    def _sparse_system(self, band: Array, columns: Array, rhs: Array) -> System:
        """Take the integrals at every few nodes only, as further unknowns, and interpolate them to the others."""
        from scipy import sparse

        size, grid = self.grid.size, self.grid
        stride = -(-size // DENSE_POINTS)
        chosen = np.arange(GHOSTS * (stride - 1), size - GHOSTS * (stride - 1), stride)
        thinned = Grid(grid.coordinate, grid.t[: chosen[-1] + GHOSTS * (stride + 1) + 1 : stride])
        coarse = Discretization(self.problem, thinned, self.order, self.quadrature)
        rows, constant = coarse._integrals()
        integrals, shift = coarse._without_ghosts(rows)

        def matrix_of(weights: Array, places: Array, width: int) -> Any:
            row = np.repeat(np.arange(len(weights)), weights.shape[1])
            return sparse.csr_array(
                (weights.ravel(), (row, np.clip(places, 0, width - 1).ravel())), (len(weights), width)
            )

        index = np.clip((np.arange(size) - chosen[0]) / stride, 0, len(chosen) - 1)
        nearest = np.rint(index).astype(int)
        spread = matrix_of(interpolation(CENTRED, index - nearest), nearest[:, None] + CENTRED, len(chosen))
        pick = matrix_of(np.ones((len(chosen), 1)), chosen[:, None], size)
        ends = self.with_ghosts(np.zeros(size))
        local = matrix_of(band * (self.with_ghosts(np.ones(size)) - ends)[columns], columns - GHOSTS, size)
        if not band.any():  # nothing else would tie y between the chosen nodes
            local = spread @ pick - sparse.eye_array(size)
        blocks = [[local, spread], [sparse.csr_array(integrals) @ pick, -sparse.eye_array(len(chosen))]]
        return System(
            sparse.block_array(blocks, format="csr"),
            np.concatenate([rhs - (band * ends[columns]).sum(axis=1), -constant - shift]),
            sparse.diags_array(1.0 * (np.arange(size + len(chosen)) < size)),
        )
