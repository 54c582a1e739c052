"""Interpolation of values that may have kinks at their nodes, and of smooth values at Chebyshev's points."""

from functools import cached_property
from typing import Any

import numpy as np

from ide_fd.numerics.arrays import Array, batches

SPLINE_DEGREE = 7


class Cubics:
    """On each cell, the smoothest of the three cubics through its nodes and two more beside them.

    A kink at a node spoils only some of them, and so does no harm (the ENO interpolant of Harten, Engquist, Osher and
    Chakravarthy, Uniformly high order accurate essentially non-oscillatory schemes III, 1987).
    """

    def __init__(self, nodes: Array, values: Array) -> None:
        self.nodes, self.values, self._slopes = nodes, values, np.diff(values) / np.diff(nodes)
        seconds = np.diff(self._slopes) / (nodes[2:] - nodes[:-2])
        thirds = np.concatenate([[np.inf], np.diff(seconds) / (nodes[3:] - nodes[:-3]), [np.inf]])
        left, middle, right = thirds[:-2], thirds[1:-1], thirds[2:]
        third = np.where(np.abs(left) < np.abs(middle), left, middle)
        is_right = np.abs(right) < np.abs(third)
        third = np.where(is_right, right, third)
        second = np.where(is_right, seconds[1:], seconds[:-1])
        second += third * (nodes[1:-2] - np.where(is_right, nodes[3:], nodes[:-3]))
        # An outer cell has but one cubic, which may hold a kink, so it takes the curvature of its neighbour.
        self._seconds, self._thirds = np.concatenate([second[:1], second, second[-1:]]), np.pad(third, 1)

    def __call__(self, x: Array, derivative: bool = False) -> Array:
        cell = np.searchsorted(self.nodes[1:-1], x)
        from_left, from_right, third = x - self.nodes[cell], x - self.nodes[cell + 1], self._thirds[cell]
        bend = self._seconds[cell] + third * from_left
        if derivative:
            return np.asarray(self._slopes[cell] + bend * (from_left + from_right) + third * from_left * from_right)
        return np.asarray(self.values[cell] + from_left * (self._slopes[cell] + bend * from_right))


class Cardinals:
    """For each of `count` Chebyshev points on [0, 1], the interpolant of 1 there and 0 at the others, at some points x.

    Indexing picks some of them, a row each. They are polynomials, by the barycentric formula (Berrut and Trefethen,
    Barycentric Lagrange interpolation, 2004).
    """

    def __init__(self, count: int, x: Array) -> None:
        self.nodes, self._x = np.sin(np.linspace(0, np.pi / 2, count)) ** 2, x

    def __getitem__(self, rows: slice) -> Array:
        return np.asarray(self._terms(rows) / self._total)

    @cached_property
    def _total(self) -> Array:
        return np.asarray(sum(self._terms(rows).sum(axis=0) for rows in batches(len(self.nodes), 8)))

    def _terms(self, rows: slice) -> Array:
        weights = (-1.0) ** np.arange(len(self.nodes))
        weights[[0, -1]] /= 2
        # The tiny shift changes only a distance of 0, whose term then drowns all others, as it should.
        return np.asarray(weights[rows, None] / (self._x - self.nodes[rows, None] + 1e-200))


class SplineCardinals(Cardinals):
    """The same with splines. They need more points, but what they miss in one place does not spread."""

    def __getitem__(self, rows: slice) -> Array:
        coefficients, design = self._splines
        return np.asarray((design @ coefficients[:, rows]).T)

    @cached_property
    def _splines(self) -> tuple[Array, Any]:
        from scipy.interpolate import BSpline, make_interp_spline

        spline = make_interp_spline(self.nodes, np.eye(len(self.nodes)), SPLINE_DEGREE)
        return spline.c, BSpline.design_matrix(np.clip(self._x, 0, 1), spline.t, SPLINE_DEGREE)
