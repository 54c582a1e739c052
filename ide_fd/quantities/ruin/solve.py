"""`solve`: from a model, through the chosen method, to its probability of ruin."""

import math

from ide_fd.core.curve import Constant, Curve
from ide_fd.core.differences.grid import HIGHEST_ORDER
from ide_fd.core.family import Family
from ide_fd.core.scheme import Scheme
from ide_fd.core.solve import DIRECT_METHODS, Relay
from ide_fd.core.tolerance import Tolerance, warn_of
from ide_fd.errors import ModelError, number
from ide_fd.quantities.ruin.curve import in_time, ruin_curves
from ide_fd.quantities.ruin.lattice import LATTICE, not_covered
from ide_fd.quantities.ruin.of_chain import RuinSystem
from ide_fd.quantities.ruin.solution import RuinSolution
from ide_fd.risk.regimes import Model, any_model, certainties

METHODS = ("auto", *DIRECT_METHODS, LATTICE, "ode")
NOT_PLAIN = "it has regimes, renewal arrivals or a premium that steps"


def solve(
    model: Model,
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
    or the solution's `converged` is false and an `AccuracyWarning` says what was reached. With `Regimes` there is such
    an equation for each regime: the solution is that from the first, and `solution["name"]` that from another.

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
    model, tolerance = any_model(model), Tolerance(rtol, atol)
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
    model: Model,
    horizon: float | None,
    tolerance: Tolerance,
    method: str = "auto",
    fixed: tuple[Scheme, int] | None = None,
    relay: Relay | None = None,
) -> RuinSolution:
    """`solve` for checked arguments, with no warning. `fixed` is a scheme and its points."""
    chain = model.chain if horizon is None else model.chain.in_time()
    reasons = certainties(model) if horizon is None else [None] * len(chain.starts)
    dynamics, curves = chain.plain, list[Curve]()
    if all(reasons) or (dynamics and dynamics.ruin_impossible) or horizon == 0:
        curves, method = [Constant(1.0 if reason else 0.0) for reason in reasons], method.replace("auto", "fd")
    elif method == "ode":
        from ide_fd.checks import ode

        _check_covered(method, ode.not_covered(dynamics, horizon) if dynamics else NOT_PLAIN)
        assert dynamics
        curves = [ode.ode_ruin(dynamics, tolerance)]
    elif fixed and (problem := (system := RuinSystem.of(chain, horizon)).problem):
        result = Family(problem, tolerance).solve(*fixed).result
        curves = system.curves(
            in_time(problem, system.chain, horizon, tolerance).counted(result) if horizon else result
        )
    else:
        if method == LATTICE:
            _check_covered(method, not_covered(dynamics, horizon) if dynamics else NOT_PLAIN)
        curves, method = ruin_curves(chain, horizon, tolerance, method, relay)
    regimes = tuple(zip(chain.names, reasons, curves, strict=False))
    return RuinSolution(model, horizon, method, reasons[0], curves[0], tolerance, fixed is not None, regimes)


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
