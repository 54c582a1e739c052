"""The rate at which claims incur a penalty: λ E[w(u, X − u); X > u], for any law and any piecewise smooth w.

Wherever w is a polynomial in the deficit, parts turn the expectation into w′ against the survival function. That
needs no density, and its cost does not grow with the size of a sample.
"""

from collections.abc import Callable

import numpy as np

from ide_fd.equations.functions import Checked
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array, batches
from ide_fd.numerics.projection import Projection
from ide_fd.numerics.rules import gauss, legendre, legendre_fit
from ide_fd.risk.dynamics import Stream
from ide_fd.risk.units import is_atomic

POINTS = 10
RESOLVED = 1e-13  # of the expectation: well below what the source's own projection asks
HALVINGS = 120
FARTHEST = 1e110  # times the typical claim: beyond the widest cut of the core
MOST_BREAKS = 20_000  # the steps of the rest are each so small that the projection can judge them as noise
SHORT_LIST = 5_000  # atoms: measured, up to here their plain sum is quicker
BATCH = 2_000


class PenaltyRate:
    """The source of the Gerber–Shiu equation: minus the rate above. `flat`: with neither discount nor interest."""

    def __init__(self, claims: Stream, penalty: Checked, flat: bool) -> None:
        self.rate, self.law, self.penalty = claims.rate, claims.law, penalty
        self._is_short_list = is_atomic(self.law) and len(self.law.atoms[0]) <= SHORT_LIST
        scale = float(np.median(self.law.deciles))
        deficits = scale * 4.0 ** np.arange(-1, np.log(FARTHEST) / np.log(4))
        deficits = deficits[: np.count_nonzero(self.law.sf(deficits)) + 1]
        self.survival = Projection(self.law.sf, self.law.breaks, (1e-30 * scale, 2 * deficits[-1]), scale, POINTS)

        largest = float(min(deficits[-1], 1e6 * scale))
        steps = _steps(penalty.unchecked, scale, largest)
        surpluses = _steps(lambda deficit, surplus: penalty.unchecked(surplus, deficit), scale, largest)
        self.deficits = np.unique(np.concatenate([[0], deficits, steps]))
        self.steps = np.append(-steps, surpluses)  # of the penalty, as capitals
        breaks = self.law.breaks[-(MOST_BREAKS // (len(steps) + 1)) :, None] - np.append(0, steps)
        self.breaks = np.append(breaks, surpluses)
        self._check_finite(scale, flat)
        self.at_zero = float(self(np.array([1e-30 * scale]))[0])

    def __call__(self, u: Array) -> Array:
        flat, expected = u.ravel(), self._summed if self._is_short_list else self._expected
        parts = [expected(flat[batch]) for batch in batches(len(flat), BATCH // (20 if self._is_short_list else 1))]
        return np.asarray(-self.rate * np.concatenate([np.empty(0), *parts]).reshape(u.shape))

    def _summed(self, u: Array) -> Array:
        amounts, chances = self.law.atoms
        above = slice(int(np.searchsorted(amounts, u.min(), "right")), None)
        deficits = amounts[above] - u[:, None]
        pays = self.penalty.unchecked(u[:, None], np.where(deficits > 0, deficits, amounts[-1]))
        return np.asarray(np.where(deficits > 0, pays, 0) @ chances[above])

    def _sizes(self, u: Array) -> Array:
        """For each piece of the deficits, roughly the most that it can add."""
        deficits = self.deficits[:-1] + np.array([1e-6, 0.1])[:, None, None] * np.diff(self.deficits)
        reached = self.law.sf(u[:, None] + np.array([self.deficits[None, :-1], deficits[1]]))
        pays = np.abs(self.penalty.unchecked(u[:, None], deficits))
        return np.asarray(np.where(reached > 0, pays * reached, 0).max(axis=0))

    def _check_finite(self, scale: float, flat: bool) -> None:
        # Short of the end of the floats, what a deficit adds must have died away.
        deficits = scale * np.exp(np.arange(-3, np.log(FARTHEST), 0.05))
        reached = self.law.sf(deficits)
        adds = (
            np.abs(self.penalty.unchecked(np.array(0.1 * scale), deficits[reached > 1e-290]))
            * reached[reached > 1e-290]
        )
        if np.isnan(adds).any():
            self.penalty(np.array(0.1 * scale), deficits[reached > 1e-290])
        if np.isinf(adds).any() or (np.isinf(self.law.upper) and adds[-1] > 1e-9 * adds.max()):
            raise ModelError(
                "the penalty has no finite expectation, or barely one: it grows with the deficit about as fast as the "
                "claims' tail falls. Cap it, as in np.minimum(deficit, 1000), or put a limit on the claims"
            )
        small = scale * np.array([1e-12, 1e-24])
        shallow, deep = small * np.abs(self.penalty.unchecked(np.array(0.1 * scale), small))
        if not deep <= 0.5 * shallow:
            raise ModelError("the penalty has no finite expectation: it grows like 1 / deficit or faster at 0. Cap it")
        # With neither discount nor interest, the surplus spends about as long at every level; else ever less.
        surplus = scale * np.exp(np.arange(-3, 150, 3.0))
        weighted = np.abs(self(surplus)) * (surplus if flat else 1)
        if not weighted[-1] <= 1e-3 * weighted.max():
            raise ModelError(
                "the penalty has no finite expectation, or one that grows without bound with the capital, since the "
                "claims' tail is too heavy for it. Cap the penalty, or put a limit on the claims"
            )

    def _expected(self, u: Array) -> Array:
        sizes = self._sizes(u)
        bar = RESOLVED * sizes.max(axis=1)
        reached = self.law.sf(u[:, None] + self.deficits[:-1])
        # A piece is left out only beyond the last that matters, since the sizes may overlook a step.
        matters = np.flip(np.logical_or.accumulate(np.flip(sizes > 1e-4 * bar[:, None], 1), 1), 1)
        row, piece = np.nonzero((matters | (reached > 1e-17 * reached[:, :1])) & (reached > 0))
        low, high = self.deficits[piece], self.deficits[piece + 1]

        points, fit = gauss(POINTS)[0], legendre_fit(POINTS, POINTS)
        edges = np.array([1e-11, 1 - 1e-11])
        at_edges, at_ends = (legendre(z, POINTS) @ fit for z in (edges, np.array([0.0, 1.0])))
        slopes = 2 * legendre(points, POINTS - 1) @ np.polynomial.legendre.legder(fit)
        total = np.zeros(len(u))
        for halving in range(HALVINGS):
            pays = self.penalty.unchecked(u[row, None], low[:, None] + (high - low)[:, None] * np.append(points, edges))
            start, stop = u[row] + low, u[row] + high
            entering, leaving = self.law.sf(start), self.law.sf(stop)
            inner, largest = pays[:, :POINTS], np.abs(pays).max(axis=1)
            miss = np.abs(inner @ at_edges.T - pays[:, POINTS:]).max(axis=1)
            # A fit matters only as far as claims end within the piece.
            done = (miss * (entering - leaving) <= bar[row]) | (miss <= RESOLVED * largest)
            # Parts lose digits where the penalty rises as steeply as the claims' tail falls.
            done &= (largest * entering * 1e-16 <= bar[row]) | (largest <= 100 * np.abs(pays[:, POINTS]))
            done |= (high - low < 1e-14 * high) | (entering == leaving) | (halving == HALVINGS - 1)
            first, last = (inner[done] @ at_ends.T).T
            varying = (inner[done] - inner[done, :1]) @ slopes.T
            parts = first * entering[done] - last * leaving[done]
            counts = (varying != 0).any(axis=1) & (largest * entering > bar[row] / 100)[done]
            parts[counts] += (varying[counts] * self.survival(start[done][counts], stop[done][counts])).sum(axis=1)
            total += np.bincount(row[done], np.where(entering[done] > leaving[done], parts, 0), len(u))
            if done.all():
                break
            row, low, high = row[~done], low[~done], high[~done]
            row, low, high = np.tile(row, 2), np.append(low, (low + high) / 2), np.append((low + high) / 2, high)
            if len(row) > 500 * BATCH:
                raise ModelError(
                    "the penalty is too irregular in the deficit to integrate: give it a few steps at most"
                )
        return total


def _steps(penalty: Callable[[Array, Array], Array], scale: float, largest: float) -> Array:
    """The values of its second argument at which the penalty has a step or a kink, whatever the first."""

    def singular(fixed: float) -> Array:
        def along(values: Array) -> Array:
            return np.nan_to_num(penalty(np.array(fixed), values), posinf=0, neginf=0)

        seeds = scale * np.exp(np.arange(-7.001, 7, 0.005))  # for narrow bands; none lies a rounding from an octave
        return Projection(along, seeds, (1e-9 * scale, largest), scale, POINTS).singular_points()

    first, second = singular(0.37 * scale), singular(1.61 * scale)
    return first[np.isclose(first[:, None], second, rtol=1e-7, atol=0).any(axis=1)][:20]
