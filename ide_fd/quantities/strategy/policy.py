"""A policy: the amount in the risky asset at each capital, and the linear equation of its probability of ruin."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ide_fd.core.problem import End, Problem
from ide_fd.numerics.arrays import Array, Function
from ide_fd.quantities.ruin.problem import ruin_problem
from ide_fd.quantities.strategy.market import LEAST, MOST, Market
from ide_fd.risk.generator import at_zero, generator, vanishing

SCAN = np.linspace(1e-9, 1 - 1e-9, 8)  # shares of each cell at which a switch is looked for
SWITCH = 0.5  # the strength of the kink that ψ has there: enough to draw an edge, and less than a cusp
SECTIONS, NARROWINGS = 100, 6  # so a switch is placed to 1e-13 of its cell


@dataclass(frozen=True, eq=False)
class Policy:
    """The best amounts for a `bend` κ = −ψ″/ψ′, which is smooth between the `knots`."""

    market: Market
    bend: Function
    knots: Array

    def amount(self, u: Array) -> Array:
        breaks, places = self.pieces
        return self.market.amount(u, self.bend(u), places[np.searchsorted(breaks, u, "right")])

    def share(self, u: Array) -> Array:
        return np.where(u < self.market.end, self.amount(u) / u, 0)

    @cached_property
    def pieces(self) -> tuple[Array, Array]:
        """The knots with the switches, at which the amount reaches or leaves a bound, and its place between them."""
        rows = self.knots[:-1, None] + np.diff(self.knots)[:, None] * SCAN
        for _ in range(NARROWINGS + 1):
            changes = np.diff(self._places(rows)) != 0
            rows = np.linspace(rows[:, :-1][changes], rows[:, 1:][changes], SECTIONS + 1, axis=1)
        breaks = np.union1d(self.knots, rows[:, -1])
        inner = (breaks[:-1] + breaks[1:]) / 2
        return breaks, self._places(np.concatenate([[breaks[0] / 2], inner, [np.nextafter(breaks[-1], np.inf)]]))

    @cached_property
    def problem(self) -> Problem:
        """The equation of ψ under this policy."""
        market, (breaks, places) = self.market, self.pieces
        if math.isfinite(market.end):
            problem = ruin_problem(market.bank).with_terms(right=End(0.0, exponent=market.power_at_end, outside=0.0))
        else:
            near, far = (market.held(share) for share in self.share(self.knots[[0, -1]] * [0.5, 2]))
            problem = generator(far, at_zero(near, creeping=1, outside=1, discount=0), vanishing(far))
        leaps = breaks[places[:-1] * places[1:] == LEAST * MOST]
        switches = breaks[places[:-1] != places[1:]]
        kinks, first = np.unique(np.append(problem.kinks, switches), return_index=True)
        strengths = np.append(problem.strengths, np.full(len(switches), SWITCH))[first]
        problem = replace(problem, breaks=np.union1d(leaps, market.notches), kinks=kinks, strengths=strengths)
        return problem.with_terms(d2=self._half_variance, d1=self._drift, coefficient_breaks=breaks)

    def _half_variance(self, u: Array) -> Array:
        return self.market.half_variance(u, self.amount(u))

    def _drift(self, u: Array) -> Array:
        return self.market.drift(u, self.amount(u))

    def _places(self, u: Array) -> Array:
        return self.market.place(u, self.bend(u))
