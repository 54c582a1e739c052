"""`best_strategy`, and what it returns."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, overload

import numpy as np

from ide_fd.core.curve import Curve
from ide_fd.core.tolerance import Tolerance, warn_of
from ide_fd.errors import ModelError, number
from ide_fd.numerics.arrays import Array, Floats, Function, Number, Numbers, pointwise
from ide_fd.output.cells import cell, with_errors
from ide_fd.output.display import Cells
from ide_fd.output.ranges import LADDER
from ide_fd.quantities.ruin.picture import draw_flat, name_axes
from ide_fd.quantities.ruin.probability import ProbabilityOfRuin
from ide_fd.quantities.ruin.problem import safe_capital
from ide_fd.quantities.ruin.solve import ruin_solution
from ide_fd.quantities.strategy.iteration import least_ruin
from ide_fd.quantities.strategy.market import Market
from ide_fd.quantities.strategy.picture import draw_strategy, panels_for
from ide_fd.risk.model import RiskModel, checked
from ide_fd.risk.parameters import with_parameters

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CAPITALS = (1e-100, 1e100)  # the share is taken within these, so that its amount can be squared
ENDLESS = 1e20  # a share that is larger at the least of those capitals grows without end toward 0


@dataclass(frozen=True, eq=False, repr=False)
class Strategy(ProbabilityOfRuin):
    """The best share at each capital, and the least probability of ruin. It is what `best_strategy` returns.

    Its methods give a float for a number, and an array for an array. `error` is measured from the least ψ of any
    strategy.

    model, bounds: what was solved.
    certain_ruin: the reason why ψ = 1 whatever the strategy, or None.
    """

    model: RiskModel
    bounds: tuple[float, float]
    certain_ruin: str | None
    _share: Function
    _safe: float  # the capital from which ruin is impossible, or inf
    _curve: Curve
    _tolerance: Tolerance

    @overload
    def share(self, u: Number) -> float: ...
    @overload
    def share(self, u: Numbers) -> Floats: ...
    def share(self, u: Number | Numbers) -> float | Floats:
        """The share of the capital u to hold in the risky asset. Without a bound it may be infinite at 0.

        ψ is flat at its minimum, so the share has about half as many digits, and none where ψ is below `atol`.
        """
        return pointwise(self._shares, u, "the capital")

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """Draw ψ beside that of the best constant share, and return its axes.

        The share has a panel of its own above new axes, and a second scale on axes that you give.
        """
        panels = panels_for(ax)
        self._draw(panels, label)
        return panels[1]

    def _draw(self, panels: tuple["Axes", "Axes"], label: str | None = None) -> None:
        label = self._label(label, "best strategy")
        if self.ruin(LADDER[-1]) < self.ruin(0) / 2:
            draw_strategy(panels, self.model, self.bounds, self.share, self.ruin, label)
        else:
            panels[0].remove()
            name_axes(panels[1], None)
            draw_flat(panels[1], self.ruin(0), self.error(0), self.certain_ruin, label)

    def _shares(self, u: Array) -> Array:
        with np.errstate(all="ignore"):
            shares = self._share(np.clip(u, *CAPITALS))
        is_endless = (u <= 0) & (np.abs(shares) > ENDLESS)
        return np.clip(np.where(is_endless, np.copysign(math.inf, shares), shares), *self.bounds)

    def _title(self) -> str:
        return "Best share in the risky asset, and the least probability of ultimate ruin"

    def _facts(self) -> dict[str, object]:
        shares = "from {:g} to {:g}".format(*self.bounds)
        return super()._facts() | {"shares": shares, "certain_ruin": self.certain_ruin}

    def _columns(self, points: Array) -> dict[str, Array]:
        return {"capital": points, "share": self.share(points), "ruin": self.ruin(points), "error": self.error(points)}

    def _cells(self, points: Array) -> Cells:
        columns = self._columns(points)
        digits = min(max(round(-math.log10(self._tolerance.at_one) / 2), 1), 5)  # half those of ψ
        shares = [cell(share, digits) for share in columns.pop("share")]
        cells = with_errors(columns)
        return {"capital": cells["capital"], "share": shares} | cells

    def _tables(self) -> dict[str, Cells]:
        return {"": self._cells(np.array(self._round_points()))}

    def _known_capital(self, probability: float) -> float | None:
        return self._safe if self.certain_ruin or probability == 0 else None

    def _solved_again(self, tolerance: Tolerance) -> Curve:
        return strategy(self.model, self.bounds, tolerance)._curve


def best_strategy(
    model: RiskModel, bounds: tuple[float, float] = (0, 1), rtol: float = 1e-6, atol: float = 1e-10
) -> Strategy:
    """The share θ(u) of each capital u to hold in the risky asset, so that ultimate ruin is least likely.

    With the asset's mean return μ and volatility v, and the bank's interest r, the least probability ψ solves

        min over θ of [½(θ²v²u² + σ²) ψ″ + ((r + θ(μ − r))u + c) ψ′] + the terms of the claims and gains = 0.

    Either |computed ψ(u) − least ψ(u)| ≤ atol + rtol · ψ(u) for all u, or the result's `converged` is false and an
    `AccuracyWarning` says what was reached.

    model: a model with an investment, whose own share is ignored.
    bounds: the least and the greatest share. Below 0 is short selling, above 1 is borrowing, and inf is no limit.

    >>> import ide_fd
    >>> stocks = ide_fd.Investment(mean_return=0.08, volatility=0.2, risk_free=0.02)
    >>> plan = ide_fd.best_strategy(ide_fd.RiskModel(premium=-1, investment=stocks), bounds=(0, float("inf")))
    >>> round(plan.share(20), 3), round(plan.ruin(20), 6)  # ψ(u) = (1 − u/50)^3.25
    (1.0, 0.190104)
    """
    plan = strategy(checked(model), _checked_bounds(bounds), Tolerance(rtol, atol))
    warn_of(plan._curve.shortfall, "the least probability of ruin")
    return plan


def strategy(model: RiskModel, bounds: tuple[float, float], tolerance: Tolerance) -> Strategy:
    """`best_strategy` for checked arguments, with no warning."""
    dynamics = model.dynamics  # which refuses steps and waits
    if (asset := model.investment) is None:
        raise ModelError("the model has no investment, so it has no share to choose: add an Investment")
    bank = replace(dynamics, a=asset.risk_free, b=0.0)
    market = Market(bank, asset.mean_return - asset.risk_free, asset.volatility, *bounds)
    share = market.share_for(math.inf if bank.ruin_impossible else 1)
    if math.isinf(share):
        raise ModelError(
            f"bounds is {bounds!r}, and the asset has no volatility, so a larger holding is always better: "
            "give finite bounds, or a volatility"
        )
    # No strategy grows faster than Kelly's share, so if that makes ruin certain then all do.
    held = with_parameters(model, {"investment.share": share})
    if bounds[0] == bounds[1] or not asset.volatility or bank.ruin_impossible or held.dynamics.certain_ruin():
        solution, constant = ruin_solution(held, None, tolerance), partial(np.full_like, fill_value=share)
        reason = solution.certain_ruin and f"even with the share {share:.6g}, {held.dynamics.certain_ruin()}"
        return Strategy(model, bounds, reason, constant, safe_capital(held.dynamics, None), solution._curve, tolerance)
    with np.errstate(all="ignore"):
        policy, curve = least_ruin(market, tolerance)
    return Strategy(model, bounds, None, policy.share, market.end, curve, tolerance)


def _checked_bounds(bounds: tuple[float, float]) -> tuple[float, float]:
    if np.shape(np.array(bounds, dtype=object)) != (2,):
        raise ModelError(f"bounds is {bounds!r:.60}: give the least and the greatest share, as in (0, 1)")
    low = -math.inf if bounds[0] == -math.inf else number("the lower bound", bounds[0])
    high = number("the upper bound", bounds[1], infinite=True)
    if low > high:
        raise ModelError(f"bounds is {bounds!r}: give the least share first")
    return low, high
