"""The best strategy, against closed forms and against marches of the HJB equation that share nothing with the core."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from ide_fd import AccuracyWarning, Investment, Jumps, ModelError, RiskModel, best_share, best_strategy, solve
from ide_fd.output.plots import new_figure
from ide_fd.quantities.strategy import iteration, policy

STOCKS = Investment(0.08, 0.2, risk_free=0.02)
MODEL = RiskModel(1.2, Jumps(1, stats.expon()), investment=Investment(0.08, 0.2))
ANNUITY = RiskModel(-1, investment=STOCKS)

# The HJB equation marched as an ODE, which is good to 1e-12: the model, the bounds, and rows of u, ψ and the share.
MARCHED = {
    "no borrowing": (
        MODEL,
        (0, 1),
        [(0.01, 0.7398996352001125, 1), (10, 0.03303365970761232, 0.638986), (30, 6.314104434145761e-05, 0.212996)],
    ),
    "unbounded": (
        MODEL,
        (0, math.inf),
        [
            (0.01, 0.6930865857110102, 107.0202),
            (1, 0.5041200771601455, 6.131488),
            (20, 0.0013169596400132082, 0.319493),
        ],
    ),
    "a power tail": (
        replace(MODEL, investment=Investment(0.08, 0.5, risk_free=0.02)),
        (0.2, 1),
        [(1, 0.6049316592722302, 1), (2, 0.47037112123806707, 0.526164), (100, 7.409373858759497e-07, 0.2)],
    ),
    "short selling": (
        RiskModel(0.02, Jumps(0.09, stats.expon()), investment=Investment(0.02, 0.1, risk_free=0.015)),
        (-20, 1),
        [(0.01, 0.9765084952689722, 1), (3, 0.5701137665672572, -20), (5, 0.29944410547396716, 0.455341)],
    ),
    "diffusion": (
        replace(MODEL, diffusion=0.5),
        (0, 1),
        [(0.1, 0.8329953864622401, 1), (10, 0.03953335058639288, 0.666231)],
    ),
    "heavy claims": (
        replace(MODEL, claims=Jumps(1, stats.lomax(3, scale=2))),
        (0, 1),
        [(1, 0.5331757262202116, 1), (20, 0.0190629579799381, 0.644217), (1000, 1.3262934474292036e-07, 0.500672)],
    ),
}


def assert_honest(plan, u, exact, uncertainty=1e-12):
    assert np.all(np.abs(plan.ruin(u) - exact) <= plan.error(u) + uncertainty)
    assert not plan.converged or np.all(plan.error(u) <= 1e-10 + 1e-6 * np.asarray(exact))


def marched(model, high, cells):
    """ψ at 0, 1, … for equally likely whole claims, by implicit Euler steps on φ′ with the best amount in each."""
    amounts, rate, asset = model.claims.size.values, model.claims.rate, model.investment
    lags, h, m = [round(cells * amount) for amount in amounts], 1 / cells, asset.mean_return - asset.risk_free
    spread, slope, phi = asset.volatility**2 / 2 / h, rate / model.premium, [1.0]
    while slope > 1e-9 * phi[-1]:
        i = len(phi)
        income = model.premium + asset.risk_free * i * h
        jumps = rate * (phi[-1] + h * slope - sum(phi[i - lag] for lag in lags if lag < i) / len(lags))
        half = (jumps - income * slope) / (m * slope)
        amount = min(half + math.sqrt(half * half + jumps / (spread * slope)), high * i * h)
        slope = (spread * amount**2 * slope + jumps) / (spread * amount**2 + income + m * amount)
        phi.append(phi[-1] + h * slope)
    return 1 - np.array(phi[::cells]) / phi[-1]


@pytest.mark.parametrize("case", MARCHED)
def test_against_the_equation_marched_as_an_ode(case):
    model, bounds, rows = MARCHED[case]
    u, ruin, share = np.transpose(rows)
    plan = best_strategy(model, bounds)
    assert_honest(plan, u, ruin)
    assert plan.share(u) == pytest.approx(share, rel=1e-3)


@pytest.mark.parametrize(("amounts", "high"), [([1], 1), ([1, 1, 3], 3)])
def test_atoms_against_euler_steps(amounts, high):
    model = RiskModel(loading=0.5, claims=Jumps(1, amounts), investment=STOCKS)
    coarse, middle, fine = (marched(model, high, cells)[:8] for cells in (500, 1000, 2000))
    plan, exact = best_strategy(model, (0, high)), 2 * fine - middle
    # The notch leaves an error like h log h, which extrapolation only reduces, to a little more than its last change.
    doubt = 2 * np.max(np.abs((2 * middle - coarse) / exact - 1))
    assert doubt < 1e-4
    assert_honest(plan, np.arange(8), exact, doubt * exact)
    assert plan.share(max(amounts) * np.array([0.999, 1])) == pytest.approx([high, 0], abs=1e-6)


def test_an_annuity_is_youngs():
    """Young, Optimal investment strategy to minimize the probability of lifetime ruin (2004), with no deaths."""
    plan, u, power = best_strategy(ANNUITY, (0, math.inf)), np.array([0.1, 10, 45, 49.9]), 1 + 0.3**2 / 2 / 0.02
    assert_honest(plan, u, (1 - u / 50) ** power)
    assert plan.share(u) == pytest.approx(1.5 * (50 - u) / (power - 1) / u, rel=1e-4)
    assert plan.capital([0, 0.01, 1]) == pytest.approx([50, 50 * (1 - 0.01 ** (1 / power)), 0], rel=1e-6)
    assert (plan.share([0, 50, math.inf]).tolist(), plan.ruin([-1, 50, 60]).tolist()) == ([math.inf, 0, 0], [1, 0, 0])


def test_an_annuity_gambles_on_a_fair_asset():
    """With no excess return, the scale function is the integral of exp(−∫2(ru − 1)/(vu)²), which is u^−1 e^(−50/u)."""
    plan, u = best_strategy(RiskModel(-1, investment=Investment(0.02, 0.2, risk_free=0.02))), np.array([10, 30, 49])
    assert_honest(plan, u, 1 - special.exp1(50 / u) / special.exp1(1))
    assert plan.share([10, 49, 51]).tolist() == [1, 1, 0]


def test_a_diffusion_is_brownes():
    """Browne (1995): ψ = exp(−Ru), where ½σ²R² − cR = ½(m/v)², and the amount is m / (v²R) everywhere."""
    plan = best_strategy(RiskModel(0.2, diffusion=1, investment=Investment(0.08, 0.2)), (-math.inf, math.inf))
    u, decay = np.array([0.01, 1, 20]), 0.2 + math.sqrt(0.2**2 + 0.4**2)
    assert_honest(plan, u, np.exp(-decay * u))
    assert plan.share(u) * u == pytest.approx(2 / decay, rel=1e-3)
    assert plan.capital(1e-14) == pytest.approx(14 * math.log(10) / decay, rel=1e-6)  # far below atol


def test_equal_bounds_give_the_constant_share():
    u, held = [0, 1, 50], replace(MODEL, investment=replace(MODEL.investment, share=0.4))
    assert best_strategy(MODEL, (0.4, 0.4)).ruin(u).tolist() == solve(held).ruin(u).tolist()
    assert best_strategy(MODEL, (0.4, 0.4 + 1e-9)).ruin(u) == pytest.approx(solve(held).ruin(u), rel=1e-6, abs=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_it_is_never_worse_than_the_best_constant_share(seed):
    generator = np.random.default_rng(seed)
    sizes = [
        stats.gamma(2),
        stats.lognorm(1),
        stats.lomax(2.5),
        stats.uniform(),
        generator.exponential(size=6).round(1),
    ]
    model = RiskModel(
        loading=generator.uniform(-0.2, 0.5),
        claims=Jumps(generator.uniform(0.5, 3), sizes[seed % 5]),
        gains=Jumps(0.3, stats.expon()) if seed == 5 else None,
        investment=Investment(*generator.uniform([0.04, 0.1], [0.1, 0.4]), risk_free=0.02),
        diffusion=0.5 * (seed == 1),
    )
    bounds = (0, 1) if seed % 2 else (-0.5, 2)
    plan = best_strategy(model, bounds, rtol=1e-5)
    constant = best_share(model, capital := plan.capital(0.01), bounds, rtol=1e-4)
    u = capital * np.linspace(0, 3, 50)
    assert np.all(plan.ruin(u) <= constant.solution.ruin(u) + constant.solution.error(u) + plan.error(u))
    assert plan.ruin(capital) < constant.ruin - constant.error
    assert bounds[0] <= plan.share(u).min() <= plan.share(u).max() <= bounds[1]


def test_an_iteration_that_is_cut_short_warns_with_an_honest_error(monkeypatch):
    monkeypatch.setattr(iteration, "MOST_STEPS", 1)
    with pytest.warns(AccuracyWarning, match="least probability of ruin may miss"):
        plan = best_strategy(MODEL)
    assert_honest(plan, *np.transpose(MARCHED["no borrowing"][2])[:2])
    with pytest.warns(AccuracyWarning, match="lies between"):
        plan.capital(0.01)


def test_the_error_counts_a_policy_that_has_settled_on_wrong_amounts(monkeypatch):
    best = policy.Policy.amount
    monkeypatch.setattr(policy.Policy, "amount", lambda self, u: 0.99 * best(self, u))
    monkeypatch.setattr(iteration, "MOST_STEPS", 6)
    with pytest.warns(AccuracyWarning):
        plan = best_strategy(MODEL)
    assert_honest(plan, *np.transpose(MARCHED["no borrowing"][2])[:2])
    assert plan.error(10) < 0.1 * plan.ruin(10)


def test_models_that_need_no_iteration():
    doomed = best_strategy(MODEL, (5, 6))
    assert "even with the share 5" in doomed.certain_ruin
    assert (doomed.ruin(1e9), doomed.capital(0.5), doomed.converged) == (1, math.inf, True)
    assert best_strategy(RiskModel(1, investment=STOCKS), (0, math.inf)).ruin(0) == 0
    assert best_strategy(replace(MODEL, investment=Investment(0.05)), (0, 2)).share([0, 9]).tolist() == [2, 2]
    assert "Ruin is certain" in doomed.plot(new_figure().add_subplot()).get_title()


def test_an_asset_that_earns_less_than_the_bank_is_left_alone():
    plan = best_strategy(replace(MODEL, investment=Investment(-0.02, 0.2)), (0, math.inf))
    u = np.array([0, 1, 30])
    assert_honest(plan, u, np.exp(-u / 6) / 1.2)  # Lundberg's formula
    assert not plan.share(u).any()


def test_the_table_and_the_picture():
    plan = best_strategy(MODEL)
    assert list(plan.to_frame([1, 10]).columns) == ["capital", "share", "ruin", "error"]
    assert "0.639" in str(plan)
    assert plan.stats.unknowns > 0 < plan.stats.rounds
    ax = plan.plot(new_figure().add_subplot())
    (best, constant), (shares, _) = ax.lines, ax.figure.axes[1].lines
    assert "constant share" in constant.get_label()
    assert np.all(best.get_ydata() < constant.get_ydata())
    assert shares.get_ydata() == pytest.approx(plan.share(shares.get_xdata()))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "model.toml"}, "RiskModel"),
        ({"model": RiskModel(1, diffusion=1)}, "add an Investment"),
        ({"bounds": 1}, "least and the greatest"),
        ({"bounds": (0, [1, 2])}, "upper bound"),
        ({"bounds": (1, 0)}, "least share first"),
        ({"bounds": (0, math.nan)}, "upper bound"),
        ({"bounds": (math.inf, math.inf)}, "lower bound"),
        ({"model": replace(MODEL, investment=Investment(0.05)), "bounds": (0, math.inf)}, "give finite bounds"),
        ({"rtol": -1}, "rtol"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ModelError, match=message):
        best_strategy(**{"model": MODEL} | change)
