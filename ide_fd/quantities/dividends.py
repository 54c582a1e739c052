"""The value of the dividends under a barrier strategy."""

import math
from dataclasses import dataclass

import numpy as np

from ide_fd.core.curve import Constant, Curve, Stats
from ide_fd.core.problem import End
from ide_fd.core.solution import Names, Solution
from ide_fd.core.tolerance import Shortfall, Status, Tolerance, warn_of
from ide_fd.errors import ModelError, number
from ide_fd.numerics.arrays import Array
from ide_fd.output.plots import CAPITAL
from ide_fd.quantities.by_regime import by_regime, with_regimes
from ide_fd.quantities.traps import solve_untrapped
from ide_fd.risk.chain import Chain
from ide_fd.risk.coupled import all_at_zero, coupled, with_sources
from ide_fd.risk.dynamics import Stream
from ide_fd.risk.long_run import safe_capitals
from ide_fd.risk.regimes import Model, any_model
from ide_fd.risk.state import State

PAST_ATOM = 1e-11  # of the barrier: ten times what the core takes for the rounding of a kink
NAMES = Names("Value of the dividends", ("capital", "value"), (CAPITAL, "expected present value of the dividends"))


def dividends(model: Model, barrier: float, discount: float, rtol: float = 1e-6, atol: float = 1e-10) -> Solution:
    """V(u), the expected present value of all that is paid out above a barrier B until ruin.

    On [0, B] it solves generator V − δV + λ₁ E (gain − (B − u))⁺ = 0, with V = 0 below 0, and V′(B) = 1 if the surplus
    can reach B without a jump. Capital above B is paid at once. The tolerance is that of `solve`. With `Regimes`,
    `solution["name"]` is V from that regime.

    barrier: B, above 0.
    discount: δ, the force of interest.

    >>> from scipy import stats
    >>> import ide_fd
    >>> model = ide_fd.RiskModel(premium=1.5, claims=ide_fd.Jumps(1, stats.expon()))
    >>> round(ide_fd.dividends(model, barrier=10, discount=0.03)(5), 4)
    12.2606
    """
    chain, tolerance = any_model(model).chain.in_time(), Tolerance(rtol, atol)
    barrier, discount = number("barrier", barrier, above=0), number("discount", discount, at_least=0)
    if any(state.top.gains and math.isinf(state.top.gains.law.mean) for state in chain.states):
        raise ModelError("the gains have no finite mean, so neither have the dividends: put a limit on the gains")
    pays = np.array([bool(state.top.gains) or _reaches(state, barrier) for state in chain.states])
    is_safe = safe_capitals(chain) <= barrier
    if not discount and any(chain.is_closed(own) and (pays & is_safe)[own].any() for own in chain.classes):
        raise ModelError("ruin is impossible at the barrier, so the dividends never end: give a positive discount")

    # With neither gains nor a way to reach the barrier, now or in a later state, nothing is ever paid.
    paying = chain.among(chain.leads_to @ pays)
    nothing: list[Curve] = [Constant(0.0)] * len(chain.starts)
    below, bias = _below_barrier(paying, barrier, discount, tolerance) if paying.states else (nothing, 0.0)
    curves = [_PaidAbove(curve, barrier, bias, tolerance) for curve in below]
    warn_of(next(filter(None, (curve.shortfall for curve in curves)), None), "the value of the dividends")
    return with_regimes(Solution(curves[0], tolerance, _names=NAMES, _shown_until=barrier), chain.names, curves)


def _reaches(state: State, barrier: float) -> bool:
    """Whether the surplus can push against the barrier without a jump."""
    return state.top.has_noise or state.drift_at(barrier) > 0


def _below_barrier(chain: Chain, barrier: float, discount: float, tolerance: Tolerance) -> tuple[list[Curve], float]:
    """V from each regime up to the barrier, and its relative bias."""
    bias = max(_bias(chain, i, barrier, discount) for i in range(len(chain.states)))
    end, zeros = barrier * (1 + PAST_ATOM) if bias else barrier, np.zeros(len(chain.states))
    rights = [End(1.0, a=0, b=1) if _reaches(state, barrier) else End() for state in chain.states]
    problem = coupled(chain, all_at_zero(chain, zeros, zeros, discount), rights, discount, end)
    gains = {i: state.top.gains for i, state in enumerate(chain.states) if state.top.gains}
    sources = {i: (_Overshoot(own, barrier), barrier - own.law.breaks) for i, own in gains.items()}
    # Only the panels keep the digits of a condition on V′.
    return by_regime(
        solve_untrapped(with_sources(problem, sources), chain, tolerance, "volterra", discount), chain
    ), bias


def _bias(chain: Chain, i: int, barrier: float, discount: float) -> float:
    """What it costs, relative to V, to solve for a barrier just past the true one; 0 if a state has no need of that.

    A claim of just the barrier's size ruins below it but not at it, so V′ = 1 holds only past that kink. So it does
    past a step of the premium at the barrier.
    """
    state = chain.states[i]
    top, drift = state.top, state.drift_at(barrier)
    atoms = top.claims.law.atoms[0] if top.claims else np.empty(0)
    if (barrier in state.levels and not top.has_noise) or (
        drift > 0 and np.isclose(atoms, barrier, rtol=PAST_ATOM / 2, atol=0).any()
    ):
        rate = sum(stream.rate for stream in top.streams) + discount + abs(top.a) - chain.rates[i, i]
        return PAST_ATOM * (float(barrier * rate / drift) if drift > 0 else 1)
    if top.claims and atoms.size and drift == 0 and not top.has_noise:  # with no drift, so do sums of claims
        return PAST_ATOM * max(1, barrier / top.claims.law.mean)
    return 0.0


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
