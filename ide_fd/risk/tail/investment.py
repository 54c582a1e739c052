"""The constant C of the tail ψ(u) ~ C u^−β, β = γ − 1, that a risky investment makes.

Formula (10) of Promyslov, "Existence of a classical solution to the integro-differential equation arising in the
Cramér–Lundberg non-life insurance model with proportional investment", is an integral over the solution. By the
equation itself, its part below any U is known from ψ at U. That leaves

    C = U^β ψ(U) + (2λ/b²β) ∫ (t^β − U^β) F̄(t)/t dt over t > U + O(1/U),

which holds with diffusion, gains and any premium too, since they only add to the last term. That term is extrapolated
away. Where a law has an index q < 1, and so no mean, it is O(U^−q).
"""

import math

import numpy as np

from ide_fd.core.curve import Array, Curve, Tolerance
from ide_fd.core.solve import solve_problem
from ide_fd.risk.dynamics import Dynamics
from ide_fd.risk.laws.base import Law
from ide_fd.risk.laws.tails import crossings
from ide_fd.risk.ruin import ruin_equation
from ide_fd.risk.tail.tail import DOUBT, Tail, power_tail

RTOL = 1e-7
DEPTHS = (25, 60, 130, 270)  # the decades that ψ is followed down, one solve after another until C settles
NODES = np.array([1.0, 2, 4, 7, 11, 16, 22, 29, 37])  # of U^−q; spread like squares, they magnify errors little
FARTHEST = 1e10  # in U^q over the model's length: there the last term is below the tolerance
LAST_LEVEL = 1e-290  # of a survival function, before it underflows


def investment_tail(dynamics: Dynamics) -> Tail:
    exponent, cause = dynamics.gamma - 1, "from the investment"
    problem = ruin_equation(dynamics).problem
    lengths = problem.features[:, 0]
    for depth in DEPTHS:
        if depth < 1.5 * exponent:  # the nodes alone would span more
            continue
        curve = solve_problem(problem, Tolerance(RTOL, RTOL * 10.0**-depth))[0]
        log_constant, doubt = _limit(dynamics, curve, lengths.min(), lengths.max(), 10.0**-depth)
        if doubt <= DOUBT:
            return power_tail(exponent, log_constant, cause)
        if curve.shortfall:
            return power_tail(exponent, None, cause, "C is not given, as the solver cannot follow ψ far enough")
    return power_tail(exponent, None, cause, "C is not given, as ψ underflows before it settles on that power")


def _limit(dynamics: Dynamics, curve: Curve, shortest: float, longest: float, floor: float) -> tuple[float, float]:
    """log C and an estimate of its error, from the largest capitals at which ψ is above the floor."""
    exponent = dynamics.gamma - 1
    order = min([1.0, *(flow.law.decay.index for flow in dynamics.flows)])
    u = np.geomspace(shortest, min(longest * np.float64(FARTHEST) ** (1 / order), 1e300), 2000)
    last = u[max(np.append(curve(u) > floor, False).argmin() - 1, 0)]
    u = last * NODES ** (-1 / order)
    ruin = curve(u)
    logs = np.log(ruin) + exponent * np.log(u)
    noise, unseen = curve.error(u) / ruin, 0.0
    if claims := dynamics.claims:
        weight = math.log(2 * claims.rate / dynamics.b**2 / exponent)
        whole = np.logaddexp(logs, [weight + _log_excess(claims.law, exponent, start) for start in u])
        noise, logs = noise * np.exp(logs - whole), whole

    # Row k extrapolates from the first k + 1 nodes. It is judged by the row before, and by leaving out the first node.
    estimates, shifted = _extrapolated(NODES, logs), _extrapolated(NODES[1:], logs[1:])
    doubts = np.maximum(np.abs(np.diff(estimates)), np.abs(estimates[1:] - shifted)) + np.maximum.accumulate(noise)[1:]
    best = int(np.nan_to_num(doubts, nan=math.inf).argmin())
    return float(estimates[best + 1]), float(doubts[best] + unseen)


def _extrapolated(x: Array, y: Array) -> Array:
    """The values at 0 of the polynomials through the first 1, 2, … points, by Neville's scheme."""
    values = [y[0]]
    for gap in range(1, len(x)):
        y = (x[gap:] * y[:-1] - x[:-gap] * y[1:]) / (x[gap:] - x[:-gap])
        values.append(y[0])
    return np.array(values)


def _log_excess(law: Law, power: float, start: float) -> float:
    """log ∫ (t^power − start^power) F̄(t)/t dt over t > start."""
    end = min(float(crossings(law.sf, np.array([LAST_LEVEL]))[0]), law.upper)
    if end <= start:
        return -math.inf
    unit = max(start, end * LAST_LEVEL ** (1 / power))  # so that the weight does not overflow
    total = law.integral(lambda t: ((t / unit) ** power - (start / unit) ** power) / t, start, end)
    if (index := law.decay.index) < math.inf:
        total += law.sf(np.array([end]))[0] * (end / unit) ** power / (index - power)
    return float(np.log(total) + power * math.log(unit))
