"""Product quadrature: a kernel against the local interpolant of y, cell by cell.

Far out the whole kernel lies inside a row's own cell, so that cell gets a rule that is graded toward the node.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ide_fd.core.curve import Array
from ide_fd.core.differences.grid import GHOSTS, HIGHEST_ORDER, Grid, windows
from ide_fd.core.problem import BELOW, Kernel, Problem
from ide_fd.core.rules import gauss, graded, interpolation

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

    def weigh(rule: CellRule, values: Array, cell: slice) -> Array:
        """From the kernel at a rule's points to the weights of y on the cell's window, along the last axis."""
        if kernel.on_increments:
            return np.asarray(values @ (flip * rule.slopes))
        t_there = near_t[cell] + around[cell] @ rule.steps
        return np.asarray((values * np.abs(coordinate.metric(t_there)[0] * (around[cell] @ rule.rates))) @ rule.values)

    # Row i has the cell i + outer − 1 for its own. Those two or more behind it share their points among all rows.
    far = _gauss_rule(quadrature.points, quadrature.degree)
    row, cell = _far_pairs(size, outer)
    s = coordinate.position(near_t + around @ far.steps)
    values = np.zeros((size, cells, quadrature.points))
    values[row, cell] = kernel(x[row, None], np.abs(x[row, None] - s[cell]))
    weights = weigh(far, values, slice(None))

    longest = np.abs(np.diff(x)).max() * 10  # ghost cells are longer still
    pieces = math.ceil(math.log(max(longest / kernel.finest, 1e4)) / PIECE)
    count = math.ceil(POINTS_PER_PIECE * quadrature.points * min(kernel.sharpness, 10))
    own = _graded_rule(pieces, count, kernel.singularity, quadrature.degree)
    for behind, rule in enumerate([own, _gauss_rule(2 * quadrature.points + 2, quadrature.degree)]):
        row = np.arange(max(behind + 1 - outer, 0), size)
        these = slice(row[0] + outer - 1 - behind, cells - behind)
        row_t = t[GHOSTS + row, None]
        lag = coordinate.lag(row_t, around[these] @ rule.steps + (near_t[these] - row_t))
        weights[row, row + outer - 1 - behind] = weigh(rule, kernel(x[row, None], lag), these)

    matrix, constant = np.zeros((size, len(t))), np.zeros(size)
    for k, offset in enumerate(_window(quadrature.degree)):
        matrix[:, first + offset : first + offset + cells] += weights[:, :, k]
    outside = problem.at(kernel.side).outside
    if kernel.on_increments and outside is not None:
        step = flip * kernel(x, np.abs(x - (0 if kernel.side == BELOW else problem.end)))
        matrix[:, first - 1] += step
        constant -= step * outside
    return matrix[::flip, ::flip], constant[::flip]


@functools.lru_cache(maxsize=16)
def _far_pairs(size: int, outer: int) -> tuple[Array, ...]:
    return np.tril_indices(size, outer - 3, size - 1 + outer)
