"""Stating regimes, waits and steps: in Python, in files and by parameter paths."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ide_fd import Investment, Jumps, Layer, Mixture, ModelError, Regimes, Reinsurance, RiskModel, load_model, solve
from ide_fd.risk.laws import by_moments
from ide_fd.risk.parameters import parameter_paths, with_parameters

SIZE, TABLE = stats.expon(), {"rate": 1, "size": {"distribution": "expon"}}
CLAIMS, ERLANG = Jumps(1, SIZE), Jumps(waiting=stats.gamma(2, scale=0.5), size=SIZE)
GOOD, BAD = RiskModel(1.5, CLAIMS), RiskModel(1.5, Jumps(2, stats.expon(scale=1.5)))
MODELS = {
    "regimes": Regimes({"good": GOOD, "bad": BAD}, {"good": {"bad": 0.1}, "bad": {"good": 0.9}}),
    "renewal": RiskModel(1.1, ERLANG),
    "steps": RiskModel({0: 1.5, 10: 1.1}, CLAIMS),
}


def pair(first, second):
    return Regimes({"a": first, "b": second}, {"a": {"b": 1}, "b": {"a": 3}})


@pytest.mark.parametrize("name", MODELS)
def test_files_and_pickles_give_equal_models(name, request):
    model = load_model(request.config.rootpath / "examples" / f"{name}.toml")
    solution = solve(model)
    assert model == MODELS[name] == pickle.loads(pickle.dumps(model))
    assert hash(model) == hash(MODELS[name])
    assert all(model != other for key, other in MODELS.items() if key != name)
    assert pickle.loads(pickle.dumps(solution)).ruin(3) == solution.ruin(3)


def test_a_model_keeps_its_own_copy_of_what_it_was_given():
    steps, rates = {0: 1.5, 10: 1.1}, {"good": {"bad": 0.1}, "bad": {"good": 0.9}}
    stepped, regimes = RiskModel(steps, CLAIMS), Regimes({"good": GOOD, "bad": BAD}, rates)
    steps[10] = rates["good"]["bad"] = 5
    assert (stepped, regimes) == (MODELS["steps"], MODELS["regimes"])
    assert replace(stepped, diffusion=1).premium == {0: 1.5, 10: 1.1}


def test_another_regime_first():
    model = MODELS["regimes"]
    assert solve(model.starting_in("bad")).ruin(5) == pytest.approx(solve(model)["bad"].ruin(5), rel=2e-6)
    assert "regime: bad" in str(solve(model)["bad"])


def test_a_loading_and_a_treaty_use_the_mean_wait():
    claims, treaty = Jumps(waiting=stats.gamma(2, scale=2), size=SIZE), Reinsurance(loading=0.5, quota=0.2)
    assert RiskModel(loading=0.2, claims=claims).premium == pytest.approx(0.3)
    net = RiskModel({0: 0.4 - 0.075, 3: 0.3 - 0.075}, replace(claims, size=stats.expon(scale=0.8)))
    gross = RiskModel({0: 0.4, 3: 0.3}, claims, reinsurance=treaty)
    assert solve(gross).ruin([0, 5]) == pytest.approx(solve(net).ruin([0, 5]), rel=2e-6)
    assert dict(gross.describe())["premium"] == "0.4 from 0, 0.3 from 3"


@pytest.mark.parametrize(
    ("waiting", "states"),
    [
        (stats.chi2(6), 3),
        (by_moments("gamma", mean=2, cv=0.5), 4),
        (Layer(Mixture([stats.expon(), stats.erlang(2)], [1, 1]), factor=2), 3),
        (stats.gamma(2.001), None),
        (stats.gamma(2, loc=0.1), None),
        (Layer(stats.gamma(2), limit=50), None),
    ],
)
def test_which_waits_have_phases(waiting, states):
    model = RiskModel(2, Jumps(waiting=waiting, size=SIZE), diffusion=1)
    if states:
        assert len(model.chain.states) == states
    else:
        with pytest.raises(ModelError, match="not phase-type"):
            solve(model)


def invested(mean_return, volatility=0.0):
    return RiskModel(5, CLAIMS, investment=Investment(mean_return, volatility))


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        # The first regime has three quarters of the time.
        (pair(RiskModel(1.1, CLAIMS), RiskModel(0.7, CLAIMS)), "over the regimes 'a', 'b', the mean income, 0 in"),
        (pair(RiskModel(1.1, CLAIMS), RiskModel(0.701, CLAIMS)), None),
        (pair(RiskModel(1), RiskModel(-4)), "the mean income, -0.25 in"),
        (pair(RiskModel(9, CLAIMS), RiskModel(9, Jumps(1, stats.lomax(1)))), "no finite mean"),
        (pair(invested(0.04), invested(0.06, 0.6)), "γ = 2a/b² = 1 is not above 1"),
        (pair(invested(0.041), invested(0.06, 0.6)), None),
        (pair(invested(0.01), invested(-0.03)), "returns cancel"),
        (pair(RiskModel(-5, CLAIMS), invested(0.001)), None),
        (RiskModel(loading=0, claims=Jumps(waiting=stats.gamma(7, scale=0.3), size=SIZE)), "the mean income, 0 in"),
        (RiskModel(0.4, Jumps(waiting=stats.uniform(0, 4), size=SIZE)), "the mean income, -0.1 in"),
        (RiskModel(0.01, Jumps(waiting=stats.lomax(0.8), size=SIZE)), None),
        (RiskModel({0: 9, 10: 1}, CLAIMS), "above the last step, at 10, the mean income, 0 in"),
        (RiskModel({0: 0.1, 10: 1.1}, CLAIMS), None),
        (RiskModel({0: 1, 10: -1}), None),
    ],
)
def test_certain_ruin_is_judged_for_the_whole_model(model, reason):
    if reason:
        assert reason in model.certain_ruin()
        assert (solve(model).certain_ruin, solve(model).ruin(1e9)) == (model.certain_ruin(), 1)
    else:
        assert model.certain_ruin() is None


def many(count, model=GOOD):
    return Regimes({f"r{i}": model for i in range(count)}, {})


def regimes_table(*regimes, **rest):
    return RiskModel.from_dict({"regimes": list(regimes), "switching": {}, **rest})


ONE = {"name": "a", "premium": 1}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Regimes({"a": GOOD, "b": BAD}, {"a": {"b": -1}}), "switching: the rate from 'a' to 'b' is -1: give 0"),
        (lambda: Regimes({"a": GOOD}, {"a": {"c": 1}}), "switching: there is no regime 'c': give one of 'a'"),
        (lambda: Regimes({"a": GOOD}, {"c": {}}), "switching: there is no regime 'c'"),
        (lambda: Regimes({"a": GOOD}, {"a": {"a": -1}}), "a rate to itself"),
        (lambda: Regimes({"a": GOOD}, [[0]]), "give rates by name"),
        (lambda: Regimes([GOOD], {}), "give names and models"),
        (lambda: Regimes({1: GOOD}, {}), "the name of a regime is 1"),
        (lambda: Regimes({"a": MODELS["regimes"]}, {}), "give a RiskModel"),
        (lambda: many(21), "21 regimes, and the limit is 20"),
        (lambda: solve(many(11, MODELS["renewal"])), "22 states.*the limit is 20"),
        (lambda: solve(many(5, RiskModel(dict.fromkeys(range(41), 2), CLAIMS))), "5 states and 41 levels"),
        (lambda: RiskModel({0: 1, 10: 2, 5: 3}), "the step from 5 after that from 10: list rising levels"),
        (lambda: RiskModel({1: 1, 10: 2}), "first step of premium is from 1"),
        (lambda: RiskModel({0: 1, 10: "2"}), "the rate of premium from the level 10 is '2'"),
        (lambda: RiskModel({}), "premium has 0 steps"),
        (lambda: RiskModel([(0, 1)]), "or levels and rates"),
        (lambda: Jumps(1, SIZE, waiting=SIZE), "rate and waiting are both given"),
        (lambda: Jumps(size=SIZE), "neither rate nor waiting"),
        (lambda: Jumps(waiting=[0], size=SIZE), "waiting is always 0"),
        (lambda: Jumps(waiting=np.array([4, 27], "timedelta64[ns]"), size=SIZE), "divide it by your unit of time"),
        (lambda: Jumps(waiting=np.array([4, 27], "timedelta64[D]"), size=SIZE), "divide it by your unit of time"),
        (lambda: Jumps(waiting=stats.norm(), size=SIZE), "waiting: .* takes negative values"),
        (lambda: RiskModel(loading=1, claims=Jumps(waiting=stats.lomax(1), size=SIZE)), "loading needs a mean wait"),
        (lambda: solve(RiskModel(1, Jumps(waiting=stats.lomax(1), size=stats.lomax(1)))), "both lack a mean"),
        (lambda: regimes_table(ONE, ONE), "regime 2: the name 'a' is taken"),
        (lambda: regimes_table({"premium": 1}), "regime 1: the key 'name' is missing"),
        (lambda: regimes_table(ONE | {"claims": {"size": 1}}), "regime 'a': claims: the key 'rate' is missing"),
        (lambda: regimes_table(ONE, premium=1), r"unknown key 'premium': give it in each \[\[regimes\]\]"),
        (lambda: RiskModel.from_dict({"regimes": [ONE, ONE | {"name": "b"}]}), "'switching' is missing"),
        (lambda: RiskModel.from_dict({"premium": 1, "switching": {}}), "it needs regimes"),
        (lambda: RiskModel.from_dict({"premium": [{"from": 0}]}), "premium, step 1: the key 'rate' is missing"),
        (lambda: RiskModel.from_dict({"premium": [{"from": 0, "rate": 1}] * 2}), "list rising levels"),
        (lambda: RiskModel.from_dict({"premium": 1, "claims": TABLE | {"waiting": 2}}), "claims.waiting: 2 is not a"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ModelError, match=message):
        build()


def test_parameter_paths():
    assert with_parameters(MODELS["steps"], {"premium.1.from": 7, "premium.0.rate": 2}).premium == {0: 2, 7: 1.1}
    assert not {"premium", "loading", "premium.0.from"} & set(parameter_paths(MODELS["steps"]))
    changed = with_parameters(RiskModel(loading=0.2, claims=ERLANG), {"claims.waiting.a": 4})
    assert (changed.claims, changed.premium) == (Jumps(waiting=stats.gamma(4, scale=0.5), size=SIZE), 0.6)
    changes = {"regimes.bad.claims.rate": 1, "regimes.bad.claims.size.scale": 1, "switching.good.bad": 2}
    expected = Regimes({"good": GOOD, "bad": GOOD}, {"good": {"bad": 2}, "bad": {"good": 0.9}})
    assert with_parameters(MODELS["regimes"], changes) == expected
    with pytest.raises(ModelError, match="regime 'bad': claims: rate is -1"):
        with_parameters(MODELS["regimes"], {"regimes.bad.claims.rate": -1})
