"""From a problem and a grid to a linear system whose unknowns begin with y at the nodes, component by component.

The stencils are those of a uniform grid in the index, and the chain rule carries them over to x (Fornberg, A Practical
Guide to Pseudospectral Methods, 3.1 and 5.5).
"""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ide_fd.core.differences.grid import CENTRED, GHOSTS, Grid, extrapolation
from ide_fd.core.differences.kernels import Quadrature, kernel_rows, outermost
from ide_fd.core.problem import ABOVE, SIDES, End, Operator, Problem, Side, Tie, sample
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.rules import interpolation, stencil
from ide_fd.numerics.system import System

DENSE_POINTS = 900  # at order 12 this many nodes integrate a smooth kernel to round-off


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
        size, count, dtype = self.grid.size, len(self.problem.components), self.problem.dtype
        rhs = np.array([sample(component.source, self.grid.nodes) for component in self.problem.components], dtype)
        if size > DENSE_POINTS and not self.grid.plain:
            return self._with_conditions(self._sparse_system(rhs))
        blocks = np.zeros((count, size, count, size), dtype)
        for i, j, operator in self.problem.operators():
            rows, constant = self._integrals(operator, j)
            rows[np.arange(size)[:, None], self.columns] += self._band(operator, j)
            blocks[i, :, j], shift = self._without_ghosts(rows, j)
            rhs[i] -= constant + shift
        mass = None if self.problem.time is None else np.eye(rhs.size)
        return self._with_conditions(System(blocks.reshape(rhs.size, -1), rhs.ravel(), mass))

    def _in_index(self, operator: Operator) -> tuple[Array, Array]:
        """The coefficients of the second and the first derivative by the index."""
        grid = self.grid
        width, bending = grid.metric
        second = sample(operator.d2, grid.nodes) / width / width
        return second, sample(operator.d1, grid.nodes) / width - second * bending

    def _band(self, operator: Operator, index: int) -> Array:
        """The rows of the differential terms in one component, on the offsets from −order/2 − 1 to order/2 + 1."""
        own, (second, first) = self.problem.components[index], self._in_index(operator)
        # A component has one upwind side in all equations.
        rightward = first * ((first if operator is own else self._in_index(own)[1]).real > 0)
        terms = np.array([second, rightward, first - rightward, sample(operator.d0, self.grid.nodes)])
        return np.asarray(terms.T @ _stencils(self.order))

    def _integrals(self, operator: Operator, index: int) -> tuple[Array, Array]:
        """An operator's integrals of one component, as rows · (y with its ghosts) + constant."""
        rows = np.zeros((self.grid.size, len(self.grid.t)), self.problem.dtype)
        constant = np.zeros(self.grid.size, rows.dtype)
        for kernel in operator.kernels:
            weights = kernel.factor * kernel_rows(kernel, self.grid, self.quadrature, self.problem)
            rows += weights[:, :-1]
            if (outside := self.problem.components[index].at(kernel.side).outside) is not None:
                rows[:, outermost(kernel, self.grid)] -= weights[:, -1]
                constant += outside * weights[:, -1]
        return rows, constant

    def _without_ghosts(self, rows: Array, index: int) -> tuple[Array, Array]:
        """Turn rows on a component with its ghosts into matrix · y + shift."""
        matrix, shift = rows[:, GHOSTS:-GHOSTS], np.zeros(len(rows), rows.dtype)
        for flip, ghosts in zip((1, -1), self.ghosts[index], strict=True):
            outward = rows[:, ::flip][:, GHOSTS - 1 :: -1]
            matrix[:, ::flip][:, : ghosts.matrix.shape[1]] += outward @ ghosts.matrix
            shift += outward @ ghosts.shift
        return matrix, shift

    def _with_conditions(self, system: System) -> System:
        """A tie takes the place of the equation at an outermost node, and on a plain grid so does every condition."""
        problem, size, ties = self.problem, self.grid.size, list(self.problem.ties)
        if self.grid.plain:
            ends = [((i, side), own.at(side)) for i, own in enumerate(problem.components) for side in SIDES]
            ties += [Tie(place, end, place) for place, end in ends if end.value is not None]
        if not ties:
            return system
        is_dense = isinstance(system.matrix, np.ndarray)
        matrix, inward = system.matrix if is_dense else system.matrix.tolil(), stencil(1, range(self.order + 1))
        for tie in ties:
            (j, side), (i, lacking) = tie.place, tie.lacking
            row, nodes = i * size + (size - 1) * (lacking == ABOVE), np.arange(size)[::-side][: len(inward)]
            weights = tie.end.a * (nodes == nodes[0]) + tie.end.b * inward / (inward @ self.grid.nodes[nodes])
            matrix[row, :], system.rhs[row] = 0, tie.end.value
            matrix[row, j * size + nodes] = weights
        return system if is_dense else replace(system, matrix=matrix.tocsr())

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

        blocks, known = np.full((2 * count, 2 * count), None), np.zeros((count, len(chosen)), rhs.dtype)
        for i, j, operator in self.problem.operators():
            band, ends = self._band(operator, j), self.with_ghosts(j, np.zeros(size))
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


@functools.cache
def _stencils(order: int) -> Array:
    """On a band's offsets: those of y″, of y′ shifted to the right and to the left, and of y."""
    half, stencils = order // 2, np.zeros((4, order + 3))
    stencils[0, 1:-1], stencils[1, 2:] = stencil(2, range(-half, half + 1)), stencil(1, range(1 - half, half + 2))
    stencils[2], stencils[3, half + 1] = -stencils[1, ::-1], 1
    return stencils


def _sparse_rows(weights: Array, places: Array, width: int) -> Any:
    """A sparse matrix with these weights at these places of each row. Places beyond an end count for that end."""
    from scipy.sparse import csr_array

    row = np.repeat(np.arange(len(weights)), weights.shape[1])
    return csr_array((weights.ravel(), (row, np.clip(places, 0, width - 1).ravel())), (len(weights), width))
