"""The expected discounted penalty at ruin."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ide_fd.core.curve import Constant, Tolerance
from ide_fd.core.problem import End
from ide_fd.core.solve import solve_problem, warn_of_shortfall
from ide_fd.equations.solution import Solution
from ide_fd.equations.terms import Checked
from ide_fd.errors import ModelError, number
from ide_fd.quantities.penalty import PenaltyRate
from ide_fd.quantities.ruin.problem import ruin_equation
from ide_fd.risk.generator import at_zero, generator, vanishing
from ide_fd.risk.model import RiskModel, checked


def gerber_shiu(
    model: RiskModel,
    discount: float = 0.0,
    penalty: Callable[[Any, Any], Any] | None = None,
    rtol: float = 1e-6,
    atol: float = 1e-10,
) -> Solution:
    """m(u) = E[e^(−δτ) w(surplus just before ruin, deficit at ruin); τ < ∞], where τ is the time of ruin.

    It solves generator m − δm + λ E[w(u, X − u); X > u] = 0, with m = 0 below 0. Ruin by diffusion or by drift pays
    w(0, 0). The tolerance is that of `solve`.

    discount: δ, the force of interest.
    penalty: w, a function of two arrays, which may have steps; None stands for 1.

    >>> from scipy import stats
    >>> import ide_fd
    >>> model = ide_fd.RiskModel(loading=0.25, claims=ide_fd.Jumps(1, stats.expon(scale=2)))
    >>> round(ide_fd.gerber_shiu(model, penalty=lambda surplus, deficit: deficit)(0), 5)  # ψ(0) times the mean claim
    1.6
    """
    dynamics, tolerance = checked(model).dynamics, Tolerance(rtol, atol)
    discount = number("discount", discount, at_least=0)
    if penalty is not None and not callable(penalty):
        raise ModelError(f"penalty is {penalty!r}: give a function, such as lambda surplus, deficit: deficit")
    pays = Checked("penalty", 1.0 if penalty is None else penalty, "surplus, deficit")
    certain = not discount and dynamics.certain_ruin() is not None
    with np.errstate(all="ignore"):
        creeping = float(pays(np.zeros(2), np.zeros(2))[0]) if dynamics.creeps or penalty is None else 0.0
        rate = PenaltyRate(dynamics, pays, discount) if dynamics.claims and penalty else None

    if rate is None:  # every ruin pays the same
        if certain or dynamics.ruin_impossible:
            return Solution(Constant(creeping if certain else 0.0))
        equation = ruin_equation(dynamics, discount=discount, penalty=creeping)
        curve = equation.in_capital(solve_problem(equation.problem, tolerance)[0])
    else:
        left = at_zero(dynamics, creeping, outside=0.0, discount=discount, income=-rate.at_zero)
        right = End() if certain else vanishing(dynamics, discount)
        problem = generator(dynamics, left, right, discount, starts=list(rate.steps))
        curve = solve_problem(replace(problem, source=rate, source_breaks=rate.breaks), tolerance, "volterra")[0]
    warn_of_shortfall(curve, "the expected penalty")
    return Solution(curve)
