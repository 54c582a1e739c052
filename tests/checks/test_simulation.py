"""Simulated ruin against closed forms and published values, within four standard errors."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from ide_fd import AccuracyWarning, Investment, Jumps, ModelError, RiskModel, simulate
from ide_fd.checks.simulation.danger import Danger

EXPONENTIAL = Jumps(rate=1, size=stats.expon())
CLASSICAL = RiskModel(premium=1.5, claims=EXPONENTIAL)


def assert_agrees(model, capital, expected, paths=50_000, horizon=None):
    estimate = simulate(model, capital, paths, horizon, seed=1)
    assert np.all(np.abs(estimate.ruin - expected) < 4 * estimate.stderr)
    binomial = np.sqrt(np.multiply(expected, np.subtract(1, expected)) / paths)
    assert np.all(estimate.stderr < 1.5 * binomial + 3 / paths)
    assert not estimate.undecided.any()


def test_exponential_claims():
    capital = np.array([0, 1, 5, 15])
    assert_agrees(CLASSICAL, capital, np.exp(-capital / 3) / 1.5)


def test_annuity_with_exponential_gains():
    capital = np.array([0, 1, 5])
    assert_agrees(RiskModel(premium=-0.5, gains=EXPONENTIAL), capital, np.exp(-capital))


def test_bank_account_with_no_premium():
    # The present value of the claims has a gamma law with the shape λ/a.
    model = RiskModel(premium=0, claims=EXPONENTIAL, investment=Investment(0.2))
    assert_agrees(model, [0, 3, 10], stats.gamma(5).sf([0, 3, 10]))


def test_pension_from_a_risky_fund():
    # Dufresne's perpetuity: the present value of the pension is 2|c|/b² over a gamma variable of shape γ − 1.
    model, capital = RiskModel(premium=-1, investment=Investment(0.2, 0.4)), np.array([2, 10, 100])
    assert_agrees(model, capital, special.gammainc(1.5, 12.5 / capital), paths=100_000)


def test_annuity_below_and_from_its_safe_level():
    # ψ′ is proportional to (20 − u)^(λ/a − 1)·exp(u/2), with λ/a = 1/2, below the safe level of 20.
    model = RiskModel(premium=-4, gains=Jumps(0.1, stats.expon(scale=2)), investment=Investment(0.2))
    capital = np.array([10, 19, 19.9])
    assert_agrees(model, capital, special.gammainc(0.5, (20 - capital) / 2) / special.gammainc(0.5, 10))
    assert not simulate(model, [20, 25], seed=1).ruin.any()


@pytest.mark.parametrize(
    ("c", "a", "b", "sigma"), [(1, 0, 0, 1), (-1, 0.3, 0, 1), (0.5, 0.3, 0.4, 1), (0, 0.3, 0.4, 1), (1, 1, 0.5, 0.1)]
)
def test_diffusion_against_its_scale_function(c, a, b, sigma):
    def density(u):
        return math.exp(-integrate.quad(lambda x: 2 * (a * x + c) / ((b * x) ** 2 + sigma**2), 0, u)[0])

    capital = sigma**2 * np.array([0, 0.3, 1, 2])
    tails = np.array([integrate.quad(density, u, 300 * sigma**2)[0] for u in capital])
    assert_agrees(RiskModel(premium=c, investment=Investment(a, b), diffusion=sigma), capital, tails / tails[0])


@pytest.mark.parametrize(
    ("model", "capital", "expected"),
    [
        pytest.param(
            RiskModel(premium=0.1, claims=Jumps(0.09, stats.expon()), investment=Investment(0.02, 0.1)),
            [0, 2, 10],
            [0.705607, 0.323727, 0.022872],
            id="power tail, from the series in 40 digits",
        ),
        pytest.param(
            RiskModel(
                premium=-0.3,
                claims=EXPONENTIAL,
                gains=Jumps(1, stats.expon(scale=1.5)),
                investment=Investment(0.1, 0.25),
            ),
            [0, 0.5, 5, 30],
            [1, 0.822313, 0.371428, 0.018825],
            id="two-sided jumps, from Radau collocation",
        ),
        pytest.param(
            RiskModel(premium=2, claims=Jumps(1, stats.lomax(0.8)), investment=Investment(0.1, 0.2)),
            [0, 100, 1000],
            [0.990809, 0.535878, 0.090286],
            id="no mean, from Radau collocation",
        ),
        pytest.param(
            RiskModel(premium=3, claims=Jumps(1, [1, 1, 2, 5])),
            [0, 1, 10],
            [0.75, 0.651097, 0.173079],
            id="atoms, from the finite sum",
        ),
        pytest.param(
            RiskModel(premium=2, claims=Jumps(0.25, stats.lognorm(1, scale=math.e)), diffusion=math.sqrt(0.4)),
            [0.1, 1, 10],
            [0.721430, 0.516245, 0.242352],
            id="diffusion, from R. Waller's thesis (Bern, 2026)",
        ),
    ],
)
def test_reference_values(model, capital, expected):
    assert_agrees(model, capital, expected, paths=25_000)


@pytest.mark.parametrize(("horizon", "expected"), [(1, [0.61081, 0.44703]), (10, [0.72769, 0.60094])])
def test_horizon_against_the_tables_of_mista(horizon, expected):
    # P. Mista, help pages of the XploRe insurance library, 2003.
    assert_agrees(RiskModel(loading=0.3, claims=Jumps(5, stats.expon(scale=5))), [1, 5], expected, horizon=horizon)


def test_horizon_where_ultimate_ruin_is_certain():
    # With a < 0 and c = 0, exp(−at)·X is a Brownian motion on the clock σ²(exp(−2at) − 1)/(−2a).
    model, capital = RiskModel(premium=0, investment=Investment(-0.5), diffusion=1), np.array([0.5, 2, 5])
    assert_agrees(model, capital, 2 * stats.norm.sf(capital / math.sqrt(math.expm1(2))), horizon=2)


@pytest.mark.parametrize(
    "model",
    [
        RiskModel(premium=0.5, claims=EXPONENTIAL),
        RiskModel(premium=1, claims=EXPONENTIAL, investment=Investment(-0.2)),
        RiskModel(premium=1, claims=EXPONENTIAL, investment=Investment(0.05, 1)),
        RiskModel(premium=-1),
        RiskModel(premium=0, diffusion=1),
    ],
)
def test_certain_ruin_comes_to_every_path(model):
    estimate = simulate(model, [0, 10], paths=1000, seed=1)
    assert estimate.ruin.tolist() == [1, 1]
    assert estimate.stderr == pytest.approx(3 / 1000, rel=0.01)


def test_reaching_zero_exactly_is_not_ruin():
    # A walk that steps up three times as often as down falls four steps with probability 3^−4.
    assert_agrees(RiskModel(premium=0, claims=Jumps(1, [0.1]), gains=Jumps(3, [0.1])), [0, 0.3], [1 / 3, 1 / 81])


def test_roulette_is_unbiased_even_if_the_guess_is_wrong(monkeypatch):
    hasty = Danger(np.array([5.0]), np.array([1, 0.01]))  # ψ(5) is really 0.13
    monkeypatch.setattr("ide_fd.checks.simulation.paths.guess_danger", lambda dynamics: hasty)
    estimate = simulate(CLASSICAL, 0, horizon=200, paths=50_000, seed=1)
    assert abs(estimate.ruin - 1 / 1.5) < 4 * estimate.stderr < 0.02


def test_standard_error_is_the_scatter_between_seeds():
    model = RiskModel(premium=0, claims=EXPONENTIAL, investment=Investment(0.5))
    estimates = [simulate(model, 3, paths=1000, seed=seed) for seed in range(60)]
    scores = [(estimate.ruin - stats.gamma(2).sf(3)) / estimate.stderr for estimate in estimates]
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_no_ruined_path_gives_a_bound():
    for model in (CLASSICAL, RiskModel(premium=1, gains=EXPONENTIAL)):
        estimate = simulate(model, 1000, paths=1000, seed=1)
        assert estimate.ruin == 0
        assert (1 - estimate.stderr) ** 1000 == pytest.approx(0.05)


def test_undecided_paths_are_counted_and_bracket_the_truth(monkeypatch):
    monkeypatch.setattr("ide_fd.checks.simulation.paths.MOST_STEPS", 500)
    model = RiskModel(premium=1.1, claims=EXPONENTIAL, investment=Investment(0.0202, 0.2))
    with pytest.warns(AccuracyWarning, match="of 2,000 paths from capital 100 were undecided"):
        estimate = simulate(model, [0, 100], paths=2000, seed=1)
    expected = [0.995864, 0.948701]  # from the series in 40 digits
    assert np.all(estimate.ruin < expected)
    assert estimate.ruin + estimate.undecided / 2000 == pytest.approx(1)


def test_result_is_shaped_as_the_capital():
    capital = np.array([[5, -1], [math.inf, 5]])
    estimate = simulate(CLASSICAL, capital, paths=1000, seed=1)
    alone = simulate(CLASSICAL, 5, paths=1000, seed=1)
    assert alone.ruin.shape == alone.stderr.shape == alone.undecided.shape == ()
    assert estimate.ruin.tolist() == [[alone.ruin, 1], [0, alone.ruin]]
    assert list(estimate.columns()) == ["capital", "ruin", "stderr", "undecided"]
    assert estimate.columns()["capital"] == [5, -1, math.inf, 5]
    assert simulate(CLASSICAL, []).ruin.shape == (0,)


def test_result_is_immutable_and_leaves_the_capital_alone():
    capital = np.array([1.0])
    estimate = simulate(CLASSICAL, capital, paths=100, seed=1)
    capital[0] = 2
    assert estimate.capital == 1
    with pytest.raises(ValueError, match="read-only"):
        estimate.ruin[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        estimate.paths = 1


def test_seed_fixes_the_paths():
    first, again, other = (simulate(CLASSICAL, [0, 1, 2], paths=1000, seed=seed).columns() for seed in (1, 1, 2))
    assert first == again != other


def test_progress_rises_to_the_total():
    calls = []
    simulate(CLASSICAL, 1, paths=60_001, seed=1, progress=lambda done, total: calls.append((done, total)))
    assert len(set(calls)) > 10
    assert calls == sorted(calls)
    assert calls.index((60_001, 60_001)) == len(calls) - 1


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("model", "model.toml"),
        ("capital", math.nan),
        ("capital", "10"),
        ("capital", None),
        ("capital", [[1], [1, 2]]),
        ("paths", 0),
        ("paths", 1.5),
        ("horizon", -1),
        ("seed", -1),
        ("seed", "one"),
        ("progress", True),
    ],
)
def test_bad_input_is_named(name, value):
    with pytest.raises(ModelError, match=f"^{name} is"):
        simulate(**{"model": CLASSICAL, "capital": 1, name: value})
