"""The weak form on panels, as a linear system.

On each panel y is a polynomial plus a step at the edge from which the equation takes its information, which makes
this the upwind discontinuous Galerkin method. The unknowns are increments, so small values of y keep their digits:

    y′ where it flows in from nowhere;  then by turns y at an edge, and a panel's coefficients of width · y′ and step.

For a Volterra equation the matrix is nearly block triangular. Inverting a diagonal block applies the ratio of the
integrating factors across that panel, in a Padé form that cannot overflow.
"""

import math

import numpy as np

from ide_fd.core.panels.kernels import Convolutions, general_blocks
from ide_fd.core.panels.piecewise import Piecewise, shapes
from ide_fd.core.problem import ABOVE, BELOW, Kernel, Problem, Side, sample
from ide_fd.numerics.arrays import Array, Function
from ide_fd.numerics.projection import Projection
from ide_fd.numerics.rules import gauss, legendre
from ide_fd.numerics.system import System

OUTER_EDGES = 8.0 ** np.arange(1, 13)  # times the cut: where a kernel that looks up still sees the limit of y
CLOSURE_WAY = 0.03  # of the margin: far less than the way over which the cut is judged, or that would see nothing


class Tables:
    """The projections of a problem's functions. They serve every mesh with the same cuts.

    `unresolved` is the share of their integrals that they leave in doubt.
    """

    def __init__(self, problem: Problem, edges: Array, terms: int) -> None:
        self.problem, self.terms = problem, terms
        scale, cut = min(problem.scales.min(), edges[-1]), edges[-1]

        def project(f: Function, breaks: Array, end: float, depth: float = 1e-30) -> Projection:
            return Projection(f, breaks, (max(min(depth * scale, edges[1]), 1e-300), end), scale, 2 * terms - 1)

        none = np.empty(0)
        self.d2, self.d1, self.d0 = (f and project(f, none, cut) for f in (problem.d2, problem.d1, problem.d0))
        self.source = problem.source and project(problem.source, problem.source_breaks, cut)
        self.unresolved = sum(table.unresolved for table in (self.d2, self.d1, self.d0, self.source) if table)
        self.convolutions = {}
        for kernel in problem.kernels:
            if kernel.convolution:
                reach = min(kernel.reach, _reach(problem, kernel, edges)[-1])
                table = project(kernel.function, kernel.breaks, reach, 1e-30 ** (1 / (1 - kernel.singularity)))
                self.convolutions[kernel.side] = Convolutions(table, kernel.side, terms)
                self.unresolved += table.unresolved


def _reach(problem: Problem, kernel: Kernel, edges: Array) -> Array:
    """The edges of all the panels that a kernel sees."""
    if kernel.side == ABOVE and not kernel.on_increments and math.isinf(problem.end) and problem.right.limit != 0:
        return np.append(edges, edges[-1] * OUTER_EDGES)
    return edges


class Discretization:
    """A problem on a mesh. It gives systems for any number of terms a panel, up to that of its tables."""

    def __init__(self, tables: Tables, edges: Array) -> None:
        self.problem, self.edges, self.widths = tables.problem, edges, np.diff(edges)
        self.count = 2 * tables.terms - 1
        self.d2, self.d1, self.d0, self.source = (
            table(edges[:-1], edges[1:]) if table else np.zeros((len(self.widths), self.count))
            for table in (tables.d2, tables.d1, tables.d0, tables.source)
        )
        self.rightward = self.d1.sum(axis=1) >= 0
        # y′ flows the way that d1 points. It is unknown where it flows out both ways, and continuous where it meets.
        flows = np.diff(np.concatenate([[0], self.rightward.astype(int), [1]]))
        self.springs, self.sinks = np.flatnonzero(flows == 1), np.flatnonzero(flows == -1)
        self.convolutions = {
            kernel.side: tables.convolutions[kernel.side].on(_reach(self.problem, kernel, edges))
            for kernel in self.problem.kernels
            if kernel.convolution
        }

    def solve(self, terms: int, steps: int) -> Piecewise:
        return self.function(self.system(terms).solve(self.problem.time, steps), terms, self.problem.has_derivatives)

    def function(self, z: Array, terms: int, continuous: bool) -> Piecewise:
        panels = len(self.widths)
        at_edges = z[len(self.springs) :: terms + 1]
        increments = z[len(self.springs) : -1].reshape(panels, terms + 1)[:, 1:]
        return Piecewise(self.problem, self.edges, self.rightward, increments, at_edges, continuous)

    def system(self, terms: int) -> System:
        return _Assembly(self, terms).system()


class _Assembly:
    """The rows are each panel's weak equations and its sum of increments, then the conditions at edges."""

    def __init__(self, mesh: Discretization, terms: int) -> None:
        self.mesh, self.problem, self.terms = mesh, mesh.problem, terms
        self.springs, self.sinks = mesh.springs, mesh.sinks
        self.panels = panels = len(mesh.widths)
        self.edge_index = len(self.springs) + (terms + 1) * np.arange(panels + 1)
        self.index = self.edge_index[:-1, None] + 1 + np.arange(terms)
        self.rows = self.index - self.index[0, 0]
        self.slope, self.value = (shape[mesh.rightward.astype(int)] for shape in shapes(terms))
        # y′ at the left and right edge of each panel, from its unknowns.
        self.traces = np.einsum("sk,pkb->psb", legendre(np.array([0.0, 1.0]), terms), self.slope)
        self.traces /= mesh.widths[:, None, None]

        size = self.edge_index[-1] + 1
        self.matrix, self.rhs = np.zeros((size, size)), np.zeros(size)
        self.weak = self.matrix[: panels * (terms + 1)].reshape(panels, terms + 1, size)[:, :-1]
        self.on_panels = self.weak[:, :, len(self.springs) : -1].reshape(panels, terms, panels, terms + 1)[..., 1:]

    def system(self) -> System:
        self._add_local_terms()
        for kernel in self.problem.kernels:
            (self._add_on_increments if kernel.on_increments else self._add_on_values)(kernel)
        self._add_fluxes()

        sums = self.rows[:, -1] + 1
        self.matrix[sums[:, None], np.column_stack([self.edge_index[:-1], self.index[:, [0, -1]]])] = 1
        self.matrix[sums, self.edge_index[1:]] = -1
        rows = np.arange(sums[-1] + 1, len(self.rhs))
        self._add_condition(BELOW, rows[0])
        self._add_condition(ABOVE, rows[1])
        self.matrix[rows[2:, None], self.index[self.sinks - 1]] = self.traces[self.sinks - 1, 1]
        self.matrix[rows[2:, None], self.index[self.sinks]] = -self.traces[self.sinks, 0]
        return System(self.matrix, self.rhs, None if self.problem.time is None else self._mass())

    def _add_local_terms(self) -> None:
        mesh, own = self.mesh, np.arange(self.panels)
        basis = legendre(gauss(mesh.count)[0], self.terms)
        derivative = 2 * basis[:, :-1] @ np.polynomial.legendre.legder(np.eye(self.terms))
        widths = mesh.widths[:, None, None]
        on_slope = np.einsum("pq,qa,qb->pab", mesh.d2, basis, derivative) / widths
        on_slope += np.einsum("pq,qa,qb->pab", mesh.d1, basis, basis)
        on_value = np.einsum("pq,qa,qb->pab", mesh.d0, basis, basis)
        self.matrix[self.rows[:, :, None], self.index[:, None, :]] = (
            on_slope @ self.slope / widths + on_value @ self.value
        )
        self.weak[own, :, self.edge_index[:-1]] = on_value[:, :, 0]
        self.rhs[self.rows] = mesh.source @ basis

    def _add_on_increments(self, kernel: Kernel) -> None:
        blocks, steps = self.mesh.convolutions[kernel.side]
        steps = steps[:, :, : self.terms].swapaxes(1, 2)
        self.on_panels[..., :-1] += blocks[:, :, : self.terms, : self.terms - 1].swapaxes(1, 2)
        self.on_panels[..., -1] += steps[:, :, np.arange(self.panels) + self.mesh.rightward]
        end, edge = self.problem.at(kernel.side), 0 if kernel.side == BELOW else -1
        # A step that is known to be 0 is left out, since its rounding would drown the increments beside it.
        if (outside := end.outside) is not None and (outside != end.limit or kernel.side == ABOVE):
            self.weak[:, :, self.edge_index[edge]] -= kernel.side * steps[:, :, edge]
            self.rhs[self.rows] -= kernel.side * outside * steps[:, :, edge]

    def _add_on_values(self, kernel: Kernel) -> None:
        mesh, panels, terms = self.mesh, self.panels, self.terms
        reach = _reach(self.problem, kernel, mesh.edges)
        blocks = (
            mesh.convolutions[kernel.side][0] if kernel.convolution else general_blocks(kernel, reach, panels, terms)
        )
        blocks = blocks[:panels, :, :terms, :terms] * np.diff(reach)[:, None, None]
        self.on_panels += (blocks[:, :panels] @ self.value).swapaxes(1, 2)
        self.weak[:, :, self.edge_index[:-1]] += blocks[:, :panels, :, 0].swapaxes(1, 2)
        self.weak[:, :, self.edge_index[-1]] += blocks[:, panels:, :, 0].sum(axis=1)

    def _add_fluxes(self) -> None:
        """Add d2 times the step of y′ at the edge where y′ flows into each panel."""
        mesh, own = self.mesh, np.arange(self.panels)
        upstream = np.where(mesh.rightward, own - 1, own + 1)
        edge, near = own + ~mesh.rightward, (~mesh.rightward).astype(int)
        tests = np.where(mesh.rightward[:, None], (-1.0) ** np.arange(self.terms), -1) / mesh.widths[:, None]
        # Just inside the panel, so that a coefficient may be singular at an end.
        inside = mesh.edges[edge] + np.where(mesh.rightward, 1e-15, -1e-15) * mesh.widths
        self.edge_d2 = sample(self.problem.d2, inside)
        weighted = (tests * self.edge_d2[:, None])[:, :, None]
        self.matrix[self.rows[:, :, None], self.index[:, None, :]] += weighted * self.traces[own, near][:, None]
        fed = ~np.isin(edge, self.springs)
        feeder = upstream[fed]
        inflow = weighted[fed] * self.traces[feeder, 1 - near[fed]][:, None]
        self.matrix[self.rows[fed, :, None], self.index[feeder, None, :]] -= inflow

        # A spring's unknown is the flux d2·y′, so that it still frees one condition where d2 is 0.
        self.flux_units = {}
        for column, spring in enumerate(self.springs):
            beside = np.flatnonzero(edge == spring)
            self.flux_units[int(spring)] = unit = (
                np.abs(self.weak[beside]).max(axis=(1, 2)) * mesh.widths[beside]
            ).min()
            self.weak[beside, :, column] = -unit * tests[beside]

    def _add_condition(self, side: Side, row: int) -> None:
        end, edges, matrix = self.problem.at(side), self.mesh.edges, self.matrix
        panel, edge, spring = (0, 0, 0) if side == BELOW else (self.panels - 1, self.panels, len(self.springs) - 1)
        is_spring = edge in self.springs
        if end.value is None and is_spring:
            matrix[row, spring] = 1
            return
        if end.value is None and not self.problem.has_derivatives:  # y takes no step at the end
            matrix[row, self.index[panel, -1]] = 1
            return
        a, b, self.rhs[row] = (0.0, 1.0, 0.0) if end.value is None else (end.a, end.b, end.value)
        matrix[row, self.edge_index[edge]] = a
        if b and is_spring and self.edge_d2[panel] > 0:
            matrix[row, spring] = b * self.flux_units[edge] / self.edge_d2[panel]
        else:
            matrix[row, self.index[panel]] = b * self.traces[panel, int(side == ABOVE)]
        if side == ABOVE and math.isinf(self.problem.end) and end.limit is not None:
            # Over a short way a slow power hardly falls, and the closure would magnify the error of that fall.
            before = np.searchsorted(edges, edges[-1] * math.exp(-CLOSURE_WAY * self.problem.margin)) - 1
            factor, shift = end.closure(np.log(edges[-1:] / edges[before]))
            matrix[row, self.edge_index[before]], self.rhs[row] = -a * factor[0], a * shift[0]

    def _mass(self) -> object:
        from scipy.sparse import lil_array

        mass = lil_array(self.matrix.shape)
        rows, columns = np.broadcast_arrays(self.rows[:, :, None], self.index[:, None, :])
        mass[rows.ravel(), columns.ravel()] = (self.value / (2 * np.arange(self.terms)[:, None] + 1)).ravel()
        mass[self.rows[:, 0], self.edge_index[:-1]] = 1
        return mass
