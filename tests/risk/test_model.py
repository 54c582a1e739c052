"""Models as values, and copies of them with other parameters. Expected values are worked by hand."""

import math
import pickle
from dataclasses import replace

import pytest
from scipy import stats

from ide_fd.errors import ModelError
from ide_fd.risk.laws import Layer, Mixture, Sample, by_moments
from ide_fd.risk.model import Investment, Jumps, RiskModel
from ide_fd.risk.parameters import with_parameters

CLAIMS = Jumps(2, stats.expon(scale=3))
STOCKS = Investment(0.08, 0.2, share=0.5, risk_free=0.02)


def test_dynamics():
    dynamics = RiskModel(loading=0.25, claims=CLAIMS, investment=replace(STOCKS, share=-0.5), diffusion=4).dynamics
    assert (dynamics.a, dynamics.b, dynamics.c, dynamics.sigma) == pytest.approx((-0.01, 0.1, 7.5, 4))
    assert (dynamics.claims.rate, dynamics.claims.law.mean, dynamics.gains) == (2, 3, None)


@pytest.mark.parametrize("idle", [Jumps(0, [1]), Jumps(1, [0, 0]), Jumps(1, Layer([1], 1)), Jumps(1, stats.poisson(0))])
def test_a_stream_that_moves_nothing_is_dropped(idle):
    assert RiskModel(premium=1, claims=idle, gains=idle).dynamics.streams == []


def test_a_model_is_a_value():
    model = RiskModel(loading=0.25, claims=CLAIMS, investment=STOCKS)
    same = RiskModel(loading=0.25, claims=Jumps(2, stats.expon(0, 3)), investment=STOCKS)
    assert len({model, same, pickle.loads(pickle.dumps(model))}) == 1
    assert model != replace(model, claims=Jumps(2, stats.expon(scale=4)))
    assert (
        repr(replace(model, investment=None)) == "RiskModel(loading=0.25, claims=Jumps(rate=2.0, size=expon(scale=3)))"
    )
    with pytest.raises(AttributeError):
        model.premium = 1


def test_replace_keeps_whichever_of_premium_and_loading_was_given_last():
    loaded, priced = RiskModel(loading=0.25, claims=CLAIMS), RiskModel(premium=7, claims=CLAIMS)
    assert replace(loaded, claims=Jumps(4, [1])).premium == 5
    assert replace(priced, claims=Jumps(4, [1])).premium == 7
    assert replace(loaded, premium=7) == priced
    assert replace(priced, loading=0.25) == loaded
    assert replace(loaded, loading=0.5).premium == 9


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RiskModel(premium=1, loading=0.2, claims=CLAIMS), "both given"),
        (lambda: RiskModel(claims=CLAIMS), "neither"),
        (lambda: RiskModel(loading=0.2), "no claims"),
        (lambda: RiskModel(loading=0.2, claims=Jumps(1, stats.invweibull(0.4))), "needs a mean"),
        (lambda: RiskModel(premium="1"), "premium is '1'"),
        (lambda: RiskModel(premium=1, diffusion=-1), "diffusion is -1"),
        (lambda: RiskModel(premium=1, claims=stats.expon()), "give Jumps"),
        (lambda: RiskModel(premium=1, investment=0.05), "give Investment"),
        (lambda: Jumps(-1, [1]), "rate is -1"),
        (lambda: Investment(0.1, volatility=-1), "volatility is -1"),
        (lambda: Investment(math.nan), "mean_return is nan"),
    ],
)
def test_bad_model(make, message):
    with pytest.raises(ModelError, match=message):
        make()


@pytest.mark.parametrize(
    ("investment", "shares"),
    [
        (STOCKS, ((3 - 13**0.5) / 2, (3 + 13**0.5) / 2)),
        (Investment(-0.25, 1), (-0.5, 0)),
        (Investment(0.05), (0, math.inf)),
        (Investment(0.01, risk_free=0.02), (-math.inf, 2)),
        (Investment(0.02, risk_free=0.02), (-math.inf, math.inf)),
        (Investment(0, 0.2), None),
        (Investment(0, 0.2, risk_free=-0.01), None),
    ],
)
def test_admissible_shares(investment, shares):
    assert investment.admissible_shares() == pytest.approx(shares)


def test_certain_ruin_names_the_admissible_shares():
    def reason(investment):
        return RiskModel(premium=1, claims=CLAIMS, investment=investment).certain_ruin()

    assert reason(STOCKS) is None
    assert "between -0.302776 and 3.30278" in reason(replace(STOCKS, share=4))
    assert "no share" in reason(Investment(0, 0.2))
    assert "share" not in reason(None)


def test_describe():
    model = RiskModel(loading=0.5, claims=Jumps(1, [1, 2, 6]), gains=Jumps(2, stats.lomax(0.5, scale=2)))
    assert model.describe() == [
        ("premium", "4.5 (loading 0.5)"),
        ("claims", "rate 1; 3 amounts, mean 3, largest 6"),
        ("gains", "rate 2; lomax(c=0.5, scale=2), no finite mean"),
    ]


@pytest.mark.parametrize(
    ("size", "changes", "changed"),
    [
        (stats.gamma(2, 1), {"a": 3, "scale": 2}, stats.gamma(3, 1, 2)),
        (stats.expon(), {"limit": 5}, Layer(stats.expon(), limit=5)),
        (Layer(stats.expon(), 1, 5), {"scale": 2, "limit": 6}, Layer(stats.expon(scale=2), 1, 6)),
        (by_moments("lognorm", 3, 2), {"cv": 1}, by_moments("lognorm", 3, 1)),
        (stats.Uniform(a=0, b=1), {"b": 2}, stats.Uniform(a=0, b=2)),
        ([1, 2], {"values.1": 3, "weights.0": 2}, Sample([1, 3], [2, 1])),
        (
            Mixture([stats.expon(), stats.poisson(1)], [1, 1]),
            {"mixture.0.weight": 3, "mixture.1.mu": 2},
            Mixture([stats.expon(), stats.poisson(2)], [3, 1]),
        ),
    ],
)
def test_a_parameter_of_the_size_changes_and_the_loading_stays(size, changes, changed):
    model = RiskModel(loading=0.2, claims=Jumps(1, size))
    copy = with_parameters(model, {f"claims.size.{path}": value for path, value in changes.items()})
    assert copy == RiskModel(loading=0.2, claims=Jumps(1, changed)) != model


def test_parameters_of_the_model_change():
    model = RiskModel(loading=0.25, claims=CLAIMS, investment=STOCKS)
    copy = with_parameters(model, {"premium": 7.5, "claims.rate": 1, "investment.share": 0.3})
    assert copy == RiskModel(premium=7.5, claims=replace(CLAIMS, rate=1), investment=replace(STOCKS, share=0.3))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"investment.shar": 1}, "did you mean 'investment.share'"),
        ({"scale": 1}, "did you mean 'claims.size.scale'"),
        ({"gains.rate": 1}, "add gains"),
        ({"claims.size.scale": -1}, "claims: size: scale is -1"),
        ({"premium": 7, "loading": 0.2}, "both given"),
    ],
)
def test_bad_change(changes, message):
    with pytest.raises(ModelError, match=message):
        with_parameters(RiskModel(premium=7, claims=CLAIMS, investment=STOCKS), changes)
