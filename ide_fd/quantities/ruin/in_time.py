"""ψ(u, T) on a grid that is laid for the waves which outlast T. Those that it cannot carry count in its error."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ide_fd.core.controller import Effort
from ide_fd.core.problem import Problem
from ide_fd.core.result import Result
from ide_fd.core.solve import Relay, solve_problem
from ide_fd.core.tolerance import Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.quantities.ruin.problem import ruin_problem
from ide_fd.risk.dynamics import Dynamics
from ide_fd.risk.waves import Waves

EFFORT = Effort(unknowns=3_000, work=1.2e9)  # a few seconds
ROUGHLY, BRIEFLY = 1e3, Effort(unknowns=700, rounds=2)  # for the rate of ruin: times the tolerance, and the effort
LATER = 0.1  # of the horizon: the step of the difference that gives that rate
PER_UNKNOWN, PER_STEP = 1.3, 3.0  # the radians of a wave that a grid and a step in time still carry
SPACING, FIRST_PER_STEP = 1.5, 2.2  # the same for the first grid, whose features count nodes and not unknowns
FINER = 1.6  # times: the first grid of a second try, after a solve that falls short only by the waves
UNSEEN = 0.1  # of the tolerance: a lower wave may be lost


@dataclass(frozen=True)
class InTime:
    waves: Waves
    tolerance: Tolerance

    @property
    def dynamics(self) -> Dynamics:
        return self.waves.dynamics

    @cached_property
    def problem(self) -> Problem:
        return ruin_problem(self.dynamics, self.waves.horizon)

    def solve(self, method: str, relay: Relay) -> Result:
        seen = relay(self._laid_for_waves(1), self.tolerance, method, EFFORT)
        results = [self.counted(seen)]
        if results[0].shortfall and not seen.shortfall and (finer := self._laid_for_waves(FINER)).steps:
            results.append(self.counted(solve_problem(finer, self.tolerance, method, EFFORT)))
        return min(results, key=lambda result: result.estimate.worst)

    def counted(self, result: Result) -> Result:
        """The result, with what its grid cannot carry in its estimate."""
        if not self.waves.numbers.size:
            return result
        edges, estimate = result.curve.edges, result.estimate
        spacings = np.diff(edges) * (len(edges) - 1) / result.stats.unknowns
        is_lost = self.waves.numbers * self._widest_upstream(edges, spacings)[:, None] > PER_UNKNOWN
        is_lost |= self.waves.frequencies * self.waves.horizon > PER_STEP * result.steps
        lost = (self._heights(edges)[:-1] * is_lost).max(axis=1)
        ruin = np.abs(result.curve(edges))
        allowed = self.tolerance.allowed(np.minimum(ruin[:-1], ruin[1:]))
        largest = estimate.largest_of_grid + float(np.max(lost))
        return replace(
            result, estimate=replace(estimate, of_grid=estimate.of_grid + lost / allowed, largest_of_grid=largest)
        )

    def _laid_for_waves(self, fineness: float) -> Problem:
        """The problem, with a first grid and first steps that carry the waves that count, if that is affordable."""
        if not self.waves.numbers.size:
            return self.problem
        waves, now = self.waves, self._rough[0].curve
        u = np.geomspace(waves.scales.min() / 50, now.edges[-1], 1000)
        counts = self._heights(u) > UNSEEN * self.tolerance.allowed(now(u))[:, None]
        shortest = fineness * (waves.numbers * counts).max(axis=1)
        # A wave comes from as far up as the drift carries it.
        reaches = (u[:, None] >= u - self._way * (self.dynamics.c < 0)) & (
            u[:, None] <= u + self._way * (self.dynamics.c > 0)
        )
        density = (shortest * reaches).max(axis=1) / PER_UNKNOWN
        steps = waves.horizon * (waves.frequencies * counts).max() / FIRST_PER_STEP
        unknowns = density[:-1] @ np.diff(u)
        if unknowns > EFFORT.unknowns or unknowns**2 * steps > EFFORT.work / 2:
            return self.problem
        rows = np.column_stack([u, SPACING / (u * density + 1), np.ones(len(u))])[density > 0]
        return replace(self.problem, features=np.vstack([self.problem.features, rows]), steps=2 * round(steps / 2))

    def _heights(self, u: Array) -> Array:
        """Of each wave in ψ, at each capital or at the next, whichever is more."""
        now, later = (result.curve(u) for result in self._rough)
        rate = np.abs(later - now) / (LATER * self.waves.horizon)
        return np.asarray(self.waves.heights(u) * np.maximum(rate, np.append(rate[1:], 0))[:, None])

    def _widest_upstream(self, edges: Array, spacings: Array) -> Array:
        low, high = edges[:-1] - self._way * (self.dynamics.c < 0), edges[1:] + self._way * (self.dynamics.c > 0)
        return np.asarray((spacings * ((edges[1:] > low[:, None]) & (edges[:-1] < high[:, None]))).max(axis=1))

    @property
    def _way(self) -> float:
        return abs(self.dynamics.c) * self.waves.horizon

    @cached_property
    def _rough(self) -> tuple[Result, Result]:
        """ψ at the horizon and a little later, on one coarse grid, so that their errors cancel."""
        tolerance, later = self.tolerance.times(ROUGHLY), (1 + LATER) * self.waves.horizon
        now = solve_problem(self.problem, tolerance, "volterra", BRIEFLY)
        return now, solve_problem(replace(self.problem, time=later), tolerance, "volterra", Effort(rounds=1), now)
