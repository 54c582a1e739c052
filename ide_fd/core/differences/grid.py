"""Grids that are uniform in an index and spread over the interval by a smooth map."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ide_fd.core.cuts import Span
from ide_fd.core.problem import ABOVE, BELOW
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.coordinates import Coordinate, Rational, stretched
from ide_fd.numerics.rules import interpolation

HIGHEST_ORDER = 12
GHOSTS = 9  # beyond each end: two cells for the kernels, and the seven nodes that their interpolant reaches back

GROWTH = 0.175  # of the spacing from node to node: e^t stays resolved at order 12 as fast as it loses weight
BLUR = 5.0  # in nodes: the width of the Gaussian that makes the map analytic on the scale of a stencil
TABLE_STEP = 2.5  # in nodes: the Gaussian's ripple on this table is e^−50


@dataclass(frozen=True)
class Grid:
    """Nodes x(t) at whole values of an index, with ghost nodes at both ends.

    A plain grid has its outer nodes on the ends, and extrapolates its ghosts. Any other grid only nears the ends,
    ever faster, and its ghosts take the limit conditions.
    """

    coordinate: Coordinate
    t: Array  # ghosts included
    plain: bool = False

    @classmethod
    def through(cls, nodes: Array) -> "Grid":
        """The plain grid with these nodes, which start at 0 and must follow a smooth map."""
        coordinate = Rational(nodes[len(nodes) // 2])
        t = coordinate.inverse(nodes)
        outward = extrapolation(8)  # higher degrees add more round-off than they take away
        return cls(coordinate, np.concatenate([(outward @ t[:9])[::-1], t, outward @ t[:-10:-1]]), plain=True)

    @property
    def size(self) -> int:
        return len(self.t) - 2 * GHOSTS

    @cached_property
    def nodes(self) -> Array:
        return self.coordinate.position(self.t[GHOSTS:-GHOSTS])


def extrapolation(degree: int) -> Array:
    """The matrix from the outermost nodes, going inward, to the ghosts, going outward."""
    return interpolation(range(degree + 1), -1.0 - np.arange(GHOSTS))


def windows(values: Array, offsets: range, first: int, count: int) -> Array:
    """For `count` indices from `first` on, a row of the values at these offsets from the index."""
    return np.asarray(values[np.arange(first, first + count)[:, None] + np.arange(offsets.start, offsets.stop)])


class Spacing:
    """A map t(index) whose spacing meets given demands, and grows steadily away from them.

    The largest such spacing is piecewise linear in t. The map that it defines is then blurred in the index.
    """

    def __init__(self, places: Array, steps: Array) -> None:
        order = np.argsort(places)
        t, h = places[order], steps[order]
        h = np.minimum.accumulate(h - GROWTH * t) + GROWTH * t
        h = np.minimum.accumulate((h + GROWTH * t)[::-1])[::-1] - GROWTH * t
        self.places, self.steps = t, h

        # Between two demands the spacing rises to a peak and falls again. The nearest demand rules each index.
        peaks = (h[:-1] + h[1:] + GROWTH * np.diff(t)) / 2
        rises, falls = np.log(peaks / h[:-1]) / GROWTH, np.log(peaks / h[1:]) / GROWTH
        self._indices = np.append(0, np.cumsum(rises + falls))
        self._peaks = self._indices[:-1] + rises

    def at(self, t: Array) -> Array:
        """The spacing, before the blur."""
        return np.asarray((self.steps + GROWTH * np.abs(t[:, None] - self.places)).min(axis=1))

    def tightened(self, places: Array, factors: Array) -> "Spacing":
        return Spacing(np.append(self.places, places), np.append(self.steps, self.at(places) * factors))

    def extent(self, span: Span) -> tuple[float, float]:
        """The indices of the span's cuts."""
        index = np.arange(-60, self._indices[-1] + 60)  # 60 nodes of growth pass every cut
        low, high = np.interp([span.cut(BELOW), span.cut(ABOVE)], self._blurred(index), index)
        return low, high

    def grid(self, span: Span, extent: tuple[float, float], points: int) -> Grid:
        step = (extent[1] - extent[0]) / (points - 1)
        return Grid(stretched(span.problem.end), self._blurred(extent[0] + step * np.arange(-GHOSTS, points + GHOSTS)))

    def _blurred(self, index: Array) -> Array:
        reach = int(9 * BLUR / TABLE_STEP) + 1  # the Gaussian is below 1e-17 from 9 widths on
        centres = np.rint(index / TABLE_STEP).astype(int)
        table = TABLE_STEP * np.arange(centres[0] - reach, centres[-1] + reach + 1)
        ruling = np.searchsorted(self._peaks, table)
        away = table - self._indices[ruling]
        t = self.places[ruling] + np.sign(away) * self.steps[ruling] * np.expm1(GROWTH * np.abs(away)) / GROWTH
        near = (centres - centres[0])[:, None] + np.arange(2 * reach + 1)
        weights = np.exp(-0.5 / BLUR**2 * (table[near] - index[:, None]) ** 2)
        return np.asarray(np.einsum("ij,ij->i", weights, t[near]) / weights.sum(axis=1))
