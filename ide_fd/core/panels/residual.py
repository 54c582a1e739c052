"""A solution on panels, put back into its equation at fresh points and with a quadrature of its own.

A solution and its companion share their integrals, and with them whatever those have missed. The residual does not.
Solving once more for it turns it into an error of y (Stetter, The defect correction principle, 1978).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ide_fd.core.estimate import ROUND_OFF, Difference, ErrorEstimate
from ide_fd.core.panels.discretization import Panels
from ide_fd.core.panels.fresh import FreshPoints
from ide_fd.core.panels.integrals import OUTER_EDGES
from ide_fd.core.panels.sections import Sections
from ide_fd.core.problem import ABOVE, BELOW, Kernel, Operator, Problem, sample
from ide_fd.core.result import Result
from ide_fd.core.tolerance import TINY
from ide_fd.numerics.arrays import Array, Function, batches
from ide_fd.numerics.coordinates import FEW_ROUNDINGS
from ide_fd.numerics.rules import differentiation, gauss_legendre, legendre

EXTRA_POINTS = 2, 6  # beyond the number of terms, in x and in s: the solver's rules have 1 and 4
SAFETY = 2.0  # the fresh rule may catch only a part of what the solver has missed
SUSPECT = 1e-3  # of the largest residual: a panel with a smaller one is not blamed
ROWS = 500  # points at a time, so that the moments stay small
# Beyond the cut of a half-line, in multiples of it: steps of 2% at first, and then of a decade.
FAR = np.append(np.geomspace(1.02, 1e3, 350), 10.0 ** np.arange(4, 101))
FARTHEST = 1e100  # as far as a cut can go
ASKEW = np.exp(1j)  # a phase that no user's term has, so that what only gauges a size cancels nothing


@dataclass(frozen=True)
class Verdict:
    """What the residual shows."""

    estimate: ErrorEstimate  # the solver's, raised wherever the residual shows more
    ratio: float  # the largest error ratio that the residual alone shows
    suspects: Array  # points that divide the panels in which it arises
    beyond: float | None  # where on the half-line y should turn again, though the panels have ended


def verdict(result: Result, given: Problem) -> Verdict:
    """Judge a result on panels by `given`: the problem that it has solved, with nothing guessed about its terms."""
    grid = result.grid
    assert isinstance(grid, Panels)
    system, form = grid.system, grid.form
    z = system.solve()
    check, points = _Check(grid, given, z), FreshPoints.of(given, grid.edges, grid.terms + EXTRA_POINTS[0])
    basis = legendre(points.shares, grid.terms)
    values = check.at(points.x, points.panel, basis)
    fresh = [
        points.means(own, basis, terms.has_derivatives) for own, terms in zip(values, given.components, strict=True)
    ]
    rhs, residual = np.zeros_like(system.rhs), fresh - check.believed() + check.unseen()
    for own, moments in zip(form.unknowns, residual, strict=True):
        rhs[own.place][own.rows] = moments
    corrected = form.components(z + system.inverse(rhs))
    difference = Difference(result.solution, corrected, result.estimate.tolerance)
    found = difference.estimate(SAFETY, neighbours=0)
    estimate, ratio, beyond = result.estimate.or_worse(found), found.mendable, None

    far = grid.edges[-1] * FAR
    far = far[far < min(FARTHEST, *(kernel.known_until for kernel in given.kernels), math.inf)]
    if math.isinf(given.end) and far.size:
        ratios, (left, right) = check.beyond_cut(far, result), estimate.of_cuts
        turn = float(far[np.argmax(ratios > ratios.max() / 2)])
        # No cut can follow a y that never settles. If the solver has seen that itself, its warning stands.
        if ratios.max() > right and (right <= 1 or turn < FARTHEST / 100):
            estimate = replace(estimate, of_cuts=(left, float(ratios.max())))
            beyond = turn if ratios.max() > 1 else None

    if not ratio > 1:
        return Verdict(estimate, ratio, np.empty(0), beyond)
    sizes = np.array([np.abs(system.matrix[own.place][own.rows[:, 0]]).max(axis=1) for own in form.unknowns])
    blame = (np.abs(residual).max(axis=-1) / (sizes + TINY) / difference.allowed.min(axis=0)).max(axis=0)
    return Verdict(estimate, ratio, points.dividing(blame >= SUSPECT * blame.max(), values), beyond)


class _Check:
    """The weak residual of the panels' polynomials, by component, panel and test function.

    The terms in the steps of y′ are left out: they need no quadrature, so they cancel between the two versions.
    """

    def __init__(self, grid: Panels, given: Problem, z: Array) -> None:
        self.grid, self.given, self.edges, self.terms = grid, given, grid.edges, grid.terms
        widths = np.diff(self.edges)[:, None]
        # For each component, the Legendre coefficients of y″, y′ and y on each panel; and y at the last edge.
        self.series, self.last = [], [z[own.place][-1] for own in grid.form.unknowns]
        for own in grid.form.unknowns:
            increments = z[own.place][own.on_panels][:, :, None]
            slope, value = (own.slope @ increments)[..., 0] / widths, (own.value @ increments)[..., 0]
            value[:, 0] += z[own.place][own.at_edges[:-1]]
            bend = slope @ differentiation(self.terms).T / widths
            self.series.append((bend, slope, value))

    def believed(self) -> Array:
        """By the solver's own integrals."""
        integrals, problem = self.grid.integrals, self.grid.problem
        basis = gauss_legendre(integrals.count, self.terms)
        residual = np.array([integrals.moments(own.source) for own in problem.components], problem.dtype)
        for i, j, operator in problem.operators():
            for term, series in self._local(operator, j):
                residual[i] -= (integrals.weights(term) * (series @ basis.T)) @ basis
            for kernel in operator.kernels:
                edges = integrals.seen_by(kernel, j)
                y = self._continued(j, edges, self.last[j]) * np.diff(edges)[:, None]
                blocks = integrals.blocks(kernel, j)[: len(self.edges) - 1]
                residual[i] -= kernel.factor * np.einsum("ijab,jb->ia", blocks, y)
        return residual

    def at(self, x: Array, panel: Array, basis: Array) -> Array:
        """Not the weak residual but its values, by component and point. They include the doubt of the integrals."""
        residual = np.array([sample(own.source, x) for own in self.given.components], self.given.dtype)
        for i, j, operator in self.given.operators():
            for term, series in self._local(operator, j):
                residual[i] -= term(x) * np.vecdot(basis, series[panel])
            for kernel in operator.kernels:
                edges = self.grid.integrals.seen_by(kernel, j)
                integral, doubt, _ = self._integral(kernel, x, edges, self._continued(j, edges, self.last[j]))
                residual[i] -= integral + doubt
        return residual

    def unseen(self) -> Array:
        """What a source that is singular at an end may hold within a rounding of that end, where no point can lie."""
        given, found = self.given, np.zeros((len(self.series), len(self.edges) - 1, self.terms))
        for outer, side in ((0, BELOW), (-1, ABOVE))[: 1 + math.isfinite(given.end)]:
            rounding = 2 * np.spacing(max(abs(given.origin + self.edges[outer]), self.edges[outer]))
            x, width = np.array([self.edges[outer] - side * rounding]), np.diff(self.edges)[outer]
            sizes = [np.abs(sample(own.source, x)) * own.has_derivatives for own in given.components]
            found[:, outer] = np.nan_to_num(sizes, posinf=0) * rounding / width * float(side) ** np.arange(self.terms)
        return found

    def beyond_cut(self, x: Array, result: Result) -> Array:
        """The error ratio where y is taken as constant: the slow change of y that would take the residual away.

        That takes a solve, since terms that nearly cancel let a small residual move y far, given a long enough way.
        What rounding alone could do is excused (Skeel, Scaling for numerical stability in Gaussian elimination, 1979).
        """
        y = np.array([own(x) for own in result.solution])
        residual = np.array([sample(own.source, x) for own in self.given.components], self.given.dtype)
        noise, on_slow_change = ROUND_OFF * np.abs(residual), np.zeros((len(x), len(y), len(y)), complex)
        if not all(kernel.convolution for kernel in self.given.kernels):  # the source may subtract from x as they do
            noise += np.abs(residual[:, :1]) * np.minimum(FEW_ROUNDINGS * x / self.given.scales.min(), 1)
        # Changes add up along log x. At its largest, this gives about the whole of those that fade like any power.
        way = x * (1 + np.e * np.log(x / self.edges[-1]))
        edges = np.append(self.edges, self.edges[-1] * np.append(FAR[FAR >= 1e3], FAR[-1] * OUTER_EDGES))
        for i, j, operator in self.given.operators():
            d2, d1, d0 = (sample(term, x) for term in (operator.d2, operator.d1, operator.d0))
            residual[i] -= d0 * y[j]
            noise[i] += ROUND_OFF * np.abs(d0 * y[j])
            on_slow_change[:, i, j] += d0
            on_slow_change[:, i, i] += ASKEW * ((np.abs(d2) / x + np.abs(d1)) / way + TINY)
            for kernel in operator.kernels:
                seen = edges if kernel.side == ABOVE else edges[: np.searchsorted(edges, x[-1]) + 1]
                integral, doubt, masses = self._integral(kernel, x, seen, self._continued(j, seen, y[j, -1]))
                size = np.abs(masses).sum(axis=1)
                residual[i] -= integral
                noise[i] += doubt + ROUND_OFF * size * np.abs(y[j])
                on_slow_change[:, i, j] += masses.sum(axis=1)
                on_slow_change[:, i, i] += ASKEW * size * self.edges[-1] / x
        on_slow_change[np.linalg.slogdet(on_slow_change).sign == 0] = np.nan  # rounding could then do anything
        inverse = np.linalg.inv(on_slow_change)
        change, excused = np.einsum("xij,jx->ix", inverse, residual), np.einsum("xij,jx->ix", np.abs(inverse), noise)
        ratios = (np.abs(change) - SAFETY * excused) / result.estimate.tolerance.allowed(y)
        judged = [not own.auxiliary for own in self.given.components]
        return np.asarray(np.nan_to_num(ratios[judged], posinf=0, neginf=0).max(axis=0, initial=0))

    def _local(self, operator: Operator, index: int) -> Iterator[tuple[Function, Array]]:
        terms = zip((operator.d2, operator.d1, operator.d0), self.series[index], strict=True)
        return ((term, series) for term, series in terms if term is not None)

    def _continued(self, index: int, edges: Array, limit: complex) -> Array:
        """The Legendre coefficients of a component, on panels that may go on beyond the cut."""
        value = self.series[index][2]
        outer = np.zeros((len(edges) - len(self.edges), self.terms), value.dtype)
        outer[:, 0] = limit
        return np.concatenate([value, outer])

    def _integral(self, kernel: Kernel, x: Array, edges: Array, y: Array) -> tuple[Array, Array, Array]:
        """A kernel's term at the points, how far that is in doubt, and the kernel's mass on each panel."""
        sections = Sections(kernel, self.given, edges, self.terms, self.terms + EXTRA_POINTS[1], self.edges[-1])
        found = []
        for rows in batches(len(x), ROWS):
            moments, doubts = sections.moments(x[rows])
            integral = kernel.factor * np.einsum("xjb,jb->x", moments, y)
            found.append((integral, doubts @ np.abs(y[:, 0]), moments[..., 0]))
        integral, doubt, masses = (np.concatenate(parts) for parts in zip(*found, strict=True))
        return integral, abs(kernel.factor) * doubt, kernel.factor * masses
