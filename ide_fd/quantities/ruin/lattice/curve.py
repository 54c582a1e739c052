"""ψ as a curve. The half-line is covered by ranges that grow until ψ is below atol, each refined by itself."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ide_fd.core.curve import Curve, Stats
from ide_fd.core.tolerance import Shortfall, Status, Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.quantities.ruin.lattice.formulas import Formulas
from ide_fd.quantities.ruin.lattice.listed import Listed
from ide_fd.quantities.ruin.lattice.ranges import Range
from ide_fd.quantities.ruin.lattice.sums import fitting_step
from ide_fd.risk.dynamics import Dynamics

LEAST_ATOL = 1e-12  # that the FFT can keep

# These affect the time, never the accuracy.
FIRST_REACH, REACH_TOLERANCE = 4.0, 4e-9  # in median claims; with no horizon, more at a looser tolerance than this
GROWTH = 4.0  # of the ranges
FIRST_CELLS = 256  # of the coarsest lattice
AIM = 0.6  # the error ratio that a refinement is meant to reach
ORDERS = (1.5, 3.5)  # of the error in the step: at a kink, and where all is smooth
LARGEST_FACTOR = 8.0  # by which one round divides the step
WORK = 3.5e7  # of all rounds: about two seconds. Ultimate ruin gets less, since the panels can do it too
MOST_POINTS = 2**20  # of a lattice, for the memory
MOST_RANGES = 170  # they then reach 1e100 claims


@dataclass(frozen=True)
class LatticeCurve:
    """A `Curve`. Beyond the last range it is 0, with the last value as its error."""

    ranges: list[Range]
    tolerance: Tolerance
    stats: Stats

    def __call__(self, u: Array) -> Array:
        return self._by_range(u, Range.__call__, 0.0)

    def derivative(self, u: Array) -> Array:
        return self._by_range(u, partial(Range.__call__, derivative=True), 0.0)

    def error(self, u: Array) -> Array:
        return self._by_range(u, Range.error, self.ranges[-1].beyond)

    @cached_property
    def shortfall(self) -> Shortfall | None:
        last, ratios = self.ranges[-1], [part.ratios(self.tolerance) for part in self.ranges]
        worst = [(own.max(), part.nodes[own.argmax()]) for own, part in zip(ratios, self.ranges, strict=True)]
        ratio, place = max(*worst, (last.beyond / self.tolerance.allowed(np.zeros(())), last.high))
        if ratio <= 1:
            return None
        largest = max(last.beyond, *(part.errors[own > 0].max() for own, part in zip(ratios, self.ranges, strict=True)))
        is_resolved = all(part.ratio <= 1 for part in self.ranges)
        status = Status.UNRESOLVED if not is_resolved else Status.ROUND_OFF if last.is_last else Status.TRUNCATED
        return Shortfall(status, self.tolerance, float(ratio), float(place), float(largest))

    def _by_range(self, u: Array, function: Callable[[Range, Array], Array], beyond: float) -> Array:
        found = np.full(len(u), beyond)
        for part in self.ranges:
            if (inside := (u >= part.low) & (u < part.high)).any():
                found[inside] = function(part, u[inside])
        return found


def lattice_ruin(dynamics: Dynamics, horizon: float | None, tolerance: Tolerance) -> Curve:
    """ψ for a model that the formulas cover."""
    if listed := Listed.of(dynamics, horizon, tolerance):
        return listed
    formulas = Formulas(dynamics, horizon, Tolerance(tolerance.rtol, max(tolerance.atol, LEAST_ATOL)))
    reach = FIRST_REACH * (1 if horizon else max(tolerance.at_one / REACH_TOLERANCE, 1) ** 0.25)
    typical = float(formulas.stream.law.deciles[:, 1].min()) if dynamics.claims else 0.0
    ranges = [_first(formulas, 0, max(reach * typical, formulas.drift))]
    orders, rounds, work = [ORDERS[1]] * MOST_RANGES, 1, WORK if horizon else WORK / 6
    while True:
        while len(ranges) < MOST_RANGES and not (last := ranges[-1]).is_last:
            ranges.append(_first(formulas, last.high, GROWTH * last.high))
        del ranges[1 + next((index for index, part in enumerate(ranges) if part.is_last), len(ranges)) :]
        # The worst range is refined first, so that a solve which runs out of work has spent it evenly.
        worst_first = sorted(
            (index for index, part in enumerate(ranges) if part.ratio > 1), key=lambda i: -ranges[i].ratio
        )
        for index in worst_first:
            if finer := _finer(rough := ranges[index], orders[index], work):
                break
        else:
            return LatticeCurve(ranges, tolerance, Stats(max(part.points for part in ranges), rounds))
        orders[index] = np.clip(math.log(rough.ratio / finer.ratio, rough.step / finer.step), *ORDERS)
        ranges[index], rounds, work = finer, rounds + 1, work - finer.work


def _first(formulas: Formulas, low: float, high: float) -> Range:
    part = Range(formulas, low, high, math.inf)
    must_fit_drift = formulas.horizon and not part.is_far
    return _with_step(part, min(part.span / FIRST_CELLS, formulas.drift / 2 if must_fit_drift else math.inf))


def _finer(part: Range, order: float, work: float) -> Range | None:
    """A finer lattice that takes at most half of this work, if there is one. It ends where ψ has faded."""
    faded = (np.abs(part.values) + part.errors < part.formulas.tolerance.atol / 4) & (part.nodes > part.low)
    shorter = replace(part, high=part.nodes[faded].min(initial=part.high)) if part.formulas.dynamics.claims else part
    factor = min((part.ratio / AIM) ** (1 / order), LARGEST_FACTOR)
    while factor > 1.1:
        finer = _with_step(shorter, part.step / factor)
        if finer.work <= work / 2 and finer.points <= MOST_POINTS:
            return finer
        factor /= 2
    return None


def _with_step(part: Range, longest: float) -> Range:
    formulas = part.formulas
    return replace(
        part, step=fitting_step(formulas.stream.law, formulas.unit, 0 if part.is_far else formulas.drift, longest)
    )
