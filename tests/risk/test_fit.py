"""Fits against the likelihood equations of each family, solved here on their own, and against scipy's fits."""

import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from ide_fd.errors import ModelError
from ide_fd.risk.laws import Sample, as_law
from ide_fd.risk.laws.fitted import Fitted, Observations

AMOUNTS = stats.lomax(2.5, scale=3).rvs(5000, random_state=1)


def fitted(name, amounts, weights=None, **terms):
    return Fitted.to(Observations.checked(Sample(amounts, weights), **terms), name)


def lomax_estimate(x):
    def shape(scale):
        return 1 / np.log1p(x / scale).mean()

    scale = optimize.brentq(lambda scale: (shape(scale) + 1) * np.mean(x / (x + scale)) - 1, 0.1, 100)
    return {"c": shape(scale), "scale": scale}


def genpareto_estimate(x):
    c, scale = lomax_estimate(x).values()
    return {"c": 1 / c, "scale": scale / c}


def weibull_estimate(x):
    c = optimize.brentq(lambda c: np.average(np.log(x), weights=x**c) - 1 / c - np.log(x).mean(), 0.1, 10)
    return {"c": c, "scale": np.mean(x**c) ** (1 / c)}


ESTIMATES = {
    "expon": lambda x: {"scale": x.mean()},
    "lognorm": lambda x: {"s": np.log(x).std(), "scale": np.exp(np.log(x).mean())},
    "pareto": lambda x: {"b": 1 / np.log(x / x.min()).mean(), "scale": x.min()},
    "lomax": lomax_estimate,
    "genpareto": genpareto_estimate,
    "weibull_min": weibull_estimate,
}


@pytest.mark.parametrize("unit", [1e-9, 1, 3e12])
@pytest.mark.parametrize("name", ESTIMATES)
def test_solves_the_likelihood_equations_in_any_unit(name, unit):
    expected = ESTIMATES[name](AMOUNTS)
    expected["scale"] *= unit
    assert dict(fitted(name, AMOUNTS * unit).parameters) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("name", "amounts", "message"),
    [
        # With a cv below 1, the Lomax likelihood rises for ever toward the exponential law.
        ("lomax", stats.gamma(3).rvs(500, random_state=2), "does not converge"),
        ("lognorm", np.full(5, 2.0), "too few"),
        ("norm", AMOUNTS, "negative values"),
        ("poisson", AMOUNTS, "discrete"),
    ],
)
def test_refuses(name, amounts, message):
    with pytest.raises(ModelError, match=message):
        fitted(name, amounts)


def scipy_fit(family, data):
    """scipy's own fit, with its search held to more digits than it would take."""

    def search(function, start, args=(), disp=0):
        return optimize.fmin(function, start, args, xtol=1e-9, ftol=1e-11, maxfun=5000, disp=disp)

    *shapes, _, scale = family.fit(data, floc=0, optimizer=search)
    return [*shapes, scale]


@pytest.mark.parametrize("name", ["expon", "gamma", "lognorm", "weibull_min", "lomax", "fisk"])
def test_censored_amounts_agree_with_scipy(name):
    losses = AMOUNTS[:1500]
    limits = np.resize([4, 9, np.inf], len(losses))
    paid = np.minimum(losses, limits)
    expected = scipy_fit(getattr(stats, name), stats.CensoredData.right_censored(paid, losses >= limits))
    for amounts, censored in ((paid, limits), (losses, limits), (paid, losses >= limits)):
        assert list(fitted(name, amounts, censored=censored).parameters.values()) == pytest.approx(expected, rel=1e-5)


def test_the_generalized_pareto_law_is_fitted_to_the_excesses():
    size = fitted("genpareto", AMOUNTS, above=2)
    assert dict(size.parameters) == pytest.approx(genpareto_estimate(AMOUNTS[AMOUNTS > 2] - 2), rel=1e-6)


def test_a_lomax_law_above_a_threshold_is_that_of_the_excesses_with_a_smaller_scale():
    c, scale = lomax_estimate(AMOUNTS[AMOUNTS > 2] - 2).values()
    assert dict(fitted("lomax", AMOUNTS, above=2).parameters) == pytest.approx({"c": c, "scale": scale - 2}, rel=1e-5)


def test_a_pareto_law_above_a_threshold_has_hills_estimate():
    hill = 1 / np.log(AMOUNTS[AMOUNTS > 5] / 5).mean()
    assert dict(fitted("pareto", AMOUNTS, above=5).parameters) == pytest.approx({"b": hill, "scale": 5})


def test_a_truncated_lognormal_law_has_the_moments_of_the_logarithms():
    """The likelihood equations of a truncated normal law, which is an exponential family (Cohen, 1950)."""
    amounts = stats.lognorm(1.2, scale=300).rvs(3000, random_state=3)
    s, scale = fitted("lognorm", amounts, above=500).parameters.values()
    logs = np.log(amounts[amounts > 500])
    law = stats.truncnorm(np.log(500 / scale) / s, np.inf, np.log(scale), s)
    assert (law.mean(), law.std()) == pytest.approx((logs.mean(), logs.std()), rel=1e-7)


@pytest.mark.parametrize("name", ["lognorm", "gamma", "uniform", "pareto", "weibull_min"])
def test_weights_count_as_repeats_whatever_their_unit(name):
    amounts, counts = AMOUNTS[:60], np.arange(60) % 4
    expected = dict(fitted(name, np.repeat(amounts, counts)).parameters)
    for weights in (counts, counts / 1234):
        assert dict(fitted(name, amounts, weights).parameters) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["lognorm", "weibull_min", "genpareto", "expon"])
def test_a_spliced_law_keeps_the_small_amounts_and_their_share(name):
    amounts = np.append(AMOUNTS[:200], 2)
    size = fitted(name, amounts, above=2)
    law, share = as_law(size), np.mean(amounts > 2)
    family = getattr(stats, name)(**size.parameters, loc=2 * (name == "genpareto"))
    below, beyond = np.array([0, 0.5, 1.9999, 2]), np.array([2.5, 10, 300])
    assert law.sf(below) == pytest.approx([np.mean(amounts > y) for y in below], rel=1e-13)
    assert law.sf(beyond) == pytest.approx(share * family.sf(beyond) / family.sf(2), rel=1e-11, abs=0)
    excess = integrate.quad(family.sf, 2, np.inf, epsrel=1e-11)[0] / family.sf(2)
    assert law.mean == pytest.approx(np.minimum(amounts, 2).mean() + share * excess, rel=1e-9)
    assert law.draw(np.random.default_rng(1), 4000).clip(max=5).mean() == pytest.approx(
        law.integral(np.ones_like, 0, 5), abs=0.1
    )
    assert pickle.loads(pickle.dumps(size)) == size


def test_a_ridge_that_only_levels_off_is_no_peak():
    """Above a threshold, the gamma likelihood of a power tail rises for ever as the shape falls to 0."""
    with pytest.raises(ModelError, match="does not converge"):
        fitted("gamma", stats.pareto(1.5).rvs(300, random_state=1), above=2)


def test_a_peak_on_a_kink_is_found():
    """The logarithms are Laplace's, whose likeliest centre is their median and whose spread is the mean deviation."""
    logs = np.log(AMOUNTS[:1201])
    expected = {"c": 1 / np.abs(logs - np.median(logs)).mean(), "scale": np.exp(np.median(logs))}
    assert dict(fitted("loglaplace", AMOUNTS[:1201]).parameters) == pytest.approx(expected, rel=1e-6)
