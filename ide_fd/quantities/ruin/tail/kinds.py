"""Which tail a model has: that of the investment, of one large claim, or of many small ones."""

import math
from functools import partial

import numpy as np

from ide_fd.numerics.arrays import Array
from ide_fd.quantities.ruin.tail.investment import investment_tail
from ide_fd.quantities.ruin.tail.lundberg import lundberg_tail
from ide_fd.quantities.ruin.tail.of_chain import chain_tail
from ide_fd.quantities.ruin.tail.tail import Tail, power_log_tail, power_tail, scaled
from ide_fd.risk.dynamics import Dynamics, Stream
from ide_fd.risk.laws.base import Law
from ide_fd.risk.laws.compound import SAME_INDEX
from ide_fd.risk.laws.remainder import Remainder
from ide_fd.risk.long_run import safe_from_regimes
from ide_fd.risk.regimes import Model, certainties

ONE_CLAIM = "from one large claim"


def tail_of(model: Model, horizon: float | None = None, regime: int = 0) -> Tail:
    """The tail of the probability of ruin by the horizon, or of ultimate ruin."""
    chain = model.chain
    if horizon == 0 or not (safe := safe_from_regimes(chain, horizon)[regime]):
        return Tail("impossible", "ψ(u) = 0: ruin is impossible")
    if horizon is None and (reason := certainties(model)[regime]):
        return Tail("certain", f"ψ(u) = 1: {reason}")
    if safe < math.inf:
        return Tail("safe level", f"ψ(u) = 0 from u = {safe:.6g} on")
    with np.errstate(all="ignore"):
        if not (dynamics := chain.plain):
            return chain_tail(chain, regime, horizon)
        if horizon is None and dynamics.b:
            return _risky(dynamics)
        if horizon is None and not dynamics.a:
            heavy = _heavy_claims(dynamics)
            return _integrated(dynamics, heavy) if heavy else lundberg_tail(dynamics)
        return _discounted(dynamics, math.inf if horizon is None else horizon)


def _heavy_claims(dynamics: Dynamics) -> Stream | None:
    return dynamics.claims if dynamics.claims and dynamics.claims.law.decay.rate == 0 else None


def _risky(dynamics: Dynamics) -> Tail:
    """The heavier of u^(1−γ) and the claims' tail. If they are alike, (9) of Promyslov's paper grows like log u."""
    claims, exponent = dynamics.claims, dynamics.gamma - 1
    if not claims or claims.law.decay.index > exponent + SAME_INDEX:
        return investment_tail(dynamics)
    if claims.law.decay.index < exponent - SAME_INDEX:
        return _discounted(dynamics, math.inf)
    cause = "as the claims and the investment have the same power"
    if (constant := claims.law.decay.constant) is None:
        return Tail("heavy", f"ψ(u) falls like u^−{exponent:.6g} times a slowly varying factor, {cause}")
    log_constant = math.log(2 * claims.rate / dynamics.b**2 / exponent) + math.log(constant)
    return power_log_tail(exponent, log_constant, float(claims.law.deciles[:, 1].max()), cause)


def _discounted(dynamics: Dynamics, time: float) -> Tail:
    """One claim exceeds the invested capital: ψ(u) ~ λ ∫ E F̄(u S_t) dt up to the time, for the portfolio's price S."""
    a, b, claims = dynamics.a, dynamics.b, _heavy_claims(dynamics)
    if claims and claims.law.decay.index == 0:
        return Tail("heavy", "ψ(u) falls more slowly than every power, as the claims' tail does")
    if claims and (index := claims.law.decay.index) < math.inf:
        fading = index * (a - b * b * (index + 1) / 2)  # E S_t^−index = e^(−fading · t)
        log_factor = math.log(claims.rate) + _log_annuity(fading, time)
        if (constant := claims.law.decay.constant) is not None:
            return power_tail(index, log_factor + math.log(constant), ONE_CLAIM)
        return _like_claims(claims.law, float(np.exp(log_factor)))
    if b:
        return Tail("heavy", "ψ(u) falls faster than every power, but the investment makes it slower than exponential")
    if claims and not a:
        return _like_claims(claims.law, claims.rate * time)
    if claims:
        end = "∞" if math.isinf(time) else f"{np.exp(a * time):.6g} u"
        limits = f"from u to {end}" if a > 0 else f"from {end} to u"
        text = f"ψ(u) ~ {claims.rate / abs(a):.6g} · ∫ P(claim > y)/y dy {limits}, {ONE_CLAIM}"
        return Tail("heavy", text, _formula=partial(_with_interest, claims, a, time))
    rate = dynamics.claims.law.decay.rate if dynamics.claims else math.inf
    if math.isinf(rate):
        return Tail("light", "ψ(u) falls faster than every exponential")
    # Under a negative return, the capital is at its least when the time ends.
    rate *= math.exp(min(a * time, 0))
    return Tail("light", f"log ψ(u) ~ −{rate:.6g} · u, as the claims' tail sets it; there is no Lundberg exponent")


def _integrated(dynamics: Dynamics, claims: Stream) -> Tail:
    """With no investment, one claim exceeds the capital and the income so far: ψ(u) ~ λ E(claim − u)⁺ / income."""
    decay, factor = claims.law.decay, claims.rate / dynamics.income
    if dynamics.gains and math.isinf(dynamics.income):
        return _against_heavy_gains(claims, dynamics.gains)
    if decay.constant is not None:
        return power_tail(decay.index - 1, math.log(factor / (decay.index - 1)) + math.log(decay.constant), ONE_CLAIM)
    text = f"ψ(u) ~ {factor:.6g} · E(claim − u)⁺, {ONE_CLAIM}; there is no Lundberg exponent"
    return Tail("heavy", text, _formula=partial(scaled, claims.law.stop_loss, factor))


def _against_heavy_gains(claims: Stream, gains: Stream) -> Tail:
    """Gains with no mean add up like a stable process, which spends a time in proportion to x^index below x."""
    down, up = claims.law.decay, gains.law.decay
    if down.constant is None or up.constant is None or up.index > 1 - SAME_INDEX:
        return Tail("heavy", f"ψ(u) falls more slowly than every exponential, {ONE_CLAIM}; the gains have no mean")
    ratio = math.log(claims.rate * down.constant) - math.log(gains.rate * up.constant)
    gammas = math.lgamma(down.index - up.index) - math.lgamma(down.index) - math.lgamma(1 - up.index)
    return power_tail(down.index - up.index, ratio + gammas, ONE_CLAIM)


def _log_annuity(rate: float, time: float) -> float:
    """log ∫ e^(−rate · t) dt up to the time."""
    if rate * time == 0:
        return math.log(time)
    return math.log(-math.expm1(-abs(rate) * time) / abs(rate)) + max(-rate * time, 0)


def _like_claims(law: Law, factor: float) -> Tail:
    text = f"ψ(u) ~ {factor:.6g} · P(claim > u), {ONE_CLAIM}"
    return Tail("heavy", text, _formula=partial(scaled, law.sf, factor))


def _with_interest(claims: Stream, a: float, time: float, u: Array) -> Array:
    """λ ∫ F̄(u e^(at)) dt up to the time, as an integral over log y."""
    beyond = Remainder(lambda x: claims.law.sf(np.exp(x)), np.linspace(-700, 700, 351))
    start = np.log(np.clip(u, 1e-300, 1e300))
    return np.asarray(claims.rate / a * (beyond(start) - beyond(start + a * time)))
