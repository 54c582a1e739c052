"""Features of ψ(u, T) that move with T. A solution and its companion smear them alike, so they are bounded here.

One is the step at the capital that a negative premium just uses up. The other is a ripple from amounts on a lattice:
all their sums fall on it, so the kinks at each sum less cT add up and never fade. Its height is the rate of ruin at T,
times a part of the time between two kinks.
"""

import math
from dataclasses import dataclass

import numpy as np

from ide_fd.core.controller import Effort
from ide_fd.core.curve import Curve, Stats
from ide_fd.core.result import GridCurve, Result
from ide_fd.core.solve import solve_problem
from ide_fd.core.tolerance import Shortfall, Status
from ide_fd.numerics.arrays import Array
from ide_fd.quantities.ruin.problem import ruin_problem
from ide_fd.risk.dynamics import Dynamics, Stream

ATOMS = 128  # of equal weight stand for a law: enough to tell a lattice
WAVE_STEP = 0.1
WAVES = np.arange(1, 4_000, WAVE_STEP)  # wave numbers, times the root mean square of the amounts
LATER = 0.1  # of the horizon: the step of the difference that gives the rate of ruin
BRIEFLY = Effort(unknowns=900, rounds=4)
KINKS, STEPS = 16.0, 8.0  # about twice the heights that exact solutions show, for claims and for gains of one size


def with_moving_features(result: Result, dynamics: Dynamics, horizon: float | None) -> Curve:
    """The solution, with these features in its error if it has a horizon."""
    now = later = result.curve
    if not horizon:
        return now
    tolerance, share = result.estimate.tolerance, ripple_time(dynamics, horizon) / (LATER * horizon)
    if share > 1e-3 * tolerance.at_one:
        slack = min(max(1, result.estimate.worst, 0.1 / share), 1e-3 / tolerance.at_one)
        later = solve_problem(
            ruin_problem(dynamics, (1 + LATER) * horizon), tolerance.times(slack), "volterra", BRIEFLY
        ).curve
    step = dynamics.front_height(horizon)
    return _Bounded(now, later, share, dynamics.used_up(horizon), step) if step or later is not now else now


def ripple_time(dynamics: Dynamics, horizon: float) -> float:
    """The height of the ripple over the rate of ruin; 0 if no wave outlasts the jumps and the noise."""
    laws = [_equal_atoms(stream) for stream in dynamics.streams]
    rate = sum(stream.leaving_rate for stream in dynamics.streams)
    if not dynamics.c or sum(atomic for _, atomic in laws) <= rate / 2:
        return 0.0
    amounts = np.concatenate([atoms for atoms, _ in laws])
    size = float(amounts.mean())
    waves = WAVES / size / math.sqrt(np.mean((amounts / size) ** 2))

    def scatter(k: Array) -> Array:
        """The rate at which jumps scatter these waves, less what the spacing of the wave numbers may add."""
        kept = sum(atomic * np.cos(np.outer(k, atoms)).mean(axis=1) for atoms, atomic in laws if atomic)
        return np.asarray(np.maximum(rate * (1 - WAVE_STEP**2 / 8) - kept, 0))

    first = scatter(waves)
    resonant = (first < rate / 2) & (np.cumsum(first > rate / 2) > 0)
    waves = waves[resonant][np.argsort(first[resonant] * horizon + 2 * np.log(waves[resonant]))[:500]]
    # Interest stretches a wave as time goes on, which takes it off the lattice.
    stretches = np.exp(np.clip(dynamics.a * horizon, -30, 30) * np.linspace(0, 1, 9))
    noise = (dynamics.sigma**2 + (dynamics.b * size) ** 2) * waves**2 / 2
    fading = np.exp(-horizon * (np.mean([scatter(waves * stretch) for stretch in stretches], axis=0) + noise))
    height = STEPS if dynamics.c < 0 else KINKS / (waves * size)
    return float((fading * height * np.minimum(1 / (waves * abs(dynamics.c)), horizon)).max(initial=0))


def _equal_atoms(stream: Stream) -> tuple[Array, float]:
    """Amounts of equal weight that stand for a stream's atoms, and the rate at which those come."""
    atoms, masses = stream.law.atoms
    if not atoms.size:
        return atoms, 0.0
    levels = (np.arange(ATOMS) + 0.5) / ATOMS * masses.sum()
    return atoms[np.searchsorted(np.cumsum(masses), levels)], stream.rate * float(masses.sum())


@dataclass(frozen=True)
class _Bounded:
    now: GridCurve
    later: GridCurve
    share: float  # of the rise from now to later
    front: float
    step: float

    @property
    def shortfall(self) -> Shortfall | None:
        u, estimate = np.append(self.now.edges, max(self.front, 0)), self.now.estimate
        ratios = self.error(u) / estimate.tolerance.allowed(self(u))
        if ratios.max() <= 1 or 1.5 * estimate.worst > max(ratios.max(), 1.5):
            return self.now.shortfall
        return Shortfall(Status.UNRESOLVED, estimate.tolerance, ratios.max(), u[ratios.argmax()], self.error(u).max())

    @property
    def stats(self) -> Stats:
        return self.now.stats

    def __call__(self, u: Array) -> Array:
        return self.now(u)

    def derivative(self, u: Array) -> Array:
        return self.now.derivative(u)

    def error(self, u: Array) -> Array:
        smeared = self.step * (np.abs(u - self.front) < 0.2 * self.front)
        return np.asarray(self.now.error(u) + smeared + self.share * np.abs(self.later(u) - self.now(u)))
