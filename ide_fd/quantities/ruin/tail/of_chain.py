"""The tail of ψ for regimes, renewal arrivals and a premium that steps: its kind and its exponent.

The slowest among the classes that the chain can reach sets it. Far out only the last step of a premium counts.
"""

import math

import numpy as np

from ide_fd.numerics.arrays import Array
from ide_fd.quantities.ruin.tail.lundberg import LEVELS, Cumulant, rising_root
from ide_fd.quantities.ruin.tail.tail import DOUBT, Tail, exponential_tail, power_tail
from ide_fd.risk.chain import Chain
from ide_fd.risk.dynamics import Dynamics
from ide_fd.risk.laws.compound import SAME_INDEX
from ide_fd.risk.long_run import claims_exponent, investment_exponent, limits, rightmost, safe_capitals

NO_CONSTANT = "the constant is not given for regimes, renewal arrivals or a premium that steps"
NOISE = 2e-15  # of an eigenvalue, as a share of the largest term of its matrix: ten roundings


def chain_tail(chain: Chain, regime: int, horizon: float | None) -> Tail:
    """The tail from a regime in which ruin is possible from every capital, and not certain."""
    start = chain.starts[regime]
    if horizon is None and (limit := float(start @ limits(chain))):
        text = f"ψ(u) → {limit:.6g}, the chance of ending in regimes where ruin is certain"
        return Tail("limit", text, constant=limit)
    chain = chain.among(chain.leads_to[start > 0].any(axis=0) & np.isinf(safe_capitals(chain)))
    tops = [state.top for state in chain.states]
    claims = [top.claims.law.decay for top in tops if top.claims]

    by_claims = np.array([claims_exponent(chain, members, at_rest=horizon is None) for members in chain.classes])
    by_returns = np.array([math.inf if horizon else investment_exponent(chain, members) for members in chain.classes])
    if (exponent := float(min(by_claims.min(), by_returns.min()))) < math.inf:
        return _power(chain, exponent, by_claims < exponent + SAME_INDEX, by_returns < exponent + SAME_INDEX, horizon)
    if any(top.b for top in tops) or any(decay.rate == 0 for decay in claims):
        return Tail("heavy", "ψ(u) falls faster than every power, but more slowly than every exponential")
    if horizon is None and not any(top.is_invested for top in tops):
        first, second = (_lundberg_root(chain, level) for level in LEVELS)
        if first and second and math.isclose(first, second, rel_tol=DOUBT):
            return exponential_tail(first, None, NO_CONSTANT)
    return Tail("light", "ψ(u) falls at least as fast as some exponential; no Lundberg exponent is given")


def _power(chain: Chain, exponent: float, of_claims: Array, of_returns: Array, horizon: float | None) -> Tail:
    """The masks say in which classes the claims, and the investment, give this exponent."""
    classes = [members for members, counts in zip(chain.classes, of_claims, strict=True) if counts]
    tops = [[state.top for state in chain.members(members)] for members in classes]
    if exponent <= 0 or (horizon is None and any(map(_outrun_by_gains, tops))):
        return Tail("heavy", "ψ(u) falls more slowly than every exponential, from one large claim")
    decays = [[top.claims.law.decay for top in own if top.claims] for own in tops]
    is_pure = all(d.constant or d.index > min(e.index for e in own) + SAME_INDEX for own in decays for d in own)
    if is_pure and not of_returns.any():
        return power_tail(exponent, None, "from one large claim", NO_CONSTANT)
    firsts = np.array([members.argmax() for members in chain.classes])
    # An investment that leads to another cause of the same power adds a logarithm to it.
    in_series = chain.leads_to[np.ix_(firsts[of_returns], firsts)] @ (1 * of_claims + of_returns) > 1
    if is_pure and not in_series.any():
        return power_tail(exponent, None, "from the investment", NO_CONSTANT)
    if is_pure and len(firsts) == 1:
        text = f"ψ(u) ~ C · u^−{exponent:.6g} · log u, as the claims and the investment have the same power"
        return Tail("power-log", f"{text}; {NO_CONSTANT}", exponent)
    return Tail("heavy", f"ψ(u) falls like u^−{exponent:.6g} times a slowly varying factor")


def _outrun_by_gains(tops: list[Dynamics]) -> bool:
    """Whether gains, or waits, with no mean carry the surplus up faster than linearly, and nothing else does."""
    return not any(top.is_invested for top in tops) and any(
        top.gains and top.gains.law.mean == math.inf for top in tops
    )


def _lundberg_root(chain: Chain, level: float) -> float | None:
    """The R > 0 at which the generator, applied to e^(−Ru) in each state, has the rightmost eigenvalue 0."""
    cumulants = [Cumulant(state.top, level) for state in chain.states]
    sigma, c = np.transpose([(state.top.sigma, state.top.c) for state in chain.states])

    def terms(r: float) -> Array:
        down, up = np.transpose([cumulant.of_jumps(r) for cumulant in cumulants])[:, :, None] * chain.landings
        return np.array([chain.rates, np.diag(r * r * sigma**2 / 2), np.diag(-r * c), down, up])

    def eigenvalue(r: float) -> float:
        matrix = terms(r).sum(axis=0)
        return rightmost(matrix) / r if np.isfinite(matrix).all() else math.inf

    sizes = [stream.law.deciles.max() for state in chain.states for stream in state.top.streams]
    size = max(sizes, default=0) or float(np.max(sigma**2) / np.abs(c).max() if sigma.any() and c.any() else 1)
    root = rising_root(eigenvalue, 0.25 / size, min(cumulant.rate for cumulant in cumulants))
    if root is None:
        return None
    noise = NOISE * np.abs(terms(root)).max() / root
    is_clear = eigenvalue(root * (1 - DOUBT)) < -noise and noise < eigenvalue(root * (1 + DOUBT)) < math.inf
    return root if is_clear else None
