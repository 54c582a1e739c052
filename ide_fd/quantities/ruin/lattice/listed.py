"""The same formulas with no rounding, for a few amounts that share no lattice: every sum of them is listed."""

from collections.abc import Iterator

import numpy as np

from ide_fd.core.curve import Stats
from ide_fd.core.tolerance import TINY, Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.risk.dynamics import Dynamics
from ide_fd.risk.units import ON_LATTICE, common_unit, is_atomic

MOST_SUMS = 30_000  # a capital then takes about a millisecond
LEFT_OUT = 1e-3  # of atol: the chance of more jumps than are listed
ROUND_OFF = 1e-12  # relative
SLOPE_STEP = 1e-7  # of the mean jump: that of the difference which gives the density


def generations(amounts: Array, chances: Array, largest: float) -> Iterator[tuple[Array, Array]]:
    """The values below `largest` of the sum of 0, 1, 2, … amounts, rising, and their chances."""
    sums, masses = np.zeros(1), np.ones(1)
    while sums.size:
        yield sums, masses
        sums, masses = np.add.outer(sums, amounts).ravel(), np.outer(masses, chances).ravel()
        order = np.flatnonzero(sums < largest)[np.argsort(sums[sums < largest])]
        first = np.flatnonzero(np.diff(sums[order], prepend=-np.inf) > ON_LATTICE * sums[order])
        sums, masses = sums[order][first], np.add.reduceat(masses[order], first)


class Listed:
    """A `Curve`, from Seal's formula for claims and from Kendall's identity for gains."""

    shortfall, stats = None, Stats()

    def __init__(self, dynamics: Dynamics, horizon: float, listed: list[tuple[Array, Array]], left_out: float) -> None:
        (stream,) = dynamics.streams
        self.rate, self.speed, self.horizon, self._left_out = stream.leaving_rate, abs(dynamics.c), horizon, left_out
        self._at, self._mean = self._seal if dynamics.claims else self._kendall, stream.law.mean
        sums, masses = np.hstack(listed)
        order = np.argsort(sums)
        self.sums, self.masses = sums[order], masses[order]
        self.counts = np.repeat(np.arange(len(listed)), [len(own) for own, _ in listed])[order]
        # For each number of claims, the chance and the mean of a sum up to each value that the premiums can pay.
        paid = self.sums < self.speed * horizon
        by_count = (self.counts[paid, None] == np.arange(len(listed))) * self.masses[paid, None]
        self._below, self._mean_below = np.cumsum(by_count, axis=0), np.cumsum(by_count * self.sums[paid, None], axis=0)
        self._at_horizon = self._poisson(self.counts, np.array(horizon)) * self.masses

    @classmethod
    def of(cls, dynamics: Dynamics, horizon: float | None, tolerance: Tolerance) -> "Listed | None":
        """None if the model is not of this kind, or if it has too many sums."""
        from scipy.special import pdtrc

        (stream,) = dynamics.streams
        amounts, masses = stream.law.atoms
        if (
            not (horizon and is_atomic(stream.law) and tolerance.at_one > 10 * ROUND_OFF)
            or dynamics.a
            or common_unit(amounts)
        ):
            return None
        largest, listed = np.inf if dynamics.claims else -dynamics.c * horizon, list[tuple[Array, Array]]()
        for count, generation in enumerate(generations(amounts, masses / masses.sum(), largest)):
            listed.append(generation)
            left_out = float(pdtrc(count, stream.leaving_rate * horizon))
            if left_out < LEFT_OUT * tolerance.atol:
                return cls(dynamics, horizon, listed, left_out)
            if (
                sum(len(sums) for sums, _ in listed) + len(amounts) > MOST_SUMS
                or len(generation[0]) * len(amounts) > 30 * MOST_SUMS
            ):
                return None
        return cls(dynamics, horizon, listed, 0.0)

    def __call__(self, u: Array) -> Array:
        return np.array([self._at(capital) for capital in u], dtype=float)

    def derivative(self, u: Array) -> Array:
        step = SLOPE_STEP * self._mean
        return np.asarray((self(u + step) - self(u)) / step)

    def error(self, u: Array) -> Array:
        return 4 * self._left_out + ROUND_OFF * self(u)

    def _seal(self, u: float) -> float:
        passed = slice(*np.searchsorted(self.sums, [u, u + self.speed * self.horizon], "right"))
        times = (self.sums[passed] - u) / self.speed
        upcrossings = self._poisson(self.counts[passed], times) * self.masses[passed]
        return float(self._at_horizon[passed.stop :].sum() + upcrossings @ self._ballot(self.horizon - times))

    def _ballot(self, times: Array) -> Array:
        """1 − ψ(0, t) = E(1 − sum of the claims / premiums)⁺."""
        paid = np.maximum(self.speed * times, TINY)
        last = np.minimum(np.searchsorted(self.sums, paid), len(self._below)) - 1
        left = self._below[last] - self._mean_below[last] / paid[:, None]
        return np.asarray((self._poisson(np.arange(left.shape[1]), paid[:, None] / self.speed) * left).sum(axis=1))

    def _kendall(self, u: float) -> float:
        in_time = slice(int(np.searchsorted(self.sums, (1 - ON_LATTICE) * self.speed * self.horizon - u)))
        used = u + self.sums[in_time]
        return (
            float(self._poisson(self.counts[in_time], used / self.speed) * self.masses[in_time] @ (u / used))
            if u
            else 1.0
        )

    def _poisson(self, counts: Array, times: Array) -> Array:
        from scipy.special import gammaln, xlogy

        return np.asarray(np.exp(xlogy(counts, self.rate * times) - self.rate * times - gammaln(counts + 1)))
