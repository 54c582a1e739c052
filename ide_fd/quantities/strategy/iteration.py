"""Policy iteration: solve for the ψ of a policy, take the policy that is best for that ψ, and repeat.

It is Newton's method for the HJB equation, and every step lowers ψ (Puterman and Brumelle, On the convergence of
policy iteration in stationary dynamic programming, 1979).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ide_fd.core.curve import Stats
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
AHEAD = 3e-3  # of the last change: the error that the next solve may have
ROUGHEST = 3e-4  # the rtol of the first solves, with which ψ″ still has a digit or two
SAFETY = 2.0  # on the loss, which is taken along other paths than it should be
CARRIED = 0.1  # of the policy's worst error ratio, up to 1: two solutions may cross by chance
SETTLED = 0.1  # of the solve's error: once ψ changes less, a better policy is of no use
PATIENCE = 5  # steps in a row that fail to halve the error
MOST_STEPS = 40
MOST_WORK = 1.5e8  # the sum of the squares of the unknowns: five of the core's largest systems


class Step(NamedTuple):
    """A policy with its ψ, and the ψ of the policy before it."""

    policy: Policy
    result: Result
    knots: Array  # across which ψ can be trusted
    earlier: GridCurve | None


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

    @property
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
    result: Result | None = None
    policy, change = first_policy(market), math.inf
    best, least, record, idle, rounds, work = None, math.inf, math.inf, 0, 0, 0.0
    aim = FOR_THE_SOLVE
    for _ in range(MOST_STEPS):
        earlier = result.curve if result else None
        result = solve_problem(policy.problem, _for_solve(tolerance, aim, change), "volterra", start=result)
        step = Step(policy, result, trusted(result.curve, market.end, tolerance), earlier)
        rounds, work = rounds + result.stats.rounds, work + result.stats.unknowns**2

        u = _probes(result.curve.edges)
        change = float(_changes(step, u, tolerance).max())
        of_solve = float(np.max(result.curve.error(u) / tolerance.allowed(result.curve(u))))
        if change + of_solve <= 1:
            if not (found := _assessed(step, tolerance, rounds)).shortfall:
                return policy, found
            aim *= TIGHTENING  # the policy is only as good as the derivatives of ψ
        if change + of_solve <= least:
            best, least = step, change + of_solve
        record, idle = (least, 0) if least < record / 2 else (record, idle + 1)
        is_futile = result.shortfall and change < SETTLED * of_solve > SETTLED
        if is_futile or idle > PATIENCE or work > MOST_WORK or len(step.knots) < 2:
            break
        policy = improved(policy, result.curve, step.knots, tolerance)
    assert best
    return best.policy, _assessed(best, tolerance, rounds)


def _for_solve(tolerance: Tolerance, aim: float, change: float) -> Tolerance:
    """While ψ still changes by much, a rough solve is enough."""
    ease = max(min(AHEAD * change, ROUGHEST / tolerance.at_one), 1)
    return Tolerance(aim * ease * tolerance.rtol, min(math.sqrt(ease) / DEPTH, 0.1) * tolerance.atol)


def _changes(step: Step, u: Array, tolerance: Tolerance) -> Array:
    """How far the step has moved ψ, as a ratio to the tolerance. For the first step that is not known."""
    ruin = step.result.curve(u)
    change = np.abs(ruin - (step.earlier(u) if step.earlier else math.inf))
    return np.asarray(np.nan_to_num(change / tolerance.allowed(ruin), nan=math.inf))


def _assessed(step: Step, tolerance: Tolerance, rounds: int) -> LeastRuin:
    """The policy's error has three parts.

    The loss shows what the policy's own form misses. The last change covers the steps to come if the loss is too low,
    as it is where the best amount is far smaller. Beyond the last knot nothing is chosen, which costs at most ψ there.
    """
    curve, knots = step.result.curve, step.knots
    u, lost = loss(step.policy, step.result, knots) if len(knots) > 1 else (knots, np.zeros(1))
    ruin = curve(u)
    # Where ψ has digits as far as the mesh goes, the core has found it to be a power, which a constant share suits.
    beyond = 0.0 if knots[-1] >= curve.edges[-2] else abs(curve(knots[-1:])[0])
    ratios = np.pad((SAFETY * lost + beyond) / tolerance.allowed(ruin) + _changes(step, u, tolerance), 1, "edge")
    ratios = np.maximum(np.maximum(ratios[:-1], ratios[1:]), CARRIED * min(ratios.max(), 1)) + NEGLIGIBLE
    return LeastRuin(curve, tolerance, u, ratios, Stats(step.result.stats.unknowns, rounds))


def _probes(edges: Array) -> Array:
    """Points just inside each cell at both its ends, since errors are known by the cell."""
    return np.asarray((edges[:-1, None] + np.diff(edges)[:, None] * np.array([1e-6, 0.5, 1 - 1e-6])).ravel())
