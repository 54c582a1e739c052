"""The generator of the surplus, as a problem for the core. Every quantity is this operator with its own data.

    ½(b²u² + σ²) y″ + (au + c) y′ − δy − λ ∫ F̄(u − s) dy(s) + λ₁ ∫ Ḡ(s − u) dy(s),

with the claims' integral over s ≤ u and the gains' over s ≥ u. Written on the increments of y, the jump terms need
only survival functions, so they take atoms and infinite means, and nothing cancels at large u.
"""

import math
from collections.abc import Sequence

from ide_fd.core.cuts import WIDEST_MARGIN, WITNESS
from ide_fd.core.problem import ABOVE, BELOW, End, Kernel, Problem, Side
from ide_fd.numerics.arrays import Array
from ide_fd.risk.dynamics import Dynamics, Stream
from ide_fd.risk.hints import drift_outward, features, kinks, log_width


class Polynomial:
    """constant + factor · (u − root)^degree. Unlike a lambda, it can be pickled."""

    def __init__(self, constant: float, factor: float = 0.0, degree: int = 0, root: float = 0.0) -> None:
        self.constant, self.factor, self.degree, self.root = constant, factor, degree, root

    def __call__(self, u: Array) -> Array:
        return self.constant + self.factor * (u - self.root) ** self.degree


class JumpRate:
    """A multiple of the rate of jumps larger than the lag."""

    def __init__(self, stream: Stream, sign: int) -> None:
        self.factor, self.law = sign * stream.rate, stream.law

    def __call__(self, lag: Array) -> Array:
        return self.factor * self.law.sf(lag)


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
    a, b, c, sigma = dynamics.a, dynamics.b, dynamics.c, dynamics.sigma
    # Beside the level where the drift vanishes, only the factored form keeps its digits.
    drift = Polynomial(0, a, 1, -c / a) if a * c < 0 else Polynomial(c, a, 1)
    streams: list[tuple[Stream | None, Side]] = [(dynamics.claims, BELOW), (dynamics.gains, ABOVE)]
    places, strengths = kinks(dynamics, end, time, starts)
    return Problem(
        d2=Polynomial(sigma**2 / 2, b**2 / 2, 2) if b or sigma else None,
        d1=drift if a or c else None,
        d0=Polynomial(-discount) if discount else None,
        kernels=tuple(_kernel(stream, side) for stream, side in streams if stream),
        left=left,
        right=right,
        end=end,
        time=time,
        features=features(dynamics, discount, time),
        margin=_margin(dynamics, right.exponent or 1, time),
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
    exponent = euler_roots(dynamics, rate + discount)[1] if dynamics.a > 0 or dynamics.b else None
    return (
        End((rate * outside + income) / (rate + discount), exponent=exponent, outside=outside)
        if exponent
        else End(outside=outside)
    )


def vanishing(dynamics: Dynamics, discount: float = 0.0, time: float | None = None) -> End:
    """The condition y → 0 at infinity, with the slowest power that the investment or the claims allow."""
    exponent = dynamics.claims.law.decay.index if dynamics.claims else math.inf
    if time is None and dynamics.b:
        exponent = min(exponent, -euler_roots(dynamics, discount)[0])
    elif time is None and not dynamics.a and not discount:
        exponent -= 1
    return End(0.0, exponent=exponent if 0 < exponent < math.inf else None, outside=0.0)


def euler_roots(dynamics: Dynamics, rate: float) -> tuple[float, float]:
    """The powers u^μ that the investment alone makes grow at this rate: ½b²μ(μ − 1) + aμ = rate. Smaller first."""
    half_variance = dynamics.b**2 / 2
    growth = dynamics.a - half_variance
    large = -(growth + math.copysign(math.hypot(growth, 2 * math.sqrt(half_variance * rate)), growth)) / 2
    roots = large / half_variance if half_variance else math.copysign(math.inf, large), -rate / large if large else 0.0
    return min(roots), max(roots)


def _margin(dynamics: Dynamics, exponent: float, time: float | None) -> float:
    """A slow power shows a wrong closure only over a long way. With no investment, its square must fade too."""
    if time and dynamics.b and dynamics.gamma >= 1:  # no front marks how far the volatility carries ruin
        return min(max(drift_outward(dynamics, time, 7) / WITNESS, 5 if exponent >= 0.5 else 25), WIDEST_MARGIN)
    if exponent >= 0.5:
        return 5
    return 25 if dynamics.a or dynamics.b else min(14 / exponent, WIDEST_MARGIN)


def _kernel(stream: Stream, side: Side) -> Kernel:
    deciles = stream.law.deciles
    return Kernel(
        side,
        JumpRate(stream, side),
        # Below a thousandth of the lowest decile, sf is so near its value at 0 that four points integrate it.
        finest=1e-3 * deciles.min(),
        on_increments=True,
        sharpness=max(1, 1 / log_width(deciles).min()),
        reach=stream.law.upper,
        breaks=stream.law.breaks,
    )
