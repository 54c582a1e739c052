"""Fits against the likelihood equations of each family, solved here on their own."""

import numpy as np
import pytest
from scipy import optimize, stats

from ide_fd.errors import ModelError
from ide_fd.risk.laws import Sample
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
