"""The integral of a function from x to the end of an interval, tabulated once and accurate in relative terms."""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from ide_fd.numerics.arrays import Array, Function

DEGREE = 16
TOLERANCE = 2e-14  # on the last Chebyshev coefficients of a panel; the integral itself is then at round-off
NOISE = 1e-6  # below this, an error that halving does not lower is the function's own rounding
MAX_PANELS = 20_000
MAX_HALVINGS = 60  # takes a panel that holds a jump down to the spacing of floats

_NODES = chebyshev.chebpts2(DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE)).T


def _mean_to_the_right(degree: int) -> Array:
    """The mean of a Chebyshev polynomial over [t, 1], as coefficients of the powers of t."""
    primitive = chebyshev.chebint([0] * degree + [1], lbnd=1)
    return np.pad(chebyshev.cheb2poly(chebyshev.chebdiv(primitive, [-1, 1])[0]), (0, DEGREE - degree))


_TO_MEANS = np.array([_mean_to_the_right(degree) for degree in range(DEGREE + 1)])
_MEANS = np.array([0 if degree % 2 else 1 / (1 - degree**2) for degree in range(DEGREE + 1)])


class Remainder:
    """x ↦ beyond + ∫ f from x to the last edge, from polynomials on panels that are halved until they fit f.

    A panel's error is judged against the integral to its right, so that small remainders keep their digits, or
    against the whole integral if only the `total` is wanted. Kinks and jumps of f are found by the halving.
    """

    def __init__(self, f: Function, edges: Array, beyond: float = 0.0, *, total_only: bool = False) -> None:
        with np.errstate(all="ignore"):
            self.edges, self._series = _fit(f, edges, beyond, total_only)
            areas = np.diff(self.edges) * (self._series @ _MEANS)
            self._sums = running_sum(np.append(areas, beyond))
        self.total = float(self._sums[0])

    @cached_property
    def _powers(self) -> Array:
        return np.asarray(_TO_MEANS.T @ self._series.T)[::-1]

    def __call__(self, x: Array) -> Array:
        x = np.clip(x, self.edges[0], self.edges[-1])
        panel = np.searchsorted(self.edges[1:-1], x)
        length = self.edges[panel + 1] - x
        t = 1 - 2 * length / np.diff(self.edges)[panel]
        mean = np.zeros_like(t)
        for coefficients in self._powers:
            mean *= t
            mean += coefficients.take(panel)
        return np.asarray(self._sums[panel + 1] + length * mean)


def running_sum(terms: Array) -> Array:
    """The sum of each term and all later ones, with the rounding of every addition put back (Knuth's two-sum)."""
    terms = terms[::-1]
    sums = np.cumsum(terms)
    if math.isfinite(sums[-1]):
        added = sums[1:] - sums[:-1]
        sums[1:] += np.cumsum((sums[:-1] - (sums[1:] - added)) + (terms[1:] - added))
    return sums[::-1].copy()


def _sample(f: Function, left: Array, right: Array) -> Array:
    """The Chebyshev series of f on each panel. The end nodes lie just inside, since f may jump at an edge."""
    x = left[:, None] + (right - left)[:, None] * ((1 + _NODES) / 2)
    x[:, 0], x[:, -1] = np.nextafter(left, right), np.nextafter(right, left)
    return np.asarray(np.broadcast_to(f(x.ravel()), x.size).reshape(x.shape) @ _TO_SERIES)


def _misfit(series: Array) -> Array:
    return np.asarray(np.abs(series[:, -1]) + np.abs(series[:, -2]))


def _fit(f: Function, edges: Array, beyond: float, total_only: bool) -> tuple[Array, Array]:
    series = _sample(f, edges[:-1], edges[1:])
    noisy = np.zeros(len(series), dtype=bool)
    for _ in range(MAX_HALVINGS):
        widths, misfit = np.diff(edges), _misfit(series)
        sizes = np.cumsum(np.abs(widths * series[:, 0])[::-1])[::-1] + max(abs(beyond), 1e-285)
        wide = widths > 8 * np.spacing(np.abs(edges[1:]))
        (bad,) = np.nonzero((widths * misfit > TOLERANCE * (sizes[0] if total_only else sizes)) & wide & ~noisy)
        if not 0 < len(bad) <= MAX_PANELS - len(series):
            break
        middles = edges[bad] + widths[bad] / 2
        halves = _sample(f, np.append(edges[bad], middles), np.append(middles, edges[bad + 1]))
        # A kink spoils one half of a panel; noise spoils both.
        better = _misfit(halves).reshape(2, -1).min(axis=0)
        noisy[bad] = (better > misfit[bad] / 16) & (misfit[bad] < NOISE * np.abs(series[bad, 0]))
        series[bad] = halves[: len(bad)]
        series = np.insert(series, bad + 1, halves[len(bad) :], axis=0)
        noisy = np.insert(noisy, bad + 1, noisy[bad])
        edges = np.insert(edges, bad + 1, middles)
    return edges, series
