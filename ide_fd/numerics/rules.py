"""Stencils and quadrature rules. They depend on no equation, so each is made once."""

import functools

import numpy as np

from ide_fd.numerics.arrays import Array

# findiff's stencils for a default solve, as numerators and their denominator. Loading it would take half a second.
STENCILS = {
    (1, range(-6, 7)): ([5, -72, 495, -2200, 7425, -23760, 0, 23760, -7425, 2200, -495, 72, -5], 27720),
    (2, range(-6, 7)): (
        [-50, 864, -7425, 44000, -222750, 1425600, -2480478, 1425600, -222750, 44000, -7425, 864, -50],
        831600,
    ),
    (1, range(-5, 8)): ([-7, 105, -770, 3850, -17325, -8580, 32340, -13860, 5775, -1925, 462, -70, 5], 27720),
}


@functools.cache
def stencil(derivative: int, offsets: range) -> Array:
    """The weights of a finite difference on a unit grid."""
    if (derivative, offsets) in STENCILS:
        numerators, denominator = STENCILS[derivative, offsets]
        return np.asarray(np.array(numerators) / denominator)
    import findiff

    # Its floating-point route is off by up to 6e-6 at 13 points; the symbolic one is exact.
    exact = findiff.coefficients(derivative, offsets=list(offsets), symbolic=True, analytic_inv=True)
    return np.array(exact["coefficients"], dtype=float)


@functools.cache
def taylor(offsets: range) -> Array:
    """The matrix from values at the offsets to the power series, about 0, of the polynomial through them."""
    nodes = np.array(offsets, dtype=float)
    others = [np.delete(nodes, j) for j in range(len(nodes))]
    return np.array([np.poly(rest)[::-1] / np.prod(node - rest) for node, rest in zip(nodes, others, strict=True)]).T


def interpolation(offsets: range, z: Array, derivative: bool = False) -> Array:
    """The matrix from values at the offsets to the interpolant, or its derivative, at the points z."""
    series = taylor(offsets)
    if derivative:
        series = series[1:] * np.arange(1, len(offsets))[:, None]
    return np.asarray(np.vander(z, len(series), increasing=True) @ series)


@functools.cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss–Legendre points and weights on [0, 1]."""
    # NumPy's weights lack two digits, which an equation whose solutions grow will magnify.
    points, last = np.polynomial.legendre.leggauss(count)[0].astype(np.longdouble), np.eye(count + 1)[-1]
    value, slope = (np.polynomial.legendre.Legendre(series) for series in (last, np.polynomial.legendre.legder(last)))
    points -= value(points) / slope(points)
    return ((points + 1) / 2).astype(float), (1 / ((1 - points**2) * slope(points) ** 2)).astype(float)


@functools.cache
def lobatto(count: int) -> tuple[Array, Array]:
    """Gauss–Lobatto points and weights on [0, 1]. The points include both ends."""
    last = np.polynomial.Legendre.basis(count - 1)
    points = np.concatenate([[-1], last.deriv().roots().real, [1]])
    points[1:-1] -= last.deriv()(points[1:-1]) / last.deriv(2)(points[1:-1])  # the roots lack a digit or two
    return (points + 1) / 2, 1 / (count * (count - 1) * last(points) ** 2)


@functools.lru_cache(maxsize=256)
def graded(length: float, pieces: int, count: int, singularity: float) -> tuple[Array, Array]:
    """A rule on [0, 1] for integrands that turn at any scale near 0, and may grow like z^−singularity there.

    It is Gauss's rule in log z on pieces of the given length, and below them in the power of z that takes away
    the singularity.
    """
    points, weights = gauss(count)
    upper = np.exp(-length * (np.arange(pieces)[:, None] + points))
    power, floor = 1 / (1 - singularity), np.exp(-length * pieces)
    bottom, bottom_weights = gauss(4)
    return (
        np.append(upper, floor * bottom**power),
        np.append(length * weights * upper, floor * power * bottom ** (power - 1) * bottom_weights),
    )


def legendre(z: Array, count: int) -> Array:
    """The first Legendre polynomials of [0, 1], along a new last axis."""
    centred, values = 2 * np.asarray(z, float) - 1, np.empty((count + 1, *np.shape(z)))
    values[0], values[1] = 1, centred
    for k in range(1, count - 1):
        product = centred * values[k]
        values[k + 1] = product + k / (k + 1) * (product - values[k - 1])
    return np.moveaxis(values[:count], 0, -1)


@functools.cache
def gauss_legendre(points: int, count: int) -> Array:
    """The first Legendre polynomials at so many Gauss points."""
    return legendre(gauss(points)[0], count)


@functools.cache
def legendre_fit(points: int, count: int) -> Array:
    """The matrix from a function's values at so many Gauss points to its first Legendre coefficients."""
    return np.asarray((gauss_legendre(points, count) * gauss(points)[1][:, None] * (2 * np.arange(count) + 1)).T)


@functools.cache
def differentiation(count: int) -> Array:
    """The matrix from so many Legendre coefficients on [0, 1] to as many of the derivative."""
    return np.pad(np.polynomial.legendre.legder(np.eye(count), scl=2), ((0, 1), (0, 0)))[:count]


@functools.cache
def integration(count: int) -> Array:
    """The matrix from so many Legendre coefficients on [0, 1] to those of the integral from 0, which are one more."""
    return np.asarray(np.polynomial.legendre.legint(np.eye(count), lbnd=-1, scl=0.5).reshape(count + 1, -1))
