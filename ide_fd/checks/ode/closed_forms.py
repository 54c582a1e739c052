"""The models whose ruin probability is elementary."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext

import numpy as np

from ide_fd.numerics.arrays import Array
from ide_fd.risk.dynamics import Dynamics

# A root may lie within 1e-30 of a pole or of 0, and its distance from there still needs 16 digits.
DIGITS = 80


@dataclass(frozen=True)
class Exponentials:
    """ψ(u) = Σ weight · exp(−rate · u), with positive weights and rising rates."""

    weights: Array
    rates: Array

    @property
    def knots(self) -> Array:
        """Capitals, rising, that cover the curve until it underflows."""
        return np.unique(np.append(0, np.geomspace(1e-2, 750, 100)[:, None] / self.rates))

    def __call__(self, u: Array) -> Array:
        return np.asarray(np.minimum(np.exp(-u[..., None] * self.rates) @ self.weights, 1))

    def derivative(self, u: Array) -> Array:
        return np.asarray(-np.exp(-u[..., None] * self.rates) @ (self.weights * self.rates))


@dataclass(frozen=True)
class Step:
    """With nothing random, ruin is certain below the safe level and impossible from it on."""

    level: float

    @property
    def knots(self) -> Array:
        return np.array([0, self.level])

    def __call__(self, u: Array) -> Array:
        return (u < self.level).astype(float)

    def derivative(self, u: Array) -> Array:
        return np.zeros(u.shape)


def uninvested_ruin(dynamics: Dynamics) -> Exponentials:
    """ψ for a = b = 0. The rates are the positive roots R of ½σ²R − c + λm/(1 − mR) − λ₁n/(1 + nR) = 0.

    Claims give one root below 1/m, and a surplus that can creep through 0 gives one more.
    """
    with localcontext(Context(prec=DIGITS)):
        (claims, m), (gains, n) = (
            (Decimal(stream.rate), Decimal(stream.law.mean)) if stream else (Decimal(0), Decimal(0))
            for stream in (dynamics.claims, dynamics.gains)
        )
        c, half_variance = Decimal(dynamics.c), Decimal(dynamics.sigma) ** 2 / 2

        def lundberg(r: Decimal) -> Decimal:
            return half_variance * r - c + claims * m / (1 - m * r) - gains * n / (1 + n * r)

        least, most = Decimal("1e-700"), Decimal("1e700")  # beyond any ratio of floats
        if not claims:
            weights, rates = [Decimal(1)], [_rising_root(lundberg, least, most)]
        else:
            slow = _rising_root(lundberg, least, 1 / m)
            weights, rates = [1 - m * slow], [slow]
            if dynamics.creeps:
                fast = _rising_root(lundberg, 1 / m, most)
                weights = [(1 - m * slow) * fast / (fast - slow), (m * fast - 1) * slow / (fast - slow)]
                rates = [slow, fast]
    return Exponentials(np.array(weights, float), np.clip(np.array(rates, float), 1e-305, 1e308))


def _rising_root(function: Callable[[Decimal], Decimal], low: Decimal, high: Decimal) -> Decimal:
    """Where the function turns from negative to positive, by bisection of the logarithm."""
    while high - low > high.scaleb(10 - DIGITS):
        middle = (low * high).sqrt()
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return low
