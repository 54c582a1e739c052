"""ψ at the points of a lattice, exactly, for jumps that are rounded to it.

Between jumps the surplus passes every lattice point on its way. Let Z be the sum of the jumps and A the way of the
drift, both discounted. Then for claims, by the last time that the surplus rises through 0,

    ψ(u, T) = P(Z_T > u + A_T) + Σ P(Z_s = u + A_s) w(T − s),

summed over the times s at which u + A_s is on the lattice, with w(t) = 1 − ψ(0, t) (Seal, Survival Probabilities,
1978). For gains, ψ(u, T) = Σ P(Z_s = A_s − u) w(T − s), which is Kendall's identity if there is no interest. In both
cases u = 0 gives a convolution equation for w. The law of Z is smooth in √s, so a few times stand for all.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ide_fd.core.tolerance import Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.interpolation import Cardinals, Cubics, SplineCardinals
from ide_fd.numerics.series import Circle
from ide_fd.quantities.ruin.lattice.sums import Rounded, large_amount, sums
from ide_fd.risk.dynamics import Dynamics, Stream
from ide_fd.risk.units import common_unit, heavy_atoms

MOST_INTEREST = 2.0  # a · T: beyond it, late jumps shrink to less than a step
MOST_JUMPS = 3_000  # in the horizon; the work grows with their number to the power 1.5
ALIASING = 0.01  # of the tolerance
FFT_ROUNDING = 1e-15
PADDINGS = (2.0, 8.0)
TIMES_PER_ROOT, TIMES_PER_E_FOLD, TIMES_PER_PASS = 1.35, 0.45, 3.0  # measured; they affect only the time


def not_covered(dynamics: Dynamics, horizon: float | None) -> str | None:
    """Why the formulas do not hold for a model, or None if they do."""
    if dynamics.has_noise:
        return "it has volatility or diffusion"
    if len(dynamics.streams) != 1 or not (dynamics.c > 0 if dynamics.claims else dynamics.c < 0):
        return "it needs claims alone with a positive premium, or gains alone with a negative one"
    if horizon is None:
        return "with interest or gains it needs a horizon" if dynamics.a or dynamics.gains else None
    if not 0 <= dynamics.a * horizon <= MOST_INTEREST:
        return f"the interest times the horizon must lie between 0 and {MOST_INTEREST:g}"
    return f"it takes at most {MOST_JUMPS:,} jumps" if dynamics.streams[0].rate * horizon > MOST_JUMPS else None


@dataclass(frozen=True)
class Formulas:
    """They give rising capitals from 0, and ψ there. At a step of ψ they give the mean of both sides."""

    dynamics: Dynamics
    horizon: float | None
    tolerance: Tolerance

    @property
    def stream(self) -> Stream:
        return self.dynamics.streams[0]

    @cached_property
    def unit(self) -> float:
        return common_unit(heavy_atoms(self.stream.law)[0])

    @cached_property
    def drift(self) -> float:
        """A_T, or 0 with no horizon."""
        return float(self._way(np.array(self.horizon or 0)))

    @cached_property
    def round_off(self) -> float:
        return FFT_ROUNDING * math.exp(self._tilt / self._padding)

    def floor(self, ruin: Array) -> Array:
        """The error that no finer lattice lowers: round-off, and what the FFT folds back from larger sums.

        With claims, larger sums belong to larger capitals, where ψ is smaller. With gains it is up to 1 there.
        """
        folded = np.abs(ruin) if self.dynamics.claims else np.ones_like(ruin)
        return np.asarray(self.round_off + 2 * math.exp(-self._tilt) * folded)

    def times(self, span: float, step: float) -> int:
        """How many times stand for all. A finer lattice gets more, so that the companion shows what they miss."""
        if self.horizon is None:
            return 1
        e_folds = -math.log(np.clip(self.tolerance.atol, self.round_off, self.tolerance.at_one / 100))
        jumps = self.stream.leaving_rate * self.horizon
        passed = self.dynamics.a * self.horizon * min(large_amount(self.stream.law), span) / step  # by an atom
        smooth = TIMES_PER_ROOT * math.sqrt(jumps * e_folds) + TIMES_PER_E_FOLD * e_folds
        return round(smooth + TIMES_PER_PASS * math.sqrt(passed) + math.log2(span / step) - 8)

    def circle(self, count: int) -> Circle:
        return Circle(count, self._padding, self._tilt)

    def ultimate(self, step: float, count: int) -> tuple[Array, Array]:
        """By the generating function of the Pollaczek–Khinchine formula, from one step of the drift to the next."""
        circle, per_unit = self.circle(count), self.stream.rate / self.dynamics.c
        tail = circle.values(Rounded(self.stream.law, step, circle.count).tail())
        change = np.expm1(-per_unit * step * circle.one_less_z * tail)
        survival = (1 - per_unit * self.stream.law.mean) * (1 + change) / (circle.one_less_z + change)
        return step * np.arange(circle.count), circle.coefficients(1 / circle.one_less_z - survival)

    def in_time(self, step: float, count: int, fine_step: float) -> tuple[Array, Array]:
        """The capitals are those at which the drift ends on the lattice, since the moving kinks lie there.

        fine_step: that of the lattice for w. It differs only where the drift is shorter than a step.
        """
        assert self.horizon
        claims, horizon, times = bool(self.dynamics.claims), self.horizon, self.times(count * step, step)
        w = self._from_zero(fine_step, times)
        to_go = fine_step * np.arange(int(self.drift / fine_step) + 1)
        s = self._time(np.maximum(self.drift - to_go, 0))
        weights = w(horizon - s) * np.where(to_go > 0, 1, 0.5) * (fine_step / step)
        cardinals = self._cardinals(times, s / horizon)

        circle = self.circle(count)
        total = np.zeros_like(circle.one_less_z)
        for rows, laws in sums(self.stream, self.dynamics.a, step, circle, horizon * cardinals.nodes**2):
            terms = cardinals[rows] * weights
            total += (laws * circle.values(terms if fine_step == step else _shared(to_go / step, terms))).sum(axis=0)
        if claims:
            total += (1 - laws[-1]) * (1 / circle.one_less_z - 0.5) + 0.5
        u = (step * np.arange(circle.count) - self.drift) * (1 if claims else -1)
        order = np.flatnonzero(u > 1e-9 * fine_step)[:: 1 if claims else -1]
        at_zero = 1 - w(np.array([horizon])) if claims else 1
        return np.append(0, u[order]), np.append(at_zero, circle.coefficients(total)[order])

    def _from_zero(self, step: float, times: int) -> Cubics:
        """w, from P(Z_t ≤ A_t) = Σ P(Z_s = A_s) w(t − s) for claims, and 1 = that sum for gains."""
        assert self.horizon
        interval = step / abs(self.dynamics.c)
        t = interval * np.arange(math.ceil(self.horizon / interval) + 3)
        places, ends = self._way(t) / step, self._way(t + interval / 2) / step
        circle = self.circle(math.ceil(ends[-1]) + 1)
        j = np.arange(circle.count)
        s = self._time(np.minimum(j, ends[-1]) * step)
        cardinals = self._cardinals(times, s / s[-1])
        above, returns = np.zeros(len(j)), np.zeros(len(j))
        for rows, laws in sums(self.stream, self.dynamics.a, step, circle, s[-1] * cardinals.nodes**2):
            tails, shares = circle.coefficients((1 - laws) / circle.one_less_z), cardinals[rows]
            above += (shares * tails).sum(axis=0)
            returns -= (shares * np.diff(tails, prepend=1)).sum(axis=0)
        # With interest the times s are uneven, and a convolution needs even ones.
        below = np.interp(places, j, 1 - above - returns / 2) if self.dynamics.claims else np.where(t > 0, 1, 0.5)
        returns = np.diff(np.interp(ends, j + 0.5, np.cumsum(returns)), prepend=0)
        returns[0], circle = 1, self.circle(len(t))
        w = circle.coefficients(circle.values(below) / circle.values(returns))
        return Cubics(t, np.append(1, w[1:]))

    def _cardinals(self, times: int, shares: Array) -> Cardinals:
        """Discounted atoms move too fast for any affordable number of times, and a polynomial would spread that."""
        return (SplineCardinals if self.dynamics.a else Cardinals)(times, np.sqrt(shares))

    def _way(self, t: Array) -> Array:
        a, speed = self.dynamics.a, abs(self.dynamics.c)
        return np.asarray(-speed * np.expm1(-a * t) / a if a else speed * t)

    def _time(self, way: Array) -> Array:
        a, speed = self.dynamics.a, abs(self.dynamics.c)
        return np.asarray(-np.log1p(-a * way / speed) / a if a else way / speed)

    @cached_property
    def _tilt(self) -> float:
        allowed = self.tolerance.at_one if self.dynamics.claims else self.tolerance.atol
        return -math.log(np.clip(ALIASING * allowed, FFT_ROUNDING, 1e-6))

    @cached_property
    def _padding(self) -> float:
        """The least that keeps round-off below a tenth of atol."""
        return float(np.clip(self._tilt / math.log(max(self.tolerance.atol / 10 / FFT_ROUNDING, 2)), *PADDINGS))


def _shared(places: Array, rows: Array) -> Array:
    """Rows of masses at these places, shared between the whole numbers on both sides."""
    left, shares = places.astype(int), places % 1
    return np.array(
        [np.bincount(np.append(left, left + 1), np.append(row - row * shares, row * shares)) for row in rows]
    )
