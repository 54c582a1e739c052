"""A kernel between every two panels, in Legendre polynomials.

A block (i, j, a, b) is the mean over panel i of P_a(x) times the mean over panel j of k · P_b(s).
"""

import functools

import numpy as np

from ide_fd.core.panels.sections import Sections
from ide_fd.core.problem import Kernel, Problem, Side
from ide_fd.numerics.arrays import Array, batches
from ide_fd.numerics.projection import Projection
from ide_fd.numerics.rules import gauss, gauss_legendre, legendre

PAIRS = 2_000  # of panels at a time, so that the temporaries stay small
EXTRA_POINTS = 4  # of the rule in s, beyond the number of terms


class KernelBlocks:
    """The exact `blocks` of a kernel of the lag alone. Those between panels that an earlier mesh had are taken over.

    `steps[i, e, a]` is the mean over panel i of P_a(x) times the kernel's answer to a unit step of y at edge e.
    """

    def __init__(
        self, projection: Projection, side: Side, terms: int, edges: Array, earlier: "KernelBlocks | None" = None
    ) -> None:
        self.projection, self.terms, self.edges = projection, terms, edges
        count = len(edges) - 1
        self.blocks = np.zeros((count, count, terms, terms), projection.dtype)
        self.steps = np.zeros((count, count + 1, terms), projection.dtype)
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
        tests = gauss_legendre(projection.count, terms) * signs
        steps[i, e] = projection(edges[i] - edges[e], edges[i + 1] - edges[e]) @ tests

    def _take_over(self, earlier: "KernelBlocks") -> tuple[Array, Array]:
        """Copy what is known, and say which panels and which edges that covers."""
        was, old_edge, old = _kept(earlier.edges, self.edges)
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
        blocks = np.empty((len(i), self.terms**2), weights.dtype)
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


class GeneralBlocks:
    """The `blocks` of the first `rows` panels for a kernel of x and s: by Gauss's rule in x, and adaptively in s.

    A step of the kernel along a curve leaves each block with a kink in x, but not their sum against a smooth y.
    """

    def __init__(
        self, kernel: Kernel, problem: Problem, terms: int, edges: Array, rows: int, earlier: "GeneralBlocks | None"
    ) -> None:
        self.edges, widths = edges, np.diff(edges)
        self.blocks = np.zeros((rows, len(widths), terms, terms), problem.dtype)
        wanted = np.ones(self.blocks.shape[:2], bool)
        if earlier:
            was, _, old = _kept(earlier.edges[: len(earlier.blocks) + 1], edges)
            self.blocks[np.ix_(old[:rows], old)] = earlier.blocks[np.ix_(was[:-1][old], was[:-1][old])]
            wanted[np.ix_(old[:rows], old)] = False
        points, weights = gauss(terms + 1)
        x = edges[:rows, None] + widths[:rows, None] * points
        sections = Sections(kernel, problem, edges, terms, terms + EXTRA_POINTS, edges[rows])
        moments = sections.moments(x.ravel(), np.repeat(wanted, len(points), axis=0))[0]
        tests = gauss_legendre(len(points), terms).T * weights
        found = (tests @ moments.reshape(rows, len(points), -1)).reshape(rows, terms, -1, terms)
        self.blocks += found.swapaxes(1, 2) / widths[:, None, None]


def _kept(earlier: Array, edges: Array) -> tuple[Array, Array, Array]:
    """The number of each edge in an earlier mesh, and which edges and which panels that mesh had."""
    was = np.searchsorted(earlier, edges).clip(max=len(earlier) - 1)
    old_edge = earlier[was] == edges
    return was, old_edge, old_edge[:-1] & old_edge[1:] & (np.diff(was) == 1)
