"""The value of the dividends under a barrier strategy."""

import math
from dataclasses import dataclass

import numpy as np

from ide_fd.core.curve import Constant, Curve, Stats
from ide_fd.core.problem import End
from ide_fd.core.solution import Names, Solution
from ide_fd.core.solve import solve_problem
from ide_fd.core.tolerance import Shortfall, Status, Tolerance, warn_of
from ide_fd.errors import ModelError, number
from ide_fd.numerics.arrays import Array
from ide_fd.output.plots import CAPITAL
from ide_fd.quantities.ruin.problem import safe_capital
from ide_fd.risk.dynamics import Dynamics, Stream
from ide_fd.risk.generator import at_zero, generator
from ide_fd.risk.model import RiskModel, checked

PAST_ATOM = 1e-11  # of the barrier: ten times what the core takes for the rounding of a kink
NAMES = Names("Value of the dividends", ("capital", "value"), (CAPITAL, "expected present value of the dividends"))


def dividends(model: RiskModel, barrier: float, discount: float, rtol: float = 1e-6, atol: float = 1e-10) -> Solution:
    """V(u), the expected present value of all that is paid out above a barrier B until ruin.

    On [0, B] it solves generator V − δV + λ₁ E (gain − (B − u))⁺ = 0, with V = 0 below 0, and V′(B) = 1 if the surplus
    can reach B without a jump. Capital above B is paid at once. The tolerance is that of `solve`.

    barrier: B, above 0.
    discount: δ, the force of interest.

    >>> from scipy import stats
    >>> import ide_fd
    >>> model = ide_fd.RiskModel(premium=1.5, claims=ide_fd.Jumps(1, stats.expon()))
    >>> round(ide_fd.dividends(model, barrier=10, discount=0.03)(5), 4)
    12.2606
    """
    dynamics, tolerance = checked(model).dynamics, Tolerance(rtol, atol)
    barrier, discount = number("barrier", barrier, above=0), number("discount", discount, at_least=0)
    gains, reaches = dynamics.gains, _reaches(dynamics, barrier)
    if gains and math.isinf(gains.law.mean):
        raise ModelError("the gains have no finite mean, so neither have the dividends: put a limit on the gains")
    if not discount and safe_capital(dynamics, None) <= barrier and (gains or reaches):
        raise ModelError("ruin is impossible at the barrier, so the dividends never end: give a positive discount")

    # With neither gains nor a way to reach the barrier, nothing is ever paid.
    below, bias = _below_barrier(dynamics, barrier, discount, tolerance) if gains or reaches else (Constant(0.0), 0.0)
    curve = _PaidAbove(below, barrier, bias, tolerance)
    warn_of(curve.shortfall, "the value of the dividends")
    return Solution(curve, tolerance, _names=NAMES, _shown_until=barrier)


def _reaches(dynamics: Dynamics, barrier: float) -> bool:
    """Whether the surplus can reach the barrier without a jump."""
    return dynamics.has_noise or bool(dynamics.drift(np.array(barrier)) > 0)


def _below_barrier(dynamics: Dynamics, barrier: float, discount: float, tolerance: Tolerance) -> tuple[Curve, float]:
    """V up to the barrier, and its relative bias."""
    gains, drift, reaches = dynamics.gains, float(dynamics.drift(np.array(barrier))), _reaches(dynamics, barrier)
    left = at_zero(dynamics, creeping=0.0, outside=0.0, discount=discount)
    # A claim of just the barrier's size ruins below it but not at it, so V′ = 1 holds only past that kink.
    end, bias, claims = barrier, 0.0, dynamics.claims
    if claims and drift > 0 and np.isclose(claims.law.atoms[0], barrier, rtol=PAST_ATOM / 2, atol=0).any():
        end = barrier * (1 + PAST_ATOM)
        bias = (end - barrier) * (sum(stream.rate for stream in dynamics.streams) + discount + abs(dynamics.a)) / drift
    elif claims and claims.law.atoms[0].size and drift == 0 and not reaches:  # with no drift, so do sums of claims
        end, bias = barrier * (1 + PAST_ATOM), PAST_ATOM * max(1, barrier / claims.law.mean)
    problem = generator(dynamics, left, End(1.0, a=0, b=1) if reaches else End(), discount, end)
    if gains:
        problem = problem.with_terms(source=_Overshoot(gains, barrier), source_breaks=barrier - gains.law.breaks)
    # Only the panels keep the digits of a condition on V′.
    return solve_problem(problem, tolerance, "volterra").curve, bias


@dataclass(frozen=True)
class _Overshoot:
    gains: Stream
    barrier: float

    def __call__(self, u: Array) -> Array:
        return -self.gains.rate * self.gains.law.stop_loss(np.maximum(self.barrier - u, 0))


@dataclass(frozen=True)
class _PaidAbove:
    below: Curve
    barrier: float
    bias: float  # relative, from solving for a barrier just past an atom
    tolerance: Tolerance

    @property
    def shortfall(self) -> Shortfall | None:
        barrier = np.array([self.barrier])
        error = self.error(barrier)[0]
        ratio = error / self.tolerance.allowed(self(barrier))[0]
        if self.below.shortfall or ratio <= 1:
            return self.below.shortfall
        return Shortfall(Status.ROUND_OFF, self.tolerance, ratio, self.barrier, error)

    @property
    def stats(self) -> Stats:
        return self.below.stats

    def __call__(self, u: Array) -> Array:
        return np.asarray(np.maximum(self.below(np.minimum(u, self.barrier)), 0) + np.maximum(u - self.barrier, 0))

    def derivative(self, u: Array) -> Array:
        return np.where(u > self.barrier, 1, self.below.derivative(np.minimum(u, self.barrier)))

    def error(self, u: Array) -> Array:
        u = np.minimum(u, self.barrier)
        return np.asarray(self.below.error(u) + self.bias * self(u))
