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
PIECE = 3.0  # the length in log(lag) of each piece of a graded rule
PIECES = (4, 14)  # the fewest, and enough for the 18 decades that lead to a singularity


class KernelBlocks:
    """The exact `blocks` of a kernel of the lag alone. Those between panels that an earlier mesh had are taken over.

    `steps[i, e, a]` is the mean over panel i of P_a(x) times the kernel's answer to a unit step of y at edge e.
    """

    def __init__(
        self, projection: Projection, side: Side, terms: int, edges: Array, earlier: "KernelBlocks | None" = None
    ) -> None:
        self.projection, self.terms, self.edges = projection, terms, edges
        count = len(edges) - 1
        self.blocks, self.steps = np.zeros((count, count, terms, terms)), np.zeros((count, count + 1, terms))
        old, old_edge = self._take_over(earlier) if earlier else (np.zeros(count, bool), np.zeros(count + 1, bool))

        # A kernel that looks up is one that looks down on the mirrored mesh, where odd polynomials change sign.
        flip = -side
        edges, old, old_edge = flip * edges[::flip], old[::flip], old_edge[::flip]
        blocks, steps, signs = self.blocks[::flip, ::flip], self.steps[::flip, ::flip], float(flip) ** np.arange(terms)
        within_reach = edges[:-1, None] - edges[1:] < projection.edges[-1]
        rows, columns = np.nonzero(np.tri(count, dtype=bool) & within_reach & ~np.outer(old, old))
        for batch in batches(len(rows), PAIRS):
            i, j = rows[batch], columns[batch]
            blocks[i, j] = self._between(edges, i, j) * np.outer(signs, signs)
        i, e = np.nonzero(np.tri(count, count + 1, dtype=bool) & ~np.outer(old, old_edge))
        tests = legendre(gauss(projection.count)[0], terms) * signs
        steps[i, e] = projection(edges[i] - edges[e], edges[i + 1] - edges[e]) @ tests

    def _take_over(self, earlier: "KernelBlocks") -> tuple[Array, Array]:
        """Copy what is known, and say which panels and which edges that covers."""
        was = np.searchsorted(earlier.edges, self.edges).clip(max=len(earlier.edges) - 1)
        old_edge = earlier.edges[was] == self.edges
        old = old_edge[:-1] & old_edge[1:] & (np.diff(was) == 1)
        for row in np.flatnonzero(old):
            self.blocks[row, old] = earlier.blocks[was[row], was[:-1][old]]
            self.steps[row, old_edge] = earlier.steps[was[row], was[old_edge]]
        return old, old_edge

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
        needed = np.inf if kernel.singularity else np.log(widths[columns[close]].max() / kernel.finest) / PIECE
        near_rule = graded(PIECE, int(np.clip(needed, *PIECES)), terms + 4, kernel.singularity)
        for j, (shares, share_weights) in ((columns[close], near_rule), (columns[~close], gauss(terms + 4))):
            low, high = edges[j, None], edges[j + 1, None]
            nearest = np.clip(x, low, high)
            length = nearest - low if side == BELOW else high - nearest
            values = kernel(x, np.abs(x - nearest) + length * shares) * length * share_weights / (high - low)
            values[:, j >= rows] = np.nan_to_num(values[:, j >= rows], posinf=0, neginf=0)
            trials = legendre((nearest - low + side * length * shares) / (high - low), terms)
            blocks[i, j] = np.einsum("xa,xjb->jab", tests, np.einsum("xjq,xjqb->xjb", values, trials))
    return blocks
