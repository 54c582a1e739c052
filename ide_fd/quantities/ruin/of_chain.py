"""The probability of ruin of any model as a problem for the core: a component for each state that is in doubt.

Far out, ψᵢ nears the chance pᵢ that the chain ends in a class where ruin is certain. The unknowns are ψᵢ − pᵢ, which
solve the same equations and vanish at infinity. Where ruin is certain or impossible they are 0, and are left out.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ide_fd.core.curve import Constant, Curve
from ide_fd.core.problem import BELOW, End, Problem
from ide_fd.core.result import Result
from ide_fd.numerics.arrays import Array
from ide_fd.quantities.by_regime import by_regime
from ide_fd.quantities.ruin.bounds import bounded
from ide_fd.quantities.ruin.problem import ruin_problem
from ide_fd.risk.balance import balanced
from ide_fd.risk.chain import Chain
from ide_fd.risk.coupled import all_at_zero, all_vanishing, coupled
from ide_fd.risk.long_run import limits, rightmost, safe_capitals, safe_from_regimes


@dataclass(frozen=True, eq=False)
class RuinSystem:
    """The problem, which is None if theory gives all of ψ, and the way from its result to ψ from each regime."""

    problem: Problem | None
    chain: Chain  # on the states that are the problem's components
    constants: Array  # for each regime
    safe: Array  # for each regime, the capital from which ruin is impossible

    @classmethod
    def of(
        cls, chain: Chain, horizon: float | None = None, discount: float = 0.0, penalty: float = 1.0
    ) -> "RuinSystem":
        """The arguments are those of `ruin_problem`."""
        ultimate = horizon is None and not discount
        chain = chain if ultimate else chain.in_time()
        far = limits(chain) if ultimate else np.zeros(len(chain.states))
        safe, safe_from = safe_capitals(chain), safe_from_regimes(chain, horizon)
        in_doubt = (safe > 0) & (far < 1) & (horizon != 0)
        own = chain.among(in_doubt)
        constants = penalty * np.where(own.starts.any(axis=1), chain.starts @ far, np.round(chain.starts @ far))
        if not own.states:
            return cls(None, own, constants, safe_from)
        if len(own.states) == 1 and not (discount or own.rates[0, 0] or own.states[0].top.is_random):
            return cls(None, own, constants + penalty * own.starts[:, 0], safe_from)  # ψ steps from 1 to 0
        if own.plain:
            return cls(ruin_problem(own.plain, horizon, discount, penalty), own, constants, safe_from)

        origin = _ceiling(own) if ultimate and np.isinf(safe).all() else 0.0
        above = replace(own, states=tuple(state.above(origin) for state in own.states))
        below = penalty * (1 - far[in_doubt])
        lefts, end = all_at_zero(above, below, below, None if horizon else discount), float(safe.max())
        rights = all_vanishing(above, discount, horizon) if math.isinf(end) else _at_safety(own, end, discount, horizon)
        problem = replace(coupled(above, lefts, rights, discount, end, horizon), origin=origin)
        return cls(balanced(problem, own) if ultimate else problem, own, constants, safe_from)

    def of_regimes(self, components: Array) -> Array:
        """Values of ψ in a row for each regime, from those in a row for each component."""
        return np.asarray(self.constants[:, None] + self.chain.starts @ components[: len(self.chain.states)])

    def curves(self, result: Result | None) -> list[Curve]:
        """ψ from each regime, for a result of the problem if there is one."""
        if result is None:
            return [
                bounded(Constant(float(value)), safe) for value, safe in zip(self.constants, self.safe, strict=True)
            ]
        origin, outside = (
            result.problem.origin,
            np.array([end.outside for end in result.problem.ends(BELOW)[: len(self.chain.states)]]),
        )
        parts = by_regime(result, self.chain, self.constants), self.safe, self.constants + self.chain.starts @ outside
        return [bounded(curve, safe, origin, below) for curve, safe, below in zip(*parts, strict=True)]


def _ceiling(chain: Chain) -> float:
    """The highest capital that the surplus cannot reach from below, or 0. Below it, ruin is only a matter of time."""
    if any(state.top.gains or state.top.has_noise for state in chain.states):
        return 0.0
    return max((u for u in chain.turns if all(state.drift_below(u) <= 0 for state in chain.states)), default=0.0)


def _at_safety(chain: Chain, safe: float, discount: float, horizon: float | None) -> list[End]:
    """The conditions at the safe capital. ψ comes down to 0 there only in states that carry the surplus up to it."""
    drifts, returns = np.transpose([(state.drift_below(safe), state.top.a) for state in chain.states])
    ends = [End(0.0 if drift > 0 else None, outside=0.0) for drift in drifts]
    resting = (drifts == 0) & (returns > 0)
    if resting.any() and np.all(resting | (drifts > 0)):
        # Interest drives the surplus away from the safe level so slowly that it is likely to be rescued first.
        rescue = np.diag([state.top.gains.leaving_rate if state.top.gains else 0.0 for state in chain.states])
        rates = (chain.rates - rescue - discount * np.eye(len(ends)))[np.ix_(resting, resting)]
        exponent = -rightmost(rates / returns[resting, None])
        if horizon or (exponent > 0 and not (chain.is_closed(resting) and not rescue.any() and not discount)):
            for i in np.flatnonzero(resting):
                ends[i] = End(0.0, exponent=None if horizon else exponent, outside=0.0)
    return ends
