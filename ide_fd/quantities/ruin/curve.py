"""ψ as a curve: the one way from a model's dynamics, through the core, to its probability of ruin."""

import math
from dataclasses import dataclass

import numpy as np

from ide_fd.core.curve import Constant, Curve, Stats
from ide_fd.core.solve import Relay
from ide_fd.core.tolerance import Shortfall, Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.quantities.ruin.in_time import InTime
from ide_fd.quantities.ruin.lattice import LATTICE, LEAST_ATOL, lattice_ruin, not_covered
from ide_fd.quantities.ruin.problem import ruin_problem, safe_capital
from ide_fd.risk.dynamics import Dynamics
from ide_fd.risk.waves import Waves

MANY_BREAKS = 12  # of a law: so many kinks cost a mesh more than a lattice
FAINT, NEAR = 1e-3, 100.0  # times the tolerance


def ruin_curve(
    dynamics: Dynamics, horizon: float | None, tolerance: Tolerance, method: str, relay: Relay | None = None
) -> tuple[Curve, str]:
    """ψ, and the name of the method that gave it. Ruin must be neither certain nor impossible."""
    if not dynamics.is_random:  # ψ steps from 1 to 0
        return until_safe(Constant(1.0), dynamics, horizon), method.replace("auto", "fd")
    waves = Waves.of(dynamics, horizon, tolerance.at_one) if horizon else None
    first, *others = _methods(dynamics, waves, tolerance) if method == "auto" else [method]
    curve, method = _solve(dynamics, waves, tolerance, first, relay or Relay())
    # Where the kinks are plain, a mesh would not even come near.
    is_near = method == LATTICE and horizon and dynamics.no_jump(horizon) > NEAR * tolerance.at_one
    if others and curve.shortfall and curve.shortfall.ratio > (NEAR if is_near else 1):
        second = _solve(dynamics, waves, tolerance, others[0], Relay())
        if not second[0].shortfall or second[0].shortfall.ratio < curve.shortfall.ratio:
            curve, method = second
    return until_safe(curve, dynamics, horizon), method


def _methods(dynamics: Dynamics, waves: Waves | None, tolerance: Tolerance) -> list[str]:
    """The routes, the likelier and quicker first. Here "auto" stands for the core's methods, in its own order."""
    if not_covered(dynamics, waves.horizon if waves else None):
        return ["auto"]
    law = dynamics.streams[0].law
    if waves is None:  # the panels are the quicker for few kinks, for a long tail and for the last digits
        suits = len(law.breaks) > MANY_BREAKS and law.upper < math.inf and tolerance.atol >= LEAST_ATOL
        return [LATTICE, "auto"] if suits else ["auto"]
    # The kinks that move have about the size of the chance of no jump, unless they add up to a wave.
    kinks = dynamics.no_jump(waves.horizon) if law.breaks.size or dynamics.gains else 0
    return [LATTICE, "auto"] if waves.numbers.size or kinks > FAINT * tolerance.at_one else ["auto", LATTICE]


def _solve(
    dynamics: Dynamics, waves: Waves | None, tolerance: Tolerance, method: str, relay: Relay
) -> tuple[Curve, str]:
    with np.errstate(all="ignore"):
        if method == LATTICE:
            return lattice_ruin(dynamics, waves.horizon if waves else None, tolerance), method
        if waves:
            result = InTime(waves, tolerance).solve(method, relay)
        else:
            result = relay(ruin_problem(dynamics), tolerance, method)
    return result.curve, result.method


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
