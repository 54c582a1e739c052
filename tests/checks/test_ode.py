"""The ODE reductions, against closed forms, values in high precision, and the integro-differential equation itself."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

from ide_fd import Investment, Jumps, Layer, Mixture, ModelError, RiskModel
from ide_fd.checks.ode import not_covered, ode_ruin
from ide_fd.core.tolerance import Tolerance

TIGHT = Tolerance(rtol=1e-10, atol=1e-30)


def dynamics(c, a=0, b=0, sigma=0, claims=None, gains=None):
    """Jumps are given as (rate, mean)."""
    claims, gains = (pair and Jumps(pair[0], stats.expon(scale=pair[1])) for pair in (claims, gains))
    investment = Investment(a, b) if a else None
    return RiskModel(premium=c, claims=claims, gains=gains, investment=investment, diffusion=sigma).dynamics


def assert_matches(model, u, expected, rtol=1e-11):
    curve = ode_ruin(model, TIGHT)
    assert curve.shortfall is None
    np.testing.assert_allclose(curve(u), expected, rtol=rtol, atol=0)
    return curve


# Computed apart from this package: from series in 40-digit arithmetic, or, where an uncertainty is given, by
# collocation at two resolutions. The first four are models of the papers' figures.
REFERENCES = [
    (
        dynamics(0.1, a=0.02, b=0.1, claims=(0.09, 1)),
        {0: 0.7056066240467265, 10: 0.02287175378944412, 10000: 2.5922999371162628e-11},
        0,
    ),
    (
        dynamics(0, a=0.1, b=0.1, claims=(0.09, 1)),
        {0.5: 0.5867382305680776, 5: 0.008967176873865553, 100: 1.10626840621148e-20},
        0,
    ),
    (
        dynamics(0.5, a=0.14, b=0.36, claims=(1, 1)),
        {0: 0.9830554119827741, 5: 0.6859080425962427, 100: 0.04702881368101348},
        0,
    ),
    (
        dynamics(-4, a=0.2, b=0.47958315233127197, gains=(1, 2)),
        {0.5: 0.9982397524540307, 10: 0.8746520115340474, 10000: 0.010008571369144322},
        0,
    ),
    (
        dynamics(0.5, a=0.1, b=0.25, claims=(1, 1), gains=(0.5, 1.5)),
        {0: 0.8068748572774707, 10: 0.08844513561095163, 100: 0.000573801603861134},
        2e-16,
    ),
    (
        dynamics(-0.3, a=0.1, b=0.25, claims=(1, 1), gains=(1, 1.5)),
        {0.5: 0.8223131712548798, 10: 0.15824462597167352, 100: 0.0013072227156166226},
        4e-16,
    ),
    (
        dynamics(900, a=0.05, b=0.1, claims=(1000, 1)),
        {1000: 0.9965133805410273, 3000: 0.2315872721366394, 10000: 0.0002502282613462787},
        4e-15,
    ),
    (
        dynamics(1.1, a=0.0202, b=0.2, claims=(1, 1)),
        {0: 0.9958642622181475, 10: 0.9739354283271351, 10000: 0.9055648723891532},
        0,
    ),
    (
        dynamics(0.5, a=0.07, b=0.08, claims=(1, 1)),
        {10: 0.28030591139938227, 100: 2.9214882844145542e-12, 300: 1.1674123443506848e-21},
        0,
    ),
]


@pytest.mark.parametrize(("model", "values", "uncertainty"), REFERENCES)
def test_reference_values_lie_within_a_small_error_estimate(model, values, uncertainty):
    u, expected = np.array(list(values.items())).T
    curve = ode_ruin(model, TIGHT)
    assert curve.shortfall is None
    assert np.all(abs(curve(u) - expected) <= curve.error(u) + uncertainty)
    assert np.all(curve.error(u) <= 1e-11 * expected)


def test_tail_constant():
    # From the series in 40-digit arithmetic.
    curve = ode_ruin(dynamics(0.1, a=0.02, b=0.1, claims=(0.09, 1)), TIGHT)
    assert curve.tail_constant == pytest.approx(25.919116793769764, rel=1e-11)
    assert curve(np.array([1e50]))[0] == pytest.approx(25.919116793769764e-150, rel=1e-11, abs=0)
    assert ode_ruin(dynamics(0.1, a=0.02, claims=(0.09, 1)), TIGHT).tail_constant is None


def test_cramer_lundberg_formula():
    u = np.array([0, 1, 100, 1000])
    curve = assert_matches(dynamics(2.5, claims=(1, 2)), u, 0.8 * np.exp(-0.1 * u))
    np.testing.assert_allclose(curve.derivative(u), -0.08 * np.exp(-0.1 * u), rtol=1e-12)


def test_brownian_motion_with_drift():
    u = np.array([0, 1, 100])
    assert_matches(dynamics(3, sigma=2), u, np.exp(-1.5 * u))


@pytest.mark.parametrize(("c", "rate"), [(1, 20), (0.3, 0.01), (0, 0.01), (0, 4.5), (-3, 0.5), (-3, 20), (900, 1000)])
def test_segerdahls_formula_for_a_bank_account(c, rate):
    u = np.array([0, 1e-30, 1, 3.5, 30, 150, 500])
    atom = stats.gamma.pdf(c, rate + 1)
    expected = special.gammaincc(rate, np.maximum(u + c, 0)) / (special.gammaincc(rate, max(c, 0)) + atom)
    assert_matches(dynamics(c, a=1, claims=(rate, 1)), u, expected)


@pytest.mark.parametrize("rate", [0.01, 1, 30])
def test_annuities_with_a_bank_account_follow_a_truncated_gamma_law(rate):
    u = np.array([0, 1, 10, 19.99, 20, 21])
    expected = special.gammainc(rate, np.maximum(20 - u, 0) / 2) / special.gammainc(rate, 10)
    assert_matches(dynamics(-20, a=1, gains=(rate, 2)), u, expected)


@pytest.mark.parametrize("b", [1.413, 1, 0.1])
def test_dufresnes_law_of_a_perpetuity_without_jumps(b):
    u = np.array([0.1, 2, 3, 4, 30])
    power, scale = 2 / b**2 - 1, 6 / b**2
    curve = assert_matches(dynamics(-3, a=1, b=b), u, special.gammainc(power, scale / u))
    np.testing.assert_allclose(curve.derivative(u[1:]), -stats.invgamma.pdf(u[1:], power, scale=scale), rtol=1e-10)
    assert np.log(curve.tail_constant) == pytest.approx(power * np.log(scale) - special.gammaln(power + 1), abs=1e-9)


def test_with_nothing_random_ruin_stops_at_the_safe_level():
    assert_matches(dynamics(-1, a=0.25), np.array([0, 3.999, 4, 5]), [1, 1, 0, 0])


def integral(function, edges):
    x, weights = np.polynomial.legendre.leggauss(20)
    edges = np.unique(edges)
    half = np.diff(edges) / 2
    points = edges[:-1, None] + half[:, None] * (x + 1)
    return function(points.ravel()).reshape(points.shape) @ weights @ half


def residual(model, curve, u, step):
    """Of the equation before any reduction, relative to the size of its terms."""
    slopes = curve.derivative(u + step * np.arange(-3, 4))
    second = slopes @ [-1, 9, -45, 0, 45, -9, 1] / 60 / step
    terms = [(model.b**2 * u**2 + model.sigma**2) / 2 * second, model.a * u * slopes[3], model.c * slopes[3]]
    for stream, sign in ((model.claims, -1), (model.gains, 1)):
        if stream:
            mean = stream.law.mean
            reach = 40 * mean if sign > 0 else min(u, 700 * mean)
            edges = np.clip([*sign * (curve.knots - u), *mean * np.arange(0, 702, 2)], 0, reach)
            after = integral(lambda y, sign=sign, mean=mean: curve(u + sign * y) * np.exp(-y / mean) / mean, edges)
            ruined = np.exp(-u / mean) if sign < 0 else 0
            terms += [stream.rate * (after + ruined), -stream.rate * curve(np.array([u]))[0]]
    return abs(sum(terms)) / sum(map(abs, terms))


def assert_solves_the_equation(model):
    curve = ode_ruin(model, Tolerance(rtol=1e-9, atol=1e-30))
    assert curve.shortfall is None
    u = np.sort([5e-324, *curve.knots, 1e308, np.inf])
    ruin = curve(u)
    assert ruin[-1] == 0
    assert np.all(np.diff(ruin) <= 1e-14)
    assert np.all(curve.derivative(u) <= 0)
    assert np.all(np.isfinite(curve.error(u)))
    if model.creeps:
        assert ruin[0] == pytest.approx(1, abs=1e-14)

    # The equation is tried from top to tail, between the knots, but not on the cusp at the safe level.
    cells = np.searchsorted(-ruin, -ruin[0] * np.array([1 - 1e-6, 0.9, 0.5, 0.1, 1e-4, 1e-20]))
    cells = [i for i in cells if 1e-300 < u[i] < 1e308 and u[i] != pytest.approx(model.safe_level or 0, rel=1e-6)]
    assert cells
    for i in cells:
        assert residual(model, curve, (u[i - 1] + u[i]) / 2, step=(u[i] - u[i - 1]) / 200) < 1e-9


CORNERS = {
    f"{name}, c = {c}, {jumps}": dynamics(c, **rest, **pairs)
    for name, rest in {
        "uninvested": {},
        "diffusion": {"sigma": 0.7},
        "bank": {"a": 0.1},
        "bank with rare jumps": {"a": 4},
        "stock": {"a": 0.1, "b": 0.25},
        "stock with rare jumps": {"a": 4, "b": 2},
    }.items()
    for c in (-0.4, 0, 1.3)
    for jumps, pairs in {
        "claims": {"claims": (1, 1)},
        "gains": {"gains": (0.8, 2)},
        "both": {"claims": (1, 1), "gains": (0.8, 2)},
    }.items()
}


@pytest.mark.parametrize("name", [name for name, d in CORNERS.items() if not (d.ruin_impossible or d.certain_ruin())])
def test_every_kind_of_model_solves_the_equation(name):
    assert_solves_the_equation(CORNERS[name])


@pytest.mark.parametrize("seed", range(30))
def test_random_models_over_many_decades_solve_the_equation(seed):
    rng = np.random.default_rng(seed)
    claims, gains = ((10 ** rng.uniform(-2, 5), 10 ** rng.uniform(-1, 1)) for _ in range(2))
    claims, gains = [(claims, None), (None, gains), (claims, gains)][seed % 3]
    paid, gained = (np.prod(pair or 0) for pair in (claims, gains))
    c = paid - gained + rng.choice([-1, 1]) * (paid + gained) * 10 ** rng.uniform(-6, 0)
    b = np.sqrt(2 / (1 + 10 ** rng.uniform(-3, 5))) if seed % 4 else 0
    assert_solves_the_equation(dynamics(c if claims else -abs(c), a=1, b=b, claims=claims, gains=gains))


@pytest.mark.parametrize("c", [-0.4, 0, 1.3])
def test_a_vanishing_volatility_meets_the_bank_account(c):
    # The two reductions have no equation in common.
    u, jumps = np.array([0.5, 2, 4, 10, 30]), {"claims": (1, 1), "gains": (0.8, 2)}
    bank = ode_ruin(dynamics(c, a=0.1, **jumps), TIGHT)
    assert_matches(dynamics(c, a=0.1, b=1e-5, **jumps), u, bank(u), rtol=1e-6)


@pytest.mark.parametrize(("a", "b", "sigma"), [(0, 0, 0.7), (0.1, 0, 0), (0.1, 0.25, 0)])
@pytest.mark.parametrize(("money", "time"), [(3e9, 1e-7), (1e-40, 1e30)])
def test_units_do_not_matter(a, b, sigma, money, time):
    def curve(money, time):
        jumps = {"claims": (time, money), "gains": (0.8 * time, 2 * money)}
        return ode_ruin(
            dynamics(-0.4 * money * time, a * time, b * time**0.5, sigma * money * time**0.5, **jumps), TIGHT
        )

    u = np.array([0, 1, 10, 100])
    np.testing.assert_allclose(curve(money, time)(money * u), curve(1, 1)(u), rtol=1e-12)


def test_the_density_at_zero_obeys_the_equation_there():
    curve, zero = ode_ruin(dynamics(0.5, a=0.1, b=0.2, claims=(2, 1)), TIGHT), np.zeros(1)
    assert -0.5 * curve.derivative(zero) == pytest.approx(2 * (1 - curve(zero)), rel=1e-9)
    assert ode_ruin(dynamics(0, a=0.1, b=0.1, claims=(0.09, 1)), TIGHT).derivative(zero) == -np.inf


def test_a_shortfall_is_reported():
    assert "times the tolerance" in str(ode_ruin(dynamics(1, a=0.1, claims=(1, 1)), Tolerance(1e-16, 0)).shortfall)
    # One rounding of this premium moves the loading in its fourth digit.
    assert ode_ruin(dynamics(1 + 1e-12, claims=(1, 1)), Tolerance()).shortfall


def test_scales_beyond_reach_are_refused():
    with pytest.raises(ModelError, match="too far apart"):
        ode_ruin(dynamics(1e300, a=1e-300, b=1e-160, claims=(1, 1)), TIGHT)


@pytest.mark.parametrize("model", [CORNERS["diffusion, c = 0, both"], CORNERS["bank, c = -0.4, both"]])
def test_curves_can_be_pickled(model):
    curve, u = ode_ruin(model, TIGHT), np.array([0, 1, 10])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(curve)).error(u), curve.error(u))


@pytest.mark.parametrize(
    "size", [stats.gamma(2), stats.expon(loc=1), Layer(stats.expon(), limit=3), Mixture([stats.expon(), [1]], [1, 1])]
)
def test_other_laws_are_not_covered(size):
    assert "claims" in not_covered(RiskModel(premium=3, claims=Jumps(1, size)).dynamics)
    assert "gains" in not_covered(RiskModel(premium=-0.1, gains=Jumps(1, size)).dynamics)


def test_diffusion_is_covered_only_without_investment():
    assert not_covered(dynamics(2, sigma=1, claims=(1, 1))) is None
    assert "diffusion" in not_covered(dynamics(2, a=0.1, sigma=1, claims=(1, 1)))
