"""The reductions for a > 0, as Riccati equations that are each integrated in their stable direction.

With g = −ψ′, claims of rate λ and mean m, and gains of rate λ₁ and mean n, the equation is the system

    p g′ + q g = λD − λ₁U,    D′ = g − D/m,    U′ = U/n − g,    p = ½b²u²,    q = au + c,

where D(0) = φ(0) and U is bounded. Ratios of g, D and U vary slowly where these span thousands of decades.
The independent variable is a logarithm, so the singular points lie at its infinities. The integration starts and ends
so near them that the first term of the series there is exact to round-off.
"""

import math
from dataclasses import dataclass

import numpy as np

from ide_fd.checks.ode.density import Branch, Chart, Distribution
from ide_fd.checks.ode.radau import LONGEST_STEP, Piecewise, Slopes, Terms, integrate
from ide_fd.numerics.arrays import Array
from ide_fd.risk.dynamics import Dynamics, Stream

MARGIN = 38.0  # exp(−38) is below round-off


@dataclass(frozen=True)
class ExponentialJumps:
    """Exponential jumps, in units of time 1/a. An absent stream has the rate 0."""

    rate: float
    mean: float

    @classmethod
    def of(cls, stream: Stream | None, a: float, unit: float) -> "ExponentialJumps":
        return cls(stream.rate / a, stream.law.mean / unit) if stream else cls(0.0, 1.0)


def invested_ruin(dynamics: Dynamics, unit: float, stages: int) -> Distribution:
    """ψ for a > 0 and σ = 0, worked out in the given unit of money by Radau steps with so many stages."""
    claims, gains = (ExponentialJumps.of(stream, dynamics.a, unit) for stream in (dynamics.claims, dynamics.gains))
    c = dynamics.c / dynamics.a / unit
    if dynamics.b > 0:
        branch, atom = _Risky(dynamics.gamma, c, claims, gains, stages).branch(Chart(0, unit))
        return Distribution.of([branch], atom)

    level = dynamics.safe_level
    branches, atom = [], 0.0
    if level and gains.rate:
        # Below −c/a the surplus drifts down, and gains take the part that claims have above it.
        mirrored = [ExponentialJumps(stream.rate, stream.mean / -c) for stream in (gains, claims)]
        branches.append(_riskless(Chart(level, level, inward=True), 0, mirrored[0], mirrored[1], stages))
    if claims.rate:
        branches.append(_riskless(Chart(level or 0, unit), max(c, 0), claims, gains, stages))
        if c > 0 or (c == 0 and gains.rate):
            atom = 1 / claims.rate
    return Distribution.of(branches, atom)


def _riskless(chart: Chart, c: float, against: ExponentialJumps, along: ExponentialJumps, stages: int) -> Branch:
    """One side for b = 0, at distances v from the origin, where the drift v + c leads away from it.

    Claims go against that drift above the origin. With λD − λ₁U = λD exp(−z), z obeys an equation of its own,
    and q g = λD exp(−z). The level makes λD = 1 at the origin, where λD = λ₁U joins the two sides if c = 0.
    """
    sign, rates = -1 if chart.inward else 1, against.rate + along.rate
    shortest = min(stream.mean for stream in (against, along) if stream.rate)
    near = math.log(min(1, shortest, c or 1) / (1 + rates)) - MARGIN
    far = 0.0 if chart.inward else math.log(_underflow(against.rate) * against.mean)

    def field(t: Array) -> Slopes:
        v = np.exp(sign * t)
        relax, push = sign * v * (1 / against.mean + 1 / along.mean), sign * v / (v + c)
        return lambda y: [[relax * np.expm1(y[0]), push * (against.rate * np.expm1(-y[0]) - along.rate)]]

    stops = [sign * far, sign * near]
    z = integrate(field, stops, [0], stages) if along.rate else _zero(min(stops), max(stops))

    def profile(t: Array) -> tuple[Array, Array]:
        v = np.exp(sign * t)
        offset = np.log(against.rate * v / (v + c)) - z(t)[0]
        return sign * (against.rate * v / (v + c) * np.exp(-z(t)[0]) - v / against.mean), offset

    nearest = np.array([sign * near])
    level = profile(nearest)[1][0] - math.log(against.rate)
    if c > 0:
        power = 1.0
    elif along.rate:
        # The density is a regular part plus v^(λ + λ₁ − 1), which may still hold much mass nearer the origin.
        power = min(rates, 1)
        level -= math.log((along.rate - against.rate * math.expm1(-z(nearest)[0, 0])) / rates)
    else:
        power = rates
    before, after = (math.inf, power) if chart.inward else (power, math.inf)
    return Branch(chart, z.edges, profile, before, after, level)


@dataclass(frozen=True)
class _Risky:
    """The system for b > 0, with a = 1 and so p = u²/γ, in t = log u."""

    gamma: float
    c: float
    claims: ExponentialJumps
    gains: ExponentialJumps
    stages: int

    def branch(self, chart: Chart) -> tuple[Branch, float]:
        """The density, and φ(0) on the scale of its level."""
        gamma, c, claims, gains = self.gamma, self.c, self.claims, self.gains
        near, far = self._range()
        # With c = 0 nothing is stiff near 0, and the error of the starting value takes a margin to die away.
        start = near - MARGIN if c == 0 and gains.rate else near
        sweep = self._sweep_in(start, far) if gains.rate else _zero(start, far)
        if not claims.rate:

            def falling(t: Array) -> tuple[Array, Array]:
                return 1 - gamma * np.exp(-t) * sum(self._effective(sweep, t)[0]), np.zeros(t.shape)

            return Branch(chart, sweep.edges, falling, 1 if gains.rate else math.inf, gamma - 1), 0.0

        ratio = self._sweep_out(sweep)

        def profile(t: Array) -> tuple[Array, Array]:
            x = ratio(t)[0]
            return np.exp(t) / claims.mean * np.expm1(-x), t - x - math.log(claims.mean)

        power = 1.0 if c else _positive_root(gamma - 1, gamma * (claims.rate + gains.rate))
        if gains.rate:
            power = min(power, 1)
        level = float(profile(np.array([near]))[1][0])  # for D = 1 there, which is also all the mass up to there
        atom = max(1 - math.exp(level) / power, 0) if c > 0 or (c == 0 and gains.rate) else 0.0
        edges = np.append(near, ratio.edges[ratio.edges > near])
        return Branch(chart, edges, profile, power, gamma - 1, level), atom

    def _range(self) -> tuple[float, float]:
        """The values of t beyond which the density is a plain power of u, or underflows."""
        streams = [stream for stream in (self.claims, self.gains) if stream.rate]
        far = math.log(self.gamma * (abs(self.c) + sum((1 + s.rate) * s.mean for s in streams))) + MARGIN
        if not streams:
            return math.log(-self.c * self.gamma / _underflow(self.gamma)), far
        shortest = min(abs(self.c) or math.inf, *(stream.mean for stream in streams))
        return math.log(shortest / (1 + self.claims.rate + self.gains.rate)) - MARGIN, far

    @property
    def _least_reference(self) -> float:
        """For c < 0, about the width of the layer in which the drift changes sign."""
        return -self.c / (1 + math.sqrt(self.gamma)) if self.c < 0 else 1.0

    def _sweep_in(self, near: float, far: float) -> Piecewise:
        """Remove the gains. Every solution with a bounded U has λ₁U = A g + λ(1 − exp(−z)) D.

        That leaves the equation for claims alone, with the drift q + A and the rate λ exp(−z). The unknowns are z and
        y = log(A / w). The reference w is −q where that is not small, so that q + A = w (exp(y) − 1) keeps its digits.
        """
        claims, gains, least = self.claims, self.gains, self._least_reference

        def field(t: Array) -> Slopes:
            u, q = np.exp(t), self._q(t)
            stiffness, w = self.gamma / u, np.maximum(-q, least)
            fixed = [u / gains.mean, u / w if w[len(w) // 2] > least else 0.0]  # no step crosses the kink of w

            def slopes(unknowns: Array) -> Terms:
                y, added = unknowns[0], w * np.exp(unknowns[0])
                first = [*fixed, -gains.rate * u / added, *(stiffness * part for part in self._drift(q, y))]
                if not claims.rate:
                    return [first]
                z = unknowns[1]
                return [
                    [*first, claims.rate * u * np.expm1(-z) / added],
                    [(1 / claims.mean + 1 / gains.mean) * u * np.expm1(z), -stiffness * added],
                ]

            return slopes

        stops = [far, math.log(-self.c - least), near] if self.c < 0 else [far, near]
        y = math.log(gains.rate * gains.mean / least)
        return integrate(field, stops, [y, 0] if claims.rate else [y], self.stages)

    def _q(self, t: Array) -> Array:
        """u + c, with all its digits where it changes sign."""
        return np.asarray(-self.c * np.expm1(t - math.log(-self.c)) if self.c < 0 else np.exp(t) + self.c)

    def _drift(self, q: Array, y: Array) -> list[Array]:
        """The terms of q + A."""
        if not self.gains.rate:
            return [q]
        least = self._least_reference
        return [np.where(-q > least, 0, q), np.where(-q > least, -q * np.expm1(y), least * np.exp(y))]

    def _effective(self, sweep: Piecewise, t: Array) -> tuple[list[Array], Array]:
        """The terms of the drift, and the rate of claims, once the gains are removed."""
        unknowns = sweep(t)
        return self._drift(self._q(t), unknowns[0]), self.claims.rate * np.exp(-unknowns[-1])

    def _sweep_out(self, sweep: Piecewise) -> Piecewise:
        """x = log(D / mg), for the solution that is admissible at 0."""
        m = self.claims.mean

        def field(t: Array) -> Slopes:
            u = np.exp(t)
            drift, rate = self._effective(sweep, t)
            stiffness = self.gamma / u
            parts = [stiffness * part for part in drift]
            return lambda x: [[u / m * np.expm1(-x[0]), -stiffness * rate * m * np.exp(x[0]), *parts]]

        # The start holds u g / D steady, which gives the first term of the series at 0 for either sign of c.
        u = math.exp(sweep.edges[0])
        drift, rate = self._effective(sweep, sweep.edges[:1])
        steady = _positive_root(self.gamma * np.sum(drift) / u - 1, self.gamma * rate[0])
        return integrate(field, sweep.edges, [math.log(u / m / steady)], self.stages)


def _positive_root(linear: float, constant: float) -> float:
    """Of x² + linear · x = constant, without cancellation."""
    larger = (abs(linear) + math.hypot(linear, 2 * math.sqrt(constant))) / 2
    return constant / larger if linear > 0 else larger


def _underflow(shape: float) -> float:
    """A point at which x^shape · exp(−x) lies more than twice the range of floats below its peak."""
    return 4 * shape + 4000


def _zero(first: float, last: float) -> Piecewise:
    """A function that vanishes, on cells as long as the longest Radau step."""
    edges = np.linspace(first, last, math.ceil((last - first) / LONGEST_STEP) + 1)
    return Piecewise(edges, np.zeros((1, 1, len(edges) - 1)))
