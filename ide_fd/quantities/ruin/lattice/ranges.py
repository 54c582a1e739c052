"""ψ on one range of capitals, from three lattices.

Rounding errs in proportion to the variance that it adds, so the two finer lattices are extrapolated to none. The two
coarser ones give the companion. Each is exact for its own rounded law, so none loses a wave on its way.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ide_fd.core.estimate import NO_DIGIT
from ide_fd.core.tolerance import Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.interpolation import Cubics
from ide_fd.quantities.ruin.lattice.formulas import Formulas
from ide_fd.quantities.ruin.lattice.rough import Kinks, RoughPart, Steps
from ide_fd.quantities.ruin.lattice.sums import added_variances

SAFETY = 4.0  # a kink between two points errs by up to three times the difference of two lattices
BLURRED_SAFETY = 2.0  # with interest, which blurs every atom over a step
NEIGHBOURS = 4  # points on each side: rounding spreads a sum of many jumps over several
CARRIED = 0.5  # of the worst ratio, up to 1: where the companion crosses the solution, the error does not vanish
FAR = 4_096  # times the drift: further out, no affordable step is shorter than the drift
NO_VARIANCE = 1e-9  # of the squared step: less is round-off
SHARES = np.array([0.25, 0.5, 1])  # of the step, for the three lattices


@dataclass(frozen=True)
class Range:
    """ψ from `low` to about `high`, on lattices of which the coarsest has this step."""

    formulas: Formulas
    low: float
    high: float
    step: float

    def __call__(self, u: Array, derivative: bool = False) -> Array:
        return self._rest[0](u, derivative) + (self._rough(u, derivative) if self._rough else 0)

    def error(self, u: Array) -> Array:
        return np.interp(u, self.nodes, self.errors)

    @property
    def nodes(self) -> Array:
        return self._levels[0][0]

    @property
    def values(self) -> Array:
        """At the nodes, from the finest lattice alone."""
        return self._levels[0][1]

    @cached_property
    def errors(self) -> Array:
        from scipy.ndimage import maximum_filter1d

        (rest, companion), is_blurred = self._rest, bool(self.formulas.dynamics.a)
        errors = (BLURRED_SAFETY if is_blurred else SAFETY) * np.abs(rest.values - companion(self.nodes))
        # Atoms fall between the lattice points at random, so the extrapolation is right only on average, and the
        # companion may err alike. Its scatter falls with the root of their number.
        scatter = 0 if is_blurred else float(np.linalg.norm(self.formulas.stream.law.atoms[1]))
        errors = np.maximum(errors, scatter * np.abs(rest.values - self._level_rests[0][1]))
        errors = np.nan_to_num(maximum_filter1d(errors, 2 * NEIGHBOURS + 1), nan=np.inf)
        allowed = self.formulas.tolerance.allowed(np.fmax(self.values, 0))
        errors = np.maximum(errors, CARRIED * min((errors / allowed)[self._counted].max(), 1) * allowed)
        return np.asarray(errors + np.nan_to_num(self.formulas.floor(self.values)))

    def ratios(self, tolerance: Tolerance) -> Array:
        """The error ratio at each node, or 0 outside the range."""
        return np.where(self._counted, np.fmin(self.errors / tolerance.allowed(np.fmax(self.values, 0)), NO_DIGIT), 0)

    @cached_property
    def ratio(self) -> float:
        return float(self.ratios(self.formulas.tolerance).max())

    @cached_property
    def beyond(self) -> float:
        """A bound for ψ beyond the range, since ψ falls."""
        end = np.array([self.high])
        return 0.0 if self.formulas.dynamics.gains else float((np.abs(self(end)) + self.error(end))[0])

    @property
    def is_last(self) -> bool:
        return not self.beyond > self.formulas.tolerance.atol or not self.values[-1] > self.formulas.round_off

    @property
    def is_far(self) -> bool:
        return self.formulas.horizon is not None and self.high > FAR * self.formulas.drift

    @property
    def span(self) -> float:
        """How far the sum of the jumps matters."""
        return self.formulas.drift + self.high * bool(self.formulas.dynamics.claims)

    @property
    def points(self) -> int:
        return math.ceil(self.span / self.step / float(SHARES[0]))

    @property
    def work(self) -> int:
        """In FFTs of one point. Interest doubles them, and the rest of a solve takes about five."""
        times = self.formulas.times(self.span, self.step * SHARES[0])
        return self.points * (times * (2 if self.formulas.dynamics.a else 1) + 5)

    @property
    def _counted(self) -> Array:
        return np.asarray((self.nodes >= self.low - self.step) & (self.nodes <= self.high + self.step))

    @cached_property
    def _levels(self) -> list[tuple[Array, Array]]:
        formulas, found = self.formulas, []
        # Some steps beyond the range, so that its last capitals have neighbours on both sides.
        cells = math.ceil(self.span / self.step) + NEIGHBOURS
        for share in SHARES:
            step, count = self.step * share, round(cells / share) + 1
            if formulas.horizon is None:
                found.append(formulas.ultimate(step, count))
            else:
                found.append(formulas.in_time(step, count, formulas.drift / (count - 1) if self.is_far else step))
        return found

    @cached_property
    def _rough(self) -> RoughPart | None:
        if self.formulas.dynamics.gains:
            return Steps(self.formulas, self.step)
        return None if self.is_far else Kinks(self.formulas, 1 - self.values[0], self.nodes[-1])

    @cached_property
    def _level_rests(self) -> list[tuple[Array, Array]]:
        """The nodes of each lattice, and its ψ less the rough part."""
        return [
            (u, self._rough.taken_from(ruin, u, step) if self._rough else ruin)
            for (u, ruin), step in zip(self._levels, self.step * SHARES, strict=True)
        ]

    @cached_property
    def _rest(self) -> tuple[Cubics, Cubics]:
        """ψ less its rough part, and the companion of that."""
        fine, middle, coarse = self._level_rests
        law, steps = self.formulas.stream.law, self.step * SHARES
        variances = steps**2 if self.formulas.dynamics.a else added_variances(law, steps)
        # Each weight is at most 1. It is 0 where the jumps lie on the finer lattice.
        weights = np.clip(variances[:2] / np.maximum(np.diff(variances), NO_VARIANCE * self.step**2), 0, 1)
        return _extrapolated(fine, middle, weights[0]), _extrapolated(middle, coarse, weights[1])


def _extrapolated(fine: tuple[Array, Array], coarse: tuple[Array, Array], weight: float) -> Cubics:
    """From the nodes and values of two lattices. The coarse nodes are among the fine ones."""
    change = Cubics(coarse[0], np.interp(coarse[0], *fine) - coarse[1])
    return Cubics(fine[0], fine[1] + weight * change(fine[0]))
