"""`solve`, and the function that it returns."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from ide_fd import AccuracyWarning, Investment, Jumps, ModelError, RiskModel, solve

CLAIMS = Jumps(1, stats.expon())
CLASSICAL = RiskModel(loading=0.25, claims=CLAIMS)  # Lundberg's formula gives ψ(u) = 0.8 exp(−0.2 u)
U = np.array([0, 1e-9, 0.3, 5, 40])


@pytest.mark.parametrize("method", ["auto", "fd", "volterra", "ode"])
def test_every_view_of_lundbergs_formula(method):
    solution, exact = solve(CLASSICAL, method), 0.8 * np.exp(-0.2 * U)
    assert solution.converged
    assert solution.method == ("fd" if method == "auto" else method)
    assert np.all(np.abs(solution.ruin(U) - exact) <= solution.error(U))
    assert np.all(solution.error(U) <= 1e-10 + 1e-6 * exact)
    np.testing.assert_allclose(solution.survival(U), 1 - exact, atol=1e-6)
    np.testing.assert_allclose(solution.density(U), 0.2 * exact, rtol=1e-6)
    for probability in (0.5, 0.005, 1e-12, 1e-40):
        assert solution.capital(probability) == pytest.approx(5 * math.log(0.8 / probability), rel=2e-6)


def test_numbers_arrays_and_the_ends():
    solution = solve(CLASSICAL)
    assert isinstance(solution.ruin(1), float)
    assert solution.ruin([[1, 2], [3, 4]]).shape == (2, 2)
    assert solution.ruin([]).shape == (0,)
    assert (solution.ruin(-1e-9), solution.density(-1), solution.ruin(math.inf)) == (1, 0, 0)
    assert list(solution.capital([1, 0.9, 0])) == [0, 0, math.inf]
    assert pickle.loads(pickle.dumps(solution)).ruin(3) == solution.ruin(3)


def test_the_density_is_unbounded_with_no_premium():
    # With only interest, φ is the gamma law of shape λ/a (Segerdahl's formula).
    solution = solve(RiskModel(0, Jumps(0.09, stats.expon()), investment=Investment(0.1)))
    u = np.array([1e-30, 1e-8, 1, 10])
    np.testing.assert_allclose(solution.density(u), stats.gamma(0.9).pdf(u), rtol=1e-5)
    assert solution.density(0) == math.inf


def test_the_density_far_in_the_tail_matches_the_ode():
    model = RiskModel(0.5, CLAIMS, investment=Investment(0.15, 0.4, 0.2, 0.05))
    u = np.array([0, 10, 100, 7e4])
    np.testing.assert_allclose(solve(model, atol=1e-80).density(u), solve(model, "ode").density(u), rtol=1e-4)


def test_a_staircase_when_only_jumps_move_the_surplus():
    # The gambler's ruin, with odds of 2 to 1.
    u = np.array([0, 0.5, 1.5, 7.2, 25.5])
    solution = solve(RiskModel(0, Jumps(1, [1.0]), Jumps(2, [1.0])))
    np.testing.assert_allclose(solution.ruin(u), 0.5 ** (np.floor(u) + 1), rtol=1e-6, atol=1e-10)


def test_a_safe_level():
    # Between gains the surplus falls unless its interest pays the annuity, so ruin is impossible from −c/a on.
    solution = solve(RiskModel(-1, gains=CLAIMS, investment=Investment(0.1)))
    assert solution.ruin(9) > 0 == solution.ruin(10)
    assert solution.capital(0) == pytest.approx(10)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (RiskModel(1, CLAIMS), "not positive"),
        (RiskModel(5, Jumps(1, stats.lomax(0.9))), "no finite mean"),
        (RiskModel(2, CLAIMS, investment=Investment(0.02, 0.2)), "volatility"),
        (RiskModel(2, CLAIMS, investment=Investment(-0.01)), "negative"),
    ],
)
def test_certain_ruin_is_an_answer(model, reason):
    solution = solve(model)
    assert reason in solution.certain_ruin
    assert (solution.ruin(1e9), solution.error(5), solution.capital(0.5)) == (1, 0, math.inf)


def test_a_capital_beyond_the_floats_warns():
    solution = solve(RiskModel(2, CLAIMS, investment=Investment(0.0201, 0.2)))  # ψ falls like u^−0.005
    with pytest.warns(AccuracyWarning, match="beyond the largest float"):
        assert solution.capital(1e-3) == math.inf


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (RiskModel(1.5, Jumps(1, [1.0])), {"method": "fd"}, "kinks"),
        (CLASSICAL, {"method": "fd", "rtol": 1e-16, "atol": 1e-20}, "round-off"),
    ],
)
def test_a_missed_tolerance_warns_at_the_callers_line(model, options, cause):
    with pytest.warns(AccuracyWarning, match=cause) as warned:
        solution = solve(model, **options)
    assert not solution.converged
    assert warned[0].filename == __file__
    assert abs(solution.ruin(0) - model.claims.law.mean / model.dynamics.c) <= solution.error(0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve("model.toml"), "RiskModel"),
        (lambda: solve(CLASSICAL, "fft"), "give one of"),
        (lambda: solve(CLASSICAL, rtol=-1), "rtol"),
        (lambda: solve(CLASSICAL, rtol=0, atol=0), "both 0"),
        (lambda: solve(CLASSICAL, horizon=-1), "horizon"),
        (lambda: solve(CLASSICAL, "ode", horizon=1), '"fd"'),
        (lambda: solve(RiskModel(2, Jumps(1, stats.gamma(2, scale=0.5))), "ode"), '"fd"'),
        (lambda: solve(CLASSICAL).ruin(math.nan), "NaN"),
        (lambda: solve(CLASSICAL).ruin("ten"), "give a number"),
        (lambda: solve(CLASSICAL).capital(5), "from 0 to 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ModelError, match=message):
        call()


def test_the_import_loads_no_heavy_library():
    code = "import sys, ide_fd.cli; print(*{'scipy.stats', 'sympy', 'matplotlib'} & set(sys.modules))"
    assert not subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout.strip()
