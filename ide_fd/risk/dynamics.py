"""A model as the equations see it, and what theory says of it before any is solved."""

import math
from dataclasses import dataclass

import numpy as np

from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array
from ide_fd.risk.laws.base import Law

# Terms that differ by less than this share of their size are equal, as far as their rounding lets us tell.
ROUNDING = 1e-15


@dataclass(frozen=True)
class Stream:
    """A compound Poisson stream with a positive rate, whose amounts are not all 0."""

    rate: float
    law: Law

    @property
    def leaving_rate(self) -> float:
        """The rate of the jumps that are not 0."""
        return self.rate * float(self.law.sf(np.zeros(1))[0])


@dataclass(frozen=True)
class Dynamics:
    """dX = (aX + c) dt + bX dW + σ dW′ + gains − claims, with independent Brownian motions W and W′."""

    a: float
    b: float
    c: float
    sigma: float
    claims: Stream | None
    gains: Stream | None
    rounding: float = ROUNDING  # of its numbers

    @property
    def streams(self) -> list[Stream]:
        return [stream for stream in (self.claims, self.gains) if stream]

    def drift(self, u: Array) -> Array:
        """au + c. Beside the level where it vanishes, only the factored form keeps its digits."""
        return self.a * (u + self.c / self.a) if self.a * self.c < 0 else self.a * u + self.c

    def half_variance(self, u: Array) -> Array:
        """½(b²u² + σ²)."""
        return np.asarray(self.b**2 / 2 * u**2 + self.sigma**2 / 2)

    @property
    def has_drift(self) -> bool:
        return bool(self.a or self.c)

    @property
    def has_noise(self) -> bool:
        return bool(self.b or self.sigma)

    @property
    def is_random(self) -> bool:
        return bool(self.streams) or self.has_noise

    @property
    def is_invested(self) -> bool:
        return bool(self.a or self.b)

    @property
    def growth(self) -> float:
        """a − b²/2, the drift of the logarithm of a large surplus."""
        return self.a - self.b**2 / 2

    def shrinkage(self, time: float, deviations: float) -> float:
        """By how many e-folds the portfolio shrinks in this time, give or take so many standard deviations."""
        return deviations * self.b * math.sqrt(time) - self.growth * time

    def euler_roots(self, rate: float) -> tuple[float, float]:
        """The powers u^μ that the investment alone makes grow at this rate: ½b²μ(μ − 1) + aμ = rate. Smaller first."""
        growth, half_variance = self.growth, self.b**2 / 2
        large = -(growth + math.copysign(math.hypot(growth, 2 * math.sqrt(half_variance * rate)), growth)) / 2
        first = large / half_variance if half_variance else math.copysign(math.inf, large)
        second = -rate / large if large else 0.0
        return min(first, second), max(first, second)

    @property
    def rest_level(self) -> float | None:
        """−c/a, if that is a positive capital at which the surplus rests between jumps."""
        return -self.c / self.a if not self.has_noise and self.a * self.c < 0 else None

    @property
    def gamma(self) -> float:
        """γ = 2a/b², for b > 0."""
        return 2 * self.a / self.b / self.b

    @property
    def income(self) -> float:
        """The mean income in a unit of time, without investment; NaN if claims and gains both lack a mean."""
        paid, gained = (stream.rate * stream.law.mean if stream else 0.0 for stream in (self.claims, self.gains))
        income = self.c + gained - paid
        return 0.0 if abs(income) < self.rounding * min(paid + gained, 1e308) else income

    @property
    def ruin_impossible(self) -> bool:
        return not self.claims and self.sigma == 0 and self.c >= 0

    @property
    def creeps(self) -> bool:
        """Whether the surplus can pass 0 without a jump."""
        return self.sigma > 0 or self.c < 0

    @property
    def safe_level(self) -> float | None:
        """−c/a, where riskless interest just pays a negative premium. It is safe only if there are no claims."""
        return self.rest_level if self.a > 0 else None

    def used_up(self, time: float) -> float:
        """The capital that a negative premium takes to 0 in this time, with neither jumps nor noise."""
        return self.c * math.expm1(min(-self.a * time, 700)) / self.a if self.a else -self.c * time

    def no_jump(self, time: float) -> float:
        """The chance that no claim or gain has moved the surplus by this time."""
        return math.exp(-time * sum(stream.leaving_rate for stream in self.streams))

    def front_height(self, time: float) -> float:
        """The step of ψ(u, time) at the capital that is used up by then, if no noise blurs it."""
        return self.no_jump(time) if self.c < 0 and not self.has_noise else 0.0

    def certain_ruin(self) -> str | None:
        """The reason why ultimate ruin is certain from every capital, or None if it is not."""
        return None if self.ruin_impossible else self.no_escape()

    def no_escape(self) -> str | None:
        """The reason why a large surplus always comes back toward 0, or None if it may grow for ever."""
        if self.b > 0:
            if self.gamma > 1 + self.rounding:
                return None
            return (
                f"the volatility outweighs the return: γ = 2a/b² = {self.gamma:.6g} is not above 1, "
                f"for the portfolio's return a = {self.a:.6g} and volatility b = {self.b:.6g}"
            )
        if self.a < 0:
            return f"the portfolio's return a = {self.a:.6g} is negative, so the surplus keeps coming back toward 0"
        if self.a > 0 or self.income > 0:
            return None
        if math.isnan(self.income):
            raise ModelError(
                "claims and gains both lack a mean and nothing is invested, so theory does not say whether ruin "
                "is certain: put a limit on one of them, or add an investment"
            )
        if math.isinf(self.income):
            return "the claims have no finite mean, and nothing is invested"
        return f"the mean income, {self.income:.6g} in a unit of time, is not positive, and nothing is invested"
