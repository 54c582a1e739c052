"""The expected discounted penalty at ruin."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ide_fd.core.curve import Curve
from ide_fd.core.problem import End
from ide_fd.core.solution import Names, Solution
from ide_fd.core.tolerance import Tolerance, warn_of
from ide_fd.equations.functions import Checked
from ide_fd.errors import ModelError, number
from ide_fd.output.plots import CAPITAL
from ide_fd.quantities.by_regime import by_regime, with_regimes
from ide_fd.quantities.penalty import PenaltyRate
from ide_fd.quantities.ruin.of_chain import RuinSystem
from ide_fd.quantities.traps import solve_untrapped
from ide_fd.risk.balance import balanced
from ide_fd.risk.chain import Chain
from ide_fd.risk.coupled import all_at_zero, all_vanishing, coupled, with_sources
from ide_fd.risk.long_run import limits, safe_capitals
from ide_fd.risk.regimes import Model, any_model

NAMES = Names(
    "Expected discounted penalty at ruin", ("capital", "value"), (CAPITAL, "expected discounted penalty at ruin")
)


def gerber_shiu(
    model: Model,
    discount: float = 0.0,
    penalty: Callable[[Any, Any], Any] | None = None,
    rtol: float = 1e-6,
    atol: float = 1e-10,
) -> Solution:
    """m(u) = E[e^(−δτ) w(surplus just before ruin, deficit at ruin); τ < ∞], where τ is the time of ruin.

    It solves generator m − δm + λ E[w(u, X − u); X > u] = 0, with m = 0 below 0. Ruin by diffusion or by drift pays
    w(0, 0). The tolerance is that of `solve`. With `Regimes`, `solution["name"]` is m from that regime.

    discount: δ, the force of interest.
    penalty: w, a function of two arrays, which may have steps; None stands for 1.

    >>> from scipy import stats
    >>> import ide_fd
    >>> model = ide_fd.RiskModel(loading=0.25, claims=ide_fd.Jumps(1, stats.expon(scale=2)))
    >>> round(ide_fd.gerber_shiu(model, penalty=lambda surplus, deficit: deficit)(0), 5)  # ψ(0) times the mean claim
    1.6
    """
    chain, tolerance = any_model(model).chain, Tolerance(rtol, atol)
    discount = number("discount", discount, at_least=0)
    if penalty is not None and not callable(penalty):
        raise ModelError(f"penalty is {penalty!r}: give a function, such as lambda surplus, deficit: deficit")
    pays = Checked("penalty", 1.0 if penalty is None else penalty, "surplus, deficit")
    with np.errstate(all="ignore"):
        creeps = any(state.bottom.creeps for state in chain.states)
        creeping = float(pays(np.zeros(2), np.zeros(2))[0]) if creeps or penalty is None else 0.0

    if penalty and any(state.top.claims for state in chain.states):
        curves = _with_claims(chain.in_time(), discount, pays, creeping, tolerance)
    else:  # every ruin pays the same
        system = RuinSystem.of(chain, discount=discount, penalty=creeping)
        result = solve_untrapped(system.problem, system.chain, tolerance, "auto", discount) if system.problem else None
        curves = system.curves(result)
    warn_of(curves[0].shortfall, "the expected penalty")
    return with_regimes(Solution(curves[0], tolerance, _names=NAMES), chain.names, curves)


def _with_claims(chain: Chain, discount: float, pays: Checked, creeping: float, tolerance: Tolerance) -> list[Curve]:
    """m from each regime. Where ruin may be certain, m is only known to settle as the capital grows."""
    is_exposed = safe_capitals(chain) > 0
    settles = (np.zeros(len(chain.states)) if discount else limits(chain))[is_exposed] > 0
    chain, rates = chain.among(is_exposed), dict[int, PenaltyRate]()
    for members in chain.classes:
        tops = [state.top for state in chain.members(members)]
        flat = not discount and chain.is_closed(members) and not any(top.is_invested for top in tops)
        with np.errstate(all="ignore"):
            known = {claims: PenaltyRate(claims, pays, flat) for claims in {top.claims for top in tops} if claims}
        rates |= {int(i): known[top.claims] for i, top in zip(np.flatnonzero(members), tops, strict=True) if top.claims}

    count = len(chain.states)
    incomes = [-rates[i].at_zero if i in rates else 0.0 for i in range(count)]
    lefts = all_at_zero(chain, np.full(count, creeping), np.zeros(count), discount, incomes)
    rights = [End() if free else end for free, end in zip(settles, all_vanishing(chain, discount), strict=True)]
    problem = coupled(chain, lefts, rights, discount, starts=[step for rate in rates.values() for step in rate.steps])
    problem = with_sources(problem, {i: (rate, rate.breaks) for i, rate in rates.items()})
    problem = problem if discount else balanced(problem, chain)
    return by_regime(solve_untrapped(problem, chain, tolerance, "volterra", discount), chain)
