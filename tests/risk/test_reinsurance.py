"""Reinsurance, against net models that are written out by hand and closed forms for exponential claims."""

import math
import pickle
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import ide_fd
from ide_fd import Investment, Jumps, Layer, Mixture, ModelError, Reinsurance, RiskModel, Sample
from ide_fd.risk.laws import as_law

CLAIMS = Jumps(2, stats.expon(scale=4))
TREATIES = [
    Reinsurance(0.3, quota=0.3),
    Reinsurance(0.3, retention=2),
    Reinsurance(0.3, retention=2, limit=3, quota=0.1),
    Reinsurance(0.3, retention=0, limit=1.5, quota=0.3),
    Reinsurance(0.3, retention=0.7, limit=1e9),
]


def kept(treaty, x):
    return (1 - treaty.quota) * (x - np.clip(x - treaty.retention, 0, treaty.limit))


@pytest.mark.parametrize("treaty", TREATIES)
@pytest.mark.parametrize("smooth", [stats.lomax(3, scale=4), stats.uniform(1, 3)], ids=["lomax", "uniform"])
def test_the_net_law_of_a_density_with_atoms(smooth, treaty):
    atoms = np.array([0, 0.3, 2, 2.7, 5, 7.1])
    gross = as_law(Mixture([smooth, atoms], [1, 1]))
    net = treaty.net(gross)

    def expected(function, *kinks):
        gross_kinks = (k / (1 - treaty.quota) + shift for k in kinks for shift in (0, treaty.limit))
        edges = sorted({0, 1, 4, math.inf, treaty.retention, treaty.retention + treaty.limit, *gross_kinks})
        edges = [edge for edge in edges if not 1e6 < edge < math.inf]
        parts = (
            integrate.quad(lambda x: function(kept(treaty, x)) * smooth.pdf(x), a, b, epsabs=1e-12)[0]
            for a, b in pairwise(edges)
        )
        return (sum(parts) + function(kept(treaty, atoms)).mean()) / 2

    assert net.mean == pytest.approx(expected(lambda y: y), rel=1e-8)
    assert treaty.mean_ceded(gross) == pytest.approx(gross.mean - net.mean, rel=1e-10)
    assert net.integral(lambda y: np.exp(-y)) == pytest.approx(expected(lambda y: 1 - np.exp(-y)), rel=1e-8)
    for y in (0.4, 1.1, 2.2):
        assert net.sf(np.array(y)) == pytest.approx(expected(lambda z, y=y: 1.0 * (z > y), y), abs=1e-9)
        layer = expected(lambda z, y=y: np.clip(z - y, 0, 3 - y), y, 3)
        assert net.stop_loss(np.array(y), 3) == pytest.approx(layer, abs=1e-9)
    places, masses = net.atoms
    assert net.sf(np.nextafter(places, 0)) - net.sf(places) == pytest.approx(masses, abs=1e-12)
    assert set(places) <= set(net.breaks)
    assert np.mean(net.draw(np.random.default_rng(1), 20_000) > 1.1) == pytest.approx(net.sf(np.array(1.1)), abs=0.015)


@pytest.mark.parametrize("treaty", TREATIES)
def test_a_sample_gives_the_sample_of_what_is_kept(treaty):
    amounts = np.array([0, 0.5, 1, 2, 3, 4.5, 5, 11])
    gross = RiskModel(loading=0.5, claims=Jumps(3, amounts), reinsurance=treaty)
    premium = 3 * (1.5 * amounts.mean() - 1.3 * (amounts - kept(treaty, amounts)).mean())
    by_hand = RiskModel(premium, Jumps(3, kept(treaty, amounts).round(14)))
    assert gross.dynamics.c == pytest.approx(premium, rel=1e-13)
    np.testing.assert_allclose(gross.dynamics.claims.law.atoms, by_hand.dynamics.claims.law.atoms, rtol=1e-13)
    assert (gross.premium, gross.loading, gross.claims) == (4.5 * amounts.mean(), 0.5, Jumps(3, amounts))


def test_a_quota_share_reaches_every_quantity():
    """A quarter of exponential claims of mean 4 is ceded for 1.5 · 2 · 1, which leaves claims of mean 3."""
    stocks = Investment(0.08, 0.2, share=0.5)
    gross = RiskModel(12, CLAIMS, reinsurance=Reinsurance(0.5, quota=0.25))
    net = RiskModel(9, Jumps(2, stats.expon(scale=3)))
    for method in ("fd", "volterra", "ode"):
        assert ide_fd.solve(gross, method).ruin(9) == pytest.approx(2 / 3 / math.e, rel=1e-6)  # Lundberg's formula
    assert ide_fd.solve(gross).tail.exponent == pytest.approx(1 / 9)
    for quantity in (
        lambda model: ide_fd.solve(model, horizon=2).ruin(5),
        lambda model: ide_fd.gerber_shiu(model, 0.1)(5),
        lambda model: ide_fd.dividends(model, 10, 0.1)(5),
        lambda model: ide_fd.best_share(replace(model, investment=stocks), 5).ruin,
        lambda model: ide_fd.simulate(model, [5], 500, horizon=2, seed=1).ruin[0],
    ):
        assert quantity(gross) == pytest.approx(quantity(net), rel=3e-6)


def test_a_layer_of_exponential_claims():
    """Below the retention ψ solves the equation of the gross claims, whose solution is 1 − A + B e^(−Ru)."""
    model = RiskModel(12, CLAIMS, reinsurance=Reinsurance(0.6, retention=5, limit=6))
    ceded = 4 * (math.exp(-5 / 4) - math.exp(-11 / 4))
    premium = 12 - 1.6 * 2 * ceded
    u, exponent = np.array([0, 1, 4.9]), 1 / 4 - 2 / premium
    survival = (1 - 2 * (4 - ceded) / premium) * (1 + 2 / premium / exponent * (1 - np.exp(-exponent * u)))
    assert ide_fd.solve(model).ruin(u) == pytest.approx(1 - survival, rel=1e-6)
    summary = dict(model.describe())
    assert summary["reinsurance"] == f"6 in excess of 5, at a loading of 0.6; price {12 - premium:.6g}"
    assert summary["gross"] == "premium 12; mean claim 4; loading 0.5"
    assert summary["net"].startswith(f"premium {premium:.6g}; mean claim {4 - ceded:.6g}")


def test_a_power_tail_comes_through_a_limited_layer():
    treaty = Reinsurance(0.2, retention=1, limit=5, quota=0.5)
    decay = treaty.net(as_law(stats.lomax(3, scale=4))).decay
    assert (decay.index, decay.constant) == pytest.approx((3, 2**3))


@pytest.mark.parametrize("terms", [{"quota": 1}, {"retention": 0}])
@pytest.mark.parametrize("size", [stats.gamma(0.7, scale=0.3), stats.lognorm(1.1), [0.1, 0.7, 1.9]])
def test_ceding_everything_leaves_only_the_difference_of_the_loadings(size, terms):
    def ruin(loading):
        return ide_fd.solve(RiskModel(loading=0.1, claims=Jumps(3, size), reinsurance=Reinsurance(loading, **terms)))

    assert [ruin(loading).ruin(1) for loading in (0.05, 0.1, 0.2)] == [0, 0, 1]


def test_a_factor_comes_before_the_deductible_and_the_limit():
    assert as_law(Layer([1, 5, 10], 3, 12, factor=2)).mean == pytest.approx((0 + 7 + 12) / 3)
    law = as_law(Layer(stats.expon(), 1, factor=2))
    assert law.sf(np.array(3.0)) == pytest.approx(math.exp(-2))
    lattice = as_law(Layer(stats.poisson(3), factor=0.1))
    assert lattice.sf(lattice.atoms[0][:20]) == pytest.approx(stats.poisson(3).sf(np.arange(1, 21)), rel=1e-12, abs=0)


def test_a_reinsured_model_is_a_value():
    model = RiskModel(12, Jumps(2, Layer(Sample([1, 9]), factor=1.1)), reinsurance=TREATIES[2])
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model != replace(model, reinsurance=None)
    assert copy.dynamics == model.dynamics
    assert "factor=1.1" in repr(model)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Reinsurance(0.2, quota=1.5), "quota is 1.5: .*0.3 for 30%"),
        (lambda: Reinsurance(0.2, retention=-1), "retention is -1"),
        (lambda: Reinsurance(0.2, retention=1, limit=0), "limit is 0"),
        (lambda: RiskModel(1, reinsurance=TREATIES[0]), "no claims to cede"),
        (lambda: RiskModel(1, CLAIMS, reinsurance=0.3), "give Reinsurance"),
        (lambda: RiskModel(1, Jumps(1, stats.lomax(0.9)), reinsurance=TREATIES[1]), "no price"),
        (lambda: Layer([1], factor=0), "factor is 0"),
    ],
)
def test_bad_terms(make, message):
    with pytest.raises(ModelError, match=message):
        make()
