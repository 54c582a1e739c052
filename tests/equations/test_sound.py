"""Equations that mislead a guess, against solutions by the method of steps, by substitution or by construction."""

import math

import numpy as np
import pytest
from random_equations import random_case
from scipy import special

from ide_fd import AccuracyWarning, Convolution, Dirichlet, Equation, Initial, Limit, ModelError, Robin, solve_ide
from ide_fd.equations import survey


def peak(x, s):
    return 10 * np.exp(-((x - 0.7) ** 2 + (s - 0.3) ** 2) / 0.01**2)


def overdamped(stiffness):
    """The solution of y″ + y′ + stiffness · y = 0 from y = 1 and y′ = 0, by the roots of its quadratic."""
    fast = -(1 + math.sqrt(1 - 4 * stiffness)) / 2
    slow = stiffness / fast
    return lambda x: (fast * np.exp(slow * x) - slow * np.exp(fast * x)) / (fast - slow)


def chebyshev_weight(x, s):
    return 1 / np.sqrt(1 - s * s)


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
    "a slow decay that looks like a limit": (
        Equation(d2=1, d1=1, d0=1e-10, left=Initial(1, slope=0), right=Limit(0)),
        overdamped(1e-10),
        (0, 1e11),
    ),
    "the same through a faint memory": (
        Equation(d1=1, below=lambda x, s: 1e-14 * np.exp(s - x), left=Dirichlet(1)),
        overdamped(1e-14),
        (0, 1e15),
    ),
    "the same beside a fast component": (
        Equation(d1=1, d0=[[1, 0], [-1, 1e6]], left=[Dirichlet(1), Dirichlet(1 / (1e6 - 1))]),
        lambda x: np.outer([1, 1 / (1e6 - 1)], np.exp(-x)),
        (0, 50),
    ),
    "rates that cancel but for rounding, and so leak nothing": (
        Equation(d1=1, d0=[[0.1 + 0.2, -0.7], [-0.3, 0.7]], left=[Dirichlet(1), Dirichlet(0)]),
        lambda x: np.array([0.7 + 0.3 * np.exp(-x), 0.3 - 0.3 * np.exp(-x)]),
        (0, 1e6),
    ),
    "complex rates that cancel": (
        Equation(d1=1, d0=[[1 + 1j, -1 - 1j], [-1 - 1j, 1 + 1j]], left=[Dirichlet(1), Dirichlet(0)]),
        lambda x: 0.5 + np.outer([0.5, -0.5], np.exp(-(2 + 2j) * x)),
        (0, 30),
    ),
    "growth to 1e108": (Equation(d1=1, d0=-1, left=Dirichlet(1), end=250), np.exp, (0, 250)),
    "a kernel that is singular at ends other than 0": (
        Equation(d0=1, below=chebyshev_weight, above=chebyshev_weight, source=1 + np.pi, start=-1, end=1),
        np.ones_like,
        (-1, 1),
    ),
    "a condition that every solution meets": (
        Equation(d1=lambda x: x, d0=-1.5, left=Dirichlet(0), right=Dirichlet(1), end=1),
        lambda x: x**1.5,
        (0, 1),
    ),
    "a limit far below the start": (
        Equation(d1=1, d0=lambda x: 8 * np.exp(-x), right=Limit(1)),
        lambda x: np.exp(8 * np.exp(-x)),
        (0, 30),
    ),
    "a faint and slow approach to the limit": (
        Equation(d1=1, source=lambda x: -1e-5 * (1 + x) ** -1.1, right=Limit(1)),
        lambda x: 1 + 1e-4 * (1 + x) ** -0.1,
        (0, 1e4),
    ),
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
    "a short kernel on a long interval": (
        Equation(d0=1, below=Convolution(lambda lag: 0.5 * np.exp(-lag)), source=1, end=1e5),
        lambda x: (2 + np.exp(-1.5 * x)) / 3,
        (0, 20),
    ),
    "the same at the right end": (
        Equation(d0=1, above=lambda x, s: 0.5 * np.exp(x - s), source=1, end=1e6),
        lambda x: (2 + np.exp(1.5 * (x - 1e6))) / 3,
        (1e6 - 20, 1e6),
    ),
    "growth after a decay, on the half-line": (
        Equation(d1=1, d0=lambda x: (x - 6) * (x - 18), left=Dirichlet(1)),
        lambda x: np.exp(-x * (x - 18) ** 2 / 3),
        (0, 30),
    ),
    "Abel's transform": (
        Equation(d0=1, above=lambda x, s: s / np.sqrt(s * s - x * x), source=lambda x: 1 + np.sqrt(1 - x * x), end=1),
        np.ones_like,
        (0, 1),
    ),
    "a power that varies": (
        Equation(
            d0=1,
            below=lambda x, s: (x - s) ** (-0.3 - 0.5 * x),
            source=lambda x: 1 + x ** (0.7 - 0.5 * x) / (0.7 - 0.5 * x),
            end=1,
        ),
        np.ones_like,
        (0, 1),
    ),
    "a source that is singular at the end": (
        Equation(d1=1, source=lambda x: -np.log(1 - x), left=Dirichlet(0), end=1),
        lambda x: x + special.xlogy(1 - x, 1 - x),
        (0, 1),
    ),
    "a limit that chooses another component's start": (
        Equation(d1=1, d0=[[0, -1], [0, 1]], left=[Dirichlet(0), None], right=[Limit(1), None]),
        lambda x: np.array([1 - np.exp(-x), np.exp(-x)]),
        (0, 30),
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


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 6, 9, 10, 13, 14, 15, 17, 25, 49, 255])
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


def test_a_condition_is_kept_though_its_solution_is_hard_to_draw():
    with pytest.warns(AccuracyWarning):
        y = solve_ide(Equation(d1=lambda x: 1 - x, d0=0.5, source=0.5, left=Robin(0, 1, -0.01), end=1))
    x = np.linspace(0, 1, 50)
    assert np.all(np.abs(y(x) - 1 - 0.02 * np.sqrt(1 - x)) <= y.error(x))


def test_a_loose_tolerance_does_not_excuse_a_wrong_slope():
    with pytest.raises(ModelError, match="contradict"):
        solve_ide(Equation(d2=1, d0=1, left=Initial(1, slope=0), right=Robin(0, 1, 0), end=1), rtol=1e-4)


def test_a_singularity_with_mass_below_the_least_float_warns():
    def source(x):
        return 1 + x**0.015 / 0.015

    with pytest.warns(AccuracyWarning):
        y = solve_ide(Equation(d0=1, below=Convolution(lambda lag: lag**-0.985), source=source, end=1))
    x = np.linspace(0, 1, 50)
    assert np.all(np.abs(y(x) - 1) <= y.error(x))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"d2": 1, "source": 1, "left": Robin(0, 1, 0), "right": Robin(0, 1, 0), "end": 1}, "singular"),
        ({"d0": lambda x: x - 0.5, "source": 1, "end": 1}, "no solution was found.*rounds.*unknowns|singular"),
        ({"d2": 1, "d0": -1, "left": Initial(1, slope=-1 + 1e-7)}, "no solution was found.*finite end"),
        ({"d1": 1, "d0": -1, "left": Dirichlet(1e-12)}, "no solution was found.*finite end"),
        ({"d1": 1, "d0": [[1, 0], [-1e-12, -1e-3]], "left": [Dirichlet(1), Dirichlet(0)]}, "no solution was found"),
        ({"below": lambda x, s: x - s, "source": lambda x: x, "end": 1}, "no solution was found.*first kind"),
        ({"d0": 1, "below": Convolution(lambda lag: lag**-1.5), "end": 1}, "diverges"),
        ({"d1": lambda x: x, "d0": -0.5, "left": Dirichlet(0), "end": 1}, "many bounded solutions. Give right="),
    ],
)
def test_refusals(terms, message):
    with pytest.raises(ModelError, match=message):
        solve_ide(Equation(**terms))
