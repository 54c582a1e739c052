"""The generator of the surplus, as a problem for the core. Every quantity is this operator with its own data.

    ½(b²u² + σ²) y″ + (au + c) y′ − δy − λ ∫ F̄(u − s) dy(s) + λ₁ ∫ Ḡ(s − u) dy(s),

with the claims' integral over s ≤ u and the gains' over s ≥ u. Written on the increments of y, the jump terms need
only survival functions, so they take atoms and infinite means, and nothing cancels at large u.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ide_fd.core.cuts import TRIAL_CUT, WIDEST_MARGIN
from ide_fd.core.problem import ABOVE, BELOW, Component, End, Kernel, Problem, Side
from ide_fd.numerics.arrays import Array
from ide_fd.risk.dynamics import Dynamics, Stream
from ide_fd.risk.hints import features, kinks, log_width
from ide_fd.risk.laws.base import Law


@dataclass(frozen=True)
class _Survival:
    """A law's survival function, equal to that of an equal law, so that a later solve can keep its quadrature."""

    law: Law

    def __call__(self, lag: Array) -> Array:
        return self.law.sf(lag)


def generator(
    dynamics: Dynamics,
    left: End,
    right: End,
    discount: float = 0.0,
    end: float = math.inf,
    time: float | None = None,
    starts: Sequence[float] = (),
) -> Problem:
    """`starts` are further capitals at which a kink starts, as the steps of a penalty do."""
    streams: list[tuple[Stream | None, Side]] = [(dynamics.claims, BELOW), (dynamics.gains, ABOVE)]
    component = Component(
        d2=dynamics.half_variance if dynamics.has_noise else None,
        d1=dynamics.drift if dynamics.has_drift else None,
        d0=partial(np.full_like, fill_value=-discount) if discount else None,
        kernels=tuple(jump_kernel(stream, side) for stream, side in streams if stream),
        left=left,
        right=right,
    )
    places, strengths = kinks(dynamics, end, time, starts)
    return Problem(
        (component,),
        end=end,
        time=time,
        features=partial(features, dynamics, discount, time),
        cancellation=cancellation(dynamics, discount, end, time),
        margin=margin(dynamics, right.exponent or 1, time),
        kinks=places,
        strengths=strengths,
    )


def at_zero(dynamics: Dynamics, creeping: float, outside: float, discount: float | None, income: float = 0.0) -> End:
    """The condition at u = 0, from what creeping through 0 pays, the value of y below 0, and minus the source at 0.

    The discount is None for a problem in time.
    """
    if dynamics.creeps:
        return End(creeping, outside=outside)
    rate = dynamics.claims.leaving_rate if dynamics.claims else 0.0
    if dynamics.c or dynamics.gains or discount is None or not rate + discount:
        return End(outside=outside)
    # With no premium, a surplus of 0 only waits for the next claim. Just above 0, y leaves that value like a power.
    exponent = dynamics.euler_roots(rate + discount)[1] if dynamics.a > 0 or dynamics.b else None
    return (
        End((rate * outside + income) / (rate + discount), exponent=exponent, outside=outside)
        if exponent
        else End(outside=outside)
    )


def vanishing(dynamics: Dynamics, discount: float = 0.0, time: float | None = None) -> End:
    """The condition y → 0 at infinity, with the slowest power that the investment or the claims allow."""
    exponent = dynamics.claims.law.decay.index if dynamics.claims else math.inf
    if time is None and dynamics.b:
        exponent = min(exponent, -dynamics.euler_roots(discount)[0])
    elif time is None and not dynamics.a and not discount:
        exponent -= 1
    return End(0.0, exponent=exponent if 0 < exponent < math.inf else None, outside=0.0)


def margin(dynamics: Dynamics, exponent: float, time: float | None) -> float:
    """A slow power shows a wrong closure only over a long way. With no investment, its square must fade too."""
    if time and dynamics.b and dynamics.gamma >= 1:  # no front marks how far the volatility carries ruin
        return min(max(dynamics.shrinkage(time, 7) / TRIAL_CUT, 5 if exponent >= 0.5 else 25), WIDEST_MARGIN)
    if exponent >= 0.5:
        return 5
    return 25 if dynamics.is_invested else min(14 / exponent, WIDEST_MARGIN)


def cancellation(dynamics: Dynamics, discount: float, end: float, time: float | None) -> float:
    """One over the loading: y falls at a rate in proportion to the small difference of the premium and the jumps.

    Investment or a discount takes over from the loading where that is below the root of their rate for each jump.
    """
    flow = sum(stream.rate * stream.law.mean for stream in dynamics.streams)
    if time or math.isfinite(end) or not 0 < flow < math.inf:
        return 0.0
    others = (abs(dynamics.a) + dynamics.b**2 + discount) / sum(stream.rate for stream in dynamics.streams)
    falls = dynamics.income > 0 or others > 0  # otherwise ruin is certain, and y tends to a constant
    return 1 / max(abs(dynamics.income) / flow, math.sqrt(others)) if falls else 0.0


def jump_kernel(stream: Stream, side: Side) -> Kernel:
    """The term of the claims, which look below, or of the gains."""
    deciles = stream.law.deciles
    return Kernel(
        side,
        _Survival(stream.law),
        factor=side * stream.rate,
        # Below a thousandth of the lowest decile, sf is so near its value at 0 that four points integrate it.
        finest=1e-3 * deciles.min(),
        on_increments=True,
        sharpness=max(1, 1 / log_width(deciles).min()),
        reach=stream.law.upper,
        breaks=stream.law.breaks,
    )
