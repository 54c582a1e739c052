"""What theory says of a chain before any equation is solved. It judges each closed class as a whole, never one state.

For the criteria see Asmussen and Albrecher, Ruin Probabilities, chapter VII.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from ide_fd.numerics.arrays import Array
from ide_fd.risk.chain import Chain
from ide_fd.risk.state import State

LEAST_EXPONENT = 1e-9  # a smaller root is lost in the rounding of an eigenvalue


def safe_capitals(chain: Chain, horizon: float | None = None) -> Array:
    """For each state, the capital from which ruin is impossible, or inf."""
    safe = np.zeros(len(chain.states))
    for members in chain.classes:
        reached = chain.leads_to[members.argmax()]
        safe[members] = _safe_from(chain.members(members), float(safe[reached].max()))
        if horizon is not None and not any(_can_drop(state) for state in chain.members(reached)):
            safe[members] = np.minimum(safe[members], _used_up(chain.members(reached), horizon))
    return safe


def safe_from_regimes(chain: Chain, horizon: float | None = None) -> Array:
    """`safe_capitals` for each regime."""
    return np.asarray(np.where(chain.starts > 0, safe_capitals(chain, horizon), 0).max(axis=1))


def _can_drop(state: State) -> bool:
    """Whether the surplus can fall faster than its drift."""
    return bool(state.top.claims) or state.top.has_noise


def _safe_from(states: Sequence[State], least: float) -> float:
    """The first capital from `least` on through which the surplus cannot fall in any of these states."""
    if any(state.top.claims or state.top.sigma for state in states):
        return math.inf
    turns = [] if any(state.top.b for state in states) else [turn for state in states for turn in state.turns]
    candidates = [u for u in sorted([least, *turns]) if least <= u < math.inf]
    holds = (u for u in candidates if all(state.drift_at(u) >= 0 and not state.top.b * u for state in states))
    return next(holds, math.inf)


def _used_up(states: Sequence[State], time: float) -> float:
    """The capital that the worst drift of these states takes to 0 in this time."""
    layers = [layer for state in states for layer in state.layers]
    crossings = [(one.c - other.c) / (other.a - one.a) for one, other in combinations(layers, 2) if one.a != other.a]
    edges = sorted({0.0, *(u for u in crossings if u > 0), *(turn for state in states for turn in state.turns)})
    for low, high in pairwise([*edges, math.inf]):
        inside = np.array(min((low + high) / 2, 2 * low + 1))
        worst = min((state.at(low) for state in states), key=lambda layer: float(layer.drift(inside)))
        worst = replace(worst, c=float(worst.drift(np.array(low))))
        reach = low + max(worst.used_up(time), 0)
        if reach <= high or (change := worst.a * (high - low) / worst.c) <= -1:
            break
        time -= (high - low) / -worst.c * (math.log1p(change) / change if change else 1)
    return min(reach, high)


def certain_ruin(chain: Chain) -> list[str | None]:
    """For each regime, the reason why ultimate ruin is certain from every capital, or None if it is not."""
    if chain.plain and not chain.names:
        return [chain.plain.certain_ruin()]
    reasons = _reasons(chain)
    found: list[str | None] = []
    for start in chain.starts:
        reached = chain.leads_to[start > 0].any(axis=0)
        ends = [reason for first, reason in reasons.items() if reached[first]]
        found.append("; and ".join(dict.fromkeys(map(str, ends))) if all(ends) else None)
    return found


def limits(chain: Chain) -> Array:
    """For each state, the limit of ψ as the capital grows: the chance of ending in a class where ruin is certain."""
    reasons, chances = _reasons(chain), np.zeros(len(chain.states))
    for members in chain.classes:
        first = int(members.argmax())
        ends = [bool(reason) for other, reason in reasons.items() if chain.leads_to[first, other]]
        if all(ends) or not any(ends):
            chances[members] = all(ends)
        else:
            chances[members] = np.linalg.solve(-chain.rates[np.ix_(members, members)], chain.rates[members] @ chances)
    return chances


def _reasons(chain: Chain) -> dict[int, str | None]:
    """Why ruin is certain in each closed class, by its first state."""
    return {int(members.argmax()): _reason(chain, members) for members in chain.classes if chain.is_closed(members)}


def _reason(chain: Chain, members: Array) -> str | None:
    states, mean = chain.members(members), chain.mean(members)
    if _safe_from(states, 0.0) < math.inf:
        return None
    if any(state.top.is_invested for state in states) and not mean.is_invested:
        reason: str | None = "the portfolio's returns cancel, so the surplus keeps coming back toward 0"
    else:
        reason = mean.no_escape()
    names = [repr(name) for name, start in zip(chain.names, chain.starts, strict=False) if start[members].any()]
    where = [f"above the last step, at {level:g}"] if (level := max(state.levels[-1] for state in states)) else []
    if names:
        where.append(f"on average over the regimes {', '.join(names)}" if names[1:] else f"in the regime {names[0]}")
    return reason and ", ".join([*where, reason])


def investment_exponent(chain: Chain, members: Array, discount: float = 0.0) -> float:
    """The power u^−β that the investment gives a solution in one class, or inf if the portfolio never shrinks.

    β > 0 is where the rates plus diag(½b²β(β + 1) − aβ) have the rightmost eigenvalue δ. It is 0 if there is no such β.
    """
    from scipy.optimize import brentq

    a, b = np.transpose([(state.top.a, state.top.b) for state in chain.members(members)])
    if not (b.any() or (a < 0).any()):
        return math.inf
    rates = chain.rates[np.ix_(members, members)]

    def excess(beta: float) -> float:
        return rightmost(rates + np.diag(beta * (b * b * (beta + 1) / 2 - a))) - discount

    low = high = 1.0  # the eigenvalue is convex in β, and at most 0 at β = 0
    while excess(high) < 0:
        low, high = high, 4 * high
    while excess(low) >= 0:
        low, high = low / 4, low
        if low < LEAST_EXPONENT:
            return 0.0
    return float(brentq(excess, low, high, xtol=1e-300, rtol=1e-14, disp=False))


def claims_exponent(chain: Chain, members: Array, at_rest: bool) -> float:
    """The power that one large claim gives a solution in one class, or inf. `at_rest`: with no discount or horizon."""
    tops = [state.top for state in chain.members(members)]
    index = min((top.claims.law.decay.index for top in tops if top.claims), default=math.inf)
    # A surplus that grows only linearly is exposed for a time in proportion to its size.
    return index - (at_rest and chain.is_closed(members) and not any(top.is_invested for top in tops))


def rightmost(matrix: Array) -> float:
    """The eigenvalue with the largest real part. It is real if no entry off the diagonal is negative."""
    return float(np.linalg.eigvals(matrix).real.max())
