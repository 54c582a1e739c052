"""ψ as a curve: the one way from a model's dynamics, through the core, to its probability of ruin."""

import math

import numpy as np

from ide_fd.core.curve import Constant, Curve
from ide_fd.core.problem import Problem
from ide_fd.core.result import Result
from ide_fd.core.solve import Relay
from ide_fd.core.tolerance import Tolerance
from ide_fd.quantities.ruin.bounds import bounded
from ide_fd.quantities.ruin.in_time import InTime
from ide_fd.quantities.ruin.lattice import LATTICE, LEAST_ATOL, lattice_ruin, not_covered
from ide_fd.quantities.ruin.moving_kinks import with_moving_kinks
from ide_fd.quantities.ruin.of_chain import RuinSystem
from ide_fd.quantities.ruin.problem import ruin_problem, safe_capital
from ide_fd.quantities.traps import solve_untrapped
from ide_fd.risk.chain import Chain
from ide_fd.risk.dynamics import Dynamics
from ide_fd.risk.waves import Waves

MANY_BREAKS = 12  # of a law: so many kinks cost a mesh more than a lattice
FAINT, NEAR = 1e-3, 100.0  # times the tolerance


def ruin_curves(
    chain: Chain, horizon: float | None, tolerance: Tolerance, method: str, relay: Relay | None = None
) -> tuple[list[Curve], str]:
    """ψ from each regime, and the name of the method that gave it. For a plain chain see `ruin_curve`."""
    if chain.plain:
        curve, method = ruin_curve(chain.plain, horizon, tolerance, method, relay)
        return [curve], method
    system, relay = RuinSystem.of(chain, horizon), relay or Relay()
    if not system.problem:
        return system.curves(None), method.replace("auto", "fd")
    with np.errstate(all="ignore"):
        if horizon:
            result = _by_horizon(system.problem, system.chain, horizon, tolerance, method, relay)
        else:
            result = solve_untrapped(system.problem, system.chain, tolerance, method, relay=relay)
    return system.curves(result), result.method


def _by_horizon(
    problem: Problem, chain: Chain, horizon: float, tolerance: Tolerance, method: str, relay: Relay
) -> Result:
    """A second try has more edges for the moving kinks, if there are any."""
    first, second = (with_moving_kinks(problem, chain, tolerance, fineness) for fineness in (1, 2))
    results = [in_time(first, chain, horizon, tolerance).solve(method, relay)]
    if results[0].shortfall and second.steps > first.steps:
        results.append(in_time(second, chain, horizon, tolerance).solve(method, relay))
    return min(results, key=lambda result: result.estimate.worst)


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
            result = InTime(ruin_problem(dynamics, waves.horizon), [waves], tolerance).solve(method, relay)
        else:
            result = relay(ruin_problem(dynamics), tolerance, method)
    return result.curve, result.method


def until_safe(curve: Curve, dynamics: Dynamics, horizon: float | None) -> Curve:
    """The curve, and exactly 0 from the capital at which ruin is impossible."""
    return bounded(curve, safe_capital(dynamics, horizon))


def in_time(problem: Problem, chain: Chain, horizon: float, tolerance: Tolerance) -> InTime:
    """A wave may live on in one state, or in a class that acts like its mean, and in any layer of the premium."""
    levels = [0.0, *chain.levels]
    motions = [state.at(level) for state in chain.states for level in levels]
    motions += [chain.mean(members, level) for members in chain.classes for level in levels]
    return InTime(problem, (Waves.of(own, horizon, tolerance.at_one) for own in dict.fromkeys(motions)), tolerance)
