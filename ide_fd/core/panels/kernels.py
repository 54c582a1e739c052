"""A kernel between every two panels, in Legendre polynomials.

A block (i, a, j, b) is the mean over panel i of P_a(x) times the mean over panel j of k · P_b(s).
"""

import functools

import numpy as np

from ide_fd.core.curve import Array
from ide_fd.core.panels.projection import BATCH, Projection
from ide_fd.core.problem import BELOW, Kernel, Side
from ide_fd.core.rules import gauss, graded, legendre


def convolution_blocks(projection: Projection, side: Side, edges: Array, terms: int) -> Array:
    """Exact blocks, for any kernel of the lag alone.

    The overlap of two panels is a polynomial in the lag on each of three pieces: while the shorter one slides in,
    across and out. So a block needs only the kernel's projection on those pieces.
    """
    if side != BELOW:
        signs = (-1.0) ** np.arange(terms)
        mirrored = convolution_blocks(projection, BELOW, -edges[::-1], terms)[::-1, :, ::-1]
        mirrored *= (signs[:, None] * signs)[:, None, :]
        return mirrored
    widths = np.diff(edges)
    blocks = np.zeros((len(widths), terms, len(widths), terms))
    rows, columns = np.tril_indices(len(widths))
    reached = edges[rows] - edges[columns + 1] < projection.edges[-1]
    rows, columns = rows[reached], columns[reached]
    for start in range(0, len(rows), BATCH):
        i, j = rows[start : start + BATCH], columns[start : start + BATCH]
        inner = edges[i] - edges[j], edges[i + 1] - edges[j + 1]
        lags = np.maximum([edges[i] - edges[j + 1], np.minimum(*inner), np.maximum(*inner), edges[i + 1] - edges[j]], 0)
        weights = projection(lags[:-1].T.ravel(), lags[1:].T.ravel()).reshape(len(i), 3, -1)
        weights[i == j, :2] = 0  # those lags are negative
        ratio = np.minimum(widths[i], widths[j]) / np.maximum(widths[i], widths[j])
        weights *= np.stack([ratio, 1 - ratio, ratio], axis=1)[:, :, None]
        series = np.polynomial.chebyshev.chebvander(2 * ratio - 1, terms - 1)
        products = (weights.reshape(len(i), -1, 1) * series[:, None, :]).reshape(len(i), -1)
        for shorter_row in (False, True):
            some = (widths[i] < widths[j]) == shorter_row
            table = _overlaps(terms, projection.count, shorter_row)
            blocks[i[some], :, j[some]] = (products[some] @ table).reshape(-1, terms, terms)
    return blocks


def step_blocks(projection: Projection, side: Side, edges: Array, terms: int) -> Array:
    """(i, a, e): the mean over panel i of P_a(x) times the kernel's answer to a unit step of y at the edge e."""
    count = len(edges) - 1
    i, e = np.tril_indices(count, 0, count + 1) if side == BELOW else np.triu_indices(count, 1, count + 1)
    lags = np.abs([edges[i] - edges[e], edges[i + 1] - edges[e]])
    points = gauss(projection.count)[0]
    blocks = np.zeros((count, terms, count + 1))
    blocks[i, :, e] = projection(lags.min(axis=0), lags.max(axis=0)) @ legendre(points[::-side], terms)
    return blocks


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
    near_rule, far_rule = graded(3.0, 14, terms + 6, kernel.singularity), gauss(2 * terms)
    blocks = np.zeros((rows, terms, len(widths), terms))
    for i in range(rows):
        x = edges[i] + widths[i] * points[:, None, None]
        columns = np.arange(i + 1) if side == BELOW else np.arange(i, len(widths))
        gaps = np.maximum(edges[columns] - edges[i + 1], edges[i] - edges[columns + 1])
        close = gaps < widths[columns] / 2
        for j, (shares, share_weights) in ((columns[close], near_rule), (columns[~close], far_rule)):
            low, high = edges[j, None], edges[j + 1, None]
            nearest = np.clip(x, low, high)
            length = nearest - low if side == BELOW else high - nearest
            values = kernel(x, np.abs(x - nearest) + length * shares) * length * share_weights / (high - low)
            values[:, j >= rows] = np.nan_to_num(values[:, j >= rows], posinf=0, neginf=0)
            trials = legendre((nearest - low + side * length * shares) / (high - low), terms)
            blocks[i, :, j] = np.einsum("xa,xjb->jab", tests, np.einsum("xjq,xjqb->xjb", values, trials))
    return blocks
