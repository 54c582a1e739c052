"""Policy iteration: solve for the ψ of a policy, take the policy that is best for that ψ, and repeat.

It is Newton's method for the HJB equation, and every step lowers ψ (Puterman and Brumelle, On the convergence of
policy iteration in stationary dynamic programming, 1979).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ide_fd.core.controller import Effort
from ide_fd.core.curve import Stats
from ide_fd.core.estimate import SLOWEST_FADING
from ide_fd.core.result import GridCurve, Result
from ide_fd.core.solve import solve_problem
from ide_fd.core.tolerance import Shortfall, Status, Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.quantities.strategy.improvement import NEGLIGIBLE, first_policy, improved, trusted
from ide_fd.quantities.strategy.loss import loss
from ide_fd.quantities.strategy.market import Market
from ide_fd.quantities.strategy.policy import Policy

FOR_THE_SOLVE = 0.6  # of rtol; the rest is for the policy
TIGHTENING = 0.3  # of that share, whenever the rest is not enough
DEPTH = 300  # times smaller is the atol of a solve, since the policy needs derivatives where ψ is near atol
TOWARD_ROOT = 8.0  # e-folds of grading toward 0 that the default tolerance needs where ψ′ holds a term in √u
AHEAD = 3e-3  # of the last change: the error that the next solve may have
ROUGHEST = 3e-4  # the rtol of the first solves, with which ψ″ still has a digit or two
SAFETY = 2.0  # on the loss, which is taken along other paths than it should be
CARRIED = 0.1  # of the policy's worst error ratio, up to 1: two solutions may cross by chance
SETTLED = 0.1  # of the tolerance, or of a solve's larger error: once ψ changes less, further steps are of no use
PATIENCE = 8  # steps in a row that fail to halve the change of ψ
MOST_STEPS = 40
MOST_WORK = 2.5e8  # the sum of the squares of the unknowns: eight of the core's largest systems, some 15 seconds


@dataclass(frozen=True)
class Step:
    """A policy with its ψ. Its errors are ratios to the tolerance."""

    policy: Policy
    result: Result
    tolerance: Tolerance
    earlier: GridCurve | None  # the ψ of the policy before
    earlier_change: float

    @cached_property
    def knots(self) -> Array:
        return trusted(self.result.curve, self.policy.market.end, self.tolerance)

    def changes(self, u: Array) -> Array:
        """How far the step has moved ψ. For the first step that is not known."""
        ruin = self.result.curve(u)
        change = np.abs(ruin - (self.earlier(u) if self.earlier else math.inf))
        return np.where(np.isnan(change), math.inf, change / self.tolerance.allowed(ruin))

    @cached_property
    def change(self) -> float:
        return float(self.changes(_probes(self.result.curve.edges)).max())

    @property
    def to_come(self) -> float:
        """How many times this change the later steps may add up to, if they shrink as this one has."""
        fading = self.change / self.earlier_change if self.change < self.earlier_change else 1
        return max(min(fading, SLOWEST_FADING) / (1 - min(fading, SLOWEST_FADING)), 1)

    @cached_property
    def of_solve(self) -> float:
        curve = self.result.curve
        return float(np.max(curve.error(u := _probes(curve.edges)) / self.tolerance.allowed(curve(u))))

    @property
    def worst(self) -> float:
        """The error ratio, but for the loss, which takes a solve of its own."""
        return self.change * self.to_come + self.of_solve


@dataclass(frozen=True)
class LeastRuin:
    """The ψ of a policy, as a `Curve` whose error is its distance from the least ψ of all policies."""

    curve: GridCurve
    tolerance: Tolerance
    edges: Array
    ratios: Array  # of the policy's own error to the tolerance, before, between and after the edges
    stats: Stats

    def __call__(self, u: Array) -> Array:
        return self.curve(u)

    def derivative(self, u: Array) -> Array:
        return self.curve.derivative(u)

    def error(self, u: Array) -> Array:
        ruin = np.abs(self.curve(u))  # no policy gains more than all of it
        lost = self.ratios[np.searchsorted(self.edges, u)] * self.tolerance.allowed(ruin)
        return np.asarray(self.curve.error(u) + np.fmin(lost, ruin))

    @cached_property
    def shortfall(self) -> Shortfall | None:
        u = _probes(np.union1d(self.edges, self.curve.edges))
        errors = self.error(u)
        ratios = np.nan_to_num(errors / self.tolerance.allowed(self.curve(u)), nan=math.inf)
        if ratios.max() <= 1:
            return None
        status = self.curve.shortfall.status if self.curve.shortfall else Status.UNRESOLVED
        return Shortfall(status, self.tolerance, float(ratios.max()), float(u[ratios.argmax()]), float(errors.max()))


def least_ruin(market: Market, tolerance: Tolerance) -> tuple[Policy, LeastRuin]:
    """The first policy that meets the tolerance, or else the best. Ruin must be neither certain nor impossible."""
    best = step = _step(first_policy(market), None, tolerance, aim := FOR_THE_SOLVE)
    record, idle, rounds, work = math.inf, 0, step.result.stats.rounds, 0
    for _ in range(MOST_STEPS):
        is_futile = step.result.shortfall and step.of_solve > max(step.change / SETTLED, 1)
        if is_futile or idle > PATIENCE or work > MOST_WORK or len(step.knots) < 2:
            break
        step = _step(improved(step.policy, step.result.curve, step.knots, tolerance), step, tolerance, aim)
        rounds, work = (
            rounds + step.result.stats.rounds,
            work + step.result.stats.rounds * step.result.stats.unknowns**2,
        )
        if step.worst <= 1:
            if not (found := _assessed(step, rounds)).shortfall:
                return step.policy, found
            # A policy that has settled is only as good as the derivatives of ψ.
            aim *= TIGHTENING if step.change < SETTLED else 1
        best = step if step.of_solve <= best.worst else best  # each policy is better, unless its solve has failed
        record, idle = (step.change, 0) if step.change < record / 2 else (record, idle + 1)
    return best.policy, _assessed(best, rounds)


def _step(policy: Policy, last: Step | None, tolerance: Tolerance, aim: float) -> Step:
    """Solve on the last mesh. While ψ still changes by much, a rough solve is enough."""
    earlier, change = (last.result, last.change) if last else (None, math.inf)
    ease = max(min(AHEAD * change, ROUGHEST / tolerance.at_one), 1)
    own = Tolerance(aim * ease * tolerance.rtol, min(math.sqrt(ease) / DEPTH, 0.1) * tolerance.atol)
    effort = Effort(depth=TOWARD_ROOT) if policy.market.starts_as_root else Effort()
    result = solve_problem(policy.problem, own, "volterra", effort, earlier)
    return Step(policy, result, tolerance, earlier.curve if earlier else None, change)


def _assessed(step: Step, rounds: int) -> LeastRuin:
    """The policy's error has three parts.

    The loss shows what the policy's own form misses. The last change covers the steps to come if the loss is too low,
    as it is where the best amount is far smaller. Beyond the last knot nothing is chosen, which costs at most ψ there.
    """
    curve, knots, tolerance = step.result.curve, step.knots, step.tolerance
    u, lost = loss(step.policy, step.result, knots) if len(knots) > 1 else (knots, np.zeros(1))
    ruin = curve(u)
    # Where ψ has digits as far as the mesh goes, the core has found it to be a power, which a constant share suits.
    beyond = 0.0 if knots[-1] >= curve.edges[-2] else abs(curve(knots[-1:])[0])
    ratios = np.pad((SAFETY * lost + beyond) / tolerance.allowed(ruin) + step.to_come * step.changes(u), 1, "edge")
    ratios = np.maximum(np.maximum(ratios[:-1], ratios[1:]), CARRIED * min(ratios.max(), 1)) + NEGLIGIBLE
    return LeastRuin(curve, tolerance, u, ratios, Stats(step.result.stats.unknowns, rounds))


def _probes(edges: Array) -> Array:
    """Points just inside each cell at both its ends, since errors are known by the cell."""
    return np.asarray((edges[:-1, None] + np.diff(edges)[:, None] * np.array([1e-6, 0.5, 1 - 1e-6])).ravel())
