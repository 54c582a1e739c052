"""Product quadrature: a kernel against the local interpolant of y, cell by cell.

Far out the whole kernel lies inside a row's own cell, so that cell gets a rule that is graded toward the node.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ide_fd.core.differences.grid import GHOSTS, HIGHEST_ORDER, Grid, windows
from ide_fd.core.problem import BELOW, Kernel, Problem
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.rules import gauss, graded, interpolation

BLOCK = 20  # cells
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


def kernel_rows(problem: Problem, kernel: Kernel, grid: Grid, quadrature: Quadrature) -> tuple[Array, Array]:
    """The kernel's term at the nodes, as matrix · (y with its ghosts) + constant."""
    # A kernel that looks up is one that looks down on the reversed grid.
    flip = 1 if kernel.side == BELOW else -1
    t, x, size, coordinate = grid.t[::flip], grid.nodes[::flip], grid.size, grid.coordinate
    outer = 0 if grid.plain else 2  # cells beyond the first node
    first = GHOSTS + 1 - outer  # each cell is named by the node at its near side
    cells = size - 1 + outer
    near_t = t[first : first + cells, None]
    around = windows(t, _window(HIGHEST_ORDER), first, cells) - near_t

    def measured(rule: CellRule, these: slice) -> Array | float:
        """dx/d index at a rule's points, unless the kernel acts on increments, which need no such factor."""
        if kernel.on_increments:
            return flip
        slope = coordinate.metric(near_t[these] + around[these] @ rule.steps)[0]
        return np.asarray(np.abs(slope * (around[these] @ rule.rates)))

    # Row i has the cell i + outer − 1 for its own. Cells two or more behind that share their points among all rows,
    # and are taken a block at a time, which keeps the temporaries in the cache.
    matrix, constant = np.zeros((size, len(t) + BLOCK)), np.zeros(size)
    window, far = _window(quadrature.degree), _gauss_rule(quadrature.points, quadrature.degree)
    s = coordinate.position(near_t + around @ far.steps)
    weights, behind = _block_rule(quadrature, kernel.on_increments)
    for start in range(0, cells - 2, BLOCK):
        these, top = slice(start, start + BLOCK), start + 3 - outer
        values = kernel(x[top:, None], np.abs(x[top:, None] - s[these].ravel())) * np.ravel(measured(far, these))
        corner = values[:BLOCK]
        corner[~behind[: len(corner), : values.shape[1]]] = 0
        column = first + start + window.start
        matrix[top:, column : column + weights.shape[1]] += values @ weights[: values.shape[1]]

    longest = np.abs(np.diff(x)).max()
    pieces = math.ceil(math.log(max(longest / kernel.finest, 1e4)) / PIECE)
    count = math.ceil(POINTS_PER_PIECE * quadrature.points * min(kernel.sharpness, 10))
    own = _graded_rule(pieces, count, kernel.singularity, quadrature.degree)
    for back, rule in enumerate([own, _gauss_rule(2 * quadrature.points + 2, quadrature.degree)]):
        row = np.arange(max(back + 1 - outer, 0), size)[:, None]
        these = slice(row[0, 0] + outer - 1 - back, cells - back)
        steps = around[these] @ rule.steps
        steps += near_t[these] - t[GHOSTS + row]
        values = kernel(x[row], coordinate.lag(t[GHOSTS + row], steps)) * measured(rule, these)
        matrix[row, row + (GHOSTS - back + np.array(window))] += values @ rule.weights(kernel.on_increments)

    matrix = matrix[:, : len(t)]
    outside = problem.at(kernel.side).outside
    if kernel.on_increments and outside is not None:
        step = flip * kernel(x, np.abs(x - (0 if kernel.side == BELOW else problem.end)))
        matrix[:, first - 1] += step
        constant -= step * outside
    return matrix[::flip, ::flip], constant[::flip]
