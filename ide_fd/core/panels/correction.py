"""The kinks of a solution, drawn from the rough terms of its equation and not by the mesh.

A polynomial solution meets its equation only in the mean. What it leaves over is chiefly the rough part of the forcing
g, which is the source together with each kernel times the step of y at 0. One step of defect correction answers that
part through the local terms alone, on cells that are far finer than the panels:

    d2 e″ + d1 e′ = (g's projection on the panel's polynomials) − g.

This is the part of Sloan's iteration that matters at a kink (Sloan, Improvement by iteration for compact operator
equations, 1976). The panels are left with kinks that are one derivative smoother.
"""

import math
from collections.abc import Sequence
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from ide_fd.core.problem import Operator, sample
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.projection import Projection
from ide_fd.numerics.rules import gauss, legendre

CELLS_PER_TERM = 3  # in each panel, so that a line on each cell follows the panel's polynomials to about 1e-3
BREAKS_PER_TERM = (
    24  # at most so many more edges of cells lie on breaks; the companion has fewer, and so shows the loss
)
DECAYS = (1e-4, 1e12)  # of a layer across one cell: beyond these the formulas would cancel, and nothing changes


class Forcing(NamedTuple):
    """A part of g: a function, its factor, its breaks, and its means times the Legendre polynomials of each panel."""

    table: Projection
    factor: float
    breaks: Array
    moments: Array

    def on_cells(self, knots: Array) -> Array:
        """The means of the function, and of it times the first Legendre polynomial, between each two knots."""
        low, high, (points, weights) = knots[:-1], knots[1:], gauss(3)
        moments = (self.table.f(low[:, None] + (high - low)[:, None] * points) * weights) @ legendre(points, 2)
        leaves = self.table.edges
        rough = np.searchsorted(leaves, low, "right") < np.searchsorted(leaves, high)
        moments[rough] = self.table(low[rough], high[rough]) @ legendre(gauss(self.table.count)[0], 2)
        return np.asarray(moments)


class Correction:
    """e, as a function. It is 0 well beyond the last break, and where y′ is not carried to the right.

    flux_steps: the step of y′ at the left edge of each panel, which the weak form spreads over that panel.
    """

    def __init__(
        self,
        operator: Operator,
        edges: Array,
        rightward: Array,
        terms: int,
        forcing: Sequence[Forcing],
        flux_steps: Array,
    ) -> None:
        breaks = np.unique(np.concatenate([part.breaks for part in forcing]))
        corrected = rightward & (np.append(0, edges[:-2]) <= breaks[-1])
        self.knots = knots = _knots(edges, corrected, terms, breaks)
        self.widths, panel = np.diff(knots), np.searchsorted(edges, knots[:-1], "right") - 1
        first, middles = np.searchsorted(knots, edges[:-1]), knots[:-1] + self.widths / 2

        moments = sum(part.factor * part.moments[:, :terms] for part in forcing)
        d2_at_edges = sample(operator.d2, np.nextafter(edges[:-1], np.inf))
        flux = d2_at_edges * flux_steps / np.diff(edges)
        polynomials = (moments + flux[:, None] * (-1.0) ** np.arange(terms)) * (2 * np.arange(terms) + 1)
        points, weights = gauss(3)
        shares = (knots[:-1, None] + self.widths[:, None] * points - edges[panel, None]) / np.diff(edges)[panel, None]
        smooth = np.polynomial.legendre.legval(2 * shares.T - 1, polynomials[panel].T, tensor=False).T
        rough = sum(part.factor * part.on_cells(knots) for part in forcing)
        mean, tilt = ((smooth * weights) @ legendre(points, 2) - rough).T

        # With t from 0 to 1 across a cell, the slope w = e′ solves dw/dt = −decay · w + start + rise · t.
        d1 = np.maximum(sample(operator.d1, middles), 0)
        d2 = np.maximum(sample(operator.d2, middles), d1 * self.widths / DECAYS[1])
        gain = np.where(corrected[panel] & (d2 > 0), self.widths / d2, 0)
        self.decay = np.where(gain > 0, np.maximum(d1 * gain, DECAYS[0]), DECAYS[1])
        self.start, self.rise = gain * (mean - 3 * tilt), gain * 6 * tilt

        cells, whole = np.arange(len(panel)), np.ones(len(panel))
        kept, by_start, by_rise, _ = _responses(self.decay, whole)
        entering = np.append(0, (self.start * by_start + self.rise * by_rise)[:-1])
        entering[first] -= flux_steps * corrected
        free = first[d2_at_edges == 0]  # there y′ may step, so nothing is carried across
        entering[free], kept[free - 1] = 0, 0
        self.slopes, self.values = _recurrence(kept, entering), np.zeros(len(panel))

        # The weak solution is right in the mean, so e has the mean 0 on each panel.
        halfway, across = self._value(cells, whole / 2), self._value(cells, whole)
        values = _recurrence(1.0 * (np.diff(panel, append=0) == 0), np.append(0, across[:-1] * (np.diff(panel) == 0)))
        means = np.add.reduceat((values + (4 * halfway + across) / 6) * self.widths, first) / np.diff(edges)
        self.values = values - means[panel]

    def __call__(self, x: Array, derivative: bool = False) -> Array:
        cell = np.searchsorted(self.knots[1:-1], x, "right")
        t = np.clip((x - self.knots[cell]) / self.widths[cell], 0, 1)
        if not derivative:
            return self._value(cell, t)
        by_slope, by_start, by_rise, _ = _responses(self.decay[cell], np.maximum(t, 100 / DECAYS[1]))
        return np.asarray(self.slopes[cell] * by_slope + self.start[cell] * by_start + self.rise[cell] * by_rise)

    def _value(self, cell: Array, t: Array) -> Array:
        _, by_slope, by_start, by_rise = _responses(self.decay[cell], t)
        change = self.slopes[cell] * by_slope + self.start[cell] * by_start + self.rise[cell] * by_rise
        return np.asarray(self.values[cell] + self.widths[cell] * change)


def _knots(edges: Array, corrected: Array, terms: int, breaks: Array) -> Array:
    """The edges of the cells: Chebyshev's points in each corrected panel, and its breaks or an even choice of them."""
    shares = np.sin(np.linspace(0, np.pi / 2, CELLS_PER_TERM * terms, endpoint=False)) ** 2
    places = np.searchsorted(breaks, edges)
    chosen = [breaks[low : high : 1 + (high - low) // (BREAKS_PER_TERM * terms)] for low, high in pairwise(places)]
    even = (edges[:-1, None] + np.diff(edges)[:, None] * shares)[corrected]
    return np.unique(np.concatenate([even.ravel(), edges, *compress(chosen, corrected)]))


def _responses(decay: Array, t: Array) -> list[Array]:
    """e^(−decay · t), and its first three repeated integrals from 0."""
    found = [np.exp(-decay * t), -np.expm1(-decay * t) / decay]
    for power in (1, 2):
        found.append((t**power / math.factorial(power) - found[-1]) / decay)
    return found


def _recurrence(kept: Array, entering: Array) -> Array:
    """v[k] = kept[k − 1] · v[k − 1] + entering[k]."""
    from scipy.linalg import solve_banded

    return np.asarray(solve_banded((1, 0), np.array([np.ones_like(kept), -kept]), entering, check_finite=False))
