"""The share that makes ruin least likely."""

import numpy as np
import pytest
from scipy import optimize, stats

from ide_fd import Investment, Jumps, ModelError, RiskModel, best_share, simulate, solve

CLAIMS = Jumps(1, stats.expon())
LOGNORMAL = Jumps(1, stats.lognorm(1, scale=0.6))


def heun(share, mean_return=0.15):
    return RiskModel(0.5, CLAIMS, investment=Investment(mean_return, 0.4, share, 0.05))


@pytest.mark.parametrize("capital", [5, 10, 100])
def test_against_a_search_on_the_ode_solution(capital):
    exact = optimize.minimize_scalar(
        lambda share: np.log(solve(heun(share), "ode").ruin(capital)), bounds=(0.005, 1), method="bounded"
    )
    best = best_share(heun(1), capital)
    assert best.converged
    assert best.share == pytest.approx(exact.x, abs=1e-3)
    assert best.ruin == pytest.approx(np.exp(exact.fun), rel=1e-6)
    assert best.solution.ruin(capital) == best.ruin
    assert best.solution.model.investment.share == best.share


def test_the_best_share_may_lie_on_a_bound():
    assert best_share(heun(1), 10, bounds=(0.6, 0.9)).share == 0.6
    assert best_share(heun(1), 10, bounds=(0, 0.1)).share == 0.1


def test_wide_bounds_are_cut_to_the_admissible_shares():
    assert best_share(heun(1), 10, (-np.inf, np.inf)).share == pytest.approx(best_share(heun(1), 10).share, abs=1e-3)


def test_short_selling_mirrors_a_long_position():
    long, short = (best_share(heun(1, 0.05 + sign * 0.1), 10, (-1, 1)) for sign in (1, -1))
    assert short.share == pytest.approx(-long.share, abs=1e-3)


@pytest.mark.parametrize(("premium", "claims", "gains"), [(1.0, LOGNORMAL, None), (-1, None, LOGNORMAL)])
@pytest.mark.parametrize("horizon", [None, 30])
def test_against_simulation(premium, claims, gains, horizon):
    def model(share):
        return RiskModel(premium, claims, gains, Investment(0.25, 0.4, share, 0.05))

    best = best_share(model(1), 4, (0.1, 1), horizon=horizon)
    found, *others = (simulate(model(share), [4], 20_000, horizon=horizon, seed=1) for share in (best.share, 0.1, 1))
    assert abs(found.ruin[0] - best.ruin) <= 4 * found.stderr[0]
    assert all(best.ruin <= other.ruin[0] + 4 * other.stderr[0] for other in others)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (RiskModel(2, CLAIMS), {}, "no investment"),
        (heun(1), {"bounds": (1, 0)}, "least share first"),
        (heun(1), {"bounds": 1}, "least and the greatest"),
        (heun(1), {"bounds": (3, 4)}, "certain for every share"),
        (heun(1), {"capital": -1}, "capital"),
    ],
)
def test_bad_input(model, options, message):
    with pytest.raises(ModelError, match=message):
        best_share(model, **{"capital": 10} | options)
