"""Equations that mislead a guess, against solutions by the method of steps, by substitution or by construction."""

import math

import numpy as np
import pytest
from random_equations import random_case
from scipy import special

from ide_fd import AccuracyWarning, Convolution, Dirichlet, Equation, Initial, ModelError, Robin, solve_ide
from ide_fd.equations import survey


def peak(x, s):
    return 10 * np.exp(-((x - 0.7) ** 2 + (s - 0.3) ** 2) / 0.01**2)


# Each has the equation, its solution, and the range of x on which that formula holds.
HARD = {
    "a delay": (
        Equation(d0=1, below=lambda x, s: (x - s > 20) * s / 100, source=1, end=50),
        lambda x: 1 - np.maximum(x - 20, 0) ** 2 / 200,
        (0, 40),
    ),
    "a window": (
        Equation(d0=1, below=lambda x, s: -0.05 * (abs(x - s - 30) < 10) * (1 + s / 100), source=1, end=100),
        lambda x: 1 + 0.05 * np.maximum(x - 20, 0) * (1 + (x - 20) / 200),
        (0, 40),
    ),
    "a step far out": (
        Equation(d0=1, below=lambda x, s: np.exp(s - x) * (1 + (abs(s - 500) < 30)), source=1),
        lambda x: 1 / 3 + 0 * x,
        (490, 520),
    ),
    "a scale beyond the probes": (Equation(d1=1, d0=1e-14, left=Dirichlet(1)), lambda x: np.exp(-x / 1e14), (0, 1e15)),
    "a scale far beyond them": (Equation(d1=1, d0=1e-60, left=Dirichlet(1)), lambda x: np.exp(-x / 1e60), (0, 1e61)),
    "waves": (
        Equation(d2=1, d0=1, left=Dirichlet(0), right=Dirichlet(1), end=160),
        lambda x: np.sin(x) / np.sin(160),
        (0, 160),
    ),
    "a zero at the end": (
        Equation(d0=1, below=lambda x, s: -x * s, source=lambda x: x * x * np.cos(x) + (1 - x) * np.sin(x), end=np.pi),
        np.sin,
        (0, np.pi),
    ),
    "growth": (Equation(d1=1, d0=-1, left=Dirichlet(1), end=25), np.exp, (0, 25)),
    "growth from below atol": (
        Equation(d1=1, d0=-1000, left=Dirichlet(1e-100), end=0.25),
        lambda x: 1e-100 * np.exp(1000 * x),
        (0, 0.25),
    ),
    "growth after a decay": (
        Equation(d1=1e-3, d0=lambda x: 0.5 - x, left=Dirichlet(1), end=1),
        lambda x: np.exp(500 * x * (x - 1)),
        (0, 1),
    ),
    "a peak of the kernel": (
        Equation(d0=1, below=peak, source=1, end=1),
        lambda x: 1 - peak(x, 0.3) * 0.01 * math.sqrt(math.pi),
        (0, 1),
    ),
    "a moving limit": (
        Equation(
            d1=1,
            above=lambda x, s: -1.0 * (s < np.sqrt(x)),
            source=lambda x: np.exp(-np.sqrt(x)) - 2 * np.exp(-x),
            left=Dirichlet(1),
            end=1,
        ),
        lambda x: np.exp(-x),
        (0, 1),
    ),
    "nearly singular": (
        Equation(d0=1, below=-0.99999998, above=-0.99999998, source=1, end=1),
        lambda x: 1 / (1 - 0.99999998) + 0 * x,
        (0, 1),
    ),
    "a spike in the source": (
        Equation(d0=1, source=lambda x: 1 + np.exp(-(((x - 0.37) / 1e-3) ** 2)), end=1),
        lambda x: 1 + np.exp(-(((x - 0.37) / 1e-3) ** 2)),
        (0.36, 0.38),
    ),
    "a kernel that is singular at both limits": (
        Equation(d0=1, below=lambda x, s: 1 / np.sqrt(s * (x - s)), source=1, end=1),
        lambda x: 1 / (1 + np.pi) + 0 * x,
        (0, 1),
    ),
    "a kernel that remembers only the start": (
        Equation(d0=1, below=lambda x, s: np.exp(-s), source=1),
        lambda x: np.exp(np.expm1(-x)),
        (0, 100),
    ),
    "Bessel from its singular point": (
        Equation(d2=lambda x: x, d1=1, d0=lambda x: x, left=Initial(1, slope=0), end=20),
        special.j0,
        (0, 20),
    ),
}


def assert_meets(y, exact, x):
    error, allowed = np.abs(y(x) - exact(x)), 1e-10 + 1e-6 * np.abs(exact(x))
    assert y.converged and np.all(error <= allowed)
    assert np.all(error <= y.error(x) + 1e-3 * allowed)


@pytest.mark.parametrize("name", HARD)
def test_hard_equations(name):
    equation, exact, limits = HARD[name]
    assert_meets(solve_ide(equation), exact, np.linspace(*limits, 2001))


@pytest.mark.parametrize("name", ["a delay", "a peak of the kernel"])
def test_the_residual_overrules_a_wrong_guess(name, monkeypatch):
    """The kernel is taken for a convolution with one step, and no other step is found."""
    equation, exact, limits = HARD[name]
    monkeypatch.setattr(survey, "_seems_convolution", lambda *_: True)
    monkeypatch.setattr(survey, "steps", lambda *_: (np.empty(0), [np.array([0.4 * equation.end])]))
    assert_meets(solve_ide(equation), exact, np.linspace(*limits, 2001))


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 6, 9, 10, 13, 14, 15, 17, 25, 49])
def test_manufactured_solutions(seed):
    with np.errstate(all="ignore"):
        case = random_case(seed)
        assert_meets(solve_ide(case.equation), case.exact, case.points)


def test_atol_at_zeros_is_named_and_costs_little():
    with pytest.warns(AccuracyWarning, match="only trouble is atol at zeros"):
        y = solve_ide(Equation(d2=1, d1=-2, d0=2, left=Initial(0, slope=1), end=25))
    x = np.linspace(0, 25, 2001)
    assert y.stats.rounds < 6 and y.status == "round-off"
    assert np.all(np.abs(y(x) - np.exp(x) * np.sin(x)) <= np.minimum(y.error(x), 1e-10 + 1e-6 * np.exp(x)))


def test_a_source_that_hides_within_a_rounding_of_the_start_warns():
    with pytest.warns(AccuracyWarning):
        y = solve_ide(Equation(d1=1, source=lambda x: 0.5 / np.sqrt(x - 1), left=Dirichlet(0), start=1, end=2))
    x = 1 + np.geomspace(1e-9, 1, 50)
    assert np.all(np.abs(y(x) - np.sqrt(x - 1)) <= y.error(x))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"d2": 1, "source": 1, "left": Robin(0, 1, 0), "right": Robin(0, 1, 0), "end": 1}, "singular"),
        ({"d0": lambda x: x - 0.5, "source": 1, "end": 1}, "no solution was found.*rounds.*unknowns|singular"),
        ({"d0": 1, "below": Convolution(lambda lag: lag**-1.5), "end": 1}, "diverges"),
    ],
)
def test_refusals(terms, message):
    with pytest.raises(ModelError, match=message):
        solve_ide(Equation(**terms))
