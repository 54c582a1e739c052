"""A polynomial on each panel, as a function."""

import functools
import math

import numpy as np

from ide_fd.core.approximation import Approximation
from ide_fd.core.panels.correction import Correction
from ide_fd.core.problem import ABOVE, BELOW, Component, Problem
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.rules import differentiation, integration, legendre

series = np.polynomial.legendre

INSIDE = 1e-9  # of its width: how far within a panel its outer probes lie, since y may step at an edge


@functools.cache
def shapes(terms: int) -> tuple[Array, Array]:
    """From a panel's unknowns to the Legendre coefficients of width · y′, and of y less its value at the left edge.

    Each is given for a step at the left edge, then for a step at the right. In y′ the step is spread over the panel.
    """
    degrees = np.arange(terms)
    slope = np.array([np.eye(terms), np.eye(terms)])
    slope[:, :, -1] = (2 * degrees + 1) * np.array([(-1.0) ** degrees, np.ones(terms)])
    value = np.zeros((2, terms, terms))
    value[:, :, :-1] = integration(terms - 1)
    value[0, 0, -1] = 1
    return slope, value


@functools.cache
def _probes(terms: int) -> Array:
    return np.asarray((1 - np.cos(np.linspace(0, np.pi, 2 * terms + 1))) / 2 * (1 - 2 * INSIDE) + INSIDE)


@functools.cache
def _at_probes(terms: int, count: int) -> Array:
    return legendre(_probes(terms), count)


class Piecewise(Approximation):
    """With `continuous`, y is taken as the integral of y′, which is one order more accurate."""

    def __init__(
        self,
        problem: Problem,
        component: Component,
        edges: Array,
        rightward: Array,
        increments: Array,
        at_edges: Array,
        continuous: bool,
        correction: Correction | None = None,
    ) -> None:
        terms = increments.shape[1]
        slope, value = (np.einsum("pkb,pb->kp", shape[rightward.astype(int)], increments) for shape in shapes(terms))
        if continuous:
            value = integration(terms) @ slope
        else:
            slope = differentiation(terms)[:-1] @ value
        value[0] += at_edges[:-1]

        # No polynomial follows a small power of the distance to an end, so there the closure replaces the last panel.
        first = int(problem.has_power(BELOW))
        last = len(rightward) - int(problem.has_power(ABOVE) and math.isfinite(problem.end))
        self.problem, self.component, self.edges = problem, component, edges[first : last + 1]
        self.slope, self.value = slope[:, first:last], value[:, first:last]
        self.correction = correction
        self.terms, self.probes = terms, _probes(terms)

    def probe(self, other: Approximation) -> tuple[Array, Array, Array]:
        x = self.edges[:-1, None] + np.diff(self.edges)[:, None] * self.probes
        if isinstance(other, Piecewise) and np.array_equal(other.edges, self.edges):
            return x, self._at_probes(x, self.terms), other._at_probes(x, self.terms)
        return x, self._at_probes(x, self.terms), other(x.ravel()).reshape(x.shape)

    def _at_probes(self, x: Array, terms: int) -> Array:
        """y at x, which are the probes for so many terms in every panel."""
        return np.asarray(self.value.T @ _at_probes(terms, len(self.value)).T + self._corrected(x))

    def _corrected(self, x: Array, derivative: bool = False) -> Array | float:
        return self.correction(x, derivative) if self.correction else 0.0

    def interpolate(self, x: Array, derivative: bool = False) -> Array:
        panel = np.searchsorted(self.edges[1:-1], x, "right")
        width = self.edges[panel + 1] - self.edges[panel]
        z = 2 * (x - self.edges[panel]) / width - 1
        if derivative:
            return np.asarray(series.legval(z, self.slope[:, panel], tensor=False) / width + self._corrected(x, True))
        return np.asarray(series.legval(z, self.value[:, panel], tensor=False) + self._corrected(x))
