"""The choice of reduction, and the estimate of its error."""

import sys
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ide_fd.checks.ode.closed_forms import Exponentials, Step, uninvested_ruin
from ide_fd.checks.ode.density import Distribution
from ide_fd.checks.ode.invested import invested_ruin
from ide_fd.core.curve import Stats
from ide_fd.core.tolerance import Shortfall, Status, Tolerance
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array
from ide_fd.risk.dynamics import Dynamics, Stream

Formula: TypeAlias = Distribution | Exponentials | Step

EPSILON = sys.float_info.epsilon
SAFETY = 3.0  # the second solution may by chance share part of the first one's error
UNDERFLOW = 1e-302  # smaller probabilities are sums of terms that have lost digits


@dataclass(frozen=True)
class OdeCurve:
    """ψ on [0, inf), from an ODE reduction."""

    formula: Formula
    knots: Array
    relative_errors: Array  # each holds up to its knot
    tail_constant: float | None  # the limit of u^(γ−1) ψ(u) if b > 0; inf or 0 if a float cannot hold it
    shortfall: Shortfall | None = None
    stats = Stats()

    def __call__(self, u: Array, /) -> Array:
        with np.errstate(all="ignore"):
            return self.formula(np.asarray(u, float))

    def derivative(self, u: Array, /) -> Array:
        with np.errstate(all="ignore"):
            return self.formula.derivative(np.asarray(u, float))

    def error(self, u: Array, /) -> Array:
        """Includes what a rounding of u or of −c/a can do, which is much beside a cusp at the safe level."""
        with np.errstate(all="ignore"):
            moved = abs(self(u * (1 - 2 * EPSILON)) - self(u * (1 + 2 * EPSILON)))
            return np.asarray(self.error_at_exact(u) + moved)

    def error_at_exact(self, u: Array) -> Array:
        """The error, give or take the rounding of u."""
        ruin = self(u)
        measured = self.relative_errors[np.searchsorted(self.knots[:-1], u)]
        # Large logarithms are added on the way. The factors are about twice the worst seen on random models.
        rounding = EPSILON * (1000 - 24 * np.log(np.maximum(ruin, UNDERFLOW)))
        return np.asarray((measured + rounding) * ruin + UNDERFLOW)


def not_covered(dynamics: Dynamics, horizon: float | None = None) -> str | None:
    """Why the model has no ODE reduction here, or None if it has one."""
    if horizon is not None:
        return "it has no finite horizon"
    for name, stream in (("claims", dynamics.claims), ("gains", dynamics.gains)):
        if stream and not stream.law.is_exponential:
            return f"the {name} are not plain exponential amounts, with no mixture, shift or layer"
    if dynamics.sigma > 0 and (dynamics.a or dynamics.b):
        return "the model has diffusion together with investment"
    return None


def ode_ruin(dynamics: Dynamics, tolerance: Tolerance) -> OdeCurve:
    """ψ for a covered model whose ruin is neither certain nor impossible.

    It is always computed to round-off, and the tolerance only decides on the shortfall. The error is measured against
    a second solution, with other steps, another unit of money and parameters that are moved by their rounding.
    """
    with np.errstate(all="ignore"):
        try:
            formula = _solve(dynamics, stretch=1.0, stages=20)
            second = _solve(_nudged(dynamics), stretch=1 + 1e-7, stages=17)
        except (ArithmeticError, ValueError) as error:
            raise ModelError(
                f"the scales of this model lie too far apart for the ODE reduction ({error}): "
                'set its negligible terms to 0, or use method="auto"'
            ) from None
        knots = formula.knots
        ruin = formula(knots)
        differences = np.where(ruin > UNDERFLOW, abs(second(knots) / ruin - 1), 0)
        constant = formula.tail_constant if isinstance(formula, Distribution) and dynamics.b > 0 else None
        # The running maximum bridges the points at which the two solutions happen to cross.
        curve = OdeCurve(formula, knots, SAFETY * np.maximum.accumulate(differences), constant)
        return replace(curve, shortfall=_shortfall(curve, tolerance))


def _solve(dynamics: Dynamics, stretch: float, stages: int) -> Formula:
    if dynamics.a == 0:
        return uninvested_ruin(dynamics)
    if dynamics.safe_level and not dynamics.streams:
        return Step(dynamics.safe_level)
    # The logarithm of the capital has most digits near the unit, and needs them where the drift changes sign.
    unit = -dynamics.c / dynamics.a if dynamics.c < 0 < dynamics.b else dynamics.streams[0].law.mean
    return invested_ruin(dynamics, stretch * unit, stages)


def _nudged(dynamics: Dynamics) -> Dynamics:
    """The model made safer by a few roundings, which shows how far it magnifies them, as a tiny loading does."""

    def scaled(stream: Stream | None, factor: float) -> Stream | None:
        return stream and replace(stream, rate=stream.rate * factor)

    less, more = 1 - 2 * EPSILON, 1 + 2 * EPSILON
    return replace(
        dynamics, b=dynamics.b * less, claims=scaled(dynamics.claims, less), gains=scaled(dynamics.gains, more)
    )


def _shortfall(curve: OdeCurve, tolerance: Tolerance) -> Shortfall | None:
    # Just past a knot, ψ is still at its largest and the next knot's relative error already holds.
    u = np.concatenate([curve.knots, np.nextafter(curve.knots, np.inf), [sys.float_info.max]])
    errors = curve.error_at_exact(u)
    used = errors / tolerance.allowed(curve(u))
    worst = int(np.argmax(used))
    if used[worst] <= 1:
        return None
    return Shortfall(Status.ROUND_OFF, tolerance, float(used[worst]), float(u[worst]), float(errors.max()))
