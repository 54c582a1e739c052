"""The points at which a residual is taken. None of them is a point of the solver's own rules."""

from dataclasses import dataclass

import numpy as np

from ide_fd.core.problem import Problem
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.rules import gauss, lobatto

INSIDE = 1e-6  # of a cell's width: its outer points lie so far within it, since a term may step at its edge
APPROACH = 100.0 ** -np.arange(1.5, 7)  # shares of a panel: a layer shows at any point that is less than its width away
BESIDE = 1e-12  # of its place: a step is known about so well
MOST_KINKS = 8
NARROW = 1e-3  # the share of its panel that a point beside an edge stands for: about that of Lobatto's outer points
STANDS_OUT = 10.0  # times the residual at the other points of its panel


@dataclass(frozen=True)
class FreshPoints:
    """First those of a rule on each cell, and then those that lead up to the ends and kinks, where a layer may hide.

    A point is a panel and an offset, so that it keeps its place in a very narrow panel.
    """

    edges: Array
    cells: Array
    panel: Array
    offset: Array
    lengths: Array  # that each stands for
    ruled: int  # how many belong to the rule

    @classmethod
    def of(cls, problem: Problem, edges: Array, count: int) -> "FreshPoints":
        """Lobatto's rule sees the edges of a cell. At an end, where a term may be infinite, the rule is Gauss's."""
        cells = np.union1d(edges, problem.survey[problem.survey < edges[-1]])
        low, high, own = cells[:-1, None], cells[1:, None], np.searchsorted(edges, cells[:-1], "right") - 1
        at_end = (low == 0) | (high == problem.end)
        shares, weights = (np.where(at_end, *parts) for parts in zip(gauss(count), lobatto(count), strict=True))
        offset = low - edges[own, None] + (high - low) * shares.clip(INSIDE, 1 - INSIDE)

        kinks = problem.kinks[np.argsort(-problem.strengths, kind="stable")[:MOST_KINKS]]
        is_goal, widths = (edges[:, None] == np.append(kinks, (0, problem.end))).any(axis=1), np.diff(edges)
        is_apart = widths[:, None] * APPROACH > BESIDE * (problem.grain + np.array([edges[:-1], edges[1:]]))[..., None]
        is_right, near, step = np.nonzero(np.array([is_goal[:-1], is_goal[1:]])[..., None] & is_apart)
        distance = widths[near] * APPROACH[step]
        return cls(
            edges,
            cells,
            np.append(np.repeat(own, count), near),
            np.append(offset, np.where(is_right, widths[near] - distance, distance)),
            np.append((high - low) * weights, distance),
            offset.size,
        )

    @property
    def x(self) -> Array:
        return np.asarray(self.edges[self.panel] + self.offset)

    @property
    def shares(self) -> Array:
        """Of their panels."""
        return np.asarray(self.offset / np.diff(self.edges)[self.panel])

    def means(self, values: Array, tests: Array, has_derivatives: bool) -> Array:
        """The mean of some values times each test function, on each panel.

        Without a derivative in its equation, a residual is an error of y however narrow it is.
        """
        weights = self.lengths / np.diff(self.edges)[self.panel]
        if not has_derivatives:
            weights[self.ruled :] = NARROW
        return np.asarray((np.arange(len(self.edges) - 1)[:, None] == self.panel) * (weights * values) @ tests)

    def dividing(self, is_suspect: Array, residual: Array) -> Array:
        """New edges for some panels: they quarter each cell, and lead up to an edge where the residual stands out."""
        chosen = is_suspect[np.searchsorted(self.edges, self.cells[:-1], "right") - 1]
        quarters = self.cells[:-1][chosen, None] + np.diff(self.cells)[chosen, None] * np.arange(4) / 4
        sizes, usual = np.abs(residual).max(axis=0), np.zeros(len(is_suspect))
        np.maximum.at(usual, self.panel[: self.ruled], sizes[: self.ruled])
        points = np.append(quarters, self.x[is_suspect[self.panel] & (sizes > STANDS_OUT * usual[self.panel])])
        return points[points > 0]
