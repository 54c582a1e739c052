"""Where a grid stops short of the ends of its interval.

Places are in the stretched coordinate t, which sends both ends to infinity: t = log x on the half-line.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ide_fd.core.problem import ABOVE, BELOW, Problem, Side
from ide_fd.core.tolerance import Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.coordinates import FLOAT_RANGE, stretched

WIDEST_MARGIN = 230.0  # a factor 1e100, so that squares of x are still floats
NEAREST_TO_END = 33.0  # e^−33 of the length from a finite end: some twenty roundings of x
NEAREST_TO_SLOPE = 17.0  # e^−17 is the root of the rounding: nearer to its end, a condition on y′ is lost in it
TRIAL_CUT = 0.75  # a cut is judged by what a cut at this share of its margin would have done
WIDENING = 1.6  # of a margin, in one round: the next trial cut then lies beyond the last cut
CUT_ERRORS = (1e-16, 1e-6)  # the range of what a first cut at a finite end is laid to lose
UNSEEN = 1e-3  # of atol: an unresolved tail above this pollutes the rest
RELAXATION = 0.12  # the spacing goes like this power of the allowed error: the order is 12, less what the blur costs
AT_END = 1e-5  # of a finite interval: a feature so near its end is the end itself
INTERVAL_STEP = 0.3  # in t: the spacing that draws a polynomial of low degree across a finite interval


@dataclass(frozen=True)
class Cuts:
    """The two cuts of a grid: each lies a margin beyond the outermost feature on its side, which is its anchor."""

    anchors: tuple[float, float]
    margins: tuple[float, float]
    widest: tuple[float, float] = (0.0, 0.0)  # the margins that floats allow

    @classmethod
    def first(cls, problem: Problem, tolerance: Tolerance) -> "Cuts":
        t, _ = stretched_features(problem, tolerance)
        # y moves by about its distance from a finite end, which must be a hundredth of the tolerance at the trial cut.
        near = -math.log(min(max(tolerance.at_one / 100, CUT_ERRORS[0]), CUT_ERRORS[1])) / TRIAL_CUT
        left, right = _widest(problem, BELOW), _widest(problem, ABOVE)
        if math.isfinite(problem.end):
            return cls((t.min(), 0.0), (min(near, left), right), (left, right))
        right = min(right, max(FLOAT_RANGE / 2 - t.max(), problem.margin))
        return cls((t.min(), t.max()), (min(near, left), problem.margin), (left, right))

    def at(self, side: Side, share: float = 1.0) -> float:
        """The cut on one side, or the place at a share of its margin."""
        index = int(side == ABOVE)
        return self.anchors[index] + side * share * self.margins[index]

    def suit(self, problem: Problem, laid_for: Problem) -> bool:
        """Whether they can judge the ends of another problem. The closure of a slow power needs a wide margin."""
        return problem.end == laid_for.end and (math.isfinite(problem.end) or problem.margin <= self.margins[1])

    def widened(self, left: bool = True, right: bool = True) -> "Cuts":
        """With the chosen cuts further out, as far as floats allow."""
        low, high = (
            min(WIDENING * margin, widest) if chosen and margin < widest else margin
            for margin, widest, chosen in zip(self.margins, self.widest, (left, right), strict=True)
        )
        return replace(self, margins=(low, high))


def _widest(problem: Problem, side: Side) -> float:
    if any(end.b for end in problem.ends(side)):
        return NEAREST_TO_SLOPE
    return NEAREST_TO_END if side == ABOVE and math.isfinite(problem.end) else WIDEST_MARGIN


def stretched_features(problem: Problem, tolerance: Tolerance) -> tuple[Array, Array]:
    """The places and spacings, in t, of the breaks and of the features that the tolerance can see."""
    x, steps, sizes = problem.feature_rows.T
    digits = sizes / tolerance.allowed(sizes) * tolerance.at_one
    seen = (x < (1 - AT_END) * problem.end) & ((sizes > tolerance.atol * UNSEEN) | (sizes == 1))
    x, steps = x[seen], steps[seen] / digits[seen] ** RELAXATION
    plain = problem.breaks
    if math.isfinite(problem.end):
        steps, plain = np.minimum(steps / (1 - x / problem.end), INTERVAL_STEP), np.append(plain, problem.end / 2)
    return stretched(problem.end).inverse(np.append(x, plain)), np.append(steps, np.full(len(plain), INTERVAL_STEP))
