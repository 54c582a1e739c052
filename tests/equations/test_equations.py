"""`solve_ide`, on equations whose solutions are known: by Laplace's transform, or by substituting them."""

import math

import numpy as np
import pytest
from scipy import special

from ide_fd import AccuracyWarning, Convolution, Dirichlet, Equation, Limit, ModelError, Robin, convergence, solve_ide

OMEGA = math.sqrt(3) / 2
FADING = Convolution(lambda lag: np.exp(-lag))
KNOWN = {
    "memory": (
        Equation(d1=1, below=lambda x, s: np.exp(s - x), left=Dirichlet(1)),
        lambda x: np.exp(-x / 2) * (np.cos(OMEGA * x) + np.sin(OMEGA * x) / math.sqrt(3)),
    ),
    "circuit": (
        Equation(d1=1, d0=2, below=lambda x, s: 5 + 0 * s, source=1, left=Dirichlet(0)),
        lambda x: np.exp(-x) * np.sin(2 * x) / 2,
    ),
    "Abel": (
        Equation(d0=1, below=lambda x, s: 1 / np.sqrt(x - s), source=1),
        lambda x: special.erfcx(np.sqrt(np.pi * x)),
    ),
    "Abel, by the lag": (
        Equation(d0=1, below=Convolution(lambda lag: lag**-0.5), source=1, end=3),
        lambda x: special.erfcx(np.sqrt(np.pi * x)),
    ),
    "renewal": (Equation(d0=1, below=lambda x, s: -np.exp(s - x), source=1, end=2), lambda x: 1 + x),
    "a limit that holds anyway": (
        Equation(d1=1, d0=2, source=1, left=Dirichlet(0), right=Limit(0.5)),
        lambda x: (1 - np.exp(-2 * x)) / 2,
    ),
    "forward kernel": (Equation(d0=1, above=FADING, source=lambda x: 1.5 * np.exp(-x)), lambda x: np.exp(-x)),
    "Fredholm": (
        Equation(d0=1, below=lambda x, s: -x * s, above=lambda x, s: -x * s, source=lambda x: 2 * x / 3, end=1),
        lambda x: x,
    ),
    "Wiener–Hopf": (
        Equation(d0=1, below=FADING, above=FADING, source=lambda x: (1.5 + x) * np.exp(-x)),
        lambda x: np.exp(-x),
    ),
    "boundary layer": (
        Equation(d2=1e-4, d1=1, left=Dirichlet(0), right=Dirichlet(1), end=1),
        lambda x: -np.expm1(-1e4 * x),
    ),
    "Robin": (
        Equation(d2=1, d0=-1, left=Robin(1, -2, 3), right=Robin(0, 1, -math.exp(-2)), end=2),
        lambda x: np.exp(-x),
    ),
    "Airy": (
        Equation(d2=1, d0=lambda x: -x, left=Dirichlet(special.airy(0)[0]), right=Limit(0)),
        lambda x: special.airy(np.minimum(x, 100))[0],
    ),
    "Bessel, bounded at 0": (
        Equation(d2=lambda x: x, d1=1, d0=lambda x: x, right=Dirichlet(special.j0(4)), end=4),
        special.j0,
    ),
    "a power tail": (
        Equation(d2=lambda x: 1 + x, d1=1.5, left=Dirichlet(1), right=Limit(0)),
        lambda x: (1 + x) ** -0.5,
    ),
    "a weak, slow source": (
        Equation(d1=1, source=lambda x: np.exp(-x) + 1e-9 * np.exp(-x / 1e6), left=Dirichlet(1)),
        lambda x: 2 - np.exp(-x) - 1e-3 * np.expm1(-x / 1e6),
    ),
    "nearly singular": (Equation(d0=1, below=2**-20 - 1, above=2**-20 - 1, source=1, end=1), lambda x: 2**20 + 0 * x),
    "a kernel that steps with x": (
        Equation(d0=1, below=lambda x, s: 1.0 + (x > 0.625) + 0 * s, source=1, end=1),
        lambda x: np.where(x > 0.625, (2 * math.exp(-0.625) - 1) * np.exp(-2 * (x - 0.625)), np.exp(-x)),
    ),
    "large units": (Equation(d1=1e6, d0=1, left=Dirichlet(1e9)), lambda x: 1e9 * np.exp(-x / 1e6)),
    "a kernel with a step": (  # the renewal function of uniform waiting times, plus 1
        Equation(d0=1, below=Convolution(lambda lag: -1.0 * (lag < 1)), source=1, end=2.5),
        lambda x: sum((-np.maximum(x - k, 0)) ** k * np.exp(x - k) / math.factorial(k) for k in range(3)),
    ),
    "a step in the source": (
        Equation(d1=1, d0=1, source=lambda x: x < 0.7, left=Dirichlet(0)),
        lambda x: -np.expm1(-np.minimum(x, 0.7)) * np.exp(-np.maximum(x - 0.7, 0)),
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_solutions(name):
    equation, exact = KNOWN[name]
    y = solve_ide(equation)
    x = np.minimum(np.concatenate([np.linspace(0, 20, 401), np.geomspace(1e-10, 1e10, 401)]), equation.end)
    error = np.abs(y(x) - exact(x))
    assert y.converged
    assert np.all(error <= 1e-10 + 1e-6 * np.abs(exact(x)))
    assert np.all(error <= y.error(x) + 1e-14)


def test_the_derivative_and_a_tight_tolerance():
    equation, exact = KNOWN["circuit"]
    y, x = solve_ide(equation, rtol=1e-10, atol=1e-12), np.linspace(0, 10, 41)
    np.testing.assert_allclose(y(x), exact(x), rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(y.derivative(x), np.exp(-x) * np.cos(2 * x) - exact(x), atol=1e-9)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"d1": 1, "d0": 1}, "too few conditions"),
        ({"d2": 1, "left": Dirichlet(0), "end": 1}, "too few conditions"),
        ({"d1": 1, "d0": 2, "source": 1, "left": Dirichlet(0), "right": Limit(3)}, "contradict"),
        ({"d1": 1, "d0": 1, "left": Dirichlet(1), "right": Dirichlet(1), "end": 1}, "contradict"),
        ({"d2": 1, "d0": math.pi**2, "source": 1, "left": Dirichlet(0), "right": Dirichlet(0), "end": 1}, "singular"),
        ({"d2": 1, "d1": 1, "d0": 1, "source": 1}, "too few conditions"),
        ({"d2": 1, "d1": 3, "d0": 2, "left": Dirichlet(1), "right": Limit(0)}, "too few conditions"),
        ({"d2": lambda x: (1 + x) ** 2, "d1": lambda x: 4 + 4 * x, "d0": 2, "left": Dirichlet(1)}, "too few"),
        ({"d2": 1, "d0": (30 * math.pi) ** 2, "left": Dirichlet(0), "right": Dirichlet(0), "end": 1}, "singular"),
        ({"d0": 1, "below": -1, "above": -1, "source": 1, "end": 1}, "singular"),
        ({"d1": 1, "d0": -1, "left": Dirichlet(1)}, "finite end"),
        ({"d0": 1, "above": 1, "source": 1}, "diverges"),
        ({"d0": 1, "below": lambda x, s: 1 / (x - s), "source": 1, "end": 1}, "diverges"),
        ({"d0": 1, "source": lambda x: np.sqrt(x - 1)}, "source"),
        ({"d0": 1, "below": lambda x: x}, "below"),
        ({"d0": "one"}, "d0"),
        ({"d1": 1, "right": Dirichlet(0)}, "Limit"),
        ({"d0": 1, "end": -1}, "end"),
    ],
)
def test_an_equation_with_no_single_solution_is_refused(terms, message):
    with pytest.raises(ModelError, match=message):
        solve_ide(Equation(**terms))


def test_points_outside_the_interval_are_refused():
    with pytest.raises(ModelError, match="outside the interval"):
        solve_ide(KNOWN["renewal"][0])(2.5)


def test_a_solution_that_grows_by_a_hair_warns():
    with pytest.warns(AccuracyWarning, match="limit too slowly"):
        assert not solve_ide(Equation(d1=1, source=lambda x: np.exp(-x) + 1e-9, left=Dirichlet(1))).converged


def test_differences_keep_a_condition_on_the_slope():
    equation = Equation(d2=1, d0=-1, left=Robin(0, 1, -1))
    study = convergence(equation, order=4, points=[200, 400], reference=lambda x: np.exp(-x))
    assert study.orders[-1] == pytest.approx(4, abs=0.5)
