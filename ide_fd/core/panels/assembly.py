"""The weak form on panels, as a linear system.

On each panel y is a polynomial plus a step at the edge from which the equation takes its information, which makes this
the upwind discontinuous Galerkin method (Lesaint and Raviart, On a finite element method for solving the neutron
transport equation, 1974). The unknowns are increments, so small values of y keep their digits.

For a Volterra equation the matrix is nearly block triangular. Inverting a diagonal block applies the ratio of the
integrating factors across that panel, in a Padé form that cannot overflow.
"""

import math
from typing import Any

import numpy as np

from ide_fd.core.panels.correction import Correction, Forcing
from ide_fd.core.panels.integrals import Integrals
from ide_fd.core.panels.piecewise import Piecewise, shapes
from ide_fd.core.problem import ABOVE, BELOW, SIDES, Component, Kernel, Operator, Side, sample
from ide_fd.numerics.arrays import Array, Scalar, batches
from ide_fd.numerics.rules import differentiation, gauss_legendre
from ide_fd.numerics.system import System

CLOSURE_WAY = 0.03  # of the margin: far less than the way over which the cut is judged, or that would see nothing
ROWS = 8  # of panels at a time, so that the zeros on the other side of the diagonal are passed over
JUST_INSIDE = 1e-15  # of a panel's width: a coefficient may step at an edge, or be singular at an end


class Unknowns:
    """The unknowns of one component, and as many equations.

    The unknowns are the flux d2·y′ at each inflow edge, and then by turns y at an edge, and a panel's coefficients of
    width · y′ and its step. The equations are each panel's weak equations and its sum of increments, then the two
    conditions, and then the continuity of y′ at each outflow edge.

    y′ is carried the way that d1 points. An inflow edge is one from which it is carried into every panel beside it, and
    an outflow edge is an inner one into which it is carried from both sides. Where a first-order equation parts ways at
    a break, the two sides know nothing of each other. There the unknown of the inflow edge is a step of y.
    """

    def __init__(self, integrals: Integrals, component: Component, terms: int, start: int) -> None:
        edges = integrals.edges
        self.component, self.widths, own = component, np.diff(edges), np.arange(len(edges) - 1)
        self.rightward = rightward = integrals.weights(component.d1).sum(axis=1).real >= 0
        turns = np.diff(np.concatenate([[0], rightward.astype(int), [1]]))
        self.inflows, self.outflows = np.flatnonzero(turns == 1), np.flatnonzero(turns == -1)

        self.at_edges = len(self.inflows) + (terms + 1) * np.arange(len(edges))
        self.on_panels = self.at_edges[:-1, None] + 1 + np.arange(terms)
        self.rows = self.on_panels - self.on_panels[0, 0]
        self.place = slice(start, start + self.at_edges[-1] + 1)
        self.condition_rows = self.rows[-1, -1] + np.array([2, 3])

        self.slope, self.value = (shape[rightward.astype(int)] for shape in shapes(terms))
        # y′ at the left and the right edge of each panel, from its unknowns.
        self.traces = np.array([(-1.0) ** np.arange(terms), np.ones(terms)]) @ self.slope / self.widths[:, None, None]
        self.upwind_edges = own + ~rightward
        edge, way = edges[self.upwind_edges], np.where(rightward, 1, -1)
        self.upwind_points = np.nextafter(edge + JUST_INSIDE * way * self.widths, way * np.inf)
        self.upwind_d2 = sample(component.d2, self.upwind_points)
        self.flux_units = np.ones(len(self.inflows))
        self.still: Array = np.asarray(
            ~integrals.weights(component.d1).any(axis=1) & ~integrals.weights(component.d2).any(axis=1)
        )
        has_d2 = np.bincount(self.upwind_edges, self.upwind_d2 != 0, len(edges)) > 0
        self.partings = np.flatnonzero((np.isin(edges, integrals.problem.breaks) & ~has_d2)[self.inflows])

    def increments(self, z: Array) -> Array:
        """The unknowns of each panel. With no derivative to spread it, a panel's step stays at its edge."""
        increments = z[self.place][self.on_panels]
        increments[self.still, -1] = 0
        return np.asarray(increments)

    def at_end(self, side: Side, a: Scalar, b: Scalar) -> Array:
        """The row that gives a·y + b·y′ at an end."""
        outer = 0 if side == BELOW else -1
        row = np.zeros(self.at_edges[-1] + 1, np.result_type(a, b, self.upwind_d2))
        row[self.at_edges[outer]] = a
        if b and self.rightward[outer] == (side == BELOW) and self.upwind_d2[outer]:  # an inflow edge
            row[(len(self.inflows) - 1) * -outer] = b * self.flux_units[outer] / self.upwind_d2[outer]
        else:
            row[self.on_panels[outer]] = b * self.traces[outer, outer]
        return row


class WeakForm:
    """The system for a number of terms on each panel, up to that of the integrals."""

    def __init__(self, integrals: Integrals, terms: int) -> None:
        self.integrals, self.problem, self.terms = integrals, integrals.problem, terms
        self.unknowns: list[Unknowns] = []
        for component in self.problem.components:
            start = self.unknowns[-1].place.stop if self.unknowns else 0
            self.unknowns.append(Unknowns(integrals, component, terms, start))

    def system(self) -> System:
        size = self.unknowns[-1].place.stop
        matrix, rhs = np.zeros((size, size), self.problem.dtype), np.zeros(size, self.problem.dtype)
        for own in self.unknowns:
            rhs[own.place][own.rows] = self.integrals.moments(own.component.source)[:, : self.terms]
        for i, j, operator in self.problem.operators():
            row, column = self.unknowns[i], self.unknowns[j]
            block = _Block(self.integrals, row, column, matrix[row.place, column.place], rhs[row.place])
            block.add_operator(operator, j)
            if i == j:
                block.add_constraints()
        for tie in self.problem.ties:
            (j, side), (i, lacking) = tie.place, tie.lacking
            at = self.unknowns[i].place.start + self.unknowns[i].condition_rows[int(lacking == ABOVE)]
            matrix[at], rhs[at] = 0, tie.end.value
            matrix[at, self.unknowns[j].place] = self.unknowns[j].at_end(side, tie.end.a, tie.end.b)
        return System(matrix, rhs, None if self.problem.time is None else self._mass(size))

    def components(self, z: Array, continuous: bool = True) -> tuple[Piecewise, ...]:
        """A function for each component. `continuous` is as for `Piecewise`, wherever the equation has a derivative."""
        return tuple(
            Piecewise(
                self.problem,
                own.component,
                self.integrals.edges,
                own.rightward,
                own.increments(z),
                z[own.place][own.at_edges],
                continuous and own.component.has_derivatives,
                self._correction(index, z) if continuous else None,
            )
            for index, own in enumerate(self.unknowns)
        )

    def _correction(self, index: int, z: Array) -> Correction | None:
        own, tables = self.unknowns[index], self.integrals.known.projections
        source, breaks = own.component.source, own.component.source_breaks
        forcing = (
            [Forcing(tables[source], -1.0, breaks, self.integrals.moments(source))] if source and breaks.size else []
        )
        for column, operator in [(index, own.component), *own.component.couplings.items()]:
            other = self.unknowns[column]
            left, at_zero = other.component.left, z[other.place][other.at_edges[0]]
            if left.outside not in (None, left.limit):
                rough = (k for k in operator.kernels if k.on_increments and k.side == BELOW and k.breaks.size)
                step = at_zero - left.outside
                forcing += [
                    Forcing(tables[k.function], k.factor * step, k.breaks, self.integrals.steps(k)[:, 0]) for k in rough
                ]
        if not (forcing and own.component.has_derivatives):
            return None
        left_slopes, right_slopes = np.einsum("psb,pb->sp", own.traces, z[own.place][own.on_panels])
        flux_steps = np.append(0, (left_slopes[1:] - right_slopes[:-1]) * own.rightward[:-1])
        return Correction(own.component, self.integrals.edges, own.rightward, self.terms, forcing, flux_steps)

    def _mass(self, size: int) -> Any:
        from scipy.sparse import coo_array

        entries = []
        for own in self.unknowns:
            rows, columns = own.place.start + own.rows, own.place.start + own.on_panels
            moments = own.value / (2 * np.arange(self.terms)[:, None] + 1)
            entries.append(np.broadcast_arrays(moments, rows[:, :, None], columns[:, None, :]))
            entries.append(np.broadcast_arrays(1.0, rows[:, 0], columns[:, 0] - 1))
        values, rows, columns = (
            np.concatenate([part.ravel() for part in parts]) for parts in zip(*entries, strict=True)
        )
        return coo_array((values, (rows, columns)), (size, size))


class _Block:
    """The equations of one component, on the unknowns of one. It writes into its part of the system."""

    def __init__(self, integrals: Integrals, row: Unknowns, column: Unknowns, matrix: Array, rhs: Array) -> None:
        self.integrals, self.row, self.column, self.matrix, self.rhs = integrals, row, column, matrix, rhs
        self.panels, self.terms = panels, terms = row.rows.shape
        # Views of the weak equations: by panel, test function and unknown, and then on the panels' unknowns alone.
        self.weak = matrix[: panels * (terms + 1)].reshape(panels, terms + 1, -1)[:, :-1]
        self.on_panels = self.weak[:, :, len(column.inflows) : -1].reshape(panels, terms, panels, terms + 1)[..., 1:]

    def add_operator(self, operator: Operator, index: int) -> None:
        self._add_local_terms(operator)
        for kernel in operator.kernels:
            (self._add_on_increments if kernel.on_increments else self._add_on_values)(kernel, index)
        self._add_fluxes(operator)

    def add_constraints(self) -> None:
        own, matrix = self.row, self.matrix
        sums = own.rows[:, -1] + 1
        matrix[sums[:, None], np.column_stack([own.at_edges[:-1], own.on_panels[:, [0, -1]]])] = 1
        matrix[sums, own.at_edges[1:]] = -1
        matrix[sums[own.inflows[own.partings] - 1], own.partings] = 1
        rows = np.arange(sums[-1] + 1, len(matrix))
        for side, row in zip(SIDES, rows, strict=False):
            self._add_condition(side, row)
        matrix[rows[2:, None], own.on_panels[own.outflows - 1]] = own.traces[own.outflows - 1, 1]
        matrix[rows[2:, None], own.on_panels[own.outflows]] = -own.traces[own.outflows, 0]
        # A panel with no derivative has no y′ to hand on. What flows into it finds y continuous.
        resting = own.still[own.outflows - 1]
        matrix[rows[2:][resting]] = 0
        matrix[rows[2:][resting], own.on_panels[own.outflows[resting] - 1, -1]] = 1

    def _add_local_terms(self, operator: Operator) -> None:
        column, own = self.column, np.arange(self.panels)
        d2, d1, d0 = (self.integrals.weights(term)[:, None, :] for term in (operator.d2, operator.d1, operator.d0))
        basis = gauss_legendre(self.integrals.count, self.terms)
        derivative = basis @ differentiation(self.terms)
        widths = column.widths[:, None, None]
        on_slope, on_value = (d2 * basis.T) @ derivative / widths + (d1 * basis.T) @ basis, (d0 * basis.T) @ basis
        self.on_panels[own, :, own] = on_slope @ column.slope / widths + on_value @ column.value
        self.weak[own, :, column.at_edges[:-1]] = on_value[:, :, 0]

    def _add_on_increments(self, kernel: Kernel, index: int) -> None:
        column, terms = self.column, self.terms
        blocks = self.integrals.blocks(kernel, index)[:, :, :terms, : terms - 1].swapaxes(1, 2)
        steps = kernel.factor * self.integrals.steps(kernel)[:, :, :terms].swapaxes(1, 2)
        for rows in batches(self.panels, ROWS):
            seen = slice(rows.stop) if kernel.side == BELOW else slice(rows.start, None)
            self.on_panels[rows, :, seen, :-1] += kernel.factor * blocks[rows, :, seen]
        self.on_panels[..., -1] += steps[:, :, np.arange(self.panels) + column.rightward]
        self.weak[:, :, column.partings] += steps[:, :, column.inflows[column.partings]]
        end, edge = column.component.at(kernel.side), 0 if kernel.side == BELOW else -1
        # A step that is known to be 0 is left out, since its rounding would drown the increments beside it.
        if (outside := end.outside) is not None and (outside != end.limit or kernel.side == ABOVE):
            self.weak[:, :, column.at_edges[edge]] -= kernel.side * steps[:, :, edge]
            self.rhs[self.row.rows] -= kernel.side * outside * steps[:, :, edge]

    def _add_on_values(self, kernel: Kernel, index: int) -> None:
        column, panels, terms = self.column, self.panels, self.terms
        widths = kernel.factor * np.diff(self.integrals.seen_by(kernel, index))
        blocks, value = (
            self.integrals.blocks(kernel, index)[:panels, :, :terms, :terms],
            column.value * widths[:panels, None, None],
        )
        for rows in batches(panels, ROWS):
            seen = slice(rows.stop) if kernel.side == BELOW else slice(rows.start, panels)
            self.on_panels[rows, :, seen] += (blocks[rows, :panels][:, seen] @ value[seen]).swapaxes(1, 2)
        means = (blocks[..., 0] * widths[:, None]).swapaxes(1, 2)
        self.weak[:, :, column.at_edges[:-1]] += means[:, :, :panels]
        self.weak[:, :, column.at_edges[-1]] += means[:, :, panels:].sum(axis=2)

    def _add_fluxes(self, operator: Operator) -> None:
        """Add d2 times the step of y′ at each panel's upwind edge."""
        column, own = self.column, np.arange(self.panels)
        rightward, d2 = column.rightward, sample(operator.d2, column.upwind_points)
        upwind, near = np.where(rightward, own - 1, own + 1), (~rightward).astype(int)
        tests = np.where(rightward[:, None], (-1.0) ** np.arange(self.terms), -1) / column.widths[:, None]
        weighted = (tests * d2[:, None])[:, :, None]
        self.on_panels[own, :, own] += weighted * column.traces[own, near][:, None]
        fed = own[(column.upwind_edges[:, None] != column.inflows).all(axis=1)]
        self.on_panels[fed, :, upwind[fed]] -= weighted[fed] * column.traces[upwind[fed], 1 - near[fed]][:, None]

        # At an inflow edge the unknown is the flux and not y′, so that it still frees one condition where d2 is 0.
        for inflow, edge in enumerate(column.inflows):
            if inflow in column.partings:
                continue
            beside = np.flatnonzero(column.upwind_edges == edge)
            if self.row is column:
                column.flux_units[inflow] = (np.abs(self.weak[beside]).max(axis=(1, 2)) * column.widths[beside]).min()
            largest = max(column.upwind_d2[beside], key=abs)
            share = d2[beside, None] / largest if largest else self.row is column
            self.weak[beside, :, inflow] = -column.flux_units[inflow] * share * tests[beside]

    def _add_condition(self, side: Side, row: int) -> None:
        own, edges, matrix, problem = self.row, self.integrals.edges, self.matrix, self.integrals.problem
        end = own.component.at(side)
        panel, edge, inflow = (0, 0, 0) if side == BELOW else (self.panels - 1, self.panels, len(own.inflows) - 1)
        is_inflow = edge in own.inflows
        if end.value is None and is_inflow:
            matrix[row, inflow] = 1
            return
        if end.value is None and not own.component.has_derivatives:  # y takes no step at the end
            matrix[row, own.on_panels[panel, -1]] = 1
            return
        a, b, self.rhs[row] = (0.0, 1.0, 0.0) if end.value is None else (end.a, end.b, end.value)
        matrix[row] = own.at_end(side, a, b)
        if side == ABOVE and math.isinf(problem.end) and end.limit is not None:
            # Over a short way a slow power hardly falls, and the closure would magnify the error of that fall.
            before = np.searchsorted(edges, edges[-1] * math.exp(-CLOSURE_WAY * problem.margin)) - 1
            factor, shift = end.closure(np.log(edges[-1:] / edges[before]))
            matrix[row, own.at_edges[before]], self.rhs[row] = -a * factor[0], a * shift[0]
