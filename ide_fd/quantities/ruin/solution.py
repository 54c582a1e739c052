"""What `solve` returns."""

import math
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ide_fd.core.curve import Curve, Tolerance
from ide_fd.core.panels.solver import Effort, solve_on_panels
from ide_fd.core.solve import DIRECT_METHODS, solve_problem, warn_of_shortfall
from ide_fd.errors import AccuracyWarning, ModelError, number
from ide_fd.numerics.arrays import Array, Function, pointwise
from ide_fd.quantities.ruin.moving import with_moving_features
from ide_fd.quantities.ruin.problem import RuinEquation, ruin_equation, safe_capital
from ide_fd.risk.model import RiskModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ide_fd.quantities.ruin.tail import Tail

DENSITY_DEPTH = 45.0  # panels down to e^−45 of the first scale follow a density as singular as gamma(0.3)'s
DEEP_IN_TAIL = 1e-8  # where ψ is smaller, it falls fast enough for its own differences to give the density


@dataclass(frozen=True, eq=False)
class RuinSolution:
    """The probability of ruin ψ as a function of the initial capital u. Its methods take a number or an array.

    model, horizon: what was solved; the horizon is None for ultimate ruin.
    method: "fd", "volterra" or "ode".
    certain_ruin: the reason why ψ = 1 everywhere, or None.
    """

    model: RiskModel
    horizon: float | None
    method: str
    certain_ruin: str | None
    _curve: Curve = field(repr=False)
    _tolerance: Tolerance = field(repr=False)
    _equation: RuinEquation | None = field(default=None, repr=False)  # if a direct method gave the curve

    @property
    def converged(self) -> bool:
        """Whether error(u) ≤ atol + rtol · ψ(u) for every u."""
        return self._curve.shortfall is None

    def ruin(self, u: ArrayLike) -> Any:
        """ψ(u), which is 1 for u < 0."""
        return _from_zero(lambda u: np.fmin(np.fmax(self._curve(u), 0), 1), u, below=1)

    def survival(self, u: ArrayLike) -> Any:
        """φ(u) = 1 − ψ(u)."""
        return 1 - self.ruin(u)

    def density(self, u: ArrayLike) -> Any:
        """φ′(u). The tolerance is on ψ, so this has a digit or two fewer, and fewer still beside an atom."""
        return _from_zero(lambda u: np.maximum(-self._slope(u), 0), u, below=0)

    def error(self, u: ArrayLike) -> Any:
        """An estimate of |computed ψ(u) − true ψ(u)| that errs on the high side."""
        return _from_zero(lambda u: np.minimum(self._curve.error(u), 1), u, below=0)

    def capital(self, probability: ArrayLike) -> Any:
        """The least u with ψ(u) ≤ probability, or inf if there is none."""
        return pointwise(lambda targets: np.array([self._capital(p) for p in targets]), probability, "the probability")

    @cached_property
    def tail(self) -> "Tail":
        """How ψ falls as u grows: `.kind`, and `.exponent` and `.constant` or None."""
        from ide_fd.quantities.ruin.tail import tail_of

        return tail_of(self.model, self.horizon)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw ψ and its asymptote on the scales that suit its tail, and return the axes."""
        from ide_fd.output.plots import plot_ruin

        return plot_ruin(self, ax)

    def _slope(self, u: Array) -> Array:
        slope, large = self._curve.derivative(u), self._curve(u) > DEEP_IN_TAIL
        if self._equation and large.any():
            slope[large] = self._differentiable.derivative(u[large])
        return slope

    @cached_property
    def _differentiable(self) -> Curve:
        """Near 0 the nodes are too close for differences of ψ to have digits. The panels' unknown is φ′ itself."""
        assert self._equation
        problem, asked = self._equation.problem, self._tolerance
        rtol, atol = asked.rtol, max(asked.atol, asked.rtol * DEEP_IN_TAIL)
        gain = 1 if problem.is_rough or problem.time else float(np.clip((rtol + atol) / 1e-12, 1, 100))
        with np.errstate(all="ignore"):
            result = solve_on_panels(problem, Tolerance(rtol / gain, atol / gain), Effort(depth=DENSITY_DEPTH))[0]
        if result.worst > gain:
            warn_of_shortfall(result, "the density", stacklevel=11)
        return self._equation.in_capital(result)

    def _capital(self, probability: float) -> float:
        if number("the probability", probability, at_least=0) > 1:
            raise ModelError(f"the probability is {probability:g}: give one from 0 to 1, such as 0.005 for 0.5%")
        if probability == 1 or self.horizon == 0:
            return 0.0
        if self.certain_ruin:
            return math.inf
        if probability == 0:
            return safe_capital(self.model.dynamics, self.horizon)

        curve, rtol = self._curve, max(self._tolerance.rtol, 1e-6)
        capital = _first_below(curve, probability)
        if min(self._tolerance.atol, self.error(capital)) > 100 * rtol * probability:
            # So small a probability is lost in atol, so solve again with a smaller one.
            equation = ruin_equation(self.model.dynamics, self.horizon)
            method = self.method if self.method == DIRECT_METHODS[1] else "auto"
            result = solve_problem(equation.problem, Tolerance(rtol, rtol * probability), method)[0]
            curve = equation.in_capital(with_moving_features(result, self.model.dynamics, self.horizon))
            warn_of_shortfall(curve, f"the capital for {probability:g}", stacklevel=7)
            capital = _first_below(curve, probability)
        if math.isinf(capital):
            message = f"the capital for {probability:g} exists but is beyond the largest float, as ψ falls so slowly"
            warnings.warn(message, AccuracyWarning, stacklevel=6)
        return capital


def _from_zero(function: Function, u: ArrayLike, below: float) -> Any:
    return pointwise(lambda u: np.where(u < 0, below, function(np.maximum(u, 0))), u, "the capital")


def _first_below(curve: Curve, level: float) -> float:
    """The least float at which the curve is at most the level. Floats rise with their bits, so search those."""
    low, high = -1, int(np.float64(np.finfo(float).max).view(np.int64))
    while high - low > 1:
        bits: Array = np.array(sorted({low + 1 + (high - low - 1) * k // 255 for k in range(256)}), dtype=np.int64)
        below = np.flatnonzero(curve(bits.view(float)) <= level)
        if not below.size:
            return math.inf
        low, high = int(bits[below[0] - 1]) if below[0] else low, int(bits[below[0]])
    return float(np.int64(high).view(float))
