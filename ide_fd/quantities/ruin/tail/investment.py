"""The constant C of the tail ψ(u) ~ C u^−β, β = γ − 1, that a risky investment makes.

Formula (10) of Promyslov, "Existence of a classical solution to the integro-differential equation arising in the
Cramér–Lundberg non-life insurance model with proportional investment", is an integral over the solution. By the
equation itself, its part below any U is known from ψ at U. That leaves

    C = U^β ψ(U) + (2λ/b²β) ∫ (t^β − U^β) F̄(t)/t dt over t > U + O(1/U),

which holds with diffusion, gains and any premium too, since they only add to the last term. What the jumps' moments
tell of that term is taken out, and the rest is extrapolated away. If a law has an index q < 1, the rest is O(U^−q).
"""

import math

import numpy as np

from ide_fd.core.controller import Effort
from ide_fd.core.curve import Curve
from ide_fd.core.solve import solve_problem
from ide_fd.core.tolerance import Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.quantities.ruin.problem import ruin_problem
from ide_fd.quantities.ruin.tail.tail import DOUBT, Tail, power_tail
from ide_fd.risk.dynamics import Dynamics, Stream
from ide_fd.risk.laws.tails import crossings

RTOL = 1e-6
DEEPEST = 120  # decades of ψ: about as many as the largest dense grid resolves
TERMS = 24
SMALLEST_ON_PANELS = 1e-60  # where the grid fails below this atol, panels take seconds to fail too
EFFORT = Effort(unknowns=3_000)  # a second or two of work
NODES = np.array([1.0, 2, 4, 7, 11, 16, 22, 29, 37])  # of U^−q; spread like squares, they magnify errors little
LAST_LEVEL = 1e-260  # of a survival function; nearer to underflow, some lose their digits


def investment_tail(dynamics: Dynamics) -> Tail:
    exponent, cause = dynamics.gamma - 1, "from the investment"
    problem = ruin_problem(dynamics)
    # With light claims the nodes lie where the series holds, if ψ has fallen by this many decades.
    depth = exponent + 8 + min(exponent, 8)
    while depth <= DEEPEST:
        tolerance = Tolerance(RTOL, RTOL * 10**-depth)
        method = "auto" if problem.is_rough or tolerance.atol > SMALLEST_ON_PANELS else "fd"
        result = solve_problem(problem, tolerance, method, EFFORT)
        log_constant, doubt = _limit(dynamics, result.curve, 10**-depth)
        if doubt <= DOUBT:
            return power_tail(exponent, log_constant, cause)
        if result.estimate.worst > 10:
            return power_tail(exponent, None, cause, "C is not given, as the solver cannot follow ψ far enough")
        depth = min(1.3 * depth + 8, max(DEEPEST, depth + 1))
    return power_tail(exponent, None, cause, "C is not given, as that power sets in too far out to be reached")


def _limit(dynamics: Dynamics, curve: Curve, floor: float) -> tuple[float, float]:
    """log C and an estimate of its error, from the largest capitals at which ψ is above the floor."""
    exponent = dynamics.gamma - 1
    order = min([1.0, *(stream.law.decay.index for stream in dynamics.streams)])
    grid = np.geomspace(1e-150, 1e150, 10_000)  # the unit of money is the user's
    grid = grid[: max(np.append(curve(grid) > floor, False).argmin(), 1)]
    u = grid[-1] * NODES ** (-1 / order)
    ruin = curve(u)
    logs, noise, unseen = np.log(ruin) + exponent * np.log(u), curve.error(u) / ruin, 0.0
    if dynamics.claims:
        large = _LargeClaims(dynamics.claims, dynamics.b)
        whole = np.logaddexp(logs, [large.log_term(exponent, start) for start in u])
        noise, logs = noise * np.exp(logs - whole), whole
        # The nodes cannot see the error that is made in claims far beyond them. It shrinks like (U/t)^q.
        fading = min(order, exponent / 2)
        remote = large.log_term(exponent - fading, u[0]) + fading * math.log(u[0])
        unseen = _length(dynamics, curve, grid) / u[0] * np.exp(remote - logs[0])
        unseen += np.exp(large.log_doubt(exponent) - logs[0])

    # Each partial sum vanishes at infinity, so a poor one cannot move the limit. It only loses to a better one.
    sums = np.cumsum(_log_series(dynamics, u[0])[:, None] * (u[0] / u) ** np.arange(TERMS)[:, None], axis=0)
    estimates, shifted = _extrapolated(NODES, (logs - sums).T), _extrapolated(NODES[1:], (logs - sums).T[1:])
    # Row k extrapolates from the first k + 1 nodes. It is judged by the row before, and by leaving out the first node.
    doubts = np.maximum(np.abs(np.diff(estimates, axis=0)), np.abs(estimates[1:] - shifted))
    # Among so many, some agree by chance, so the next row must agree too.
    doubts = np.maximum(doubts[:-1], doubts[1:]) + np.maximum.accumulate(noise)[1:-1, None]
    doubts = np.nan_to_num(doubts, nan=math.inf)
    return float(estimates[1:].flat[doubts.argmin()]), float(doubts.min() + unseen)


def _log_series(dynamics: Dynamics, unit: float) -> Array:
    """log(u^β ψ/C) in powers of unit/u, from the equation with its jumps expanded in moments, which stop at `unit`."""
    from scipy import special

    exponent, orders = dynamics.gamma - 1, np.arange(TERMS)
    moments = np.zeros(TERMS)  # of the business's losses in a unit of time, each over n! · unit^n
    moments[1:3] = -dynamics.c / unit, (dynamics.sigma / unit) ** 2 / 2
    for stream, sign in ((dynamics.claims, 1), (dynamics.gains, -1)):
        if stream:
            moments[1:] += [sign**n * _moment(stream, n, unit) for n in range(1, TERMS)]
    series, logs = np.eye(TERMS)[0], np.zeros(TERMS)
    for j in range(1, TERMS):
        before = orders[:j]
        terms = series[before] * moments[j - before] * special.poch(exponent + before, j - before)
        series[j] = -2 * terms.sum() / (dynamics.b**2 * j * (exponent + j))
        logs[j] = series[j] - (before * logs[before]) @ series[j - before] / j
    return logs


def _moment(stream: Stream, n: int, unit: float) -> float:
    """rate · E min(X/unit, 1)^n / n!"""
    return stream.rate * stream.law.integral(lambda y: (y / unit) ** (n - 1), 0, unit) / unit / math.factorial(n - 1)


def _length(dynamics: Dynamics, curve: Curve, grid: Array) -> float:
    """A capital over which all that is not the investment, nor one claim, fades. Means stop at the grid's end."""
    turnover = abs(dynamics.c) + sum(grid[-1] * _moment(stream, 1, grid[-1]) for stream in dynamics.streams)
    spread = np.trapezoid(curve(grid), grid) + dynamics.sigma / dynamics.b
    return float(2 * turnover / dynamics.b**2 + dynamics.gamma * spread)


def _extrapolated(x: Array, y: Array) -> Array:
    """The values at 0 of the polynomials through the first 1, 2, … rows of y, by Neville's scheme."""
    values, x = [y[0]], x[:, None]
    for gap in range(1, len(x)):
        y = (x[gap:] * y[:-1] - x[:-gap] * y[1:]) / (x[gap:] - x[:-gap])
        values.append(y[0])
    return np.array(values)


class _LargeClaims:
    """The integral in the formula, by its logarithm. Beyond the `end`, where F̄ underflows, a power continues it."""

    def __init__(self, claims: Stream, b: float) -> None:
        self.law, self.factor = claims.law, 2 * claims.rate / b**2
        # Just past the crossing, so that nothing is left of a last atom.
        self.end = min(float(crossings(self.law.sf, np.array([LAST_LEVEL]))[0]) * (1 + 1e-11), 1e250)
        self.last = self.law.sf(np.array([self.end]))[0]

    def log_term(self, power: float, start: float) -> float:
        if self.end <= start:
            return -math.inf
        unit = max(start, self.end * LAST_LEVEL ** (1 / power))  # so that the weight does not overflow
        top, bottom, index = (self.end / unit) ** power, (start / unit) ** power, self.law.decay.index
        total = self.law.integral(lambda t: ((t / unit) ** power - bottom) / t, start, self.end)
        total += self.last * (top / (index - power) - bottom / index)
        return float(np.log(self.factor / power * total) + power * math.log(unit))

    def log_doubt(self, power: float) -> float:
        """The part beyond the end, times the share of F̄ there that is not a plain power."""
        decay, log_end = self.law.decay, math.log(self.end)
        share = (
            abs(np.exp(math.log(decay.constant) - np.log(self.last) - decay.index * log_end) - 1)
            if decay.constant
            else 1.0
        )
        weight = self.factor / power * min(1.0, share) / min(decay.index - power, 1)
        return float(np.log(weight) + np.log(self.last) + power * log_end)
