"""Grids that are uniform in an index and spread over the interval by a smooth map."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ide_fd.core.cuts import Cuts
from ide_fd.core.problem import ABOVE, BELOW
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.coordinates import Coordinate, Rational, stretched
from ide_fd.numerics.rules import interpolation, stencil

HIGHEST_ORDER = 12
CENTRED = range(-HIGHEST_ORDER // 2, HIGHEST_ORDER // 2 + 1)
GHOSTS = 9  # beyond each end: two cells for the kernels, and the seven nodes that their interpolant reaches back

GROWTH = 0.175  # of the spacing from node to node: e^t stays resolved at order 12 as fast as it loses weight
BLUR = 5.0  # in nodes: the width of the Gaussian that makes the map analytic on the scale of a stencil
PAST_CUTS = 160  # nodes of growth, which lead from the finest spacing to beyond every cut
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
    quadratures: dict[Hashable, Array] = field(default_factory=dict, repr=False)  # of the kernels that it has met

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

    @cached_property
    def metric(self) -> tuple[Array, Array]:
        """x′ and x″ / x′ at the nodes, with x as a function of the index."""
        t = self.t[GHOSTS:-GHOSTS]
        around = windows(self.t, CENTRED, GHOSTS, self.size) - t[:, None]
        rate, (slope, bend) = around @ stencil(1, CENTRED), self.coordinate.metric(t)
        return slope * rate, around @ stencil(2, CENTRED) / rate + bend * rate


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

    def extent(self, cuts: Cuts) -> tuple[float, float]:
        """The indices of the cuts."""
        index = np.arange(-PAST_CUTS, self._indices[-1] + PAST_CUTS)
        low, high = np.interp([cuts.at(BELOW), cuts.at(ABOVE)], self(index), index)
        return low, high

    def __call__(self, index: Array) -> Array:
        """t at rising indices."""
        reach = int(9 * BLUR / TABLE_STEP) + 1  # the Gaussian is below 1e-17 from 9 widths on
        centres = np.rint(index / TABLE_STEP).astype(int)
        table = TABLE_STEP * np.arange(centres[0] - reach, centres[-1] + reach + 1)
        ruling = np.searchsorted(self._peaks, table)
        away = table - self._indices[ruling]
        t = self.places[ruling] + np.sign(away) * self.steps[ruling] * np.expm1(GROWTH * np.abs(away)) / GROWTH
        near = (centres - centres[0])[:, None] + np.arange(2 * reach + 1)
        weights = np.exp(-0.5 / BLUR**2 * (table[near] - index[:, None]) ** 2)
        return np.asarray(np.einsum("ij,ij->i", weights, t[near]) / weights.sum(axis=1))


@dataclass(frozen=True)
class Layout:
    """A map and its cuts, for grids of any size."""

    coordinate: Coordinate
    spacing: Spacing
    cuts: Cuts
    extent: tuple[float, float]  # the indices of the outermost nodes

    @classmethod
    def of(cls, end: float, spacing: Spacing, cuts: Cuts) -> "Layout":
        return cls(stretched(end), spacing, cuts, spacing.extent(cuts))

    def grid(self, points: int) -> Grid:
        low, high = self.extent
        return Grid(
            self.coordinate, self.spacing(low + (high - low) / (points - 1) * np.arange(-GHOSTS, points + GHOSTS))
        )
