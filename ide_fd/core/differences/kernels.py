"""Product quadrature: a kernel against the local interpolant of y, cell by cell.

Far out the whole kernel lies inside a row's own cell, so that cell gets a rule that is graded toward the node.
For product integration see Atkinson, The Numerical Solution of Integral Equations of the Second Kind, 4.2.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ide_fd.core.differences.grid import GHOSTS, HIGHEST_ORDER, Grid, windows
from ide_fd.core.problem import BELOW, Kernel, Problem
from ide_fd.numerics.arrays import Array, DType
from ide_fd.numerics.rules import gauss, graded, interpolation

BLOCK = 20  # cells
OUTER_CELLS = 2  # beyond the first node, where the ghosts give y
LEAST_PIECES = 2  # of the graded rule, which then reaches down to 6e-6 of its cell
SHARPEST = 10  # a sharper kernel gets no more points, and is left to the refinement of the grid
PIECE = 6.0  # the length in log(lag) of each piece of the graded rule
POINTS_PER_PIECE = 6  # for each Gauss point of a far cell: with 4 of those, e^−lag is integrated to about 1e-9


@dataclass(frozen=True)
class Quadrature:
    points: int = 4  # Gauss points in each far cell; the rules of the two near cells scale with it
    degree: int = HIGHEST_ORDER  # of the interpolant of y


@dataclass(frozen=True)
class CellRule:
    """A rule on the cell that lies behind a node, with the matrices from that node's window to its points."""

    steps: Array  # gives t(point) − t(node)
    rates: Array  # gives |dt/d index|
    values: Array  # gives the weights times y
    slopes: Array  # gives the weights times dy/d index

    def weights(self, on_increments: bool) -> Array:
        return self.slopes if on_increments else self.values


def _window(degree: int) -> range:
    # Centred on the far node of the cell, the interpolant leans the way that the kernel looks, which is stable.
    return range(-degree // 2 - 1, degree // 2)


def _cell_rule(points: Array, weights: Array, degree: int) -> CellRule:
    widest = _window(HIGHEST_ORDER)
    steps = interpolation(widest, -points)
    steps[:, widest.index(0)] = 0  # the window is taken relative to its node; this keeps the digits of short steps
    values, slopes = (weights[:, None] * interpolation(_window(degree), -points, slope) for slope in (False, True))
    return CellRule(steps.T, interpolation(widest, -points, derivative=True).T, values, slopes)


@functools.lru_cache(maxsize=64)
def _gauss_rule(count: int, degree: int) -> CellRule:
    return _cell_rule(*gauss(count), degree)


@functools.lru_cache(maxsize=64)
def _graded_rule(pieces: int, count: int, singularity: float, degree: int) -> CellRule:
    return _cell_rule(*graded(PIECE, pieces, count, singularity), degree)


@functools.lru_cache(maxsize=64)
def _block_rule(quadrature: Quadrature, on_increments: bool) -> tuple[Array, Array]:
    """The weights of a block of far cells on their joint window, and which points each of the first rows may use."""
    each = _gauss_rule(quadrature.points, quadrature.degree).weights(on_increments)
    weights = np.vstack([np.pad(each, ((0, 0), (cell, BLOCK - 1 - cell))) for cell in range(BLOCK)])
    return weights, np.repeat(np.tri(BLOCK, dtype=bool), quadrature.points, axis=1)


def kernel_rows(kernel: Kernel, grid: Grid, quadrature: Quadrature, problem: Problem) -> Array:
    """The kernel's term at the nodes, without its factor, as a matrix on y with its ghosts and then on y outside.

    The last column is for a kernel on increments: it takes the step from the outermost value of y to that outside.
    """
    key = kernel.key, quadrature
    if key not in grid.quadratures:
        grid.quadratures[key] = _Cells(kernel, grid, quadrature).rows(problem.end, problem.dtype)
    return grid.quadratures[key]


def outermost(kernel: Kernel, grid: Grid) -> int:
    """The column of the last value of y that the kernel's cells reach."""
    column = GHOSTS - (0 if grid.plain else OUTER_CELLS)
    return column if kernel.side == BELOW else len(grid.t) - 1 - column


class _Cells:
    """The cells behind each node, each named by the node at its near side.

    A kernel that looks up is one that looks down on the reversed grid.
    """

    def __init__(self, kernel: Kernel, grid: Grid, quadrature: Quadrature) -> None:
        self.kernel, self.quadrature, self.coordinate, self.flip = kernel, quadrature, grid.coordinate, -kernel.side
        self.t, self.x = grid.t[:: self.flip], grid.nodes[:: self.flip]
        self.outer = 0 if grid.plain else OUTER_CELLS
        self.first, self.count = GHOSTS + 1 - self.outer, grid.size - 1 + self.outer
        self.near_t = self.t[self.first : self.first + self.count, None]
        self.around = windows(self.t, _window(HIGHEST_ORDER), self.first, self.count) - self.near_t
        self.window = _window(quadrature.degree)

    def rows(self, end: float, dtype: DType) -> Array:
        kernel, quadrature, x, width = self.kernel, self.quadrature, self.x, len(self.t)
        matrix = np.zeros((len(x), width + BLOCK), dtype)
        self._add_far_cells(matrix)
        count = math.ceil(POINTS_PER_PIECE * quadrature.points * min(kernel.sharpness, SHARPEST))
        # Only the few widest cells need more than the least grading.
        gradings = np.abs(x - np.append(x[1], x[:-1])) / kernel.finest
        for is_wide in (False, True):
            if (rows := np.flatnonzero((gradings > math.exp(LEAST_PIECES * PIECE)) == is_wide)).size:
                pieces = math.ceil(math.log(gradings.max()) / PIECE) if is_wide else LEAST_PIECES
                self._add_near_cells(
                    matrix, rows, 0, _graded_rule(pieces, count, kernel.singularity, quadrature.degree)
                )
        self._add_near_cells(matrix, np.arange(len(x)), 1, _gauss_rule(2 * quadrature.points + 2, quadrature.degree))
        rows = np.zeros((len(x), width + 1), dtype)
        rows[:, :-1] = matrix[:, :width][:, :: self.flip]
        if kernel.on_increments:  # which change their sign with the direction of the grid
            rows[:, -1] = -kernel(x, np.abs(x - (0 if kernel.side == BELOW else end)))
            rows *= self.flip
        return rows[:: self.flip]

    def _add_far_cells(self, matrix: Array) -> None:
        """Cells two or more behind a node share their points among all rows. A block at a time stays in the cache."""
        x, rule = self.x, _gauss_rule(self.quadrature.points, self.quadrature.degree)
        s = self.coordinate.position(self.near_t + self.around @ rule.steps)
        weights, behind = _block_rule(self.quadrature, self.kernel.on_increments)
        for start in range(0, self.count - 2, BLOCK):
            cells, top = slice(start, start + BLOCK), start + 3 - self.outer
            lag = np.abs(x[top:, None] - s[cells].ravel())
            if self.kernel.singularity:  # beside a finite end, x and s may round to the same float
                lag = np.maximum(lag, np.spacing(x[top:, None]))
            values = self._weighted(self.kernel(x[top:, None], lag, s[cells].ravel()), rule, cells)
            corner = values[:BLOCK]
            corner[~behind[: len(corner), : values.shape[1]]] = 0
            column = self.first + start + self.window.start
            matrix[top:, column : column + weights.shape[1]] += values @ weights[: values.shape[1]]

    def _add_near_cells(self, matrix: Array, rows: Array, back: int, rule: CellRule) -> None:
        """The cell that lies so many behind the own cell of each of these nodes."""
        rows = rows[rows > back - self.outer]
        row, cells = rows[:, None], rows + (self.outer - 1 - back)
        t, steps = self.t[GHOSTS + row], self.around[cells] @ rule.steps
        if back:
            steps += self.near_t[cells] - t
        weighted = self._weighted(self.kernel(self.x[row], self.coordinate.lag(t, steps)), rule, cells)
        matrix[row, row + np.arange(self.window.start, self.window.stop) + (GHOSTS - back)] += weighted @ rule.weights(
            self.kernel.on_increments
        )

    def _weighted(self, values: Array, rule: CellRule, cells: slice | Array) -> Array:
        """The kernel's values times dx/d index at a rule's points, unless it acts on increments."""
        if self.kernel.on_increments:
            return values
        slope = self.coordinate.metric(self.near_t[cells] + self.around[cells] @ rule.steps)[0]
        return np.asarray(values * np.abs(slope * (self.around[cells] @ rule.rates)).reshape(-1, values.shape[1]))
