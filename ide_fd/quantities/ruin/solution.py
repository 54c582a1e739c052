"""What `solve` returns."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, overload

import numpy as np

from ide_fd.core.controller import Effort
from ide_fd.core.curve import Curve
from ide_fd.core.solve import DIRECT_METHODS, solve_problem
from ide_fd.core.tolerance import Tolerance, warn_of
from ide_fd.numerics.arrays import Array, Floats, Number, Numbers
from ide_fd.output.plots import axes, ruin_words
from ide_fd.quantities.ruin.curve import ruin_curves
from ide_fd.quantities.ruin.of_chain import RuinSystem
from ide_fd.quantities.ruin.picture import draw_flat, draw_ruin, drawn_extent, name_axes
from ide_fd.quantities.ruin.probability import ProbabilityOfRuin, from_zero
from ide_fd.quantities.ruin.tail import Tail, tail_of
from ide_fd.risk.long_run import limits, safe_from_regimes
from ide_fd.risk.regimes import Model, regime_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DENSITY_DEPTH = 45.0  # panels down to e^−45 of the first scale follow a density as singular as gamma(0.3)'s
DEEP_IN_TAIL = 1e-8  # where ψ is smaller, it falls fast enough for its own differences to give the density


@dataclass(frozen=True, eq=False, repr=False)
class RuinSolution(ProbabilityOfRuin):
    """The probability of ruin ψ as a function of the initial capital u. It is what `solve` returns.

    Its methods give a float for a number, and an array for an array.

    model, horizon: what was solved; the horizon is None for ultimate ruin.
    method: "fd", "volterra", "lattice" or "ode".
    certain_ruin: the reason why ψ = 1 everywhere, or None.
    regime: the regime at time 0, which is the first of `Regimes`. `solution["name"]` is the solution from another.

    >>> import ide_fd
    >>> solution = ide_fd.solve(ide_fd.RiskModel(premium=1, diffusion=1))  # ψ(u) = exp(−2u)
    >>> solution.ruin([0, 1]).round(6), solution.status
    (array([1.      , 0.135335]), 'converged')
    """

    model: Model
    horizon: float | None
    method: str
    certain_ruin: str | None
    _curve: Curve
    _tolerance: Tolerance
    _is_fixed: bool = False  # at a size that the user chose, so that a shortfall is no news
    _regimes: tuple[tuple[str, str | None, Curve], ...] = ()  # the name, `certain_ruin` and the curve of each
    _number: int = 0  # of the regime that it starts from

    def __getitem__(self, name: str) -> "RuinSolution":
        """The solution from one of the model's regimes."""
        at = regime_number(name, (own for own, _, _ in self._regimes))
        return replace(self, certain_ruin=self._regimes[at][1], _curve=self._regimes[at][2], _number=at)

    @property
    def regime(self) -> str | None:
        """The regime that it starts from, or None if the model has none."""
        return self._regimes[self._number][0] if self._regimes else None

    @overload
    def density(self, u: Number) -> float: ...
    @overload
    def density(self, u: Numbers) -> Floats: ...
    def density(self, u: Number | Numbers) -> float | Floats:
        """φ′(u). The tolerance is on ψ, so this has a digit or two fewer, and fewer still beside an atom."""
        return from_zero(lambda u: np.maximum(-self._slope(u), 0), u, below=0)

    @cached_property
    def tail(self) -> Tail:
        """How ψ falls as u grows: `.kind`, and `.exponent` and `.constant` or None."""
        return tail_of(self.model, self.horizon, self._number)

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """Draw ψ and its asymptote on the scales that suit its tail, and return the axes."""
        words = ruin_words(self.horizon) + (f" from {self.regime}" if self.regime else "")
        ax, label = axes(ax), self._label(label, words)
        name_axes(ax, self.horizon)
        if self.tail.kind == "safe level":
            extent = 0.0, 1.1 * self.capital(0)
        else:
            extent = drawn_extent(self.ruin, self.error, self._tolerance.atol)
        if extent[1] and not self.certain_ruin:
            draw_ruin(ax, self.ruin, self.tail, extent, label)
        else:
            draw_flat(ax, self.ruin(0), self.error(0), self.certain_ruin, label)
        return ax

    def _title(self) -> str:
        return (
            "Probability of ultimate ruin" if self.horizon is None else f"Probability of ruin by time {self.horizon:g}"
        )

    def _facts(self) -> dict[str, object]:
        return super()._facts() | {"regime": self.regime, "method": self.method, "certain_ruin": self.certain_ruin}

    def _columns(self, points: Array) -> dict[str, Array]:
        return {"capital": points, "ruin": self.ruin(points), "error": self.error(points)}

    def _slope(self, u: Array) -> Array:
        slope, large = self._curve.derivative(u), self._curve(u) > DEEP_IN_TAIL
        if self.stats.unknowns and self.method in DIRECT_METHODS and large.any():
            slope[large] = self._differentiable.derivative(u[large])
        return slope

    @cached_property
    def _differentiable(self) -> Curve:
        """Near 0 the nodes are too close for differences of ψ to have digits. The panels' unknown is φ′ itself."""
        system, asked = RuinSystem.of(self.model.chain, self.horizon), self._tolerance
        problem = system.problem
        assert problem
        tolerance = Tolerance(asked.rtol, max(asked.atol, asked.rtol * DEEP_IN_TAIL))
        gain = 1 if problem.is_rough or problem.time else float(np.clip(tolerance.at_one / 1e-12, 1, 100))
        result = solve_problem(problem, tolerance.times(1 / gain), "volterra", Effort(depth=DENSITY_DEPTH))
        if result.estimate.worst > gain:
            warn_of(result.shortfall, "the density")
        return system.curves(result)[self._number]

    def _known_capital(self, probability: float) -> float | None:
        chain = self.model.chain
        if self.horizon == 0:
            return 0.0
        if probability == 0 and not self.certain_ruin:
            return float(safe_from_regimes(chain, self.horizon)[self._number])
        is_out_of_reach = (
            self._regimes and self.horizon is None and probability <= chain.starts[self._number] @ limits(chain)
        )
        return math.inf if self.certain_ruin or is_out_of_reach else None

    def _solved_again(self, tolerance: Tolerance) -> Curve:
        method = "volterra" if self.method == "volterra" else "auto"
        return ruin_curves(self.model.chain, self.horizon, tolerance, method)[0][self._number]

    def _is_shortfall_news(self, curve: Curve) -> bool:
        return not (self._is_fixed and curve is self._curve)
