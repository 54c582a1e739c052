"""The roughest part of ψ, from the law itself. A lattice would blur it, so the lattice gives only the rest."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ide_fd.numerics.arrays import Array
from ide_fd.quantities.ruin.lattice.formulas import Formulas
from ide_fd.quantities.ruin.lattice.listed import generations
from ide_fd.quantities.ruin.lattice.sums import Rounded, stop_loss
from ide_fd.risk.laws.atoms import Atoms
from ide_fd.risk.units import ON_LATTICE

MOST_SUMS = 2_000_000  # of atoms, that are listed one by one


class RoughPart(Protocol):
    def __call__(self, u: Array, derivative: bool = False) -> Array: ...

    def taken_from(self, ruin: Array, u: Array, step: float) -> Array:
        """A lattice's ψ at its capitals, less what that lattice makes of this part."""


@dataclass(frozen=True)
class Kinks:
    """A claim y puts a kink at u = y, and another at the capital from which the drift just reaches y by the horizon.

    Summed over the law, each family is a multiple of the stop-loss transform E(claim − y)⁺.
    """

    formulas: Formulas
    survival_at_zero: float
    reach: float

    def __call__(self, u: Array, derivative: bool = False) -> Array:
        law, dynamics, total = self.formulas.stream.law, self.formulas.dynamics, np.zeros(len(u))
        for chance, growth, y in self._families(u):
            excess = stop_loss(law, y, self._cap)
            excess = -growth * (law.sf(y) + excess * dynamics.a / dynamics.drift(y)) if derivative else excess
            total += chance * excess / dynamics.drift(y)
        return self.formulas.stream.rate * total

    def taken_from(self, ruin: Array, u: Array, step: float) -> Array:
        law, dynamics, total = self.formulas.stream.law, self.formulas.dynamics, np.zeros(len(u))
        rounded = Rounded(law, step, math.ceil((u[-1] + self.formulas.drift) / step) + 1, self._growth, self._cap)
        for chance, growth, y in self._families(u):
            excess = rounded.stop_loss(growth)
            total += chance * np.interp(y, step * growth * np.arange(len(excess)), excess) / dynamics.drift(y)
        return ruin - self.formulas.stream.rate * total

    def _families(self, u: Array) -> Iterator[tuple[float, float, Array]]:
        """For each: the chance of no other ruin, the growth of money until the claim, and the surplus that meets it."""
        yield self.survival_at_zero, 1.0, u
        if horizon := self.formulas.horizon:
            no_claim = self.formulas.dynamics.no_jump(horizon)
            yield -no_claim, self._growth, self._growth * (u + self.formulas.drift)

    @property
    def _growth(self) -> float:
        return math.exp(self.formulas.dynamics.a * (self.formulas.horizon or 0))

    @property
    def _cap(self) -> float:
        return 2 * self._growth * (self.reach + self.formulas.drift)


class Steps:
    """If the gains add up to an atom z by the horizon, ψ steps down at u = A − z, by P(Z = z) · u/A (Kendall).

    Interest spreads all these atoms but z = 0. The sums are listed for as many gains as is affordable. If the atoms lie
    on the lattice of `common_step`, that lattice gives all sums at once.
    """

    def __init__(self, formulas: Formulas, common_step: float) -> None:
        assert formulas.horizon
        self.formulas, stream, drift = formulas, formulas.stream, formulas.drift
        values, masses = stream.law.atoms
        counted = (values < drift) & (formulas.dynamics.a == 0)
        self._atoms, self._counts = values[counted], formulas.horizon * stream.rate * masses[counted]
        self._jumps = formulas.horizon * stream.leaving_rate
        self._most_gains: int | None = None
        if np.allclose(np.round(self._atoms / common_step) * common_step, self._atoms, rtol=ON_LATTICE, atol=0):
            chances = self._rounded_chances(common_step)
            sums = common_step * np.arange(len(chances))
        else:
            sums, chances, self._most_gains = self._listed()
        self._sums, self._totals = sums, np.append(0, np.cumsum(chances * (1 - sums / drift)))

    def __call__(self, u: Array, derivative: bool = False) -> Array:
        reached = np.searchsorted(self._sums, (1 - ON_LATTICE) * self.formulas.drift - u)
        return np.zeros_like(u) if derivative else self._totals[reached]

    def taken_from(self, ruin: Array, u: Array, step: float) -> Array:
        chances = self._rounded_chances(step)
        steps = chances * (1 - step * np.arange(len(chances)) / self.formulas.drift)
        rest = ruin - np.append(self(u[:1]), (np.cumsum(steps) - steps / 2)[: len(u) - 1][::-1])
        return np.append(rest[:-1], 0)  # from the last capital, only a path with no gain is ruined

    def _rounded_chances(self, step: float) -> Array:
        circle = self.formulas.circle(int(self.formulas.drift / step) + 1)
        tail = Rounded(self._law, step, circle.count).tail() if self._atoms.size else np.zeros(1)
        one_gain = self._counts.sum() * (1 - circle.one_less_z * circle.values(tail))
        if self._most_gains is None:
            return circle.coefficients(np.exp(one_gain - self._jumps))
        total = term = np.full_like(one_gain, math.exp(-self._jumps))
        for gains in range(1, self._most_gains + 1):
            total = total + (term := term * one_gain / gains)
        return circle.coefficients(total)

    @cached_property
    def _law(self) -> Atoms:
        return Atoms(self._atoms, self._counts)

    def _listed(self) -> tuple[Array, Array, int]:
        """The sums below the drift, rising, with their chances, and the most gains that they take."""
        listed, room, weight = [], MOST_SUMS, math.exp(-self._jumps)
        for sums, masses in generations(self._atoms, self._counts / self._jumps, self.formulas.drift):
            listed.append((sums, weight * masses))
            room, weight = room - len(sums) * len(self._atoms), weight * self._jumps / len(listed)
            if room < 0 or (weight < self.formulas.round_off and len(listed) > self._jumps):
                break
        sums, chances = np.hstack(listed)
        order = np.argsort(sums)
        return sums[order], chances[order], len(listed) - 1
