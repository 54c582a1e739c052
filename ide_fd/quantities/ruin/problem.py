"""The probability of ruin as an equation for the core."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ide_fd.core.curve import Curve
from ide_fd.core.problem import End, Problem
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.coordinates import FLOAT_RANGE
from ide_fd.risk.dynamics import Dynamics
from ide_fd.risk.generator import at_zero, generator, vanishing
from ide_fd.risk.hints import drift_outward


@dataclass(frozen=True)
class RuinEquation:
    """ψ is 1 below `origin` and 0 from `safe` on. In between it solves the problem in x = u − origin."""

    problem: Problem
    origin: float
    safe: float

    def in_capital(self, curve: Curve) -> Curve:
        return curve if self.origin == 0 and math.isinf(self.safe) else _Placed(curve, self.origin, self.safe)


def ruin_equation(
    dynamics: Dynamics, horizon: float | None = None, discount: float = 0.0, penalty: float = 1.0
) -> RuinEquation:
    """generator ψ = discount · ψ, or = ∂ψ/∂T up to a horizon, with ψ = penalty below 0 and ψ → 0 at infinity."""
    origin, ultimate = 0.0, horizon is None and not discount
    if ultimate and dynamics.safe_level and dynamics.claims and not dynamics.gains:
        # Nothing lifts the surplus from below that level, and above it the drift is that of no premium.
        origin, dynamics = dynamics.safe_level, replace(dynamics, c=0.0)

    left = at_zero(dynamics, creeping=penalty, outside=penalty, discount=None if horizon else discount)
    end, right = math.inf, vanishing(dynamics, discount, horizon)
    if horizon and drift_outward(dynamics, horizon, -6.5) > FLOAT_RANGE + 10:
        right = End()  # ψ falls only beyond the largest float
    if dynamics.safe_level and not dynamics.claims:
        leaving = discount + (dynamics.gains.leaving_rate if dynamics.gains else 0)
        end, right = dynamics.safe_level, End(0.0, exponent=None if horizon else leaving / dynamics.a, outside=0.0)
    return RuinEquation(
        generator(dynamics, left, right, discount, end, horizon), origin, safe_capital(dynamics, horizon)
    )


def safe_capital(dynamics: Dynamics, horizon: float | None) -> float:
    """The capital from which ruin is impossible, or inf. Without claims or noise, the worst path has no gains."""
    if dynamics.ruin_impossible:
        return 0.0
    if dynamics.claims or dynamics.b or dynamics.sigma:
        return math.inf
    return (dynamics.safe_level or math.inf) if horizon is None else dynamics.used_up(horizon)


@dataclass(frozen=True)
class _Placed:
    curve: Curve
    origin: float
    safe: float

    @property
    def shortfall(self) -> str | None:
        return self.curve.shortfall

    def __call__(self, u: Array) -> Array:
        return np.where(u >= self.safe, 0, self.curve(self._inside(u)))

    def derivative(self, u: Array) -> Array:
        return np.where((u >= self.safe) | (u < self.origin), 0, self.curve.derivative(self._inside(u)))

    def error(self, u: Array) -> Array:
        return np.where(u >= self.safe, 0, self.curve.error(self._inside(u)))

    def _inside(self, u: Array) -> Array:
        return np.clip(u - self.origin, 0, self.safe)
