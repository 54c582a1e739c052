"""Samples, mixtures and layers, and integrals of every kind of law. Expected values are worked by hand."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ide_fd.errors import ModelError
from ide_fd.risk.laws import Layer, Mixture, Sample, as_law, by_moments
from ide_fd.risk.laws.sizes import MAX_NESTING


@pytest.mark.parametrize(
    "size", [[5, 0, 2, 2], np.array([0, 2, 2, 5]), pd.Series([2.0, 5, 0, 2]), Sample([0, 2, 5, 9], [1, 2, 1, 0])]
)
def test_a_sample_is_used_exactly(size):
    law = as_law(size)
    assert law.sf(np.array([0, 1.9, 2, 4.9, 5, math.inf])).tolist() == [0.75, 0.75, 0.25, 0.25, 0, 0]
    assert [part.tolist() for part in law.atoms] == [[2, 5], [0.5, 0.25]]
    assert (law.mean, law.upper, law.deciles.tolist()) == (2.25, 5, [[2, 2, 5]])
    assert law.stop_loss(np.array([0, 1, 3, 7])).tolist() == [2.25, 1.5, 0.5, 0]
    assert law.draw(np.random.default_rng(1), 40_000).mean() == pytest.approx(2.25, abs=0.04)


def test_a_large_sample():
    amounts = np.random.default_rng(1).lognormal(0, 2, 200_000)
    law = as_law(amounts)
    assert law.integral(lambda y: 2 * y) == pytest.approx(np.mean(amounts**2), rel=1e-14)
    assert law.integral(lambda y: np.exp(y / 100)) == pytest.approx(100 * np.mean(np.expm1(amounts / 100)), rel=1e-13)
    assert law.stop_loss(np.array(3.0)) == pytest.approx(np.mean(np.maximum(amounts - 3, 0)), rel=1e-14)


@pytest.mark.parametrize(
    ("size", "weight", "limits", "expected"),
    [
        (stats.expon(scale=3e6), lambda y: 3 * y**2, (), 6 * 27e18),
        (stats.expon(), lambda y: np.exp(0.999 * y), (), 1000),
        (stats.expon(), lambda y: np.exp(1.001 * y), (), math.inf),
        (stats.expon(), np.ones_like, (100, 101), math.exp(-100) - math.exp(-101)),
        (stats.expon(), np.cos, (), 0.5),
        (stats.lognorm(1), lambda y: 2 * y, (), math.exp(2)),
        (stats.lognorm(1), lambda y: np.exp(y / 1000), (), math.inf),
        (stats.lomax(2.01), lambda y: 2 * y, (), 2 / 1.01 / 0.01),
        (stats.lomax(2), lambda y: 2 * y, (), math.inf),
        (stats.lomax(0.5), np.ones_like, (0, 3), 2),
        (stats.uniform(1, 2), lambda y: 2 * y, (), 13 / 3),
        (stats.poisson(3), np.exp, (), math.expm1(3 * math.expm1(1))),
        ([1, 4], np.exp, (0.5, 2), math.e - math.exp(0.5) + (math.exp(2) - math.e) / 2),
        (Layer(stats.expon(), 1, 2), lambda y: y, (), (1 - 3 * math.exp(-2)) / math.e),
        (Mixture([stats.expon(), [3]], [1, 1]), lambda y: 2 * y, (), 5.5),
    ],
)
def test_integral(size, weight, limits, expected):
    assert as_law(size).integral(weight, *limits) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        (stats.expon(scale=2), lambda y: 2 * np.exp(-y / 2)),
        (stats.lomax(1.5), lambda y: 2 / np.sqrt(1 + y)),
        (stats.uniform(), lambda y: np.maximum(1 - y, 0) ** 2 / 2),
        (stats.lomax(1), lambda y: y + math.inf),
        (Layer(stats.lomax(1), 1, 8), lambda y: np.log(10 / (2 + np.minimum(y, 8)))),
    ],
)
def test_stop_loss(size, expected):
    y = np.append(0, np.geomspace(1e-9, 1e250, 3000))
    np.testing.assert_allclose(as_law(size).stop_loss(y), expected(y), rtol=1e-11, atol=1e-250)


def test_a_layer_of_a_mixture():
    law = as_law(Layer(Mixture([stats.expon(), [0.5, 2, 3, 9]], [1, 1]), deductible=1, limit=2))
    assert law.atoms[0].tolist() == law.breaks.tolist() == [1, 2]
    assert law.atoms[1] == pytest.approx([1 / 8, 1 / 4 + math.exp(-3) / 2], rel=1e-14)
    assert law.mean == pytest.approx((math.exp(-1) - math.exp(-3)) / 2 + 5 / 8, rel=1e-14)
    assert (law.upper, law.decay.rate, len(law.deciles)) == (2, math.inf, 2)
    assert law.draw(np.random.default_rng(1), 40_000).mean() == pytest.approx(law.mean, abs=0.02)


def test_a_layer_steps_exactly_at_its_atoms():
    amounts = np.random.default_rng(1).uniform(0, 9, 500)
    layer, paid = as_law(Layer(amounts, 0.7, 6.1)), as_law(np.clip(amounts - 0.7, 0, 6.1))
    y = np.append(paid.breaks, np.nextafter(paid.breaks, 0))
    assert layer.sf(y).tolist() == paid.sf(y).tolist()
    np.testing.assert_allclose(layer.atoms, paid.atoms, rtol=1e-14)


def test_a_limit_at_the_end_of_a_density_is_no_atom():
    assert not len(as_law(Layer(stats.uniform(), limit=1)).atoms[0])
    assert as_law(Layer(stats.uniform(), deductible=2)).upper == 0


def test_the_heaviest_parts_of_a_mixture_give_its_decay():
    decay = as_law(Mixture([stats.lomax(2), stats.pareto(2, scale=3), stats.expon(), stats.levy()], [1, 1, 2, 0])).decay
    assert (decay.index, decay.constant, decay.rate) == pytest.approx((2, 2.5, 0), rel=1e-10)


GAMMA = stats.make_distribution(stats.gamma)
SIZES = [
    lambda x: Sample([1, x], [2, 1]),
    lambda x: Layer(stats.gamma(x), limit=4),
    lambda x: Layer(stats.poisson(x)),
    lambda x: Layer(stats.rv_histogram(([1, x], [0, 1, 2]))),
    lambda x: Layer(stats.truncate(stats.Normal(mu=x), lb=0)),
    lambda x: Mixture([GAMMA(a=x), [1, 2]], [1, 1]),
    lambda x: by_moments("gamma", x, 2),
]


@pytest.mark.parametrize("make", SIZES)
def test_sizes_are_values(make):
    size = make(2)
    copy = pickle.loads(pickle.dumps(size))
    assert copy == size == make(2) != make(3)
    assert hash(copy) == hash(size)
    assert as_law(copy).mean == pickle.loads(pickle.dumps(as_law(size))).mean == as_law(size).mean


def test_a_sample_cannot_change():
    amounts = np.array([1.0, 2.0])
    sample = Sample(amounts)
    amounts[0] = 7
    assert sample.values.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        sample.values[0] = 7
    with pytest.raises(AttributeError):
        sample.values = amounts


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Sample([1, -2]), r"values\[1\] is -2"),
        (lambda: Sample([1, math.nan]), r"values\[1\] is nan"),
        (lambda: Sample([1, "2"]), r"values\[1\] is '2'"),
        (lambda: Sample([1, True]), r"values\[1\] is True"),
        (lambda: Sample([1, None]), r"values\[1\] is None"),
        (lambda: Sample([]), "one number or more"),
        (lambda: Sample([[1, 2]]), "one-dimensional"),
        (lambda: Sample([1, [2, 3]]), "flat list"),
        (lambda: Sample(np.ma.masked_equal([1, 2], 2)), "masked"),
        (lambda: Sample([1, 2], [1]), "1 weights for 2 values"),
        (lambda: Sample([1, 2], [0, 0]), "all 0"),
        (lambda: Mixture([], []), "one size or more"),
        (lambda: Mixture(stats.expon(), [1]), "one size or more"),
        (lambda: Mixture([[1], stats.norm()], [1, 1]), r"sizes\[1\]: norm"),
        (lambda: Layer([1], deductible=-1), "deductible is -1"),
        (lambda: Layer([1], limit=0), "limit is 0"),
    ],
)
def test_bad_size(make, message):
    with pytest.raises(ModelError, match=message):
        make()


def test_nesting_has_a_limit():
    size = Sample([100])
    for _ in range(MAX_NESTING):
        size = Layer(size, deductible=1)
    assert as_law(size).mean == pytest.approx(100 - MAX_NESTING, rel=1e-14)
    with pytest.raises(ModelError, match="nested"):
        Mixture([size], [1])
