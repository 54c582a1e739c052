"""The constant share of the surplus in the risky asset that makes ruin least likely."""

import math
from dataclasses import dataclass

import numpy as np

from ide_fd.core.solve import Relay
from ide_fd.core.tolerance import Tolerance
from ide_fd.errors import AccuracyWarning, ModelError, number, warn
from ide_fd.output.cells import rounded_up, supported
from ide_fd.output.display import Displayed
from ide_fd.quantities.ruin.solution import RuinSolution
from ide_fd.quantities.ruin.solve import checked_horizon, ruin_solution
from ide_fd.risk.model import RiskModel, checked
from ide_fd.risk.parameters import with_parameters

SCAN = 9  # shares tried before the search closes in, since nothing makes ψ convex in the share
SCAN_RTOL = 1e-2
SMALLEST_ATOL = 1e-40


@dataclass(frozen=True, eq=False, repr=False)
class BestShare(Displayed):
    """The best `share`, the probability of `ruin` with it, and its whole `solution`.

    `error` is that of `ruin`. Near a minimum ψ is flat, so the share itself has about half as many digits.
    """

    share: float
    ruin: float
    error: float
    converged: bool
    solution: RuinSolution

    def _title(self) -> str:
        return "Best constant share in the risky asset"

    def _facts(self) -> dict[str, object]:
        ruin = {"ruin": supported(self.ruin, self.error), "error": rounded_up(self.error)}
        return {"converged": self.converged, "share": f"{self.share:.4g}", **ruin, "horizon": self.solution.horizon}


def best_share(
    model: RiskModel,
    capital: float,
    bounds: tuple[float, float] = (0, 1),
    rtol: float = 1e-6,
    atol: float = 1e-10,
    *,
    horizon: float | None = None,
) -> BestShare:
    """The share within the bounds that minimizes ψ(capital), or ψ(capital, horizon).

    For ultimate ruin, only the shares that do not make ruin certain are searched. The model's own share is ignored.

    >>> from scipy import stats
    >>> import ide_fd
    >>> stocks = ide_fd.Investment(mean_return=0.15, volatility=0.4, risk_free=0.05)
    >>> model = ide_fd.RiskModel(premium=0.5, claims=ide_fd.Jumps(1, stats.expon()), investment=stocks)
    >>> round(ide_fd.best_share(model, capital=10).share, 2)
    0.32
    """
    capital, tolerance = number("capital", capital, at_least=0), Tolerance(rtol, atol)
    horizon = checked_horizon(horizon)
    low, high = _searched(checked(model), bounds, horizon)
    while True:
        tried = _search(model, capital, low, high, tolerance, horizon)
        share = min(tried, key=lambda share: (np.nan_to_num(tried[share].ruin(capital), nan=math.inf), abs(share)))
        best = tried[share]
        ruin = best.ruin(capital)
        # Probabilities that drown in atol cannot be ranked.
        if ruin > 1e4 * tolerance.atol or tolerance.atol <= SMALLEST_ATOL or not best.error(capital):
            break
        tolerance = Tolerance(tolerance.rtol or 1e-6, max(1e-7 * max(ruin, 1e-8 * tolerance.atol), SMALLEST_ATOL))

    if best.certain_ruin:
        raise ModelError(f"ruin is certain for every share from {bounds[0]:g} to {bounds[1]:g}: {best.certain_ruin}")
    # The least ruin may be as low as any tried share allows.
    error = max(best.error(capital), *(ruin - other.ruin(capital) + other.error(capital) for other in tried.values()))
    converged = best.converged or error <= atol + rtol * ruin
    if not converged or error > 2 * (atol + rtol * ruin):
        converged = False
        message = f"the least probability of ruin, {ruin:.6g}, may miss the tolerance: its error is up to {error:.2g}"
        warn(message, AccuracyWarning)
    elif 0 < best.error(capital) > 1e-2 * ruin:
        message = (
            f"ruin is less likely than {error + ruin:.1g} with this share, which is too small to rank it among others"
        )
        warn(message, AccuracyWarning)
    return BestShare(share, ruin, error, converged, best)


def _searched(model: RiskModel, bounds: tuple[float, float], horizon: float | None) -> tuple[float, float]:
    if model.investment is None:
        raise ModelError("the model has no investment, so it has no share to choose: add an Investment")
    if np.shape(bounds) != (2,):
        raise ModelError(f"bounds is {bounds!r}: give the least and the greatest share, as in (0, 1)")
    low, high = (-math.inf if bound == -math.inf else number("a bound", bound, infinite=True) for bound in bounds)
    if low > high:
        raise ModelError(f"bounds is {bounds!r}: give the least share first")
    admissible = model.investment.admissible_shares() if horizon is None else None
    if admissible and not model.state.bottom.ruin_impossible and low <= admissible[1] and admissible[0] <= high:
        low, high = max(low, admissible[0]), min(high, admissible[1])
    if math.isinf(high - low):
        raise ModelError(f"bounds is {bounds!r}, and nothing else limits the share in this model: give finite bounds")
    return low, high


def _search(
    model: RiskModel, capital: float, low: float, high: float, tolerance: Tolerance, horizon: float | None
) -> dict[float, RuinSolution]:
    """The solutions for all the shares that a scan and then Brent's method try."""
    from scipy.optimize import minimize_scalar

    tried: dict[float, RuinSolution] = {}
    relay = Relay()

    def log_ruin(share: float, tolerance: Tolerance = tolerance, relay: Relay | None = relay) -> float:
        changed = with_parameters(model, {"investment.share": float(share)})
        tried[float(share)] = solution = ruin_solution(changed, horizon, tolerance, relay=relay)
        return math.log(solution.ruin(capital) + tolerance.atol + 1e-300)

    # The scan is rough, and only the shares that may be its best are solved again.
    shares = np.unique(np.append(np.linspace(low, high, SCAN), np.clip(0, low, high)))
    roughly = Tolerance(max(tolerance.rtol, SCAN_RTOL), tolerance.atol)
    for share in shares:
        log_ruin(share, roughly, None)
    ruin, errors = np.transpose([(own.ruin(capital), own.error(capital)) for own in tried.values()])
    is_worse = ruin - errors > np.nanmin(ruin + errors)
    values = np.array([math.inf if worse else log_ruin(share) for share, worse in zip(shares, is_worse, strict=True)])
    at = int(values.argmin())
    around = shares[max(at - 1, 0)], shares[min(at + 1, len(shares) - 1)]
    # ψ is quadratic about its minimum, so the share needs the root of ψ's accuracy.
    precision = 0.02 * math.sqrt(max(tolerance.rtol, 1e-12)) * (high - low)
    if len(shares) > 1 and not (at in (0, len(shares) - 1) and log_ruin(_inside(shares, at, precision)) >= values[at]):
        minimize_scalar(log_ruin, bounds=around, method="bounded", options={"xatol": precision})
    return tried


def _inside(shares: np.ndarray, bound: int, precision: float) -> float:
    """A share just inside a bound, but far enough from it for the change of ψ to show."""
    return float(shares[bound] + (10 if bound == 0 else -10) * precision)
