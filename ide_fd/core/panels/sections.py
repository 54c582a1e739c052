"""A kernel at given points x, integrated in s against the polynomials of each panel, by adaptive quadrature.

The interval is cut into cells, and a piece of a cell on which the kernel is not yet a polynomial is cut again. Each x
has its own pieces, so steps, kinks and peaks are followed along whatever curve they take.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ide_fd.core.problem import BELOW, Kernel, Problem
from ide_fd.core.tolerance import TINY
from ide_fd.numerics.arrays import Array, batches
from ide_fd.numerics.coordinates import FEW_ROUNDINGS
from ide_fd.numerics.rules import gauss, legendre, legendre_fit

PARTS = 4  # into which a rough piece is cut, and the ratio of the pieces that lead up to s = x
LEVELS = 300  # of cuts: they lead to lags of 1e-180, where a singularity has nothing left
RESOLVED = 1e-13  # of the kernel's mass in a cell: the error that one piece may leave
NEGLIGIBLE = 1e-20  # of the kernel's mass for that x: such an error counts in no cell
SENTINEL = 1e-12  # of a piece's width: a sample so near each end shows a step that the rule would pass over
DEPTH = 1e-12  # of the width of a cell: within this of a singularity, nothing else varies
FIRST_TURN = 1e4  # times the kernel's finest lag: up to here one piece serves at first
PAIRS = 20_000  # of points and cells at a time, so that the temporaries stay small
MOST_PIECES = 100_000  # for each batch of pairs and level: a kernel that needs more is left in doubt


class _Pairs(NamedTuple):
    """For each point x and each cell, the part of that cell that x sees. It is measured from its end nearest to x."""

    x: Array
    row: Array
    cell: Array
    nearest: Array
    gap: Array  # the lag at that end
    length: Array


class Sections:
    """The rule has `count` Gauss points on each piece. Beyond `trusted`, a kernel that overflows counts as 0."""

    def __init__(self, kernel: Kernel, problem: Problem, edges: Array, terms: int, count: int, trusted: float) -> None:
        self.kernel, self.edges, self.terms, self.count, self.trusted = kernel, edges, terms, count, trusted
        self.grain, self.cells = problem.grain, np.union1d(edges, problem.survey[problem.survey < edges[-1]])
        self.widths, self.panel = np.diff(self.cells), np.searchsorted(edges, self.cells[:-1], "right") - 1
        nearest = self.cells[1:] if kernel.side == BELOW else self.cells[:-1]
        self._basis = self._polynomials(np.arange(len(self.widths)), nearest, self.widths, gauss(count)[0])

    def moments(self, x: Array, wanted: Array | None = None) -> tuple[Array, Array]:
        """∫ k(x, s) P_b(s) ds by point, panel and b, and for each point and panel how far that is in doubt.

        wanted: for each point and panel, whether to integrate there.
        """
        seen = x[:, None] > self.cells[:-1] if self.kernel.side == BELOW else x[:, None] < self.cells[1:]
        seen &= True if wanted is None else wanted[:, self.panel]
        found = [self._on_cells(x[rows], seen[rows]) for rows in batches(len(x), PAIRS // len(self.widths) + 1)]
        moments, doubts = _joined(found)
        return moments, doubts

    def _on_cells(self, x: Array, seen: Array) -> tuple[Array, Array]:
        row, cell = np.nonzero(seen)
        low, high = self.cells[cell], self.cells[cell + 1]
        nearest = np.clip(x[row], low, high)
        length = nearest - low if self.kernel.side == BELOW else high - nearest
        pairs = _Pairs(x[row], row, cell, nearest, np.abs(x[row] - nearest), length)
        pair, start, width, weights, doubt = self._pieces(pairs)

        # Whole cells share their points, and so the values of the polynomials there.
        whole = width * length[pair] == self.widths[cell[pair]]
        on_cells = np.zeros((len(self.widths), len(x), self.count), weights.dtype)
        on_cells[cell[pair[whole]], row[pair[whole]]] = weights[whole]
        moments = on_cells @ self._basis
        for some in (np.flatnonzero(~whole)[batch] for batch in batches(int(np.sum(~whole)), PAIRS // 10)):
            own, shares = pair[some], start[some, None] + width[some, None] * gauss(self.count)[0]
            basis = self._polynomials(cell[own], nearest[own], length[own], shares)
            np.add.at(moments, (cell[own], row[own]), np.einsum("pq,pqb->pb", weights[some], basis))
        panels = len(self.edges) - 1
        doubts = np.bincount((row * panels + self.panel[cell])[pair], doubt, len(x) * panels).reshape(len(x), panels)
        is_first = np.diff(self.panel, prepend=-1) > 0
        on_panels = moments[is_first]
        for further in np.flatnonzero(~is_first):
            on_panels[self.panel[further]] += moments[further]
        return on_panels.swapaxes(0, 1), doubts

    def _polynomials(self, cell: Array, nearest: Array, length: Array, shares: Array) -> Array:
        """Those of the panel, at shares of a length that leads away from x."""
        low, high = self.edges[self.panel[cell]], self.edges[self.panel[cell] + 1]
        offset, rate = (nearest - low) / (high - low), self.kernel.side * length / (high - low)
        return legendre(offset[:, None] + rate[:, None] * shares, self.terms)

    def _pieces(self, pairs: _Pairs) -> Sequence[Array]:
        """For each final piece: its pair, its start and width as shares, the kernel's weights, and their doubt."""
        pair, start, width = self._first_pieces(pairs)
        found, allowed = [], None
        for level in range(LEVELS):
            weights, mass, doubt, noise = self._sampled(pairs, pair, start, width)
            if allowed is None:
                masses = np.bincount(pair, mass, len(pairs.x))
                allowed = RESOLVED * masses + NEGLIGIBLE * np.bincount(pairs.row, masses)[pairs.row]
            rough = doubt > allowed[pair] + noise
            # Nothing hides in a piece as narrow as its rounding, and its sentinel may lie beside a singularity.
            is_narrow = (width < FEW_ROUNDINGS * np.maximum(start, 1 - bool(self.kernel.singularity))) | (
                level + 1 == LEVELS
            )
            doubt = np.where(is_narrow, np.minimum(doubt, mass / self.count), doubt)
            rough &= ~is_narrow & (PARTS * np.count_nonzero(rough) < MOST_PIECES)
            if not rough.any():
                found.append([pair, start, width, weights, doubt])
                break
            found.append([part[~rough] for part in (pair, start, width, weights, doubt)])
            start = (start[rough, None] + width[rough, None] * np.arange(PARTS) / PARTS).ravel()
            pair, width = np.repeat(pair[rough], PARTS), np.repeat(width[rough] / PARTS, PARTS)
        return _joined(found)

    def _first_pieces(self, pairs: _Pairs) -> tuple[Array, Array, Array]:
        """Pieces that grow with the lag from where the kernel first turns, and that end on its known breaks."""
        kernel, length, every = self.kernel, pairs.length, np.arange(len(pairs.x))
        turn = FIRST_TURN * kernel.finest
        least = np.maximum(pairs.gap, DEPTH * np.minimum(length, turn) if kernel.singularity else turn)
        rungs = np.maximum(np.log(length / least) / np.log(PARTS), 0).astype(int)
        if not (rungs.any() or kernel.breaks.size):
            return every, np.zeros(len(every)), np.ones(len(every))
        graded = np.repeat(every, rungs)
        powers = np.arange(len(graded)) - np.repeat(np.cumsum(rungs), rungs)
        breaks = (kernel.breaks - pairs.gap[:, None]) / length[:, None]
        broken = np.nonzero((breaks > 0) & (breaks < 1))
        pair = np.concatenate([every, graded, broken[0]])
        start = np.concatenate([np.zeros(len(every)), float(PARTS) ** powers, breaks[broken]])
        order = np.lexsort((start, pair))
        pair, start = pair[order], start[order]
        stop = np.roll(start, -1)
        return pair, start, np.where(stop > 0, stop, 1) - start

    def _sampled(self, pairs: _Pairs, pair: Array, start: Array, width: Array) -> tuple[Array, ...]:
        """The kernel's weights on each piece, its mass, their likely error, and the error that rounding excuses."""
        kernel, (shares, tests) = self.kernel, _probes(self.count)
        x, nearest, gap, length = (part[pair, None] for part in (pairs.x, pairs.nearest, pairs.gap, pairs.length))
        depth = length * start[:, None] + length * width[:, None] * shares
        # From the lower end, s keeps its digits beside 0, where a kernel may be singular too.
        lower = self.cells[pairs.cell[pair], None] if kernel.side == BELOW else nearest
        s = lower + (
            depth if kernel.side != BELOW else length * ((1 - start - width)[:, None] + width[:, None] * (1 - shares))
        )
        values = kernel(x, gap + depth, s)
        if not np.isfinite(values).all():
            is_far = np.maximum(x, s) > self.trusted
            values = np.where(~np.isfinite(values) & (is_far | (shares != shares.clip(*shares[[1, -2]]))), 0, values)
        if kernel.singularity:  # on the piece that touches it, the rest of the integrand is constant
            touching = (start == 0) & (gap[:, 0] == 0)
            values = values * np.where(touching[:, None], shares**kernel.singularity / (1 - kernel.singularity), 1)
        size, signs = length[:, 0] * width, np.abs(values @ tests)
        middle, last, ends = (np.maximum(signs[:, k], signs[:, k + 1]) for k in (0, 2, 4))
        # Where the coefficients fall, Gauss's rule errs by what they come to at a far higher degree.
        miss = np.maximum(last, ends / self.count)
        doubt = size * miss * np.minimum(miss / (middle + TINY), 1) / self.count
        weights = values[:, 1:-1] * gauss(self.count)[1] * size[:, None]
        if kernel.convolution:
            rounded = gap[:, 0] + depth[:, 0]
        else:  # x − s has the rounding of x, which counts for each turn of the kernel
            rounded = self.grain + s[:, 0] + x[:, 0] * np.minimum(size / (FIRST_TURN * kernel.finest), 1)
            if kernel.singularity:  # nearer to it, a kernel must be a formula in the lag, which has no such rounding
                rounded *= gap[:, 0] + depth[:, -1] > DEPTH * x[:, 0]
        mean = np.abs(values[:, 1:-1]) @ gauss(self.count)[1]
        return weights, mean * size, doubt, FEW_ROUNDINGS * rounded * mean


def _joined(batches: Sequence[Sequence[Array]]) -> Sequence[Array]:
    return batches[0] if len(batches) == 1 else [np.concatenate(parts) for parts in zip(*batches, strict=True)]


@functools.cache
def _probes(count: int) -> tuple[Array, Array]:
    """Gauss's points between two sentinels, and the matrix from a function's values there to six signs of roughness.

    These are two middle Legendre coefficients, the last two, and by how much the series misses each sentinel.
    """
    points, series = gauss(count)[0], legendre_fit(count, count).T
    ends = np.array([SENTINEL, 1 - SENTINEL])
    tests = np.zeros((count + 2, 6))
    tests[1:-1] = np.column_stack([series[:, [count // 2 - 1, count // 2, -2, -1]], series @ legendre(ends, count).T])
    tests[0, 4] = tests[-1, 5] = -1
    return np.concatenate([ends[:1], points, ends[1:]]), tests
