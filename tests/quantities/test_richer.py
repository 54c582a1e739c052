"""Regimes, renewal arrivals and a premium that steps, in every quantity."""

import math
from dataclasses import replace

import numpy as np
import pytest
from exact_richer import discounted_ruin, dividend_value, system, threshold_by_horizon
from random_models import capitals, random_model
from scipy import optimize, stats

import ide_fd
from ide_fd import AccuracyWarning, Investment, Jumps, ModelError, Regimes, RiskModel, dividends, gerber_shiu, solve

SIZE = stats.expon()
CLAIMS, ERLANG = Jumps(1, SIZE), Jumps(waiting=stats.gamma(2, scale=0.5), size=SIZE)
BOTH_WAYS = {"a": {"b": 0.3}, "b": {"a": 0.5}}
U = np.array([0, 0.5, 2, 3.999, 4, 4.001, 6, 7])


def pair(first, second=None):
    return Regimes({"a": first, "b": second or first}, BOTH_WAYS)


def assert_within(solution, u, expected, times=1):
    """The promise, and an estimate that covers the error. `times` is 2 where the expected values are computed too."""
    miss = np.abs(getattr(solution, "ruin", solution)(u) - expected)
    assert solution.converged
    assert np.all(miss <= times * (1e-10 + 1e-6 * np.abs(expected)))
    assert times > 1 or np.all(miss <= solution.error(u) + 1e-12 * np.abs(expected) + 1e-14)


# Each model with its premiums by level, its rates without a claim and with one, and each regime's states at time 0.
SYSTEMS = {
    "regimes": (
        pair(RiskModel(2, CLAIMS), RiskModel(1.2, Jumps(1.5, SIZE))),
        ({0: [2, 1.2]}, [[0, 0.3], [0.5, 0]], [[1, 0], [0, 1.5]], np.eye(2)),
    ),
    "mixed waits": (
        RiskModel(
            1.3, Jumps(waiting=ide_fd.Mixture([stats.expon(scale=2.5), stats.expon(scale=0.5)], [1, 3]), size=SIZE)
        ),
        ({0: [1.3, 1.3]}, np.zeros((2, 2)), np.outer([0.4, 2], [0.25, 0.75]), [[0.25, 0.75]]),
    ),
    "steps": (RiskModel({0: 1.6, 2: 0.7, 4: 1.2}, CLAIMS), ({0: [1.6], 2: [0.7], 4: [1.2]}, [[0]], [[1]], [[1]])),
    "a wait that outlasts a switch": (
        pair(RiskModel({0: 2, 4: 1.5}, ERLANG), RiskModel(1.1, ERLANG)),
        (
            {0: [2, 2, 1.1, 1.1], 4: [1.5, 1.5, 1.1, 1.1]},
            [[0, 2, 0.3, 0], [0, 0, 0, 0.3], [0.5, 0, 0, 2], [0, 0.5, 0, 0]],
            [[0, 0, 0, 0], [2, 0, 0, 0], [0, 0, 0, 0], [0, 0, 2, 0]],
            [[1, 0, 0, 0], [0, 0, 1, 0]],
        ),
    ),
    "a wait that a switch ends": (
        pair(RiskModel(1.5, ERLANG), RiskModel(1.1, CLAIMS)),
        (
            {0: [1.5, 1.5, 1.1]},
            [[0, 2, 0.3], [0, 0, 0.3], [0.5, 0, 0]],
            [[0, 0, 0], [2, 0, 0], [0, 0, 1]],
            [[1, 0, 0], [0, 0, 1]],
        ),
    ),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_ruin_penalties_and_dividends_against_the_system_of_odes(name):
    model, (premiums, quiet, claiming, starts) = SYSTEMS[name]
    at_rest, discounted = (
        [(level, system(rates, quiet, claiming, discount)) for level, rates in premiums.items()]
        for discount in (0, 0.05)
    )
    for solution, expected in [
        (solve(model), discounted_ruin(at_rest, U)),
        (gerber_shiu(model, 0.05), discounted_ruin(discounted, U)),
        # The deficit is exponential whatever came before, and its square has the mean 2.
        (gerber_shiu(model, 0.05, lambda surplus, deficit: deficit**2), 2 * discounted_ruin(discounted, U)),
        (dividends(model, 7, 0.05), dividend_value(discounted, 7, U)),
    ]:
        each = [solution[regime] for regime in model.regimes] if isinstance(model, Regimes) else [solution]
        for own, values in zip(each, starts @ expected, strict=True):
            assert_within(own, U, values)


def test_a_step_at_the_barrier_holds_at_the_barrier():
    layers = [(level, system([rate], [[0]], [[1]], 0.05)) for level, rate in ((0, 1.5), (7, 1.1))]
    assert_within(dividends(RiskModel({0: 1.5, 7: 1.1}, CLAIMS), 7, 0.05), U, dividend_value(layers, 7, U)[0])


def test_the_kink_that_a_step_sends_out_before_a_horizon():
    (u, rough), (_, fine) = (threshold_by_horizon(2, 1, 4, 1, cells) for cells in (160, 320))
    expected = (4 * fine[:1600:2] - rough[:800]) / 3  # by Richardson's rule, good to a fiftieth of the tolerance
    solution = solve(RiskModel({0: 2, 4: 1}, CLAIMS), horizon=1)
    assert solution.converged
    assert np.all(np.abs(solution.ruin(u[:800]) - expected) <= 1e-10 + 1e-6 * expected)


@pytest.mark.parametrize("seed", range(6))
def test_equal_regimes_exponential_waits_and_equal_steps_give_the_plain_result(seed):
    plain = random_model(seed, mild=True)
    side = "claims" if plain.claims else "gains"
    jumps, scale = getattr(plain, side), capitals(plain)[1200]
    # Two phases that end at the same rate are one exponential wait, but take two states.
    phases = ide_fd.PhaseType([0.4, 0.6], jumps.rate * np.array([[-3, 2], [0.5, -1.5]]))
    rates = {"a": {"b": 0.3 * jumps.rate}, "b": {"a": 2 * jumps.rate}}
    u, expected = capitals(plain), solve(plain).ruin(capitals(plain))
    for model in [
        Regimes({"a": plain, "b": plain}, rates),
        replace(plain, **{side: Jumps(waiting=phases, size=jumps.size)}),
        replace(plain, **{side: Jumps(waiting=stats.expon(scale=1 / jumps.rate), size=jumps.size)}),
        replace(plain, premium={0: plain.premium, scale: plain.premium}),
    ]:
        assert_within(solve(model), u, expected, times=2)
    assert replace(plain, premium={0: plain.premium}) == plain


@pytest.mark.parametrize(
    "plain",
    [
        RiskModel(loading=0.2, claims=Jumps(1, stats.lomax(1.2))),
        RiskModel(loading=0.2, claims=Jumps(1, [0.3, 1.1, 1.7, 4.2])),
        RiskModel(-1, gains=Jumps(0.5, SIZE), investment=Investment(0.1)),
        RiskModel(-1, CLAIMS, investment=Investment(0.2)),
    ],
    ids=["slow tail", "sample", "safe level", "certain below a level"],
)
def test_equal_regimes_in_hard_cases(plain):
    expected, solution = solve(plain), solve(pair(plain))["b"]
    assert_within(solution, capitals(plain), expected.ruin(capitals(plain)), times=2)
    assert solution.capital([0, 0.01]) == pytest.approx(expected.capital([0, 0.01]), rel=2e-5)
    assert (solution.tail.kind, solution.tail.exponent) == (expected.tail.kind, pytest.approx(expected.tail.exponent))


def test_equal_regimes_by_a_horizon():
    plain = RiskModel(1.2, Jumps(1, stats.lognorm(1)), investment=Investment(0.05, 0.2))
    assert_within(solve(pair(plain), horizon=5)["b"], U, solve(plain, horizon=5).ruin(U), times=2)


@pytest.mark.parametrize(
    "waiting",
    [
        stats.erlang(2, scale=0.5 * (1 + 2e-16)),
        ide_fd.PhaseType([0, 1], [[-2, 0], [2, -2]]),
        ide_fd.Layer(stats.gamma(2), factor=0.5),
        ide_fd.Mixture([stats.gamma(2, scale=0.5)] * 2, [1, 2]),
    ],
    ids=["rounded", "phases", "scaled", "mixed"],
)
def test_a_wait_outlasts_a_switch_however_its_law_is_written(waiting):
    """ψ(u) = (1 − R) e^(−Ru), where (1 + cR/2)^−2 = 1 − R (Sparre Andersen, 1957)."""
    root = optimize.brentq(lambda r: (1 + 0.6 * r) ** -2 - 1 + r, 1e-3, 1, xtol=1e-15)
    model = pair(RiskModel(1.2, ERLANG), RiskModel(1.2, Jumps(waiting=waiting, size=SIZE)))
    assert_within(solve(model)["b"], U, (1 - root) * np.exp(-root * U))
    simulated = ide_fd.simulate(model, [0], paths=2000, seed=1)
    assert abs(simulated.ruin[0] - (1 - root)) <= 4 * simulated.stderr[0]
    assert "new wait" not in str(model.describe())


def test_the_summary_says_when_a_switch_ends_a_wait():
    other = RiskModel(1.2, Jumps(waiting=stats.gamma(2, scale=0.500001), size=SIZE))
    assert "to b at the rate 0.3 (a new wait then begins)" in pair(RiskModel(1.2, ERLANG), other).describe()[0][1]


def test_a_wave_that_the_grid_loses_counts_in_the_error_of_regimes():
    plain, u = RiskModel(loading=0.2, claims=Jumps(1, [1, 3])), np.linspace(0, 30, 3001)
    with pytest.warns(AccuracyWarning, match="does not resolve"):
        solution = solve(pair(plain), horizon=30)
    assert np.all(np.abs(solution.ruin(u) - solve(plain, "lattice", horizon=30).ruin(u)) <= solution.error(u))


@pytest.mark.parametrize(
    ("waiting", "transform"),
    [
        ([1.0], lambda s: math.exp(-s)),
        (stats.uniform(0, 2), lambda s: -math.expm1(-2 * s) / (2 * s)),
        (stats.gamma(30, scale=1 / 30), lambda s: (1 + s / 30) ** -30),
        (ide_fd.PhaseType([0.5], [[-0.5]]), lambda s: 0.5 + 0.25 / (0.5 + s)),
    ],
    ids=["fixed", "uniform", "more phases than states", "batches"],
)
def test_any_waits_between_exponential_claims(waiting, transform):
    """ψ(u) = (1 − R) e^(−Ru), where E e^(−cRW) = 1 − R (Sparre Andersen, 1957)."""
    root = optimize.brentq(lambda r: transform(1.25 * r) - 1 + r, 1e-3, 1, xtol=1e-15)
    solution = solve(RiskModel(1.25, Jumps(waiting=waiting, size=SIZE)))
    assert_within(solution, U, (1 - root) * np.exp(-root * U))
    assert solution.tail.exponent == pytest.approx(root, rel=1e-8)
    assert solution.capital(1e-14) == pytest.approx(math.log((1 - root) / 1e-14) / root, rel=1e-6)
    assert solution.density(2.5) == pytest.approx(root * (1 - root) * math.exp(-2.5 * root), rel=1e-4)


def test_waits_that_always_earn_more_than_a_claim_costs():
    solution = solve(RiskModel(2, Jumps(waiting=stats.uniform(1, 1), size=stats.uniform(0, 2))))
    assert (solution.ruin(0), solution.tail.kind) == (0, "impossible")


@pytest.mark.parametrize("middle", [{5: -0.2}, {5: 0}, {5: 0, 7: -1}], ids=str)
def test_a_layer_that_cannot_be_climbed(middle):
    """From 10 on, the first claim that takes the surplus below 10 leaves it an exponential amount below."""
    value = gerber_shiu(RiskModel({0: 1.5, **middle, 10: 1.3}, CLAIMS), 0.05)
    above, y = discounted_ruin([(0, system([1.3], [[0]], [[1]], 0.05))], U)[0], np.linspace(0, 10, 200_001)
    below = np.trapezoid(value(np.minimum(y, 10 - 1e-9)) * np.exp(y - 10), y) + math.exp(-10)
    assert_within(value, 10 + U, above * below, times=2)
    assert value.stats.unknowns < 1000
    # At 5 the surplus only waits for the next claim.
    assert 1.05 * value(5) == pytest.approx(np.trapezoid((value(y) * np.exp(y - 5))[y <= 5], y[y <= 5]) + math.exp(-5))


def test_a_trap_that_lasts_too_long_claims_no_digit():
    """From 300 the surplus is far likelier to fall to 0 than to climb to 450, so ψ(50) is 1 to twenty digits."""
    with pytest.warns(AccuracyWarning, match="nearly singular"):
        solution = solve(RiskModel({0: 1.5, 300: 0.5, 450: 1.5}, CLAIMS))
    assert abs(solution.ruin(50) - 1) <= solution.error(50)


def test_a_shallow_trap():
    """−ψ′ is in proportion to exp(∫ (1/c − 1) du) / c, as the equation for exponential claims shows."""
    top, well, bottom = math.exp(-10 + 7.5) * 2, math.exp(-10) * 2 * math.expm1(7.5), -2 * math.expm1(-10)
    solution = solve(RiskModel({0: 1.5, 30: 0.5, 37.5: 1.5}, CLAIMS))
    assert_within(solution, np.array([0, 30, 37.5]), np.cumsum([top, well, bottom])[::-1] / (1 + top + well + bottom))


def test_regimes_that_end_in_certain_ruin_or_in_none():
    regimes = {"young": RiskModel(1.2, CLAIMS), "doomed": RiskModel(0.5, CLAIMS), "sold": RiskModel(1)}
    model = Regimes(regimes, {"young": {"doomed": 0.1, "sold": 0.3}})
    solution = solve(model)
    # Ruin comes before the switch, or else with the chance 1/4.
    before = discounted_ruin([(0, system([1.2], [[0]], [[1]], 0.4))], U)[0]
    assert_within(solution, U, 0.25 + 0.75 * before)
    assert_within(gerber_shiu(model, 0, lambda surplus, deficit: deficit), U, 0.25 + 0.75 * before)
    assert (solution.tail.kind, solution.tail.constant, solution.capital(0.2)) == ("limit", 0.25, math.inf)
    assert model.certain_ruin() is solution.certain_ruin is None
    assert "in the regime 'doomed', the mean income, -0.5" in solution["doomed"].certain_ruin
    assert [solution[name].ruin(1) for name in ("doomed", "sold")] == [1, 0]
    assert [solution[name].tail.kind for name in ("doomed", "sold")] == ["certain", "impossible"]
    with pytest.raises(ModelError, match="dividends never end"):
        dividends(model, 5, 0)


def test_a_surplus_with_nothing_random():
    model = RiskModel({0: -1, 3: -2, 5: 1})
    assert solve(model).ruin([4.99, 5]).tolist() == solve(model, horizon=3.5).ruin([3.99, 4]).tolist() == [1, 0]
    assert gerber_shiu(model, 0.1)([4, 5]) == pytest.approx([math.exp(-0.35), 0], rel=1e-6)


def test_the_safe_level_is_that_of_the_worst_regime():
    solution = solve(pair(*(RiskModel(-1, investment=Investment(a)) for a in (0.1, 0.05))))
    assert (solution.capital(0), solution.tail.kind, solution.ruin(20)) == (20, "safe level", 0)
    assert solution.ruin(9.9) == pytest.approx(1) != solution.ruin(12)


@pytest.mark.parametrize(
    ("model", "kind", "exponent"),
    [
        (RiskModel({0: 3, 5: 1.25}, CLAIMS), "exponential", 0.2),
        (RiskModel({0: 3, 5: 1}, diffusion=1), "exponential", 2),
        (pair(RiskModel(2, CLAIMS), RiskModel(2, Jumps(1, stats.lognorm(1)))), "heavy", None),
        (pair(RiskModel(2, CLAIMS), RiskModel(2, CLAIMS, investment=Investment(0.05))), "light", None),
        # Interest in one regime is enough to take the claims' tail from 2 to 3.
        (pair(RiskModel(2, Jumps(1, stats.lomax(3))), RiskModel(2, CLAIMS, investment=Investment(0.05))), "power", 3),
        # (0.1β + 0.3)(0.5 − 0.02β) = 0.3 · 0.5
        (pair(*(RiskModel(2, CLAIMS, investment=Investment(a)) for a in (0.1, -0.02))), "power", 22),
        (pair(RiskModel(2, Jumps(1, stats.lomax(3)), investment=Investment(0.08, 0.2))), "power-log", 3),
    ],
)
def test_the_kinds_of_tails(model, kind, exponent):
    tail = solve(model, rtol=1e-3).tail
    assert (tail.kind, tail.exponent, tail.constant) == (kind, pytest.approx(exponent), None)


def test_the_best_share_with_waits():
    """Waits that are exponential in two phases give the example of the docstring."""
    claims = Jumps(waiting=ide_fd.PhaseType([1, 0], [[-2, 1], [1, -2]]), size=SIZE)
    model = RiskModel(0.5, claims, investment=Investment(0.15, 0.4, risk_free=0.05))
    assert ide_fd.best_share(model, 10).share == pytest.approx(0.32, abs=0.005)


GENERAL = Jumps(waiting=stats.lognorm(1), size=SIZE)


@pytest.mark.parametrize(
    "ask",
    [
        lambda: solve(RiskModel(1, GENERAL), horizon=1),
        lambda: solve(RiskModel(-1, GENERAL), horizon=1),
        lambda: gerber_shiu(RiskModel(1, GENERAL), 0.1),
        lambda: gerber_shiu(RiskModel(1, GENERAL), 0, lambda surplus, deficit: surplus),
        lambda: dividends(RiskModel(1, GENERAL), 5, 0.1),
        lambda: ide_fd.compare(RiskModel(1, GENERAL), horizon=1),
        lambda: solve(RiskModel(1, GENERAL, diffusion=1)),
        lambda: solve(RiskModel(1, GENERAL, CLAIMS)),
        lambda: solve(RiskModel(-0.1, gains=GENERAL)),
        lambda: solve(RiskModel(1, GENERAL, investment=Investment(0.1))),
        lambda: solve(RiskModel({0: 1, 2: 2}, GENERAL)),
        lambda: solve(pair(RiskModel(1, GENERAL))),
    ],
)
def test_other_waits_say_what_does_work(ask):
    with pytest.raises(
        ModelError, match=r"lognorm.* only between claims, for the probability of ultimate ruin.*Erlang"
    ):
        ask()


@pytest.mark.parametrize("name", ["regimes", "mixed waits", "steps"])
def test_what_does_not_cover_a_model_says_so(name):
    model = SYSTEMS[name][0]
    for method in ("ode", "lattice"):
        with pytest.raises(ModelError, match=f'"{method}" does not cover this model: it has regimes, renewal'):
            solve(model, method)
    with pytest.raises(ModelError, match="does not cover"):
        ide_fd.best_share(model, 1) if name == "regimes" else model.dynamics
    with pytest.raises(ModelError, match="no regime 'c'"):
        solve(model)["c"]


def test_a_penalty_that_cancels_between_phases_warns():
    with pytest.warns(AccuracyWarning):
        gerber_shiu(SYSTEMS["mixed waits"][0], 0.05, lambda surplus, deficit: 1e6 * (surplus - 1.5))
