"""The expected discounted penalty at ruin."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ide_fd.core.curve import Constant, Curve
from ide_fd.core.problem import End
from ide_fd.core.solution import Names, Solution
from ide_fd.core.solve import solve_problem
from ide_fd.core.tolerance import Tolerance, warn_of
from ide_fd.equations.functions import Checked
from ide_fd.errors import ModelError, number
from ide_fd.output.plots import CAPITAL
from ide_fd.quantities.penalty import PenaltyRate
from ide_fd.quantities.ruin.curve import until_safe
from ide_fd.quantities.ruin.problem import ruin_problem
from ide_fd.risk.generator import at_zero, generator, vanishing
from ide_fd.risk.model import RiskModel, checked

NAMES = Names(
    "Expected discounted penalty at ruin", ("capital", "value"), (CAPITAL, "expected discounted penalty at ruin")
)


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

    curve: Curve
    if rate:
        left = at_zero(dynamics, creeping, outside=0.0, discount=discount, income=-rate.at_zero)
        right = End() if certain else vanishing(dynamics, discount)
        problem = generator(dynamics, left, right, discount, starts=list(rate.steps))
        curve = solve_problem(problem.with_terms(source=rate, source_breaks=rate.breaks), tolerance, "volterra").curve
    elif certain or dynamics.ruin_impossible:
        curve = Constant(creeping if certain else 0.0)
    else:  # every ruin pays the same
        result = solve_problem(ruin_problem(dynamics, discount=discount, penalty=creeping), tolerance)
        curve = until_safe(result.curve, dynamics, None)
    warn_of(curve.shortfall, "the expected penalty")
    return Solution(curve, tolerance, _names=NAMES)
