"""Systems, several kernels, breaks and warm starts, against manufactured solutions.

Each solution is a sum of exponentials, so its integrals against exponential kernels are elementary.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from ide_fd.core.family import Family
from ide_fd.core.problem import ABOVE, BELOW, Component, End, Kernel, Operator, Problem
from ide_fd.core.scheme import Scheme
from ide_fd.core.solve import solve_problem
from ide_fd.core.tolerance import Tolerance

FEATURES = np.array([[0.5, 0.15, 1], [3, 0.1, 1]])
X = np.concatenate([[0], np.geomspace(1e-8, 1e3, 300), np.linspace(0.01, 6, 600)])
METHODS = pytest.mark.parametrize("method", ["fd", "volterra"])


def constant(value):
    return lambda x: np.full_like(x, value)


def fading(side, rate, **options):
    return Kernel(side, lambda lag: np.exp(-rate * lag), finest=1e-3, **options)


def below(rate, decay, x):
    """∫₀ˣ e^(−rate (x − s)) e^(−decay s) ds."""
    return (np.exp(-decay * x) - np.exp(-rate * x)) / (rate - decay)


def check(result, exact):
    assert result.shortfall is None
    for curve, y in zip(result.curves, exact, strict=True):
        assert np.all(np.abs(curve(X) - y) <= curve.error(X) + 1e-15)
        assert np.all(curve.error(X) <= 1.001 * (1e-10 + 1e-6 * np.abs(y)))


def coupled():
    """e^−x and 2e^−2x, from equations of the second and the first order that are coupled through every kind of term."""

    def first_source(x):
        own = (1 + 0.5 - 3) * np.exp(-x) + 0.4 * below(3, 1, x) + 0.3 * below(0.5, 1, x)
        return own + 2 * (0.2 * np.exp(-x) + 1 / 7) * np.exp(-2 * x) - 0.4 * np.exp(-2 * x)

    def second_source(x):
        # On increments: the step from 0 to y(0) = 1, and then y′ = −e^−s.
        return 2 * (2 - 4) * np.exp(-2 * x) + x / (10 + x) * np.exp(-x) + 0.6 * (np.exp(-4 * x) - below(4, 1, x))

    first = Component(
        d2=constant(1),
        d1=constant(-0.5),
        d0=constant(-3),
        kernels=(fading(BELOW, 3, factor=0.4), fading(BELOW, 0.5, factor=0.3)),
        source=first_source,
        left=End(1.0, outside=0.0),
        right=End(0.0),
        couplings={1: Operator(d1=constant(0.1), d0=lambda x: 0.2 * np.exp(-x), kernels=(fading(ABOVE, 5),))},
    )
    on_first = Operator(d2=lambda x: x / (10 + x), kernels=(fading(BELOW, 4, factor=0.6, on_increments=True),))
    second = Component(d1=constant(-1), d0=constant(-4), source=second_source, left=End(2.0), couplings={0: on_first})
    return Problem((first, second), FEATURES)


COUPLED = [np.exp(-X), 2 * np.exp(-2 * X)]


@METHODS
def test_a_system_with_two_kernels_on_one_side(method):
    check(solve_problem(coupled(), Tolerance(), method), COUPLED)


@pytest.mark.parametrize(
    ("scheme", "points"),
    [(Scheme(order=6), 1_200), (Scheme(order=8, map="uniform", cut=25), 500), (Scheme("volterra", 8), 500)],
    ids=["sparse", "plain", "panels"],
)
def test_a_system_at_a_fixed_size(scheme, points):
    solution = Family(coupled(), Tolerance()).approximate(scheme, points)
    x = X[X > 1e-3]
    np.testing.assert_allclose([y(x) for y in solution], np.array(COUPLED)[:, X > 1e-3], atol=1e-6)


def with_a_break(order):
    """y = e^−x, and from 2 on e^−x + ½(x − 2)^order e^−(x − 2). The leading coefficient steps at 2."""

    def bump(x, derivative=0):
        z, polynomial = np.maximum(x - 2, 0), np.polynomial.Polynomial.basis(order) / 2
        for _ in range(derivative):
            polynomial = polynomial.deriv() - polynomial
        return (x >= 2) * polynomial(np.minimum(z, 1e3)) * np.exp(-z)

    def y(x, derivative=0):
        return (-1) ** derivative * np.exp(-x) + bump(x, derivative)

    def lead(x):
        return (-1) ** order * np.where(x < 2, 1.0, 3.0)

    def source(x):
        integral = x * np.exp(-x) + bump(x) * np.maximum(x - 2, 0) / (order + 1)
        return lead(x) * y(x, order) - 2 * y(x) + 0.5 * integral

    terms = {f"d{order}": lead, "d0": constant(-2), "kernels": (fading(BELOW, 1, factor=0.5),), "source": source}
    component = Component(**terms, left=End(1.0), right=End(0.0 if order == 2 else None))
    return Problem((component,), FEATURES, breaks=np.array([2.0])), y(X)


@METHODS
@pytest.mark.parametrize("order", [1, 2])
def test_a_coefficient_with_a_break(method, order):
    problem, exact = with_a_break(order)
    check(solve_problem(problem, Tolerance(), method), [exact])


@METHODS
def test_a_system_with_a_break_and_two_kernels_in_time(method):
    """y = g(t) w(x) for a w that each component's own operator takes to −w. Then g solves two linear ODEs."""
    rates, feed = np.array([[-1.0, 0.7], [0.4, -1.0]]), np.array([1.0, 0.3])

    def w(x):
        return np.exp(-x) - np.exp(-2 * x)

    def d2(x):
        return np.where(x < 2, 0.2, 0.5)

    def d0(x):
        """Whatever makes the rest of the operator take w to −w. All is divided by e^−x, which underflows."""
        e = np.exp(-x)
        local = (d2(x) - drift(x)) - (4 * d2(x) - 2 * drift(x)) * e
        integrals = 0.3 * np.expm1(-x) ** 2 / 2 + 0.2 * np.expm1(-x) ** 2 * (2 + e) / 6
        return -1 - (local + integrals) / -np.expm1(-x)

    def drift(x):
        return 3 * d2(x)  # so that d0 is finite at 0

    components = tuple(
        Component(
            d2,
            drift,
            d0,
            (fading(BELOW, 3, factor=0.3), fading(BELOW, 4, factor=0.2)),
            source=lambda x, i=i: -feed[i] * w(x),
            left=End(0.0),
            right=End(0.0),
            couplings={1 - i: Operator(d0=constant(rates[i, 1 - i]))},
        )
        for i in range(2)
    )
    problem = Problem(components, FEATURES, time=1.5, breaks=np.array([2.0]))
    g = linalg.solve(rates, (linalg.expm(1.5 * rates) - np.eye(2)) @ feed)
    result = solve_problem(problem, Tolerance(1e-6, 1e-7), method)
    assert result.shortfall is None
    for curve, y in zip(result.curves, np.outer(g, w(X)), strict=True):
        assert np.all(np.abs(curve(X) - y) <= curve.error(X))


@METHODS
def test_a_later_solve_keeps_the_grid_and_the_kernel(method):
    calls = []

    def survival(lag):
        calls.append(lag.size)
        return np.exp(-lag)

    def classical(premium, rate):
        kernel = Kernel(BELOW, survival, 1e-3, factor=-rate, on_increments=True)
        component = Component(d1=constant(premium), kernels=(kernel,), left=End(outside=1.0), right=End(0.0))
        return Problem((component,), FEATURES)

    first = solve_problem(classical(2, 1), Tolerance(1e-8, 1e-12), method)
    assert first.stats.rounds > 1
    calls.clear()
    second = solve_problem(classical(2.5, 1.2), Tolerance(), method, start=first)
    assert (calls, second.stats.rounds, second.stats.unknowns) == ([], 1, first.stats.unknowns)
    check(second, [0.48 * np.exp(-0.52 * X)])  # Lundberg's formula

    # A grid that does not serve is refined, and one for another interval is set aside.
    check(solve_problem(classical(1.01, 1), Tolerance(), method, start=first), [np.exp(-X / 101) / 1.01])
    decay = Component(d1=constant(-1), d0=constant(-1), left=End(1.0))
    finite = solve_problem(replace(classical(1, 1), components=(decay,), end=1.0), Tolerance(), method, start=first)
    assert finite.curve(np.ones(1)) == pytest.approx(1 / math.e, rel=1e-6)
