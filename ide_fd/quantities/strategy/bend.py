"""The bend κ = −ψ″/ψ′ of a computed ψ, as a function that is smooth between some knots."""

import functools
from dataclasses import dataclass

import numpy as np

from ide_fd.core.curve import Curve
from ide_fd.core.tolerance import TINY
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.coordinates import Coordinate, stretched
from ide_fd.numerics.rules import gauss, legendre_fit

TERMS = 7  # fewer than a panel has, since the highest terms of ψ′ are mostly error
POINTS = 16  # so many more than the terms that the kinks within a cell are averaged


@dataclass(frozen=True, eq=False)
class Bend:
    """It is held as the slope −d log(−ψ′)/dt, in the stretched coordinate t, which is log u on the half-line.

    A constant slope is a power of u, and so a constant share. The slope is constant beyond the last knot.
    """

    coordinate: Coordinate
    knots: Array
    series: Array  # of the slope on each cell, in Legendre polynomials of t
    power: float  # below the first knot, the slope goes like this power of u
    beyond: float  # the slope beyond the last knot

    @classmethod
    def fitted(cls, curve: Curve, knots: Array, end: float, power: float) -> "Bend":
        """From a least-squares polynomial for log(−ψ′) on each cell."""
        coordinate = stretched(end)
        t = coordinate.inverse(knots)
        u = coordinate.position(t[:-1] + np.diff(t) * gauss(POINTS)[0][:, None])
        logs = np.log(np.maximum(-curve.derivative(u.ravel()), TINY)).reshape(u.shape)
        series = -_differentiation() @ (logs - logs[0]) / np.diff(t)
        return cls(coordinate, knots, series, power, float(series[:, -1].sum()))

    def __call__(self, u: Array) -> Array:
        t, edges = self.coordinate.inverse(u), self.coordinate.inverse(self.knots)
        within, cell = np.clip(t, edges[0], edges[-1]), np.searchsorted(self.knots[1:-1], u, "right")
        z = 2 * (within - edges[cell]) / np.diff(edges)[cell] - 1
        slope = np.polynomial.legendre.legval(z, self.series[:, cell], tensor=False)
        slope = np.where(u > self.knots[-1], self.beyond, slope * np.exp(self.power * np.minimum(t - within, 0)))
        return np.asarray(slope / self.coordinate.metric(t)[0])


def derivatives(curve: Curve, u: Array, step: Array) -> tuple[Array, Array]:
    """−ψ′ and ψ″ at some points, from ψ′ a step to either side."""
    before, after = -curve.derivative(np.ravel([u - step, u + step])).reshape(2, *u.shape)
    return (before + after) / 2, (before - after) / (2 * step)


@functools.cache
def _differentiation() -> Array:
    """From values at the Gauss points of [0, 1] to the Legendre series of their fit's derivative."""
    return np.asarray(np.polynomial.legendre.legder(legendre_fit(POINTS, TERMS), scl=2))
