"""A guard for a premium that steps so low that the surplus tends to sink back to the step.

The surplus may then linger there for an exponentially long time, and an error that is far below atol adds up over all
of it. The solution and its companion can both miss that, so the time itself is solved for.
"""

from dataclasses import dataclass, replace

import numpy as np

from ide_fd.core.controller import Effort
from ide_fd.core.problem import End, Problem
from ide_fd.core.result import Result
from ide_fd.core.solve import Relay, solve_problem
from ide_fd.core.tolerance import Status, Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.risk.chain import Chain

ROUGHLY, BRIEFLY = Tolerance(0.1, 0.1), Effort(work=4e8)  # only the order of magnitude counts
HARMLESS = 100.0  # passages: a discount that ends the lingering within so many leaves it to the usual estimate
LONGEST = 1e10  # passages: over so many, rounding alone adds up to the default rtol


@dataclass(frozen=True)
class _Below:
    level: float
    value: float

    def __call__(self, u: Array) -> Array:
        return np.where(u < self.level, self.value, 0.0)


def solve_untrapped(
    problem: Problem, chain: Chain, tolerance: Tolerance, method: str, discount: float = 0.0, relay: Relay | None = None
) -> Result:
    """Solve a chain's problem with no horizon, with atol divided by the time that the surplus may linger.

    If that time is out of reach, the result claims no digit.
    """
    levels = [level for level in chain.levels if 0 < level - problem.origin < problem.end and _sinks(chain, level)]
    passages, relay = _passages(problem, chain, levels[-1], discount) if levels else 1.0, relay or Relay()
    if passages < LONGEST:
        return relay(problem, Tolerance(tolerance.rtol, tolerance.atol / passages), method)
    result = relay(problem, tolerance, method)
    estimate = result.estimate.plus(Status.ILL_CONDITIONED, LONGEST)
    return replace(result, estimate=replace(estimate, largest_of_grid=max(estimate.largest_of_grid, estimate.size, 1)))


def _sinks(chain: Chain, level: float) -> bool:
    """Whether the typical path falls just above a level, in some class that the chain never leaves."""
    means = (chain.mean(members, level) for members in chain.classes if chain.is_closed(members))
    return any(not mean.income + mean.growth * level > 0 for mean in means)


def _passages(problem: Problem, chain: Chain, level: float, discount: float) -> float:
    """The longest expected time below a level, in passages of the fastest drift from 0 to it; inf if it is unknown."""
    speed = max(abs(layer.c) + abs(layer.a) * level for state in chain.states for layer in state.layers)
    if speed <= HARMLESS * discount * level:
        return 1.0
    source = _Below(level - problem.origin, -speed / level)

    def homogeneous(end: End) -> End:
        return replace(end, value=end.value and 0.0, outside=end.outside and 0.0)

    components = tuple(
        replace(
            own, source=source, source_breaks=problem.breaks, left=homogeneous(own.left), right=homogeneous(own.right)
        )
        for own in problem.components
    )
    result = solve_problem(replace(problem, components=components), ROUGHLY, "volterra", BRIEFLY)
    return np.inf if result.shortfall else max(result.estimate.size, 1.0)
