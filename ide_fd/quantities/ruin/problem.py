"""The probability of ruin as a problem for the core."""

import math
from dataclasses import replace

from ide_fd.core.problem import End, Problem
from ide_fd.numerics.coordinates import FLOAT_RANGE
from ide_fd.risk.dynamics import Dynamics
from ide_fd.risk.generator import at_zero, generator, vanishing


def ruin_problem(
    dynamics: Dynamics, horizon: float | None = None, discount: float = 0.0, penalty: float = 1.0
) -> Problem:
    """generator ψ = discount · ψ, or = ∂ψ/∂T up to a horizon, with ψ = penalty below 0 and ψ → 0 at infinity."""
    origin, ultimate = 0.0, horizon is None and not discount
    if ultimate and dynamics.safe_level and dynamics.claims and not dynamics.gains:
        # Nothing lifts the surplus from below that level, and above it the drift is that of no premium.
        origin, dynamics = dynamics.safe_level, replace(dynamics, c=0.0)

    left = at_zero(dynamics, creeping=penalty, outside=penalty, discount=None if horizon else discount)
    end, right = math.inf, vanishing(dynamics, discount, horizon)
    if horizon and dynamics.shrinkage(horizon, -6.5) > FLOAT_RANGE + 10:
        right = End()  # ψ falls only beyond the largest float
    if dynamics.safe_level and not dynamics.claims:
        leaving = discount + (dynamics.gains.leaving_rate if dynamics.gains else 0)
        end, right = dynamics.safe_level, End(0.0, exponent=None if horizon else leaving / dynamics.a, outside=0.0)
    return replace(generator(dynamics, left, right, discount, end, horizon), origin=origin)


def safe_capital(dynamics: Dynamics, horizon: float | None) -> float:
    """The capital from which ruin is impossible, or inf. Without claims or noise, the worst path has no gains."""
    if dynamics.ruin_impossible:
        return 0.0
    if dynamics.claims or dynamics.has_noise:
        return math.inf
    return (dynamics.safe_level or math.inf) if horizon is None else dynamics.used_up(horizon)
