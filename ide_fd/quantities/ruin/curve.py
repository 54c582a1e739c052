"""ψ as a curve: the one way from a model's dynamics, through the core, to its probability of ruin."""

from dataclasses import dataclass

import numpy as np

from ide_fd.core.controller import Effort
from ide_fd.core.curve import Constant, Curve, Stats
from ide_fd.core.solve import solve_problem
from ide_fd.core.tolerance import Shortfall, Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.quantities.ruin.moving import with_moving_features
from ide_fd.quantities.ruin.problem import ruin_problem, safe_capital
from ide_fd.risk.dynamics import Dynamics

IN_TIME = Effort(unknowns=3_000, work=1e9)  # about two seconds


def ruin_curve(dynamics: Dynamics, horizon: float | None, tolerance: Tolerance, method: str) -> tuple[Curve, str]:
    """ψ by a direct method, and that method's name. Ruin must be neither certain nor impossible."""
    curve: Curve
    if not dynamics.is_random:  # ψ steps from 1 to 0
        curve, method = Constant(1.0), method.replace("auto", "fd")
    else:
        result = solve_problem(ruin_problem(dynamics, horizon), tolerance, method, IN_TIME if horizon else Effort())
        curve, method = with_moving_features(result, dynamics, horizon), result.method
    return until_safe(curve, dynamics, horizon), method


def until_safe(curve: Curve, dynamics: Dynamics, horizon: float | None) -> Curve:
    """The curve, and exactly 0 from the capital at which ruin is impossible."""
    safe = safe_capital(dynamics, horizon)
    return _UntilSafe(curve, safe) if np.isfinite(safe) else curve


@dataclass(frozen=True)
class _UntilSafe:
    curve: Curve
    safe: float

    @property
    def shortfall(self) -> Shortfall | None:
        return self.curve.shortfall

    @property
    def edges(self) -> Array | None:
        return getattr(self.curve, "edges", None)

    @property
    def stats(self) -> Stats:
        return self.curve.stats

    def __call__(self, u: Array) -> Array:
        return np.where(u >= self.safe, 0, self.curve(u))

    def derivative(self, u: Array) -> Array:
        return np.where(u >= self.safe, 0, self.curve.derivative(u))

    def error(self, u: Array) -> Array:
        return np.where(u >= self.safe, 0, self.curve.error(u))
