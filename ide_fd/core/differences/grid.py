"""Grids that are uniform in an index and spread over the interval by a smooth map."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ide_fd.core.cuts import Cuts
from ide_fd.core.problem import ABOVE, BELOW
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.coordinates import Coordinate, Rational, stretched
from ide_fd.numerics.rules import interpolation, stencil, taylor

HIGHEST_ORDER = 12
CENTRED = range(-HIGHEST_ORDER // 2, HIGHEST_ORDER // 2 + 1)
WINDOW = range(-HIGHEST_ORDER // 2, HIGHEST_ORDER // 2 + 2)  # centred on the cell after the node
POWERS = np.arange(1, len(WINDOW))
FEW_POINTS, REMEMBERED = 1_000, 3
GHOSTS = 9  # beyond each end: two cells for the kernels, and the seven nodes that their interpolant reaches back

GROWTH = 0.175  # of the spacing from node to node: e^t stays resolved at order 12 as fast as it loses weight
BLUR = 5.0  # in nodes: the width of the Gaussian that makes the map analytic on the scale of a stencil
PAST_CUTS = 160  # nodes of growth, which lead from the finest spacing to beyond every cut
TABLE_STEP = 2.5  # in nodes: the Gaussian's ripple on this table is e^−50
REACH = int(9 * BLUR / TABLE_STEP) + 1  # in steps of the table: the Gaussian is below 1e-17 from 9 widths on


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
    def cells(self) -> "Cells":
        return Cells(self)

    @cached_property
    def metric(self) -> tuple[Array, Array]:
        """x′ and x″ / x′ at the nodes, with x as a function of the index."""
        t = self.t[GHOSTS:-GHOSTS]
        around = windows(self.t, CENTRED, GHOSTS, self.size) - t[:, None]
        rate, (slope, bend) = around @ stencil(1, CENTRED), self.coordinate.metric(t)
        return slope * rate, around @ stencil(2, CENTRED) / rate + bend * rate


class Cells:
    """The cells of a grid, on each of which t and any function are polynomials in the index.

    It remembers where the last few lists of points lay, since like problems on one grid ask for the same ones.
    """

    def __init__(self, grid: Grid) -> None:
        self.coordinate, self._t, self._series = grid.coordinate, grid.t[GHOSTS:-GHOSTS], self.series(grid.t)
        self._located: dict[bytes, tuple[Array, Array]] = {}

    @staticmethod
    def series(values: Array) -> Array:
        """From values at the nodes and ghosts, each cell's coefficients of the `POWERS` of the share of that cell."""
        around = windows(values, WINDOW, GHOSTS, len(values) - 2 * GHOSTS - 1)
        return np.asarray((around - values[GHOSTS : -GHOSTS - 1, None]) @ taylor(WINDOW)[1:].T)

    def locate(self, x: Array) -> tuple[Array, Array]:
        """The cell of each point, and the powers of its share of that cell, from the power 0 on."""
        if len(x) > FEW_POINTS:
            return self._locate(x)
        if (found := self._located.get(key := x.tobytes())) is None:
            found = self._locate(x)
            self._located = dict([*self._located.items(), (key, found)][-REMEMBERED:])
        return found

    def speed(self, x: Array, cell: Array, powers: Array) -> Array:
        """dx/d index at located points."""
        rate = np.vecdot(self._series[cell] * POWERS, powers[:, :-1])
        return np.asarray(rate * self.coordinate.metric(self.coordinate.inverse(x))[0])

    def _locate(self, x: Array) -> tuple[Array, Array]:
        t = self.coordinate.inverse(x)
        cell = np.searchsorted(self._t[1:-1], t)
        series, step = self._series[cell], t - self._t[cell]
        rates, (first, second) = series * POWERS, series.T[:2]
        # The spacing changes so little across a cell that two Newton steps from a parabola reach round-off.
        share = 2 * step / (first + np.sqrt(np.abs(first**2 + 4 * second * step)))
        for _ in range(2):
            powers = np.vander(share, len(POWERS), increasing=True)
            share = share - (share * np.vecdot(series, powers) - step) / np.vecdot(rates, powers)
        return cell, np.vander(share, len(WINDOW), increasing=True)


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
        first, last = -round(PAST_CUTS / TABLE_STEP), round((self._indices[-1] + PAST_CUTS) / TABLE_STEP)
        gaussian = np.exp(-0.5 * (TABLE_STEP / BLUR * np.arange(-REACH, REACH + 1)) ** 2)
        t = np.convolve(self._unblurred(first, last), gaussian / gaussian.sum(), "valid")
        # Beyond the demands t grows exponentially, so that its arcsinh is nearly a line.
        places, t = (np.arcsinh(at - self.places.mean()) for at in (np.array([cuts.at(BELOW), cuts.at(ABOVE)]), t))
        low, high = TABLE_STEP * np.interp(places, t, np.arange(first, last + 1))
        return low, high

    def __call__(self, index: Array) -> Array:
        """t at rising indices."""
        centres, offsets = np.rint(index / TABLE_STEP).astype(int), np.arange(2 * REACH + 1)[:, None]
        t = self._unblurred(centres[0], centres[-1])[centres - centres[0] + offsets]
        weights = np.exp(-0.5 / BLUR**2 * (TABLE_STEP * (offsets - REACH) + (TABLE_STEP * centres - index)) ** 2)
        return np.asarray((weights * t).sum(axis=0) / weights.sum(axis=0))

    def _unblurred(self, first: int, last: int) -> Array:
        """t on a table of indices, from so many steps to so many, and as far beyond both as the blur reaches."""
        table = TABLE_STEP * np.arange(first - REACH, last + REACH + 1)
        ruling = np.searchsorted(self._peaks, table)
        away = table - self._indices[ruling]
        return np.asarray(
            self.places[ruling] + np.sign(away) * self.steps[ruling] * np.expm1(GROWTH * np.abs(away)) / GROWTH
        )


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
