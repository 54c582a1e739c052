"""Every scipy family on [0, inf), against QUADPACK on its density; and hard members, against closed forms."""

import math
import warnings

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.stats._distr_params import distcont, distdiscrete

from ide_fd.errors import AccuracyWarning, ModelError
from ide_fd.risk.laws import as_law, by_moments, named

SLOW = {"ksone", "kstwo", "studentized_range", "levy_stable"}  # scipy takes milliseconds for each value of these
WIDE = np.concatenate([[0], np.geomspace(1e-300, 1e300, 2000), [math.inf]])


def members(table):
    chosen = [(name, shapes) for name, shapes in table if isinstance(name, str) and name not in SLOW]
    return [pytest.param(name, shapes, id=name) for name, shapes in chosen if lowest(name, shapes) >= 0]


def lowest(name, shapes):
    return getattr(stats, name).support(*shapes)[0]


def subclass(a=0, b=math.inf, **formulas):
    def method(f):
        return lambda self, x: f(x)

    methods = {name: method(f) for name, f in formulas.items()}
    return type("Own", (stats.rv_continuous,), methods)(a=a, b=b)


def check_shape(law):
    sf = law.sf(WIDE)
    assert sf[0] <= 1
    assert sf[-1] == 0
    assert np.all(np.diff(sf) <= 1e-14 * sf[1:] + 1e-280)
    assert np.all(law.pdf(WIDE) >= 0)


@pytest.mark.parametrize(("name", "shapes"), members(distcont))
def test_continuous_family(name, shapes):
    size = getattr(stats, name)(*shapes, scale=3)
    law = as_law(size)
    check_shape(law)
    assert law.sf(law.deciles[0]) == pytest.approx([0.9, 0.5, 0.1], rel=1e-8)
    far = law.deciles[0, 2] * 1.2 ** np.arange(400)
    y = far[law.sf(far) > 1e-30][-1]
    end = min(law.upper, y * math.exp(70 / min(law.decay.index, 40)))
    with warnings.catch_warnings(action="ignore"):
        assert law.sf(law.deciles[0]) == pytest.approx(size.sf(law.deciles[0]), rel=1e-11)
        between = integrate.quad(lambda t: size.pdf(y * np.exp(t)) * y * np.exp(t), 0, np.log(end / y), epsabs=0)[0]
        mean = size.mean() if law.decay.index > 1 else math.inf
    assert law.sf(np.array(y)) - law.sf(np.array(end)) == pytest.approx(between, rel=1e-7, abs=0)
    assert law.mean == pytest.approx(mean, rel=1e-9)  # scipy integrates some of these


@pytest.mark.parametrize(("name", "shapes"), members(distdiscrete))
def test_discrete_family(name, shapes):
    size = getattr(stats, name)(*shapes)
    law = as_law(size)
    check_shape(law)
    values, masses = law.atoms
    assert masses[:20] == pytest.approx(size.pmf(values[:20]), rel=1e-9, abs=0)
    assert law.mean == pytest.approx(size.mean(), rel=1e-11)
    assert law.upper == size.support()[1]


GAMMA = stats.make_distribution(stats.gamma)
INF = math.inf
# The size, its survival function, its mean, and its decay as (index, constant or 0, rate).
CLOSED_FORMS = {
    "fisk": (stats.fisk(3), lambda y: 1 / (1 + y**3), 2 * math.pi / 27**0.5, (3, 1, 0)),
    "fisk with no mean": (stats.fisk(1, scale=2), lambda y: 2 / (2 + y), INF, (1, 2, 0)),
    "invweibull": (stats.invweibull(0.4), lambda y: -np.expm1(-(y**-0.4)), INF, (0.4, 1, 0)),
    "lomax": (stats.lomax(3, scale=2), lambda y: (1 + y / 2) ** -3, 1, (3, 8, 0)),
    "levy": (stats.levy(), lambda y: special.erf((2 * y) ** -0.5), INF, (0.5, (2 / math.pi) ** 0.5, 0)),
    "weibull": (stats.weibull_min(0.999), lambda y: np.exp(-(y**0.999)), math.gamma(1 + 1 / 0.999), (INF, 0, 0)),
    "gibrat": (stats.gibrat(), lambda y: special.ndtr(-np.log(y)), math.exp(0.5), (INF, 0, 0)),
    "halfnorm": (stats.halfnorm(), lambda y: special.erfc(y / 2**0.5), (2 / math.pi) ** 0.5, (INF, 0, INF)),
    "gamma": (stats.gamma(0.5, scale=2), lambda y: special.erfc((y / 2) ** 0.5), 1, (INF, 0, 0.5)),
    "new style": (3 * GAMMA(a=2), lambda y: (1 + y / 3) * np.exp(-y / 3), 6, (INF, 0, 1 / 3)),
    "transformed": (1 / GAMMA(a=3), lambda y: special.gammainc(3, 1 / y), 0.5, (3, 1 / 6, 0)),
    "scipy's mixture": (
        stats.Mixture([GAMMA(a=1), GAMMA(a=2)], weights=[0.5, 0.5]),
        lambda y: (1 + y / 2) * np.exp(-y),
        1.5,
        (INF, 0, 1),
    ),
    "only a pdf": (subclass(_pdf=lambda x: 3 / (1 + x) ** 4), lambda y: (1 + y) ** -3, 0.5, (3, 1, 0)),
    "a scalar pdf": (subclass(_pdf=lambda x: x * math.exp(-x)), lambda y: (1 + y) * np.exp(-y), 2, (INF, 0, 1)),
    "only a cdf": (subclass(_cdf=lambda x: 1 - (1 + x) ** -1.5), lambda y: (1 + y) ** -1.5, 2, (1.5, 1, 0)),
    "a log factor": (
        subclass(a=1, _pdf=lambda x: 9 * np.log(x) / x**4),
        lambda y: (1 + 3 * np.log(np.maximum(y, 1))) / np.maximum(y, 1) ** 3,
        2.25,
        (3, 0, 0),
    ),
}


@pytest.mark.parametrize(("size", "sf", "mean", "decay"), CLOSED_FORMS.values(), ids=CLOSED_FORMS)
def test_closed_form(size, sf, mean, decay):
    law = as_law(size)
    check_shape(law)
    y = np.geomspace(1e-20, 1e60, 3000).reshape(30, 100)
    np.testing.assert_allclose(law.sf(y), sf(y), rtol=1e-11, atol=1e-250)
    assert law.mean == pytest.approx(mean, rel=1e-14)
    assert (law.decay.index, law.decay.constant or 0, law.decay.rate) == pytest.approx(decay, rel=1e-9, abs=0)
    above = (law.draw(np.random.default_rng(1), 20_000)[:, None] > law.deciles[0]).mean(axis=0)
    assert above == pytest.approx(sf(law.deciles[0]), abs=0.015)  # four standard errors


def test_means_that_scipy_lacks_or_that_barely_exist():
    assert as_law(stats.fisk(1.01)).mean == pytest.approx(math.pi / 1.01 / math.sin(math.pi / 101), rel=1e-12)
    assert as_law(stats.ncf(3, 5, 1)).mean == pytest.approx(20 / 9, rel=1e-14)
    assert as_law(stats.burr12(0.5, 2)).mean == as_law(stats.ncf(3, 2, 1)).mean == as_law(stats.zipf(2)).mean == INF


def test_a_narrow_peak_is_found():
    law = as_law(stats.truncnorm(-1e6, INF, loc=1e6))
    assert law.sf(1e6 + np.array([-1, 0, 9])) == pytest.approx(special.ndtr([1, 0, -9]), rel=1e-11, abs=0)
    for normal in (stats.Normal(mu=1e6), stats.Normal(mu=1e6, sigma=1)):
        assert as_law(stats.truncate(normal, lb=0)).mean == pytest.approx(1e6, rel=1e-13)


def test_a_lattice_is_right_beyond_its_listed_atoms():
    law = as_law(stats.zipf(2.5))
    y = np.array([0.5, 7, 1e6 + 0.7, 1e12])
    assert law.sf(y) == pytest.approx(special.zeta(2.5, np.floor(y) + 1) / special.zeta(2.5), rel=1e-10, abs=0)
    assert law.mean == pytest.approx(special.zeta(1.5) / special.zeta(2.5), rel=1e-13)
    assert as_law(stats.geom(0.25)).decay.rate == pytest.approx(-math.log(0.75), rel=1e-12)
    assert as_law(stats.poisson(1e6)).mean == pytest.approx(1e6, rel=1e-11)


@pytest.mark.parametrize(
    ("size", "breaks"),
    [
        (stats.expon(), []),
        (stats.fisk(3), []),
        (stats.pareto(2, scale=3), [3]),
        (stats.triang(1 / 3, loc=1, scale=3), [1, 2, 4]),
        (stats.trapezoid(0.25, 0.5), [0.25, 0.5, 1]),
        (stats.loglaplace(3, scale=2), [2]),
        (stats.truncnorm(-0.7 / 0.3, 5, loc=0.7, scale=0.3), [2.2]),
        (stats.rv_histogram(([1, 0, 3, 0], [0, 1, 2, 4, 5]), density=False), [1, 2, 4]),
        (stats.rv_histogram(([1, 3], [0, 1, 3]), density=False)(scale=2), [2, 6]),
        (stats.rv_discrete(values=([0, 1.5, 4], [0.2, 0.3, 0.5]))(loc=1), [1, 2.5, 5]),
        (stats.Uniform(a=1, b=2), [1, 2]),
        (subclass(b=1, _pdf=lambda x: np.where(x < 0.3, 2, 4 / 7)), [0.3, 1]),
        (subclass(b=2, _pdf=lambda x: 1 - abs(x - 1)), [1, 2]),
        (subclass(_pdf=lambda x: np.where(x < 5, 0.2, 0)), [5]),
    ],
)
def test_breaks(size, breaks):
    assert as_law(size).breaks.tolist() == pytest.approx(breaks, rel=1e-14)


def test_only_a_plain_exponential_is_exponential():
    assert all(as_law(size).is_exponential for size in (stats.expon(scale=3e6), stats.gamma(1), GAMMA(a=1)))
    assert not any(as_law(size).is_exponential for size in (stats.expon(loc=1), stats.gamma(1.0001), stats.lomax(1)))


def test_a_heavy_tail_that_is_lost_in_a_cdf_warns():
    with pytest.warns(AccuracyWarning, match="define _pdf or _sf"):
        law = as_law(subclass(_cdf=lambda x: x**2 / (1 + x**2)))
    assert law.mean == pytest.approx(math.pi / 2, rel=1e-9)


@pytest.mark.parametrize(
    ("size", "message"),
    [
        (stats.norm(), "negative values"),
        (stats.Normal(), "negative values"),
        (stats.poisson(1, loc=-1), "negative values"),
        (stats.rv_histogram(([1, 1], [-1, 0, 1])), "negative values"),
        (stats.gamma(-1), "invalid parameters"),
        (GAMMA(a=-1), "invalid parameters"),
        (stats.expon(scale=math.nan), "scale is nan"),
        (stats.expon(scale=0), "above 0"),
        (stats.gamma([1, 2]), "is an array"),
        (GAMMA(a=[1, 2]), "arrays for parameters"),
        (stats.gamma, "is a family"),
        (stats.Uniform, "is a class"),
        (subclass(_pdf=lambda x: 2 * np.exp(-x)), "integrates to 2"),
        (subclass(), "no formula"),
        (3, "not a size"),
        ("expon", "not a size"),
    ],
)
def test_bad_size(size, message):
    with pytest.raises(ModelError, match=f"^claims: .*{message}"):
        as_law(size, "claims")


@pytest.mark.parametrize("name", ["gamma", "lognorm", "weibull_min", "lomax", "pareto", "fisk", "invgauss", "invgamma"])
def test_by_moments(name):
    law = as_law(by_moments(name, mean=3.4, cv=2))
    assert law.mean == pytest.approx(3.4, rel=1e-14)
    assert law.source.std() == pytest.approx(6.8, rel=1e-11)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: by_moments("lomax", 1, 0.5), "no lomax law"),
        (lambda: by_moments("gamma", 1), "add cv"),
        (lambda: by_moments("expon", 1, 2), "always has 1"),
        (lambda: by_moments("burr12", 1, 2), "at most one shape"),
        (lambda: by_moments("levy", 1), "no mean"),
        (lambda: named("gama", a=1), "did you mean 'gamma'"),
        (lambda: named("describe"), "not a distribution"),
        (lambda: named("gamma"), "needs the parameter 'a'"),
        (lambda: named("gamma", a=1, rate=2), "no parameter 'rate'"),
        (lambda: named("gamma", a="1"), "give a number"),
    ],
)
def test_bad_family(make, message):
    with pytest.raises(ModelError, match=message):
        make()
