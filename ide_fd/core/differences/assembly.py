"""From a problem and a grid to a linear system whose unknowns begin with y at the nodes, component by component.

The stencils are those of a uniform grid in the index, and the chain rule carries them over to x (Fornberg, A Practical
Guide to Pseudospectral Methods, 3.1 and 5.5).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ide_fd.core.differences.grid import GHOSTS, HIGHEST_ORDER, Grid, extrapolation, windows
from ide_fd.core.differences.kernels import Quadrature, kernel_rows, outermost
from ide_fd.core.problem import SIDES, End, Operator, Problem, Side, sample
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
    def of(cls, end: End, grid: Grid, side: Side, order: int) -> "Ghosts":
        if grid.plain:
            return cls(extrapolation(order + 1), np.zeros(GHOSTS))
        t = grid.t[::-side][GHOSTS::-1]
        factor, shift = end.closure(np.abs(t[1:] - t[0]))
        if end.value is not None and end.b:  # go on along the tangent that the condition gives
            run = side * grid.coordinate.lag(t[:1], t[1:] - t[0]) / end.b
            factor, shift = 1 - end.a * run, end.value * run
        return cls(factor[:, None], shift)

    def values(self, inward: Array) -> Array:
        return np.asarray(self.matrix @ inward[: self.matrix.shape[1]] + self.shift)


class Assembly:
    """Central differences for y″, differences shifted one node upwind for y′, and product quadrature."""

    def __init__(self, problem: Problem, grid: Grid, order: int, quadrature: Quadrature) -> None:
        self.problem, self.grid, self.order = problem, grid, order
        # With no derivative in the equation, the interpolant under the kernels is all that has an order.
        has_derivatives = any(component.has_derivatives for component in problem.components)
        self.quadrature = quadrature if has_derivatives else replace(quadrature, degree=order)
        self.ghosts = [[Ghosts.of(own.at(side), grid, side, order) for side in SIDES] for own in problem.components]
        # The place in y with its ghosts of each entry of a band.
        self.columns = np.arange(grid.size)[:, None] + np.arange(order + 3) + GHOSTS - order // 2 - 1

    def with_ghosts(self, index: int, y: Array) -> Array:
        left, right = self.ghosts[index]
        return np.concatenate([left.values(y)[::-1], y, right.values(y[::-1])])

    def system(self) -> System:
        size, count = self.grid.size, len(self.problem.components)
        rhs = np.array([sample(component.source, self.grid.nodes) for component in self.problem.components], float)
        if size > DENSE_POINTS and not self.grid.plain:
            return self._sparse_system(rhs)
        blocks = np.zeros((count, size, count, size))
        for i, j, operator in self.problem.operators():
            rows, constant = self._integrals(operator, j)
            rows[np.arange(size)[:, None], self.columns] += self._band(operator)
            blocks[i, :, j], shift = self._without_ghosts(rows, j)
            rhs[i] -= constant + shift
        if self.grid.plain:
            self._impose_conditions(blocks, rhs)
        return System(
            blocks.reshape(rhs.size, -1), rhs.ravel(), None if self.problem.time is None else np.eye(rhs.size)
        )

    def _band(self, operator: Operator) -> Array:
        """The rows of the differential terms, on the offsets from −order/2 − 1 to order/2 + 1."""
        grid, half = self.grid, self.order // 2
        t = grid.t[GHOSTS:-GHOSTS]
        around = windows(grid.t, CENTRED, GHOSTS, grid.size) - t[:, None]
        rate, (slope, bend) = around @ stencil(1, CENTRED), grid.coordinate.metric(t)
        width = slope * rate
        second = sample(operator.d2, grid.nodes) / width / width
        first = sample(operator.d1, grid.nodes) / width - second * (around @ stencil(2, CENTRED) / rate + bend * rate)

        upwind = stencil(1, range(1 - half, half + 2))
        band = np.zeros((grid.size, self.order + 3))
        band[:, 1:-1] = second[:, None] * stencil(2, range(-half, half + 1))
        band[:, 2:] += np.maximum(first, 0)[:, None] * upwind
        band[:, :-2] -= np.minimum(first, 0)[:, None] * upwind[::-1]
        band[:, half + 1] += sample(operator.d0, grid.nodes)
        return band

    def _integrals(self, operator: Operator, index: int) -> tuple[Array, Array]:
        """An operator's integrals of one component, as rows · (y with its ghosts) + constant."""
        rows, constant = np.zeros((self.grid.size, len(self.grid.t))), np.zeros(self.grid.size)
        for kernel in operator.kernels:
            weights = kernel.factor * kernel_rows(kernel, self.grid, self.quadrature, self.problem.end)
            rows += weights[:, :-1]
            if (outside := self.problem.components[index].at(kernel.side).outside) is not None:
                rows[:, outermost(kernel, self.grid)] -= weights[:, -1]
                constant += outside * weights[:, -1]
        return rows, constant

    def _without_ghosts(self, rows: Array, index: int) -> tuple[Array, Array]:
        """Turn rows on a component with its ghosts into matrix · y + shift."""
        matrix, shift = rows[:, GHOSTS:-GHOSTS], np.zeros(len(rows))
        for flip, ghosts in zip((1, -1), self.ghosts[index], strict=True):
            outward = rows[:, ::flip][:, GHOSTS - 1 :: -1]
            matrix[:, ::flip][:, : ghosts.matrix.shape[1]] += outward @ ghosts.matrix
            shift += outward @ ghosts.shift
        return matrix, shift

    def _impose_conditions(self, blocks: Array, rhs: Array) -> None:
        """On a plain grid, an end's condition takes the place of the equation at its node."""
        inward = stencil(1, range(self.order + 1))
        for i, component in enumerate(self.problem.components):
            for node, flip, end in ((0, 1, component.left), (-1, -1, component.right)):
                if end.value is not None:
                    blocks[i, node], rhs[i, node] = 0, end.value
                    row = blocks[i, node, i, ::flip]
                    row[: len(inward)] = end.b * inward / (inward @ self.grid.nodes[::flip][: len(inward)])
                    row[0] += end.a

    def _sparse_system(self, rhs: Array) -> System:
        """Take the integrals at every few nodes only, as further unknowns, and interpolate them to the others."""
        from scipy import sparse

        (count, size), stride = rhs.shape, -(-self.grid.size // DENSE_POINTS)
        chosen = np.arange(GHOSTS * (stride - 1), size - GHOSTS * (stride - 1), stride)
        thinned = Grid(self.grid.coordinate, self.grid.t[: chosen[-1] + GHOSTS * (stride + 1) + 1 : stride])
        coarse = Assembly(self.problem, thinned, self.order, self.quadrature)
        place = np.clip((np.arange(size) - chosen[0]) / stride, 0, len(chosen) - 1)
        nearest = np.rint(place).astype(int)
        spread = _sparse_rows(interpolation(CENTRED, place - nearest), nearest[:, None] + CENTRED, len(chosen))
        pick = _sparse_rows(np.ones((len(chosen), 1)), chosen[:, None], size)

        blocks, known = np.full((2 * count, 2 * count), None), np.zeros((count, len(chosen)))
        for i, j, operator in self.problem.operators():
            band, ends = self._band(operator), self.with_ghosts(j, np.zeros(size))
            factors = self.with_ghosts(j, np.ones(size)) - ends
            blocks[i, j] = _sparse_rows(band * factors[self.columns], self.columns - GHOSTS, size)
            rhs[i] -= (band * ends[self.columns]).sum(axis=1)
            if i == j:
                blocks[i, count + i], blocks[count + i, count + i] = spread, -sparse.eye_array(len(chosen))
                if not band.any():  # nothing else would tie y between the chosen nodes
                    blocks[i, i] = spread @ pick - sparse.eye_array(size)
            rows, constant = coarse._integrals(operator, j)
            integrals, shift = coarse._without_ghosts(rows, j)
            blocks[count + i, j] = sparse.csr_array(integrals) @ pick
            known[i] -= constant + shift
        mass = sparse.diags_array(np.append(np.ones(rhs.size), np.zeros(known.size)))
        return System(sparse.block_array(blocks, format="csr"), np.append(rhs, known), mass)


def _sparse_rows(weights: Array, places: Array, width: int) -> Any:
    """A sparse matrix with these weights at these places of each row. Places beyond an end count for that end."""
    from scipy.sparse import csr_array

    row = np.repeat(np.arange(len(weights)), weights.shape[1])
    return csr_array((weights.ravel(), (row, np.clip(places, 0, width - 1).ravel())), (len(weights), width))
