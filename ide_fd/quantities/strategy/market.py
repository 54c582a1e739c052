"""What an investor may choose at each capital, and the choice that is best for a given bend of ψ.

With the amount A in the risky asset, the generator of ψ is that of the bank account alone plus ½v²A² ψ″ + mA ψ′, where
v is the asset's volatility and m its return above the bank's. The best A minimizes that sum (Hipp and Plum, Optimal
investment for insurers, 2000). It depends on ψ only through the bend κ = −ψ″/ψ′, and is m / (v²κ) if that is allowed.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ide_fd.core.tolerance import TINY
from ide_fd.numerics.arrays import Array
from ide_fd.risk.dynamics import Dynamics

LEAST, BETWEEN, MOST = -1, 0, 1  # where an amount lies among those that are allowed
LEAST_EXCESS = 1e-3  # of the variance: it keeps the cap finite for an asset that earns no more than the bank
AT_NOTCH = 1e-13  # of its place: the amount is exactly 0 so far, since the core looks a few roundings inside a panel


@dataclass(frozen=True, eq=False)
class Market:
    """The dynamics with nothing in the risky asset, that asset, and the bounds on its share.

    A notch is an atom of the claims at which ψ bends so sharply that the best amount drops to little or nothing. From
    there, and in place of an infinite bound, the amount is held to `slack` times a cap that the optimum obeys.
    """

    bank: Dynamics
    excess: float
    volatility: float
    low: float
    high: float
    notches: Array = field(default_factory=lambda: np.empty(0))
    bottoms: Array = field(default_factory=lambda: np.empty(0))  # the amount at each notch
    slack: float = 1.05  # above 1, so that the best amount leaves the cap, which is exact at 0 and at a notch

    def held(self, share: float) -> Dynamics:
        """The dynamics with a constant share."""
        return replace(self.bank, a=self.bank.a + share * self.excess, b=abs(share) * self.volatility)

    def half_variance(self, u: Array, amount: Array) -> Array:
        return np.asarray((self.volatility * amount) ** 2 / 2 + self.bank.half_variance(u))

    def drift(self, u: Array, amount: Array) -> Array:
        return np.asarray(self.excess * amount + self.bank.drift(u))

    @property
    def reward(self) -> float:
        """|m|, but not 0."""
        return max(abs(self.excess), LEAST_EXCESS * self.volatility**2)

    @property
    def may_abstain(self) -> bool:
        return self.low <= 0 <= self.high

    @property
    def end(self) -> float:
        """The capital from which the bank account alone rules out ruin, or inf."""
        return (self.bank.safe_level if self.may_abstain and not self.bank.claims else None) or math.inf

    @property
    def power_at_end(self) -> float:
        """d, if ψ falls like (end − u)^d. The HJB equation gives rd − δd/(d − 1) = λ₁, with δ = m²/2v²."""
        rate, gains = self.bank.a, self.bank.gains.leaving_rate if self.bank.gains else 0.0
        delta = (self.excess / self.volatility) ** 2 / 2 if self.share_for(1) else 0.0
        half = (rate + delta + gains) / 2
        return (half + math.sqrt(max(half * half - rate * gains, 0))) / rate

    def share_for(self, slope: float) -> float:
        """The best share where ψ′ falls like u^−slope. For a slope of 1 it is Kelly's, which grows the fastest."""
        kelly = self.excess / self.volatility**2 if self.volatility else self.excess and self.excess * math.inf
        return min(max(kelly / slope if slope < math.inf else 0.0, self.low), self.high)

    def amount_for_diffusion(self, income: float, sigma: float) -> float:
        """The best amount without bounds, interest or jumps. It is the root of a quadratic, and the same everywhere."""
        noise = self.reward * sigma / self.volatility
        root = math.hypot(income, noise)
        return (noise * noise / (root + income) if income > 0 else root - income) / self.reward

    def place(self, u: Array, bend: Array) -> Array:
        """Whether the best amount at each positive capital is the `LEAST` allowed, the `MOST`, or `BETWEEN`."""
        (least, most), curvature = self._allowed(u), self.volatility**2 * bend
        convex = np.where(curvature * least >= self.excess, LEAST, np.where(curvature * most <= self.excess, MOST, 0))
        # Where ψ is not convex, the minimum lies at the bound that is further from the vertex of the parabola.
        return np.where(bend > 0, convex, np.where(curvature * (least + most) / 2 < self.excess, MOST, LEAST))

    def amount(self, u: Array, bend: Array, place: Array) -> Array:
        """The best amounts, given their places."""
        free = self.excess / self.volatility**2 / np.maximum(bend, TINY)
        return np.clip(np.where(place == BETWEEN, free, np.copysign(np.inf, place)), *self._allowed(u))

    def gap(self, u: Array, amount: Array, density: Array, second: Array) -> Array:
        """By how much the generator of ψ with these amounts exceeds its least value, given −ψ′ and ψ″."""
        bend = second / np.maximum(density, TINY)
        best = self.amount(u, bend, self.place(u, bend))
        slope = self.volatility**2 * (amount + best) / 2 * second - self.excess * density
        return np.asarray(np.abs((amount - best) * slope))

    def _allowed(self, u: Array) -> tuple[Array, Array]:
        least, most = self.low * u, self.high * u
        if math.isinf(self.high - self.low):
            at_zero = self.amount_for_diffusion(self.bank.c, self.bank.sigma)  # there the jumps play no part
            cap = self._cap(np.zeros(1), np.array(at_zero), u)
            least = least if math.isfinite(self.low) else np.minimum(most, 0) - cap
            most = most if math.isfinite(self.high) else np.maximum(least, 0) + cap
        if self.notches.size:
            last = np.maximum(np.searchsorted(self.notches, u, "right") - 1, 0)
            cap = np.where(u < self.notches[0], np.inf, self._cap(self.notches[last], self.bottoms[last], u))
            least, most = np.maximum(least, -cap), np.minimum(most, cap)
        return least, most

    def _cap(self, start: Array, amount: Array, u: Array) -> Array:
        """How high the optimum can be at u, if it has this amount at a lower capital.

        With claims alone, the derivative of the HJB equation gives A′ ≤ 2λ/m + m/v² + 2(c + ru)/(v²A).
        """
        variance, excess, rate = self.volatility**2, self.reward, sum(s.rate for s in self.bank.streams)
        pace = 2 * rate / excess + excess / variance + math.sqrt(2 * abs(self.bank.a) / variance)
        income, way = np.maximum(self.bank.drift(start), 0), np.maximum(u - start * (1 + AT_NOTCH), 0)
        return np.asarray(self.slack * (np.sqrt(amount**2 + 4 * income * way / variance) + pace * way))
