"""Lundberg's exponent R and Cramér's constant C, for light claims and no investment.

R is the positive root of the rising function

    k(r) = ½σ²r − c + λ ∫ e^(ry) F̄(y) dy − λ₁ ∫ e^(−ry) Ḡ(y) dy,

and the residue at R of the transformed equation gives

    C R k′(R) = ½σ²R + λ ∫ (e^(Ry) − 1) F̄(y) dy + λ₁R ∫ ψ(s) ∫ e^(−Rv) Ḡ(s + v) dv ds.

Without gains the right side is the mean income, as in Cramér's formula.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ide_fd.core.solve import solve_problem
from ide_fd.core.tolerance import Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.quantities.ruin.problem import ruin_problem
from ide_fd.quantities.ruin.tail.tail import DOUBT, Tail, exponential_tail, scaled
from ide_fd.risk.dynamics import Dynamics, Stream
from ide_fd.risk.laws.base import Law
from ide_fd.risk.laws.remainder import Remainder
from ide_fd.risk.laws.tails import crossings

LEVELS = (1e-250, 1e-170)  # of F̄, beyond which it is continued by a formula; a result must not depend on the choice
FARTHEST = 1e100  # times above or below its guess: a root that is not found by then is one of rounding
REACH = 40.0  # e^−40 is below round-off
TOLERANCE = Tolerance(3e-7, 1e-14)


def lundberg_tail(dynamics: Dynamics) -> Tail:
    first, second = (Cumulant(dynamics, level) for level in LEVELS)
    root = first.root()
    other = root if first.end == second.end else second.root()
    if root is None and other is None:
        return _without_root(dynamics, first, second)
    if root is None or other is None or not math.isclose(root, other, rel_tol=DOUBT):
        return Tail("light", "ψ(u) falls exponentially, at a rate that hangs on claims too rare for floats")
    if not dynamics.claims:  # the surplus creeps down through every level, so ψ(u + v) = ψ(u) ψ(v)
        return exponential_tail(root, 1.0)
    if not (dynamics.c or dynamics.sigma) and all(_is_discrete(stream.law) for stream in dynamics.streams):
        return exponential_tail(root, None, "it is a staircase, which need not have a Cramér constant")
    slope = first.slope(root)
    # Beside the claims' own rate, the slope may also hang on the last digits of the root.
    if not math.isclose(slope, second.slope(other * (1 - 1e-14)), rel_tol=DOUBT):
        return exponential_tail(root, None, "Cramér's constant is not given, as it hangs on claims too rare for floats")
    if not dynamics.gains:
        return exponential_tail(root, dynamics.income / (root * slope))
    known = first.without_gains(root)
    overshoot, error = _gains_term(dynamics, dynamics.gains, root)
    if not error <= DOUBT * (known + overshoot):
        return exponential_tail(root, None, "Cramér's constant is not given, as the solver misses its tolerance")
    return exponential_tail(root, (known + overshoot) / (root * slope))


class Cumulant:
    """k(r). Near the claims' own rate of decay ρ, it depends on amounts so large that F̄ underflows.

    So beyond the `end`, where F̄ falls to a level, log F̄ + ρy is continued as a sum of 1, log y, 1/y, … 1/y³.
    """

    def __init__(self, dynamics: Dynamics, level: float) -> None:
        self.dynamics, self.rate, self.end = dynamics, math.inf, math.inf
        if dynamics.claims and math.isinf((law := dynamics.claims.law).upper):
            self.rate, self.end = law.decay.rate, float(crossings(law.sf, np.array([level]))[0])
            if self.rate < math.inf:
                z = np.linspace(0.5, 1, 5)
                logs = np.log(law.sf(self.end * z)) + self.rate * self.end * z
                self.fit = np.linalg.solve(self._basis(z), logs)

    def __call__(self, r: float) -> float:
        dynamics, gains = self.dynamics, self.dynamics.gains
        if not gains:
            return self.without_gains(r) - dynamics.income
        if math.isfinite(dynamics.income):  # this form keeps the digits of a small income
            return self.without_gains(r) - dynamics.income - gains.rate * gains.law.integral(lambda y: np.expm1(-r * y))
        paid = dynamics.claims.rate * dynamics.claims.law.mean if dynamics.claims else 0.0
        return self.without_gains(r) + paid - dynamics.c - gains.rate * gains.law.integral(lambda y: np.exp(-r * y))

    def without_gains(self, r: float) -> float:
        """½σ²r + λ ∫ (e^(ry) − 1) F̄(y) dy."""
        return self.dynamics.sigma**2 * r / 2 + self._claims(lambda y: np.expm1(r * y), r, 0)

    def slope(self, r: float) -> float:
        gains = self.dynamics.gains
        gained = gains.rate * gains.law.integral(lambda y: y * np.exp(-r * y)) if gains else 0.0
        return self.dynamics.sigma**2 / 2 + gained + self._claims(lambda y: y * np.exp(r * y), r, 1)

    def of_jumps(self, r: float) -> tuple[float, float]:
        """λ (E e^(rX) − 1) for the claims X, and λ₁ (E e^(−rY) − 1) for the gains Y."""
        gains = self.dynamics.gains
        gained = gains.rate * gains.law.integral(lambda y: np.exp(-r * y)) if gains else 0.0
        return r * self._claims(lambda y: np.exp(r * y), r, 0), -r * gained

    def root(self) -> float | None:
        dynamics = self.dynamics
        if not dynamics.streams:
            return 2 * dynamics.c / dynamics.sigma**2
        return rising_root(self, 0.25 / max(stream.law.deciles.max() for stream in dynamics.streams), self.rate)

    def _claims(self, weight: Callable[[Array], Array], r: float, degree: int) -> float:
        """λ ∫ weight · F̄, for a weight that is y^degree e^(ry) far out."""
        if not (claims := self.dynamics.claims):
            return 0.0
        total = claims.law.integral(weight, 0, self.end)
        if self.rate < math.inf:
            gap = (self.rate - r) * self.end

            def integrand(x: Array) -> Array:
                z = np.exp(x)
                return np.asarray(np.exp(self._basis(z) @ self.fit - gap * z + (degree + 1) * x))

            if gap < 2 * REACH:
                total += self.end ** (degree + 1) * Remainder(integrand, np.arange(81.0), total_only=True).total
        return claims.rate * total

    @staticmethod
    def _basis(z: Array) -> Array:
        return np.column_stack([np.log(z), np.vander(1 / z, 4)])


def rising_root(function: Callable[[float], float], guess: float, end: float) -> float | None:
    """The root in (0, end] of a function that is negative below it and positive above, or None if it has none."""
    from scipy import optimize

    low = high = min(guess, end / 2)
    while function(high) < 0:
        if high == end or high > FARTHEST * guess:
            return None
        low, high = high, min(4 * high, end)
    while low == high or function(low) > 0:
        if low < guess / FARTHEST:
            return None
        low, high = low / 4, low
    # The arctangent keeps the sign of a value that overflows.
    size = -function(low) or 1.0
    return float(
        optimize.brentq(lambda r: math.atan(function(r) / size), low, high, xtol=1e-300, rtol=1e-15, disp=False)
    )


def _without_root(dynamics: Dynamics, first: Cumulant, second: Cumulant) -> Tail:
    """k is still negative where it ends, as for the inverse Gaussian law. Then one large claim makes the tail."""
    cause = "there is no Lundberg exponent, as the claims' moment generating function ends too low"
    last = first(first.rate)
    if dynamics.gains or not dynamics.claims or not math.isclose(last, second(first.rate), rel_tol=DOUBT):
        return Tail("light", f"log ψ(u) ~ −{first.rate:.6g} · u; {cause}")
    factor = dynamics.claims.rate * dynamics.income / last**2
    formula = partial(scaled, dynamics.claims.law.stop_loss, factor)
    return Tail("light", f"ψ(u) ~ {factor:.6g} · E(claim − u)⁺; {cause}", _formula=formula)


def _is_discrete(law: Law) -> bool:
    return math.isclose(law.atoms[1].sum(), law.sf(np.zeros(1))[0], rel_tol=1e-9)


def _gains_term(dynamics: Dynamics, gains: Stream, root: float) -> tuple[float, float]:
    """λ₁R ∫ ψ(s) ∫ e^(−Rv) Ḡ(s + v) dv ds and its error, by the trapezoidal rule in log s."""
    curve = solve_problem(ruin_problem(dynamics), TOLERANCE).curve
    end, breaks = REACH / root, gains.law.breaks
    # Both factors are continuous, so with steps of 1e-3 even a kink costs only 1e-7.
    s, step = np.exp(np.arange(math.log(1e-10 * min(1 / root, gains.law.deciles.min())), math.log(end), 1e-3)), 1e-3
    edges = np.unique(np.concatenate([s[::1000], breaks[breaks < end], [end, 2 * end]]))
    inner = np.exp(root * s) * Remainder(lambda y: np.exp(-root * y) * gains.law.sf(y), edges)(s)
    weights = gains.rate * root * step * s * inner
    return float(weights @ curve(s)), float(weights @ curve.error(s))
