"""`solve` and `discretize`: from a model, through the chosen method, to its probability of ruin."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ide_fd.core.curve import Constant, Tolerance
from ide_fd.core.differences.grid import HIGHEST_ORDER
from ide_fd.core.scheme import Family, Scheme
from ide_fd.core.solve import DIRECT_METHODS, solve_problem, warn_of_shortfall
from ide_fd.errors import ModelError, number
from ide_fd.numerics.arrays import Array
from ide_fd.quantities.ruin.moving import with_moving_features
from ide_fd.quantities.ruin.problem import ruin_equation
from ide_fd.quantities.ruin.solution import RuinSolution
from ide_fd.risk.model import RiskModel, checked

METHODS = ("auto", *DIRECT_METHODS, "ode")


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

    method: "fd" (finite differences), "volterra" (panels for the density), "ode" (the papers' reductions, for
        exponential jumps), or "auto", which takes "fd" where the laws are smooth and "volterra" otherwise.
    horizon: the time by which ruin counts; None for ultimate ruin.
    points, order: a fixed discretization in place of the tolerance, for studies. Then nothing warns.

    >>> from scipy import stats
    >>> import ide_fd
    >>> model = ide_fd.RiskModel(loading=0.25, claims=ide_fd.Jumps(rate=1, size=stats.expon()))
    >>> solution = ide_fd.solve(model)
    >>> round(solution.ruin(10), 6), round(solution.capital(0.005), 3)  # ψ(u) = 0.8 e^(−0.2u)
    (0.108268, 25.376)
    """
    dynamics, tolerance = checked(model).dynamics, Tolerance(rtol, atol)
    if method not in METHODS:
        raise ModelError(f"method is {method!r}: give one of {', '.join(METHODS)}")
    if horizon is not None:
        horizon = number("horizon", horizon, at_least=0, infinite=True)
        horizon = None if horizon == float("inf") else horizon
    named = "fd" if method == "auto" else method
    if points is None and order is not None:
        raise ModelError("order fixes the discretization only together with points: give both, or neither")
    scheme = None if points is None else Scheme(named, HIGHEST_ORDER if order is None else order)

    reason = model.certain_ruin() if horizon is None else None
    if reason or dynamics.ruin_impossible or horizon == 0:
        return RuinSolution(model, horizon, named, reason, Constant(1.0 if reason else 0.0), tolerance)

    if method == "ode":
        from ide_fd.checks.ode import not_covered, ode_ruin

        if why := not_covered(dynamics) if horizon is None else "it has no finite horizon":
            raise ModelError(f'the method "ode" does not cover this model: {why}. The methods "auto" and "fd" do')
        solution = RuinSolution(model, horizon, method, None, ode_ruin(dynamics, tolerance), tolerance)
    elif not (dynamics.streams or dynamics.b or dynamics.sigma):  # nothing is random, so ψ steps from 1 to 0
        curve = ruin_equation(dynamics, horizon).in_capital(Constant(1.0))
        solution = RuinSolution(model, horizon, named, None, curve, tolerance)
    else:
        equation = ruin_equation(dynamics, horizon)
        if scheme and points is not None:
            result = Family(equation.problem, tolerance).solve(scheme, points).result
        else:
            result, named = solve_problem(equation.problem, tolerance, method)
        curve = result if scheme else with_moving_features(result, dynamics, horizon)
        solution = RuinSolution(model, horizon, named, None, equation.in_capital(curve), tolerance, equation)
    if not scheme:
        warn_of_shortfall(solution._curve, "the probability of ruin")
    return solution


@dataclass(frozen=True, eq=False)
class Discretization:
    """matrix · z = rhs, where z begins with ψ at the nodes. The matrix is a `scipy.sparse` array."""

    nodes: Array
    matrix: Any
    rhs: Array


def discretize(
    model: RiskModel,
    points: int = 200,
    order: int = 8,
    *,
    map: str | Callable[[Array], Array] = "fitted",
    quadrature: int = Scheme.quadrature,
    cut: float | tuple[float | None, float | None] | None = None,
) -> Discretization:
    """The system of finite differences that `solve(model, points=points, order=order)` solves.

    Above 900 points, the integrals at every few nodes follow ψ as further unknowns. `map`, `quadrature` and `cut`
    are those of `convergence`.

    >>> from scipy import sparse, stats
    >>> import ide_fd
    >>> system = ide_fd.discretize(ide_fd.RiskModel(loading=0.25, claims=ide_fd.Jumps(1, stats.expon())))
    >>> round(float(sparse.linalg.spsolve(system.matrix, system.rhs)[0]), 6)
    0.8
    """
    from scipy.sparse import csr_array

    scheme = Scheme("fd", order, map, quadrature, cut)
    if reason := checked(model).certain_ruin():
        raise ModelError(f"there is no system to solve, since ruin is certain: {reason}")
    if model.dynamics.ruin_impossible:
        raise ModelError("there is no system to solve, since ruin is impossible: add claims or a diffusion")
    equation = ruin_equation(model.dynamics)
    nodes, system = Family(equation.problem, Tolerance()).system(scheme, points)
    return Discretization(equation.origin + nodes, csr_array(system.matrix), system.rhs)
