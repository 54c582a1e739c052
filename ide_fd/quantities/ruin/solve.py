"""`solve`: from a model, through the chosen method, to its probability of ruin."""

import math

from ide_fd.core.curve import Constant, Curve
from ide_fd.core.differences.grid import HIGHEST_ORDER
from ide_fd.core.family import Family
from ide_fd.core.scheme import Scheme
from ide_fd.core.solve import DIRECT_METHODS, Relay
from ide_fd.core.tolerance import Tolerance, warn_of
from ide_fd.errors import ModelError, number
from ide_fd.quantities.ruin.curve import ruin_curve, until_safe
from ide_fd.quantities.ruin.in_time import InTime
from ide_fd.quantities.ruin.lattice import LATTICE, not_covered
from ide_fd.quantities.ruin.problem import ruin_problem
from ide_fd.quantities.ruin.solution import RuinSolution
from ide_fd.risk.model import RiskModel, checked
from ide_fd.risk.waves import Waves

METHODS = ("auto", *DIRECT_METHODS, LATTICE, "ode")


def solve(
    model: RiskModel,
    method: str = "auto",
    rtol: float = 1e-6,
    atol: float = 1e-10,
    *,
    horizon: float | None = None,
    points: int | None = None,
    order: int | None = None,
) -> RuinSolution:
    """The probability of ruin ψ(u), for every initial capital u. It solves

        ½(b²u² + σ²) ψ″ + (au + c) ψ′ + λ[(1 − ψ(0)) F̄(u) − ∫₀ᵘ ψ′(u − y) F̄(y) dy] + λ₁ ∫₀^∞ ψ′(u + y) Ḡ(y) dy = 0,

    with ∂ψ/∂T on the right for a finite horizon. Either |computed ψ(u) − true ψ(u)| ≤ atol + rtol · ψ(u) for all u,
    or the solution's `converged` is false and an `AccuracyWarning` says what was reached.

    method: "fd" (finite differences), "volterra" (panels for the density), "lattice" (exact formulas for rounded
        jumps, with no noise), "ode" (the papers' reductions, for exponential jumps), or "auto", which chooses among
        the first three.
    horizon: the time by which ruin counts; None for ultimate ruin.
    points, order: a fixed discretization in place of the tolerance, for studies. Then nothing warns.

    >>> from scipy import stats
    >>> import ide_fd
    >>> model = ide_fd.RiskModel(loading=0.25, claims=ide_fd.Jumps(rate=1, size=stats.expon()))
    >>> solution = ide_fd.solve(model)
    >>> round(solution.ruin(10), 6), round(solution.capital(0.005), 3)  # ψ(u) = 0.8 e^(−0.2u)
    (0.108268, 25.376)
    """
    model, tolerance = checked(model), Tolerance(rtol, atol)
    method, horizon = checked_method(method), checked_horizon(horizon)
    if points is not None:
        scheme = Scheme(method.replace("auto", "fd"), HIGHEST_ORDER if order is None else order)
        return ruin_solution(model, horizon, tolerance, scheme.method, (scheme, points))
    if order is not None:
        raise ModelError("order fixes the discretization only together with points: give both, or neither")
    solution = ruin_solution(model, horizon, tolerance, method)
    warn_of(solution._curve.shortfall, "the probability of ruin")
    return solution


def ruin_solution(
    model: RiskModel,
    horizon: float | None,
    tolerance: Tolerance,
    method: str = "auto",
    fixed: tuple[Scheme, int] | None = None,
    relay: Relay | None = None,
) -> RuinSolution:
    """`solve` for checked arguments, with no warning. `fixed` is a scheme and its points."""
    dynamics, reason = model.dynamics, model.certain_ruin() if horizon is None else None
    curve: Curve
    if reason or dynamics.ruin_impossible or horizon == 0:
        curve, method = Constant(1.0 if reason else 0.0), method.replace("auto", "fd")
    elif method == "ode":
        from ide_fd.checks import ode

        _check_covered(method, ode.not_covered(dynamics, horizon))
        curve = ode.ode_ruin(dynamics, tolerance)
    elif fixed and dynamics.is_random:
        result = Family(ruin_problem(dynamics, horizon), tolerance).solve(*fixed).result
        result = InTime(Waves.of(dynamics, horizon, tolerance.at_one), tolerance).counted(result) if horizon else result
        curve = until_safe(result.curve, dynamics, horizon)
    else:
        _check_covered(method, not_covered(dynamics, horizon) if method == LATTICE else None)
        curve, method = ruin_curve(dynamics, horizon, tolerance, method, relay)
    return RuinSolution(model, horizon, method, reason, curve, tolerance, fixed is not None)


def _check_covered(method: str, why_not: str | None) -> None:
    if why_not:
        raise ModelError(f'the method "{method}" does not cover this model: {why_not}. The methods "auto" and "fd" do')


def checked_method(method: str) -> str:
    if method not in METHODS:
        raise ModelError(f"method is {method!r}: give one of {', '.join(METHODS)}")
    return method


def checked_horizon(horizon: float | None) -> float | None:
    """The horizon as a float, or None for ultimate ruin."""
    time = math.inf if horizon is None else number("horizon", horizon, at_least=0, infinite=True)
    return time if time < math.inf else None
