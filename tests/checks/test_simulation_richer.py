"""The simulation and the solver check each other on regimes, waits and steps. Strategies have exact results."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

from ide_fd import Investment, Jumps, Mixture, ModelError, PhaseType, Regimes, RiskModel, best_strategy, simulate, solve

WAITS = [
    stats.gamma(3, scale=1 / 3),
    Mixture([stats.expon(scale=2.5), stats.expon(scale=0.5)], [1, 3]),
    PhaseType([0.7, 0.3], [[-2, 1], [0.5, -1.5]]),
]


def random_single(rng, kind):
    size = [stats.expon(), stats.gamma(2.5, scale=0.4), stats.lognorm(0.6, scale=0.8)][rng.integers(3)]
    claims = Jumps(waiting=WAITS[rng.integers(3)], size=size) if kind == "waits" else Jumps(rng.uniform(0.5, 1), size)
    premium = rng.uniform(1.6, 2.5)
    return RiskModel(
        {0: premium, rng.uniform(1, 3): rng.uniform(0.3, 1), 4: rng.uniform(2, 3)} if kind == "steps" else premium,
        claims,
        Jumps(waiting=WAITS[0], size=stats.expon(scale=0.3)) if kind == "waits" and rng.random() < 0.4 else None,
        Investment(0.15, rng.choice([0, 0.2])) if rng.random() < 0.5 else None,
        rng.choice([0, 0, 0.7]),
    )


def random_richer(kind, seed):
    rng = np.random.default_rng(seed)
    if kind == "other waits":
        waiting = [stats.weibull_min(0.7), stats.lognorm(1), stats.uniform(0.5, 1)][seed]
        return RiskModel(loading=rng.uniform(0.6, 1), claims=Jumps(waiting=waiting, size=stats.gamma(2.5)))
    if kind != "regimes":
        return random_single(rng, kind)
    regimes = {"a": random_single(rng, ["plain", "waits", "steps"][seed]), "b": random_single(rng, "plain")}
    regimes["c"] = RiskModel(rng.uniform(0.2, 1), Jumps(2, stats.expon()))
    rates = rng.uniform(0.2, 1, 4)
    return Regimes(regimes, {"a": {"b": rates[0], "c": rates[1] / 4}, "b": {"a": rates[2]}, "c": {"b": 2 * rates[3]}})


def assert_agrees(estimate, expected):
    assert np.all(np.abs(estimate.ruin - expected) < 4 * estimate.stderr)
    assert np.all(estimate.stderr < 0.01)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["regimes", "waits", "other waits", "steps"])
def test_random_models(kind, seed):
    model, u = random_richer(kind, seed), [0.5, 3]
    for horizon in [None] if kind == "other waits" else [None, 3]:
        expected = solve(model, rtol=1e-3, atol=1e-5, horizon=horizon).ruin(u)
        assert_agrees(simulate(model, u, 6000, horizon, seed), expected)


def test_a_running_wait_outlasts_a_switch_to_the_same_law():
    """Each wait takes 1, so by the time 1.5 there is one claim, whatever the switches."""
    same, other = (RiskModel(1, Jumps(waiting=[wait], size=stats.expon())) for wait in (1, 1.001))
    rates = {"a": {"b": 20}, "b": {"a": 20}}
    assert_agrees(simulate(Regimes({"a": same, "b": same}, rates), 0, 4000, 1.5, seed=1), np.exp(-1))
    assert simulate(Regimes({"a": same, "b": other}, rates), 0, 4000, 1.5, seed=1).ruin == 0


def test_a_path_stays_on_a_level_that_it_cannot_pass():
    model, u = RiskModel({0: 1.5, 2: -0.2, 4: 2}, Jumps(1, stats.expon())), [2, 3.99, 4]
    assert_agrees(simulate(model, u, 4000, seed=1), [1, 1, 0.5])  # from 4 on, Lundberg's formula
    assert_agrees(simulate(model, u, 4000, 3, seed=1), solve(model, rtol=1e-3, atol=1e-5, horizon=3).ruin(u))


def test_regimes_that_the_chain_leaves_for_good():
    regimes = {"young": RiskModel(1), "doomed": RiskModel(-1), "sold": RiskModel(1)}
    calls, model = [], Regimes(regimes, {"young": {"doomed": 1, "sold": 3}})
    assert_agrees(simulate(model, [0, 100], 4000, seed=1, progress=lambda *call: calls.append(call)), 0.25)
    assert calls[-1] == (4000, 4000)


@pytest.mark.parametrize("share", [lambda u: np.minimum(2, 1.5 / u), lambda u: np.where(u < 1, 2.0, 0.3)])
def test_a_strategy_against_the_scale_function(share):
    """With no jumps, ψ′ is in proportion to exp(−∫ 2 · drift / variance)."""
    model = RiskModel(0.3, diffusion=1, investment=Investment(0.3, 0.4, share=9, risk_free=0.1))
    u = np.linspace(1e-9, 60, 600_001)
    pull = 2 * (0.3 + (0.1 + 0.2 * share(u)) * u) / (1 + (0.4 * share(u) * u) ** 2)
    scale = integrate.cumulative_trapezoid(np.exp(-integrate.cumulative_trapezoid(pull, u, initial=0)), u, initial=0)
    estimate = simulate(model, 1, 5000, seed=1, strategy=SimpleNamespace(share=share))
    assert_agrees(estimate, 1 - np.interp(1, u, scale) / scale[-1])


@pytest.mark.parametrize(
    ("strategy", "investment", "message"),
    [
        (np.ones_like, None, "the model has no investment"),
        (0.5, Investment(0.1), "A constant share belongs in the Investment"),
        (lambda u: 1 if u < 5 else 0, Investment(0.1), "fails on an array"),
        (lambda u: np.sqrt(5 - u), Investment(0.1), "gives nan at the capital 5"),
    ],
)
def test_a_bad_strategy(strategy, investment, message):
    with pytest.raises(ModelError, match=message):
        simulate(RiskModel(1, diffusion=1, investment=investment), 1, strategy=strategy)


def test_the_best_strategy_against_its_own_paths():
    model = RiskModel(1.1, Jumps(1, stats.expon()), investment=Investment(0.08, 0.2, risk_free=0.02))
    plan = best_strategy(model)
    assert_agrees(simulate(model, [1, 5], 10_000, seed=2, strategy=plan), plan.ruin([1, 5]))
