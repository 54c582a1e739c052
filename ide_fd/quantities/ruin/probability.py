"""What every probability of ruin offers, however it was found: its values, its errors, and the capital for a target."""

import math
from abc import abstractmethod
from typing import overload

import numpy as np

from ide_fd.core.curve import Curve
from ide_fd.core.solution import BaseSolution
from ide_fd.core.tolerance import TINY, Tolerance
from ide_fd.errors import AccuracyWarning, ModelError, number, warn
from ide_fd.numerics.arrays import Array, Floats, Function, Number, Numbers, pointwise
from ide_fd.output.ranges import LADDER, spanning


class ProbabilityOfRuin(BaseSolution):
    """ψ as a function of the initial capital u."""

    @overload
    def ruin(self, u: Number) -> float: ...
    @overload
    def ruin(self, u: Numbers) -> Floats: ...
    def ruin(self, u: Number | Numbers) -> float | Floats:
        """ψ(u), which is 1 for u < 0."""
        return from_zero(lambda u: np.clip(self._curve(u), 0, 1), u, below=1)

    @overload
    def survival(self, u: Number) -> float: ...
    @overload
    def survival(self, u: Numbers) -> Floats: ...
    def survival(self, u: Number | Numbers) -> float | Floats:
        """φ(u) = 1 − ψ(u)."""
        return 1 - self.ruin(u)

    @overload
    def error(self, u: Number) -> float: ...
    @overload
    def error(self, u: Numbers) -> Floats: ...
    def error(self, u: Number | Numbers) -> float | Floats:
        """An estimate of |computed ψ(u) − true ψ(u)| that errs on the high side."""
        return from_zero(lambda u: np.minimum(self._curve.error(u), 1), u, below=0)

    @overload
    def capital(self, probability: Number) -> float: ...
    @overload
    def capital(self, probability: Numbers) -> Floats: ...
    def capital(self, probability: Number | Numbers) -> float | Floats:
        """The least u with ψ(u) ≤ probability, or inf if there is none.

        If the solution has not converged, a warning says how many digits of this capital can be trusted.
        """
        return pointwise(lambda targets: np.array([self._capital(p) for p in targets]), probability, "the probability")

    @abstractmethod
    def _known_capital(self, probability: float) -> float | None:
        """The capital for a probability below 1, if theory gives it."""

    @abstractmethod
    def _solved_again(self, tolerance: Tolerance) -> Curve: ...

    def _is_shortfall_news(self, curve: Curve) -> bool:
        return True

    def _round_points(self) -> list[float]:
        return spanning(self.ruin(LADDER)) or [0.0]

    def _capital(self, probability: float) -> float:
        if number("the probability", probability, at_least=0) > 1:
            raise ModelError(f"the probability is {probability:g}: give one from 0 to 1, such as 0.005 for 0.5%")
        if (known := 0.0 if probability == 1 else self._known_capital(probability)) is not None:
            return known
        curve, rtol = self._curve, max(self._tolerance.rtol, 1e-6)
        capital = _first_below(curve, probability)
        if not math.isnan(capital) and min(self._tolerance.atol, self.error(capital)) > 100 * rtol * probability:
            # So small a probability is lost in atol, so solve again with a smaller one.
            curve = self._solved_again(Tolerance(rtol, rtol * probability))
            capital = _first_below(curve, probability)
        if curve.shortfall and math.isfinite(capital) and self._is_shortfall_news(curve):
            low, high = _bracket(curve, probability)
            digits = np.clip(-math.log10((high - low) / (2 * capital + TINY) + TINY), 0, 15)
            warn(
                f"the capital for {probability:g} has about {digits:.0f} correct digits: it lies between "
                f"{low:.10g} and {high:.10g}, since ψ misses its tolerance ({curve.shortfall.status})",
                AccuracyWarning,
            )
        if math.isinf(capital):
            message = f"the capital for {probability:g} exists but is beyond the largest float, as ψ falls so slowly"
            warn(message, AccuracyWarning)
        return capital

    def _capital_error(self, probability: float, capital: float) -> float:
        """How far the true capital may lie from the computed one."""
        return max(abs(end - capital) for end in _bracket(self._curve, probability)) if capital and probability else 0.0


def from_zero(function: Function, u: Number | Numbers, below: float) -> float | Floats:
    return pointwise(lambda u: np.where(u < 0, below, function(np.maximum(u, 0))), u, "the capital")


def _bracket(curve: Curve, level: float) -> tuple[float, float]:
    """The capitals for a level if ψ is as low, and as high, as its error allows."""
    low = _first_below(lambda u: curve(u) - curve.error(u), level)
    return low, _first_below(lambda u: curve(u) + curve.error(u), level)


def _first_below(curve: Function, level: float) -> float:
    """The least float at which the curve is at most the level. Floats rise with their bits, so search those.

    It is NaN if the curve is NaN on the way there.
    """
    low, high = -1, int(np.float64(np.finfo(float).max).view(np.int64))
    while high - low > 1:
        bits: Array = np.array(sorted({low + 1 + (high - low - 1) * k // 255 for k in range(256)}), dtype=np.int64)
        values = curve(bits.view(float))
        below = np.flatnonzero(~(values > level))
        if not below.size or np.isnan(values[below[0]]):
            return math.nan if below.size else math.inf
        low, high = int(bits[below[0] - 1]) if below[0] else low, int(bits[below[0]])
    return float(np.int64(high).view(float))
