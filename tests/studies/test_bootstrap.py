"""The bootstrap, against what is known exactly: ψ(0) = rate · mean / premium, and Lundberg's formula."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ide_fd import AccuracyWarning, Jumps, Layer, ModelError, Reinsurance, RiskModel, Sample, bootstrap, fit, solve
from ide_fd.studies import bootstrap as module

AMOUNTS = stats.expon().rvs(100, random_state=1)
FITTED = RiskModel(loading=0.5, claims=Jumps(1, fit(AMOUNTS, "expon").best))

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


def lundberg(mean, premium, u):
    return np.minimum(mean / premium * np.exp(-(1 / mean - 1 / premium) * u), 1)


@pytest.fixture
def models(monkeypatch):
    """The model of each resample, as it is solved."""
    built, build = {}, module._Resamples._build
    monkeypatch.setattr(module._Resamples, "_build", lambda self, index: built.setdefault(index, build(self, index)))
    return built


def test_the_spread_is_that_of_lundbergs_formula_over_the_resamples(models):
    u, premium = np.array([0, 3, 30]), FITTED.premium
    spread = bootstrap(FITTED, u, 99, seed=1, target=0.01)
    assert {(model.premium, model.claims.rate) for model in models.values()} == {(premium, 1)}
    means = np.sort([model.claims.law.mean for model in models.values()])
    assert means.std() == pytest.approx(AMOUNTS.std() / 10, rel=0.2)
    exact = lundberg(means[:, None], premium, u)
    assert spread.ruin == pytest.approx(lundberg(AMOUNTS.mean(), premium, u), rel=1e-6)
    np.testing.assert_allclose([spread.low, spread.high, spread.stderr], [*exact[[4, 94]], exact.std(0, ddof=1)], 5e-3)
    m = np.array([means[4], AMOUNTS.mean(), means[94]])
    needed = np.log(m / premium / 0.01) / (1 / m - 1 / premium)
    assert [spread.target_low, spread.target_capital, spread.target_high] == pytest.approx(needed, rel=2e-3)


def test_the_interval_covers_the_true_value_about_nine_times_in_ten():
    """With a true rate of 0.9, a count outside this range has a chance of 1 in 400. The benchmark tries more."""
    covered = 0
    for seed in range(60):
        size = fit(stats.expon().rvs(200, random_state=seed), "expon").best
        spread = bootstrap(RiskModel(1.5, Jumps(1, size)), 3, 19, seed)
        covered += spread.low[0] <= lundberg(1, 1.5, 3) <= spread.high[0]
    assert 47 <= covered <= 59


@pytest.mark.parametrize("size", [Sample([1, 3] * 200), Sample([1, 3], [200, 200]), Sample([1, 3] * 200, [0.3] * 400)])
def test_counts_are_resampled_as_claims_and_rates_as_rows(size):
    """The mean of 400 such amounts has the standard error 1/20."""
    assert bootstrap(RiskModel(4, Jumps(1, size)), 0, 40, seed=1).stderr == pytest.approx(1 / 20 / 4, rel=0.3)


def test_the_layer_and_the_treaty_apply_to_each_resample(models):
    model = RiskModel(3, Jumps(1, Layer(AMOUNTS[:12], factor=2)), reinsurance=Reinsurance(0.4, retention=1.5))
    spread = bootstrap(model, 0, 19, seed=2)
    losses = 2 * np.array([model.claims.size.size.values for model in models.values()])
    exact = losses.clip(max=1.5).mean(axis=1) / (3 - 1.4 * (losses - 1.5).clip(min=0).mean(axis=1))
    assert [*spread.low, *spread.high] == pytest.approx([exact.min(), exact.max()], rel=5e-3)


def test_certain_ruin_counts_as_one():
    spread = bootstrap(replace(FITTED, loading=0.02), [5], 39, seed=1, target=0.01)
    assert (spread.high[0], spread.target_high) == (1, math.inf)
    assert 5 < spread.certain < 25
    assert json.loads(spread.to_json(), parse_constant=pytest.fail)["target_high"] is None
    assert "to infinite" in str(spread)
    spread.figure().draw_without_rendering()


def test_a_treaty_with_no_price_counts_as_certain_ruin():
    size = fit(stats.pareto(1.1).ppf(np.linspace(0.02, 0.98, 25)), "pareto", above=1).best
    spread = bootstrap(RiskModel(1e3, Jumps(1, size), reinsurance=Reinsurance(0, retention=2)), 0, 39, seed=1)
    assert (spread.failed, spread.high[0]) == (0, 1)


def test_a_seed_gives_the_same_on_any_executor_and_is_reported():
    calls = []
    first = bootstrap(FITTED, [1], 8, horizon=1, progress=lambda *call: calls.append(call))
    again = bootstrap(FITTED, [1], 8, first.seed, horizon=1, jobs=2)
    assert again.to_frame().values == pytest.approx(first.to_frame().values, rel=1e-9)
    assert bootstrap(FITTED, [1], 8, first.seed + 1, horizon=1).stderr != first.stderr
    assert calls == [(done, 8) for done in range(1, 9)]
    assert "needs more resamples" in str(first)
    assert first.level == json.loads(first.to_json())["level"] == 7 / 9  # the least and the largest of 8


def test_a_small_spread_gets_tighter_solves(models):
    amounts = 1 + 1e-4 * AMOUNTS[:5]
    spread = bootstrap(RiskModel(2, Jumps(1, amounts), diffusion=0.5), 1, 19, seed=1)
    exact = [solve(model).ruin(1) for model in models.values()]
    assert [*spread.low, *spread.high] == pytest.approx([min(exact), max(exact)], abs=0.1 * np.std(exact))


def test_resamples_that_cannot_be_fitted_are_counted_in_a_warning():
    size = fit(stats.lomax(9).ppf(np.linspace(0.001, 0.995, 40)), "lomax").best
    with pytest.warns(AccuracyWarning, match="of 12 resamples failed .* does not converge"):
        spread = bootstrap(RiskModel(1, Jumps(1, size)), 0, 12, seed=1)
    assert 0 < spread.failed < 12
    assert not spread.converged


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": RiskModel(2, Jumps(1, stats.expon()))}, "no observed amounts to resample: give"),
        ({"model": RiskModel(2, Jumps(1, [1]))}, "no observed amounts"),
        ({"resamples": 1}, "resamples is 1"),
        ({"level": 90}, "0.9 for 90%"),
        ({"seed": -1}, "seed is -1"),
        ({"target": 99.5}, "0.005"),
        ({"horizon": -1}, "horizon"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ModelError, match=message):
        bootstrap(**{"model": FITTED, "capital": 0} | change)
