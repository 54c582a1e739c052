"""What theory demands of ψ, and the agreement of unrelated methods, on seeded random models."""

import warnings

import numpy as np
import pytest
from random_models import capitals, exponential_size, random_model, rough_size, smooth_size
from scipy import stats

from ide_fd import AccuracyWarning, Investment, Jumps, Layer, RiskModel, Sample, simulate, solve

MODELS = [(smooth_size, seed) for seed in range(24)] + [(rough_size, seed) for seed in range(8)]


def with_premium(model, premium):
    parts = {name: getattr(model, name) for name in ("claims", "gains", "investment", "diffusion")}
    return RiskModel(premium=premium, **parts)


@pytest.mark.parametrize(("size", "seed"), MODELS)
def test_ruin_falls_with_capital_and_with_the_premium(size, seed):
    model = random_model(seed, size)
    raise_by = 0.1 * sum(stream.rate * stream.law.deciles[0, 2] for stream in model.dynamics.streams)
    solution, richer = solve(model), solve(with_premium(model, model.dynamics.c + raise_by))
    u = capitals(model)
    ruin, error = solution.ruin(u), solution.error(u)
    assert np.all(np.abs(solution._curve(u) - ruin) <= error)  # before it is clipped to [0, 1]
    assert np.all(np.diff(ruin) <= error[1:] + error[:-1])
    assert np.all(richer.ruin(u) <= ruin + error + richer.error(u))
    assert np.any(richer.ruin(u) < ruin - error)


@pytest.mark.parametrize("kind", [smooth_size, rough_size])
@pytest.mark.parametrize("seed", range(6))
def test_no_result_depends_on_the_units(kind, seed):
    def in_units(money, time):
        claims = Jumps(1 / time, kind(np.random.default_rng(seed), money))
        market = Investment(0.3 / time, 0.2 / time**0.5)
        return solve(RiskModel(2 * money / time, claims, investment=market, diffusion=seed % 2 * money / time**0.5))

    u, plain = np.array([0, 0.3, 2, 20, 1e3]), in_units(1, 1)
    for money, time in ((1e9, 1 / 365), (1e-12, 3e7)):
        other = in_units(money, time)
        assert np.all(np.abs(other.ruin(money * u) - plain.ruin(u)) <= other.error(money * u) + plain.error(u))


@pytest.mark.parametrize("kind", [smooth_size, rough_size])
@pytest.mark.parametrize("seed", range(10))
def test_ruin_from_no_capital_is_the_claims_over_the_premium(kind, seed):
    rng = np.random.default_rng(seed)
    while (claims := Jumps(7, kind(rng, 40.0))).law.decay.index < 1.3:
        continue
    loading = rng.uniform(0.05, 2)
    assert solve(RiskModel(loading=loading, claims=claims)).ruin(0) == pytest.approx(1 / (1 + loading), rel=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_three_methods_agree_within_their_estimates(seed):
    model = random_model(seed, exponential_size)
    u = capitals(model)
    covered = not (model.investment and model.diffusion)
    first, *others = (solve(model, method) for method in ["fd", "volterra", "ode"][: 2 + covered])
    for other in others:
        assert np.all(np.abs(first.ruin(u) - other.ruin(u)) <= first.error(u) + other.error(u) + 1e-14)


@pytest.mark.parametrize(("size", "seed"), MODELS[:6] + MODELS[24:28])
def test_simulation_agrees_within_four_standard_errors(size, seed):
    model = random_model(seed, size, mild=True)
    solution = solve(model)
    u = solution.capital(np.array([0.8, 0.3]) * solution.ruin(0))
    estimate = simulate(model, u, paths=5_000, seed=seed)
    assert np.all(np.abs(estimate.ruin - solution.ruin(u)) <= 4 * estimate.stderr)


@pytest.mark.parametrize("seed", [213, 183, 47, 257])
def test_the_estimate_holds_where_the_companion_agrees_by_chance(seed):
    model = random_model(seed, rough_size)
    solution = solve(model)
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        tighter = solve(model, "volterra", rtol=5e-8, atol=5e-12)
    u = capitals(model)
    assert np.all(np.abs(solution.ruin(u) - tighter.ruin(u)) <= solution.error(u) + tighter.error(u))


def test_a_sample_is_the_same_law_however_it_is_written():
    u = np.linspace(0, 20, 81)
    first, *others = (
        solve(RiskModel(4, Jumps(rate, size))).ruin(u)
        for rate, size in [
            (1, [1, 1, 2, 5]),
            (1, Sample([1, 2, 5], [2, 1, 1])),
            (2, [0, 0, 0, 0, 1, 1, 2, 5]),
            (1, Layer([2, 2, 3, 50], deductible=1, limit=5)),
            (1, stats.rv_discrete(values=([1, 2, 5], [0.5, 0.25, 0.25]))()),
        ]
    )
    for other in others:
        np.testing.assert_allclose(other, first, rtol=2e-6)
