"""A solution on panels, put back into its equation at fresh points and with a quadrature of its own.

A solution and its companion share their integrals, and with them whatever those have missed. The residual does not.
Solving once more for it turns it into an error of y (Stetter, The defect correction principle, 1978).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ide_fd.core.estimate import Difference, ErrorEstimate
from ide_fd.core.panels.discretization import Panels
from ide_fd.core.panels.integrals import OUTER_EDGES
from ide_fd.core.panels.sections import Sections
from ide_fd.core.problem import ABOVE, BELOW, Kernel, Operator, Problem, sample
from ide_fd.core.result import Result
from ide_fd.core.tolerance import TINY
from ide_fd.numerics.arrays import Array, Function, batches
from ide_fd.numerics.rules import differentiation, gauss, gauss_legendre, legendre, lobatto

EXTRA_POINTS = 2, 6  # beyond the number of terms, in x and in s: the solver's rules have 1 and 4
INSIDE = 1e-6  # of a cell's width: its outer points lie so far within it, since a term may step at its edge
SAFETY = 2.0  # the fresh rule may catch only a part of what the solver has missed
SUSPECT = 1e-3  # of the largest residual: a panel with a smaller one is not blamed
ROWS = 500  # points at a time, so that the moments stay small
# Beyond the cut of a half-line, in multiples of it: steps of 2% at first, and then of a decade.
FAR = np.append(np.geomspace(1.02, 1e3, 350), 10.0 ** np.arange(4, 101))
FARTHEST = 1e100  # as far as a cut can go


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
    check = _Check(grid, given, z)
    rhs = np.zeros_like(system.rhs)
    for own, moments in zip(form.unknowns, residual := check.fresh() - check.believed() + check.unseen(), strict=True):
        rhs[own.place][own.rows] = moments
    corrected = form.components(z + system.inverse(rhs))
    difference = Difference(result.solution, corrected, result.estimate.tolerance)
    found = difference.estimate(SAFETY, neighbours=0)
    estimate, ratio, beyond = result.estimate.or_worse(found), found.mendable, None

    # Where y has not settled at the cut, the solver has said so itself.
    is_settled = result.estimate.of_cuts[1] <= 1
    far = grid.edges[-1] * FAR
    far = far[far < min(FARTHEST, *(kernel.known_until for kernel in given.kernels), math.inf)]
    if math.isinf(given.end) and is_settled and far.size:
        ratios = check.beyond_cut(far, result)
        estimate = replace(estimate, of_cuts=(estimate.of_cuts[0], max(estimate.of_cuts[1], float(ratios.max()))))
        beyond = float(far[np.argmax(ratios > ratios.max() / 2)]) if ratios.max() > 1 else None

    sizes = np.array([np.abs(system.matrix[own.place][own.rows[:, 0]]).max(axis=1) for own in form.unknowns])
    blame = (np.abs(residual).max(axis=-1) / (sizes + TINY) / difference.allowed.min(axis=0)).max(axis=0)
    suspect = (blame >= SUSPECT * blame.max())[check.panel] & (ratio > 1)
    quarters = check.cells[:-1][suspect, None] + np.diff(check.cells)[suspect, None] * np.arange(4) / 4
    return Verdict(estimate, ratio, quarters[quarters > 0], beyond)


class _Check:
    """The weak residual of the panels' polynomials, by component, panel and test function.

    The terms in the steps of y′ are left out: they need no quadrature, so they cancel between the two versions.
    """

    def __init__(self, grid: Panels, given: Problem, z: Array) -> None:
        self.grid, self.given, self.edges, self.terms = grid, given, grid.edges, grid.terms
        self.cells = np.union1d(self.edges, given.survey[given.survey < self.edges[-1]])
        self.panel, widths = np.searchsorted(self.edges, self.cells[:-1], "right") - 1, np.diff(self.edges)[:, None]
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

    def fresh(self) -> Array:
        """By Lobatto's rule on each cell, which sees its edges; by Gauss's at an end, where a term may be infinite."""
        count, low, widths = self.terms + EXTRA_POINTS[0], self.cells[:-1, None], np.diff(self.cells)[:, None]
        at_end = (low == 0) | (self.cells[1:, None] == self.given.end)
        shares, weights = (np.where(at_end, *parts) for parts in zip(gauss(count), lobatto(count), strict=True))
        shares, lengths = shares.clip(INSIDE, 1 - INSIDE), np.diff(self.edges)[self.panel, None]
        x = low + widths * shares
        basis = legendre((low - self.edges[self.panel, None] + widths * shares) / lengths, self.terms)

        residual = np.array([sample(own.source, x) for own in self.given.components], self.given.dtype)
        for i, j, operator in self.given.operators():
            for term, series in self._local(operator, j):
                residual[i] -= term(x) * (basis @ series[self.panel, :, None])[..., 0]
            for kernel in operator.kernels:
                edges = self.grid.integrals.seen_by(kernel, j)
                integral, doubt, _ = self._integral(kernel, x.ravel(), edges, self._continued(j, edges, self.last[j]))
                residual[i] -= (integral + doubt).reshape(x.shape)
        moments = np.einsum("icq,cqa->ica", residual * (weights * widths / lengths), basis)
        return np.add.reduceat(moments, np.searchsorted(self.cells, self.edges[:-1]), axis=1)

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
        """The error ratio where y is taken as constant: the residual over what the equation makes of a y of size 1."""
        y = np.array([own(x) for own in result.solution])
        residual = np.array([sample(own.source, x) for own in self.given.components], self.given.dtype)
        size, excused = np.full(y.shape, TINY), np.zeros(y.shape)
        edges = np.append(self.edges, self.edges[-1] * np.append(FAR[FAR >= 1e3], FAR[-1] * OUTER_EDGES))
        for i, j, operator in self.given.operators():
            d2, d1, d0 = (sample(term, x) for term in (operator.d2, operator.d1, operator.d0))
            residual[i] -= d0 * y[j]
            size[i] += np.abs(d2) / x / x + np.abs(d1) / x + np.abs(d0)
            for kernel in operator.kernels:
                seen = edges if kernel.side == ABOVE else edges[: np.searchsorted(edges, x[-1]) + 1]
                integral, doubt, mass = self._integral(kernel, x, seen, self._continued(j, seen, y[j, -1]))
                residual[i], size[i], excused[i] = residual[i] - integral, size[i] + mass, excused[i] + doubt
        ratios = (np.abs(residual) - SAFETY * excused) / size / result.estimate.tolerance.allowed(y)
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
        """A kernel's term at the points, how far that is in doubt, and about the kernel's mass there."""
        count, survey = self.terms + EXTRA_POINTS[1], self.given.survey
        sections = Sections(kernel, edges, survey, self.terms, count, self.edges[-1])
        found = []
        for rows in batches(len(x), ROWS):
            moments, doubts = sections.moments(x[rows])
            integral = kernel.factor * np.einsum("xjb,jb->x", moments, y)
            found.append((integral, doubts @ np.abs(y[:, 0]), np.abs(moments[..., 0]).sum(axis=1)))
        integral, doubt, mass = (np.concatenate(parts) for parts in zip(*found, strict=True))
        return integral, abs(kernel.factor) * doubt, abs(kernel.factor) * mass
