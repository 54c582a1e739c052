import math
import pickle

import numpy as np
import pytest
from random_models import exponential_size, random_model
from scipy import optimize, special, stats

from ide_fd import Investment, Jumps, Layer, RiskModel, solve

PROMISE = 1e-5
CLAIMS = Jumps(1, stats.expon())
RISKY = Investment(0.06, 0.2)  # γ = 3
INVERSE_GAUSSIAN = Jumps(1, stats.invgauss(1))  # E exp(rX) = exp(1 − √(1 − 2r)), which ends at r = ½


def tail(model, **settings):
    """The tail does not depend on the solution's own accuracy."""
    return solve(model, points=40, **settings).tail


def check(found, kind, exponent, constant):
    assert found.kind == kind
    for given, expected in ((found.exponent, exponent), (found.constant, constant)):
        assert given is None if expected is None else given == pytest.approx(expected, rel=PROMISE, abs=0)


@pytest.mark.parametrize(
    ("premium", "rate", "investment", "exponent", "constant"),
    [
        (0.1, 0.09, Investment(0.02, 0.1), 3, 25.919116793769764),
        (0.5, 1, Investment(0.15, 0.4, 0.2, 0.05), 20.875, 1.0194871770090006e31),
        (1.1, 1, Investment(0.0202, 0.2), 0.01, 0.9929272229171655),
    ],
)
def test_the_power_of_exponential_claims(premium, rate, investment, exponent, constant):
    """The constants are from the Heun equation's series, in 40-digit arithmetic."""
    check(tail(RiskModel(premium, Jumps(rate, stats.expon()), investment=investment)), "power", exponent, constant)


def constant_by_moments(exponent, mu, moment):
    """Promyslov's (10) with no premium and a whole exponent. His (3) times u^k gives each moment of g from the last."""
    moments = [1.0]
    for k in range(exponent):
        total = mu * sum(math.comb(k, j) * moments[j] * moment(k - j + 1) / (k - j + 1) for j in range(k + 1))
        moments.append(total / (exponent - 1 - k or exponent))
    return moments[-1]


@pytest.mark.parametrize(
    ("size", "moment", "exponent"),
    [
        (stats.gamma(2.5), lambda n: special.poch(2.5, n), 39),
        (stats.lognorm(1), lambda n: math.exp(n * n / 2), 10),
        (stats.lomax(2.01), lambda n: math.factorial(n) / special.poch(2.01 - n, n), 2),
        ([1.0, 2, 5], lambda n: (1 + 2**n + 5**n) / 3, 5),
        (Layer(stats.expon(), limit=2), lambda n: math.factorial(n) * special.gammainc(n, 2), 3),
    ],
    ids=["gamma", "lognormal", "next to the border", "sample", "limit"],
)
def test_the_power_of_general_claims(size, moment, exponent):
    variance = 0.1 / (exponent + 1)
    model = RiskModel(0, Jumps(1, size), investment=Investment(0.05, math.sqrt(variance)))
    check(tail(model), "power", exponent, constant_by_moments(exponent, 2 / variance, moment))


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_constant_follows_the_unit_of_money(unit):
    model = RiskModel(0, Jumps(1, stats.expon(scale=unit)), investment=RISKY)
    check(tail(model), "power", 2, constant_by_moments(2, 50, math.factorial) * unit**2)


def test_diffusion_alone_with_investment():
    # g is in proportion to (u² + σ²/b²)^(−γ/2), which for γ = 3 gives ψ = 1 − u/√(u² + 25).
    check(tail(RiskModel(0, diffusion=1, investment=RISKY)), "power", 2, 12.5)


@pytest.mark.parametrize(
    ("model", "capital"),
    [
        (RiskModel(-4, gains=Jumps(1, stats.expon(scale=2)), investment=RISKY), 1e10),
        (RiskModel(-0.5, CLAIMS, Jumps(2, stats.expon()), RISKY), 1e10),
        (RiskModel(-0.5, CLAIMS, Jumps(2, stats.expon())), 100),
        (RiskModel(0.5, CLAIMS, Jumps(2, stats.expon()), diffusion=1), 60),
        (RiskModel(-1.8, gains=Jumps(1, stats.expon(scale=2))), 100),
        (RiskModel(1.2, CLAIMS, diffusion=1), 100),
        (RiskModel(1, diffusion=2), 10),
    ],
)
def test_the_asymptote_meets_the_ode_solution(model, capital):
    solution = solve(model, method="ode")
    assert solution.tail.asymptote(capital) == pytest.approx(solution.ruin(capital), rel=PROMISE, abs=0)


@pytest.mark.parametrize("method", ["fd", "volterra"])
@pytest.mark.parametrize("investment", [None, Investment(0.05), RISKY])
def test_a_tiny_atol_keeps_rtol_far_into_the_tail(method, investment):
    model = RiskModel(1.2, CLAIMS, investment=investment)
    ode, u = solve(model, method="ode"), np.geomspace(0.1, 1e15, 400)
    np.testing.assert_allclose(solve(model, method, atol=1e-30).ruin(u), ode.ruin(u), rtol=1e-6, atol=1e-30)


@pytest.mark.parametrize(
    ("model", "kind", "capital"),
    [
        (RiskModel(1, Jumps(1, [0.5, 1, 3]), Jumps(0.5, stats.gamma(2)), RISKY, diffusion=1), "power", 1e8),
        (RiskModel(5, Jumps(1, Layer(stats.lomax(1.5, scale=2), deductible=1))), "power", 1e12),
        (RiskModel(1.2, Jumps(1, Layer(stats.lomax(1.5), deductible=0.5, limit=4))), "exponential", 40),
        (RiskModel(0.5, CLAIMS, Jumps(1, [0.5, 1, 3]), diffusion=1), "exponential", 50),
    ],
    ids=["sample, gains and diffusion", "deductible", "limit", "sample of gains"],
)
def test_the_asymptote_meets_the_direct_solution(model, kind, capital):
    found = tail(model)
    ruin = found.asymptote(capital)
    assert found.kind == kind
    assert solve(model, atol=1e-6 * ruin).ruin(capital) == pytest.approx(ruin, rel=PROMISE, abs=0)


def test_the_asymptote_meets_the_ode_solution_of_random_models():
    compared = 0
    for seed in range(30):
        model = random_model(seed, exponential_size)
        if model.diffusion and model.investment:
            continue
        solution = solve(model, method="ode")
        if solution.tail.constant is not None and solution.tail.exponent < 15:
            u = np.geomspace(1e-10, 1e150, 20_000)
            far = u[solution.tail.asymptote(u) > 1e-200][-1]
            assert solution.tail.asymptote(far) == pytest.approx(solution.ruin(far), rel=PROMISE, abs=0), seed
            compared += 1
    assert compared >= 12


@pytest.mark.parametrize(
    ("model", "horizon", "exponent", "constant", "capital"),
    [
        # λ/(q(a − b²(q + 1)/2)) for the index q, from Promyslov's (9); with b = 0, Klüppelberg and Stadtmüller's.
        (RiskModel(1.2, Jumps(1, stats.lomax(0.5)), investment=RISKY), None, 0.5, 200 / 3, 1e18),
        (RiskModel(1, Jumps(1, stats.lomax(2)), investment=Investment(0.05)), None, 2, 10, 1e8),
        # Embrechts and Veraverbeke: λ E(X − u)⁺ over the mean income.
        (RiskModel(1.2, Jumps(1, stats.lomax(2.5))), None, 1.5, 1.25, 1e10),
        (RiskModel(1.2, Jumps(1, stats.lomax(0.5))), 5, 0.5, 5, 1e16),  # λT P(X > u)
    ],
)
def test_one_large_claim_makes_the_power(model, horizon, exponent, constant, capital):
    ruin = constant * capital**-exponent
    solution = solve(model, horizon=horizon, atol=1e-6 * ruin)
    check(solution.tail, "power", exponent, constant)
    assert solution.ruin(capital) == pytest.approx(ruin, rel=PROMISE, abs=0)


def test_gains_with_no_mean_steepen_the_power():
    solution = solve(RiskModel(1, Jumps(1, stats.lomax(1.5)), Jumps(1, stats.lomax(0.3))), atol=1e-19)
    assert solution.tail.exponent == pytest.approx(1.2)
    assert solution.tail.asymptote(1e10) == pytest.approx(solution.ruin(1e10), rel=PROMISE, abs=0)


def test_the_border_has_a_logarithm():
    solution = solve(RiskModel(1.2, Jumps(1, stats.lomax(2)), investment=RISKY), atol=1e-30)
    check(solution.tail, "power-log", 2, 25)  # 2λ/(b²(γ − 1)), from Promyslov's (9)
    u = np.array([1e8, 1e11])
    for curve in (solution.ruin, solution.tail.asymptote):
        assert np.diff(curve(u) * u**2)[0] / math.log(1e3) == pytest.approx(25, rel=PROMISE)


@pytest.mark.parametrize("investment", [None, Investment(0.05)])
def test_lognormal_claims_have_no_exponent_but_an_asymptote(investment):
    solution = solve(RiskModel(2, Jumps(1, stats.lognorm(1)), investment=investment), atol=1e-30)
    check(solution.tail, "heavy", None, None)
    near, far = np.abs(solution.ruin([1e3, 2e4]) / solution.tail.asymptote([1e3, 2e4]) - 1)
    assert far < min(near / 10, 0.02)


@pytest.mark.parametrize(
    ("claims", "premium", "generating", "end"),
    [
        (Jumps(1, stats.gamma(2.5)), 3, lambda r: (1 - r) ** -2.5, 0.99),
        (Jumps(1, [1.0, 4]), 3, lambda r: (np.exp(r) + np.exp(4 * r)) / 2, 5),
        (Jumps(1, stats.poisson(3)), 4, lambda r: np.exp(3 * (np.exp(r) - 1)), 2),
        (INVERSE_GAUSSIAN, 1.2, lambda r: np.exp(1 - np.sqrt(1 - 2 * r)), 0.5),
        (INVERSE_GAUSSIAN, 3.4, lambda r: np.exp(1 - np.sqrt(1 - 2 * r)), 0.5),
    ],
)
def test_lundberg_and_cramer_from_the_generating_function(claims, premium, generating, end):
    root = optimize.brentq(lambda r: generating(r) - 1 - premium * r, 1e-3, end, xtol=1e-15)
    mean, slope = (generating(r + 1e-20j).imag * 1e20 for r in (0, root))
    check(tail(RiskModel(premium, claims)), "exponential", root, (premium - mean) / (slope - premium))


def test_no_lundberg_exponent_where_the_generating_function_ends_too_low():
    found = tail(RiskModel(6, INVERSE_GAUSSIAN))  # there is a root only for premiums up to 2(e − 1)
    check(found, "light", None, None)
    factor = 5 / (6 - 2 * (math.e - 1)) ** 2  # Embrechts and Veraverbeke
    assert found.asymptote(0) == pytest.approx(factor, rel=PROMISE)


@pytest.mark.parametrize(
    ("model", "kind", "exponent", "reason"),
    [
        (RiskModel(0, Jumps(1, [1.0]), Jumps(2, [1.0])), "exponential", math.log(2), "staircase"),  # gambler's ruin
        (RiskModel(loading=1e9, claims=Jumps(1, stats.gamma(0.3))), "exponential", 1, "too rare"),
        (RiskModel(1.2, CLAIMS, investment=Investment(0.05, 0.01)), "power", 999, "too far out"),
        (RiskModel(0, Jumps(1, stats.expon(scale=1e40)), investment=Investment(0.05, 0.1)), "power", 9, "floats"),
    ],
)
def test_a_constant_out_of_reach_is_withheld_with_a_reason(model, kind, exponent, reason):
    check(found := tail(model), kind, exponent, None)
    assert reason in found.describe()
    assert found.asymptote(10) is None


@pytest.mark.parametrize(
    ("model", "horizon", "kind", "words"),
    [
        (RiskModel(0.5, CLAIMS), None, "certain", "not positive"),
        (RiskModel(1.2, CLAIMS, investment=Investment(0.02, 0.3)), None, "certain", "volatility"),
        (RiskModel(1), None, "impossible", "impossible"),
        (RiskModel(-4, gains=CLAIMS, investment=Investment(0.2)), None, "safe level", "u = 20 "),
        (RiskModel(-1, gains=CLAIMS), 5, "safe level", "u = 5 "),
        (RiskModel(1, Jumps(1, stats.expon(scale=4)), investment=Investment(0.05)), None, "light", "−0.25 · u"),
        (RiskModel(0.5, CLAIMS), 5, "light", "no Lundberg exponent"),
        (RiskModel(1.2, CLAIMS, investment=RISKY), 5, "heavy", "faster than every power"),
        (RiskModel(2, Jumps(1, stats.lognorm(1)), investment=Investment(-0.05)), 5, "heavy", "~ 20 · ∫"),
    ],
)
def test_kinds_without_numbers(model, horizon, kind, words):
    check(found := tail(model, horizon=horizon), kind, None, None)
    assert words in found.describe()


def test_a_tail_keeps_its_formula_through_pickling():
    found = pickle.loads(pickle.dumps(tail(RiskModel(1.25, CLAIMS))))
    np.testing.assert_allclose(found.asymptote([0, 10, math.inf]), [0.8, 0.8 * math.exp(-2), 0])
