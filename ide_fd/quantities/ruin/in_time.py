"""ψ(u, T) on a grid that is laid for the waves which outlast T. Those that it cannot carry count in its error."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ide_fd.core.controller import Effort
from ide_fd.core.problem import Problem
from ide_fd.core.result import Result, Stacked
from ide_fd.core.solve import Relay, solve_problem
from ide_fd.core.tolerance import Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.risk.waves import Waves

EFFORT = Effort(unknowns=3_000, work=1.2e9)  # a few seconds
ROUGHLY, BRIEFLY = 1e3, Effort(unknowns=700, rounds=2)  # for the rate of ruin: times the tolerance, and the effort
LATER = 0.1  # of the horizon: the step of the difference that gives that rate
PER_UNKNOWN, PER_STEP = 1.3, 3.0  # the radians of a wave that a grid and a step in time still carry
SPACING, FIRST_PER_STEP = 1.5, 2.2  # the same for the first grid, whose features count nodes and not unknowns
FINER = 1.6  # times: the first grid of a second try, after a solve that falls short only by the waves
UNSEEN = 0.1  # of the tolerance: a lower wave may be lost


class InTime:
    """A problem in time, with the waves of each kind of motion that it holds."""

    def __init__(self, problem: Problem, waves: Iterable[Waves], tolerance: Tolerance) -> None:
        self.problem, self.waves, self.tolerance = problem, [own for own in waves if own.numbers.size], tolerance

    def solve(self, method: str, relay: Relay) -> Result:
        seen = relay(self._laid_for_waves(1), self.tolerance, method, EFFORT)
        results = [self.counted(seen)]
        if results[0].shortfall and not seen.shortfall and (finer := self._laid_for_waves(FINER)) is not self.problem:
            results.append(self.counted(solve_problem(finer, self.tolerance, method, EFFORT)))
        return min(results, key=lambda result: result.estimate.worst)

    def counted(self, result: Result) -> Result:
        """The result, with what its grid cannot carry in its estimate."""
        if not self.waves:
            return result
        edges, estimate = result.curves[0].edges, result.estimate
        lost = np.max([self._lost(waves, edges, result) for waves in self.waves], axis=0)
        ruin = np.abs(Stacked(result.curves)(edges))
        ratios = lost / self.tolerance.allowed(np.minimum(ruin[:, :-1], ruin[:, 1:]))
        estimate = replace(
            estimate,
            of_grid=estimate.of_grid + ratios,
            largest_of_grid=estimate.largest_of_grid + float(lost.max()),
            off_zeros=estimate.off_zeros + float(ratios.max()),
        )
        return replace(result, estimate=estimate)

    def _lost(self, waves: Waves, edges: Array, result: Result) -> Array:
        """For each component and cell, the highest wave that the grid or the steps in time are too coarse for."""
        spacings = np.diff(edges) * (len(edges) - 1) * len(result.curves) / result.stats.unknowns
        down, up = _ways(waves)
        upstream = (edges[1:] > edges[:-1, None] - down) & (edges[:-1] < edges[1:, None] + up)
        is_lost = waves.numbers * (spacings * upstream).max(axis=1)[:, None] > PER_UNKNOWN
        is_lost |= waves.frequencies * waves.horizon > PER_STEP * result.steps
        return np.asarray((self._heights(waves, edges)[:, :-1] * is_lost).max(axis=-1))

    def _laid_for_waves(self, fineness: float) -> Problem:
        """The problem, with a first grid and first steps that carry the waves that count, if that is affordable."""
        if not self.waves:
            return self.problem
        now, steps = self._rough[0], 0.0
        u = np.geomspace(min(waves.scales.min() for waves in self.waves) / 50, now.curves[0].edges[-1], 1000)
        density, allowed = np.zeros(len(u)), self.tolerance.allowed(Stacked(now.curves)(u))
        for waves in self.waves:
            counts = (self._heights(waves, u) > UNSEEN * allowed[..., None]).any(axis=0)
            shortest, (down, up) = fineness * (waves.numbers * counts).max(axis=1), _ways(waves)
            reaches = (u[:, None] >= u - down) & (u[:, None] <= u + up)
            density = np.maximum(density, (shortest * reaches).max(axis=1) / PER_UNKNOWN)
            steps = max(steps, waves.horizon * (waves.frequencies * counts).max() / FIRST_PER_STEP)
        unknowns = len(now.curves) * density[:-1] @ np.diff(u)
        if unknowns > EFFORT.unknowns or unknowns**2 * steps > EFFORT.work / 2:
            return self.problem
        rows = np.column_stack([u, SPACING / (u * density + 1), np.ones(len(u))])[density > 0]
        return replace(
            self.problem,
            features=np.vstack([self.problem.feature_rows, rows]),
            steps=max(2 * round(steps / 2), self.problem.steps),
        )

    def _heights(self, waves: Waves, u: Array) -> Array:
        """Of each wave in each component, at each capital or at the next, whichever is more."""
        now, later = (Stacked(result.curves)(u) for result in self._rough)
        rate = np.abs(later - now) / (LATER * waves.horizon)
        return np.asarray(waves.heights(u) * np.maximum(rate, np.pad(rate[:, 1:], ((0, 0), (0, 1))))[..., None])

    @cached_property
    def _rough(self) -> tuple[Result, Result]:
        """ψ at the horizon and a little later, on one coarse grid, so that their errors cancel."""
        tolerance, later = self.tolerance.times(ROUGHLY), (1 + LATER) * self.waves[0].horizon
        now = solve_problem(self.problem, tolerance, "volterra", BRIEFLY)
        return now, solve_problem(replace(self.problem, time=later), tolerance, "volterra", Effort(rounds=1), now)


def _ways(waves: Waves) -> tuple[float, float]:
    """From how far below and how far above the drift carries a wave."""
    way = waves.dynamics.c * waves.horizon
    return max(-way, 0), max(way, 0)
