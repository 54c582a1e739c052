"""The numbers, formulas and criteria of the five papers that docs/papers.md cites, against the direct solver."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from ide_fd import Investment, Jumps, RiskModel, solve


def insurer(c, a, b):
    """Belkina, Konyukhova and Kurochkin, with λ = 0.09 and m = 1."""
    return RiskModel(c, Jumps(0.09, stats.expon()), investment=Investment(a, b) if a else None)


def investor(share):
    """Promyslov, Romanov and Yurieva."""
    return RiskModel(0.5, Jumps(1, stats.expon()), investment=Investment(0.15, 0.4, share, 0.05))


def annuities(c, variance=None):
    """Belkina, Konyukhova and Slavko, with λ = 1, m = 2 and μ = 0.2."""
    investment = Investment(0.2, math.sqrt(variance)) if variance else None
    return RiskModel(-c, gains=Jumps(1, stats.expon(scale=2)), investment=investment)


def two_sided(c, share):
    """Belkina and Ogareva print no parameters. Here λ = 1, m = 1, λ₁ = 0.5 and n = 2."""
    jumps = Jumps(1, stats.expon()), Jumps(0.5, stats.expon(scale=2))
    return RiskModel(c, *jumps, Investment(0.1, 0.4, share, 0.04))


def rounds_to(value, printed):
    return f"{value:.{len(printed.partition('.')[2])}f}" == printed


def crossing(first, second, end):
    return optimize.brentq(lambda u: first.ruin(u) - second.ruin(u), 0.01, end)


def derivatives(solution, u):
    """φ and its first four derivatives, from a polynomial through the density."""
    density = np.polynomial.Chebyshev.interpolate(solution.density, 12, [u / 2, 3 * u / 2])
    return [solution.survival(u), *(density.deriv(k)(u) for k in range(4))]


def mean_after_gain(solution, u, mean):
    """E φ(u + gain) for exponential gains."""
    return integrate.fixed_quad(lambda y: solution.survival(u + mean * y) * np.exp(-y), 0, 30, n=200)[0]


@pytest.mark.parametrize(
    ("c", "a", "b", "survival", "density"),
    [
        (0.1, 0, 0, "0.1", "0.09"),
        (0.02, 0.02, 0.1, "0.00527", "0.0237"),
        (0.02, 0.1, 0.1, "0.194", "0.872"),
        (0.02, 0.02, 0, "0.00704", "0.0317"),
        (0.02, 0.1, 0, "0.2046", "0.9207"),
    ],
)
def test_the_printed_values_at_zero(c, a, b, survival, density):
    solution = solve(insurer(c, a, b))
    assert rounds_to(solution.survival(0), survival)
    assert rounds_to(solution.density(0), density)


def test_one_printed_survival_is_off_in_its_last_digit():
    direct, ode = (solve(insurer(0.1, 0.02, 0.1), method) for method in ("auto", "ode"))
    assert direct.survival(0) == pytest.approx(ode.survival(0), abs=1e-6)
    assert rounds_to(ode.survival(0), "0.294393")  # printed as 0.295
    assert rounds_to(direct.density(0), "0.265")


@pytest.mark.parametrize(("a", "printed", "right"), [(0.02, 0.059587, "0.0595238"), (0.1, 0.861816, "0.8609563")])
def test_the_printed_factors_of_the_capital_stock_model_are_off(a, printed, right):
    """The paper's η is Kummer's function M(d₂, 2d₁, −u), so 1/P₁ in its (59) is a Mellin transform."""
    half = a / 0.1**2
    mu = 0.5 - half + math.sqrt((0.5 - half) ** 2 + 2 * 0.09 / 0.1**2)
    d1, d2 = mu + half, mu + 2 * half - 1
    exact = special.poch(d2 - mu, mu) / special.poch(2 * d1 - mu, mu) / math.gamma(mu)
    u = np.array([0.5, 2, 10])
    factors = solve(insurer(0, a, 0.1)).density(u) / (u ** (mu - 1) * special.hyp1f1(d2, 2 * d1, -u))
    np.testing.assert_allclose(factors, exact, rtol=1e-5)
    assert rounds_to(exact, right)
    assert abs(printed / exact - 1) > 9e-4


@pytest.mark.parametrize(("a", "b"), [(0.02, 0), (0.02, 0.1), (0.1, 0), (0.1, 0.1)])
def test_with_no_premium_the_density_starts_from_zero_or_infinity(a, b):
    """Like u^(μ₁ − 1), where μ₁ of the paper's (51) is above 1 if and only if a < λ."""
    mu = max(np.roots([b * b / 2, a - b * b / 2, -0.09]))
    solution = solve(insurer(0, a, b))
    near, far = solution.density([0.01, 0.02])
    assert solution.survival(0) == pytest.approx(0, abs=1e-6)
    assert math.log2(far / near) == pytest.approx(mu - 1, abs=0.02)
    assert (near < far) == (a < 0.09)


def check_shape(solution, is_concave):
    """φ′ only falls, or rises to one peak and then falls."""
    rises = np.diff(solution.density(np.geomspace(0.02, 20, 60))) > 0
    assert rises[0] != is_concave
    assert np.count_nonzero(np.diff(rises)) == (0 if is_concave else 1)


@pytest.mark.parametrize("b", [0, 0.1])
@pytest.mark.parametrize(("c", "a"), [(0.1, 0.02), (0.02, 0.02), (0.02, 0.1), (0.068, 0.02), (0.072, 0.02)])
def test_the_criterion_for_an_inflection_with_claims(c, a, b):
    check_shape(solve(insurer(c, a, b)), is_concave=a - 0.09 + c >= 0)


@pytest.mark.parametrize("a", [0.02, 0.085, 0.09, 0.1])
def test_the_criterion_for_an_inflection_with_no_premium(a):
    check_shape(solve(insurer(0, a, 0.1)), is_concave=a >= 0.09)


@pytest.mark.parametrize(("c", "variance"), [(4, 0.23), (1.8, 0.22), (1.65, 0.22), (1.55, 0.22), (0.5, 0.05)])
def test_the_criterion_for_an_inflection_with_annuities(c, variance):
    check_shape(solve(annuities(c, variance)), is_concave=(1 - 0.2) * 2 - c >= 0)


@pytest.mark.parametrize(("share", "printed"), [(0.2, "20.875"), (0.4, "6.031"), (0.9, "1.160")])
def test_the_printed_exponents(share, printed):
    solution = solve(investor(share), "ode")
    assert rounds_to(solution.tail.exponent, printed)
    assert rounds_to(math.log10(solution.ruin(1e9) / solution.ruin(1e10)), printed)


def test_the_largest_share_is_not_the_safest_up_to_a_capital_of_ten():
    for method in ("auto", "ode"):
        low, middle, high = (solve(investor(share), method) for share in (0.2, 0.4, 0.9))
        assert high.ruin(3) < middle.ruin(3) < low.ruin(3)
        assert middle.ruin(8) < low.ruin(8) < high.ruin(8)
        assert low.ruin(20) < middle.ruin(20) < high.ruin(20)
        found = [crossing(*pair, 20) for pair in ((middle, high), (low, high), (low, middle))]
        assert np.round(found, 1).tolist() == [3.7, 6.0, 10.7]


def test_the_heun_series_needs_a_plus_in_its_recurrence():
    gamma, beta, nu = np.array([0.09, 0.5, 1]) * 2 / 0.16**2
    a, b, c, d = beta + gamma - nu, gamma, gamma + 2, -beta

    def series(u, sign):
        f = [0, 1]
        for k in range(12):
            f.append(((k - 1 + sign * b) * f[-2] - (k * (k + c - 1) + a) * f[-1]) / (d * (k + 1)))
        return np.polynomial.polynomial.polyval(-u, f[1:])

    start, later = solve(investor(0.4)).density([0, 0.3])
    assert later / start == pytest.approx(series(0.3, +1), rel=1e-5)
    assert later / start != pytest.approx(series(0.3, -1), rel=1e-2)


def test_the_tail_constant_is_promyslovs_integral():
    """His (10), with γ = 4, α = 60 and μ = 50, by the trapezoidal rule in log t and Gauss's rule for Bg."""
    size = stats.gamma(2, scale=0.5)
    solution = solve(RiskModel(1.2, Jumps(1, size), investment=Investment(0.08, 0.2)), atol=1e-32)
    t = np.exp(np.arange(0, 18, 0.25))
    nodes, weights = special.roots_sh_legendre(60)
    reach = np.minimum(t, 30)
    y = np.outer(reach, nodes)
    convolution = reach * ((solution.density(t[:, None] - y) * size.sf(y)) @ weights)
    integral = 0.25 * np.sum(t**3 * np.exp(-60 / t) * (solution.survival(0) * size.sf(t) + convolution))
    assert solution.tail.constant == pytest.approx(50 / 3 * integral, rel=1e-5)


@pytest.mark.parametrize(("index", "growth"), [(1, 0), (2, 25)])
def test_on_the_border_ruin_outgrows_the_tail_of_the_claims(index, growth):
    """With γ = 3, Promyslov's (9) makes ψ/F̄ constant for the index 1, but 2λ/(b²(γ − 1)) · log u for the index 2."""
    size, u = stats.lomax(index), np.array([1e9, 1e10])
    solution = solve(RiskModel(1.2, Jumps(1, size), investment=Investment(0.06, 0.2)), atol=1e-26)
    assert np.diff(solution.ruin(u) / size.sf(u))[0] / math.log(10) == pytest.approx(growth, abs=1e-3)


def test_investment_helps_annuities_at_small_capitals_only():
    plain, invested = solve(annuities(1.8)), solve(annuities(1.8, 0.22))
    u = np.array([1, 10, 42, 43, 100])
    np.testing.assert_allclose(plain.ruin(u), np.exp(-(1 / 1.8 - 1 / 2) * u), rtol=1e-6, atol=1e-10)  # their (4)
    assert (invested.ruin(u) < plain.ruin(u)).tolist() == [True, True, True, False, False]
    assert solve(annuities(4)).certain_ruin
    assert solve(annuities(4, 0.23)).survival(1) > 0.001


def test_two_equations_for_annuities_have_the_wrong_derivatives():
    solution, u = solve(annuities(1.8, 0.22)), 4
    start = mean_after_gain(solution, 0, 2) / 1.8
    assert solution.density(0) == pytest.approx(start, rel=1e-5)  # (16) holds at 0 alone
    assert solution.density(u) != pytest.approx(start, rel=0.1)

    f = derivatives(solution, u)
    rest = 0.11 * u**2 * f[3] + 0.22 * u * f[2] + (mean_after_gain(solution, u, 2) - f[0]) / 2
    right, printed = (rest + (0.2 * u - 1.8) * f[k + 1] + (0.2 - 1) * f[k] for k in (1, 0))  # (19)
    assert abs(right) < 1e-4 * abs(printed)


@pytest.mark.parametrize("c", [0.3, -0.3])
def test_two_sided_jumps_obey_the_equation_of_fourth_order_and_its_nonlocal_condition(c):
    solution, u, a, b2 = solve(two_sided(c, 0.5)), 4, 0.07, 0.04
    f = derivatives(solution, u)
    rest = (c + (2 * b2 + a) * u + b2 * u**2 / 4) * f[3] + (a - c - a * u) / 2 * f[1]
    rest += (b2 + 2 * a - 1.5 + c / 2 + (b2 + a) * u / 2 - b2 * u**2 / 4) * f[2]
    right, printed = (rest + b2 / 2 * u**2 * f[k] for k in (4, 3))  # their (9)
    assert abs(right) < 1e-2 * abs(printed)
    inflow = c * solution.density(0) + 0.5 * mean_after_gain(solution, 0, 2)
    assert inflow == pytest.approx(1.5 * solution.survival(0), abs=1e-6)  # their (16)


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_admissible_shares_end_on_both_sides_of_zero(sign):
    sharpe = (0.1 - 0.04) / 0.4
    end = (sharpe + sign * math.sqrt(sharpe**2 + 2 * 0.04)) / 0.4
    assert sign * end > 0  # α⁺ ≤ 0 is printed
    assert solve(two_sided(0.3, 1.01 * end)).certain_ruin
    direct, ode = (solve(two_sided(0.3, 0.99 * end), method).ruin(100) for method in ("auto", "ode"))
    assert direct == pytest.approx(ode, rel=1e-6)
    assert direct < 0.99
