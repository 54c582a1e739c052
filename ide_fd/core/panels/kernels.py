"""A kernel between every two panels, in Legendre polynomials.

A block (i, j, a, b) is the mean over panel i of P_a(x) times the mean over panel j of k · P_b(s).
"""

import functools

import numpy as np

from ide_fd.core.problem import BELOW, Kernel, Side
from ide_fd.numerics.arrays import Array, batches
from ide_fd.numerics.projection import Projection
from ide_fd.numerics.rules import gauss, graded, legendre

PAIRS = 2_000  # of panels at a time, so that the temporaries stay small


class Convolutions:
    """Exact blocks of a kernel of the lag alone. Those between panels of the last mesh are kept for the next."""

    def __init__(self, projection: Projection, side: Side, terms: int) -> None:
        self.projection, self.side, self.terms = projection, side, terms
        self._edges, self._blocks, self._steps = np.zeros(1), np.empty((0, 0, terms, terms)), np.empty((0, 1, terms))

    def on(self, edges: Array) -> tuple[Array, Array]:
        """The blocks, and (i, e, a): the mean over panel i of P_a(x) times the answer to a unit step at edge e."""
        count, terms = len(edges) - 1, self.terms
        was = np.searchsorted(self._edges, edges).clip(max=len(self._edges) - 1)
        old_edge = (self._edges[was] == edges) & (len(self._edges) > 1)
        old = old_edge[:-1] & old_edge[1:] & (np.diff(was) == 1)
        blocks, steps = np.zeros((count, count, terms, terms)), np.zeros((count, count + 1, terms))
        for row in np.flatnonzero(old):
            blocks[row, old] = self._blocks[was[row], was[:-1][old]]
            steps[row, old_edge] = self._steps[was[row], was[old_edge]]
        self._edges, self._blocks, self._steps = edges, blocks, steps

        # A kernel that looks up is one that looks down on the mirrored mesh, where odd polynomials change sign.
        flip = -self.side
        edges, old, old_edge = flip * edges[::flip], old[::flip], old_edge[::flip]
        blocks, steps, signs = blocks[::flip, ::flip], steps[::flip, ::flip], float(flip) ** np.arange(terms)
        reach = self.projection.edges[-1]
        rows, columns = np.nonzero(
            np.tri(count, dtype=bool) & (edges[:-1, None] - edges[1:] < reach) & ~np.outer(old, old)
        )
        for batch in batches(len(rows), PAIRS):
            i, j = rows[batch], columns[batch]
            blocks[i, j] = self._between(edges, i, j) * np.outer(signs, signs)
        i, e = np.nonzero(np.tri(count, count + 1, dtype=bool) & ~np.outer(old, old_edge))
        tests = legendre(gauss(self.projection.count)[0], terms) * signs
        steps[i, e] = self.projection(edges[i] - edges[e], edges[i + 1] - edges[e]) @ tests
        return self._blocks, self._steps

    def _between(self, edges: Array, i: Array, j: Array) -> Array:
        """The overlap of two panels is a polynomial in the lag on each of three pieces: while the shorter one slides
        in, across and out. So a block needs only the kernel's projection on those pieces.
        """
        inner, widths = (edges[i] - edges[j], edges[i + 1] - edges[j + 1]), np.diff(edges)
        lags = np.maximum([edges[i] - edges[j + 1], np.minimum(*inner), np.maximum(*inner), edges[i + 1] - edges[j]], 0)
        weights = self.projection(lags[:-1].T.ravel(), lags[1:].T.ravel()).reshape(len(i), 3, -1)
        weights[i == j, :2] = 0  # those lags are negative
        ratio = np.minimum(widths[i], widths[j]) / np.maximum(widths[i], widths[j])
        weights *= np.stack([ratio, 1 - ratio, ratio], axis=1)[:, :, None]
        series = np.polynomial.chebyshev.chebvander(2 * ratio - 1, self.terms - 1)
        products = (weights.reshape(len(i), -1, 1) * series[:, None, :]).reshape(len(i), -1)
        blocks = np.empty((len(i), self.terms**2))
        for shorter_row in (False, True):
            some = (widths[i] < widths[j]) == shorter_row
            blocks[some] = products[some] @ _overlaps(self.terms, self.projection.count, shorter_row)
        return blocks.reshape(-1, self.terms, self.terms)


@functools.cache
def _overlaps(terms: int, count: int, shorter_row: bool) -> Array:
    """The overlap integrals at the Gauss points of the three pieces, as Chebyshev series in the ratio of widths."""
    nodes = gauss(terms)[0]
    ratio, slid = nodes[:, None, None], gauss(count)[0][:, None]
    inner, weights = gauss(terms)
    # Places of the inner points in the long panel (taken as the row's) and the short one, and the share that overlaps.
    pieces = [
        (ratio * slid * inner, 1 - slid + slid * inner, slid),
        ((1 - ratio) * slid + ratio * inner, inner + 0 * slid, 1 + 0 * slid),
        (1 - ratio * (1 - slid) * (1 - inner), (1 - slid) * inner, 1 - slid),
    ]
    table = np.array(
        [
            np.einsum("rnqa,nqb,nq->nrab", legendre(long, terms), legendre(short, terms), share * weights)
            for long, short, share in pieces
        ]
    )
    if shorter_row:  # mirror both panels, and they change roles
        signs = (-1.0) ** np.arange(terms)
        table = table.swapaxes(-1, -2) * signs[:, None] * signs
    fit = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * nodes - 1, terms - 1))
    return np.asarray(np.einsum("mr,pnrab->pnmab", fit, table).reshape(-1, terms * terms))


def general_blocks(kernel: Kernel, edges: Array, rows: int, terms: int) -> Array:
    """Blocks of the first `rows` panels for a kernel of x and the lag, by Gauss's rule in x and graded rules in s."""
    widths, side = np.diff(edges), kernel.side
    points, weights = gauss(terms + 1)
    tests = legendre(points, terms) * weights[:, None]
    blocks = np.zeros((rows, len(widths), terms, terms))
    for i in range(rows):
        x = edges[i] + widths[i] * points[:, None, None]
        columns = np.arange(i + 1) if side == BELOW else np.arange(i, len(widths))
        gaps = np.maximum(edges[columns] - edges[i + 1], edges[i] - edges[columns + 1])
        close = gaps < widths[columns] / 2
        # Grade down to the kernel's finest feature or, toward a singularity, by 18 decades.
        pieces = (
            14 if kernel.singularity else int(np.clip(np.log(widths[columns[close]].max() / kernel.finest) / 3, 4, 14))
        )
        near_rule = graded(3.0, pieces, terms + 4, kernel.singularity)
        for j, (shares, share_weights) in ((columns[close], near_rule), (columns[~close], gauss(terms + 4))):
            low, high = edges[j, None], edges[j + 1, None]
            nearest = np.clip(x, low, high)
            length = nearest - low if side == BELOW else high - nearest
            values = kernel(x, np.abs(x - nearest) + length * shares) * length * share_weights / (high - low)
            values[:, j >= rows] = np.nan_to_num(values[:, j >= rows], posinf=0, neginf=0)
            trials = legendre((nearest - low + side * length * shares) / (high - low), terms)
            blocks[i, j] = np.einsum("xa,xjb->jab", tests, np.einsum("xjq,xjqb->xjb", values, trials))
    return blocks
