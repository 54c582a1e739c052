"""Systems, initial values, other starts and complex terms, against solutions that substitution confirms."""

import numpy as np
import pytest
from scipy import linalg
from scipy.sparse.linalg import spsolve

import ide_fd
from ide_fd import Convolution, Dirichlet, Equation, Initial, Limit, ModelError, Robin, solve_ide

TURN = [[0, -1], [1, 0]]
FADING = Convolution(lambda lag: np.exp(-lag))
KNOWN = {
    "initial values from -1": (
        Equation(d2=1, d0=-1, source=1, left=Initial(0, slope=0), start=-1, end=1),
        lambda x: np.cosh(x + 1) - 1,
    ),
    "initial values on the half-line": (
        Equation(d2=1, d1=3, d0=2, left=Initial(1, slope=0), start=-2),
        lambda x: 2 * np.exp(-x - 2) - np.exp(-2 * x - 4),
    ),
    "integrals from the start": (
        Equation(d0=1, below=lambda x, s: s, source=1, start=-1, end=2),
        lambda x: np.exp((1 - x * x) / 2),
    ),
    "a system with memory": (
        Equation(
            d1=1,
            d0=TURN,
            below=[[0, 0], [0, FADING]],
            source=[0, lambda x: (np.cos(x) - np.sin(x) - np.exp(-x)) / 2],
            left=[Dirichlet(1), Dirichlet(0)],
            end=7,
        ),
        lambda x: np.array([np.cos(x), -np.sin(x)]),
    ),
    "both conditions on one component": (
        Equation(d1=1, d0=TURN, left=[Dirichlet(0), None], right=[Dirichlet(1), None], end=1),
        lambda x: np.array([np.sin(x), np.cos(x)]) / np.sin(1),
    ),
    "derivatives off the diagonal": (
        Equation(d1=[[0, 1], [1, 0]], d0=np.diag([1, -1]), left=[Dirichlet(0), Dirichlet(1)], end=7),
        lambda x: np.array([np.sin(x), np.cos(x)]),
    ),
    "a full matrix of second derivatives": (
        Equation(d2=[[1, 0.5], [0.5, 1]], d0=-1, left=[Dirichlet(2), Dirichlet(0)], right=Limit(0)),
        lambda x: np.exp(-x / np.sqrt(1.5)) + np.multiply.outer([1, -1], np.exp(-x * np.sqrt(2))),
    ),
    "a propped beam": (
        Equation(
            d2=1, d0=[[0, -1], [0, 0]], source=[0, 24], left=[Initial(0, slope=0), None], right=Dirichlet(0), end=1
        ),
        lambda x: np.array([x**4 - 2.5 * x**3 + 1.5 * x**2, 12 * x**2 - 15 * x + 3]),
    ),
    "a component with no derivative": (
        Equation(d1=[[1, 0], [0, 0]], d0=[[0, 1], [-2, 1]], left=[Dirichlet(1), None], end=3),
        lambda x: np.multiply.outer([1, 2], np.exp(-2 * x)),
    ),
    "components of unlike sizes": (
        Equation(d1=1, d0=[[1, 0], [-1e9, 2]], left=[Dirichlet(1e-3), Dirichlet(1e6)], end=5),
        lambda x: np.multiply.outer([1e-3, 1e6], np.exp(-x)),
    ),
    "an outgoing wave": (
        Equation(d2=1, d0=25, left=Dirichlet(1), right=Robin(-5j, 1, 0), end=3),
        lambda x: np.exp(5j * x),
    ),
    "a large complex wave": (Equation(d1=1j, d0=3, left=Dirichlet(1e6), end=4), lambda x: 1e6 * np.exp(3j * x)),
    "a complex kernel": (
        Equation(d0=1, below=Convolution(lambda lag: 1j * np.exp(-lag)), source=1),
        lambda x: (1 + 1j * np.exp(-(1 + 1j) * x)) / (1 + 1j),
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_solutions(name):
    equation, exact = KNOWN[name]
    y, x = solve_ide(equation), np.linspace(equation.start, min(equation.end, 40), 801)
    error = np.abs(y(x) - exact(x))
    assert y.converged and y(x).shape == exact(x).shape
    assert np.all(error <= 1e-10 + 1e-6 * np.abs(exact(x)))
    assert np.all(error <= y.error(x) + 1e-14)


@pytest.mark.parametrize("name", KNOWN)
def test_the_studies_take_every_equation(name):
    equation, exact = KNOWN[name]
    study = ide_fd.convergence(equation, order=4, points=[200, 400], reference=exact)
    assert study.orders[-1] > 3.3 or study.errors[-1] < 1e-9
    errors = ide_fd.error_budget(equation, points=200, reference=exact).errors
    assert errors["total"] == pytest.approx(study.errors[0], rel=0.05)

    system = ide_fd.discretize(equation, points=300)
    values = np.ravel(exact(system.nodes))
    np.testing.assert_allclose(spsolve(system.matrix, system.rhs)[: len(values)], values, atol=1e-4 * abs(values).max())


@pytest.mark.parametrize("name", ["both conditions on one component", "a large complex wave"])
def test_compare_takes_an_equation(name):
    comparison = ide_fd.compare(KNOWN[name][0])
    columns = comparison.columns()
    assert set(columns["method"]) == {"fd", "volterra"} and "reference" in comparison.to_json()
    assert all(error <= estimate for error, estimate in zip(columns["error"], columns["estimate"], strict=True))


def test_a_system_against_the_matrix_exponential():
    rng = np.random.default_rng(1)
    rates, first = rng.normal(size=(5, 5)) + 1j * rng.normal(size=(5, 5)), rng.normal(size=5)
    y = solve_ide(Equation(d1=1, d0=-rates, left=list(map(Dirichlet, first)), end=2))
    np.testing.assert_allclose(y(2), linalg.expm(2 * rates) @ first, rtol=1e-6)
    np.testing.assert_allclose(y.derivative(2), rates @ y(2), rtol=1e-6)


def test_shapes_tables_and_pictures():
    y = solve_ide(KNOWN["a system with memory"][0])
    assert y(np.ones((3, 4))).shape == y.error(np.ones((3, 4))).shape == (2, 3, 4) and y(1).shape == (2,)
    assert list(y.to_frame([0, 1])) == ["x", "y[0]", "error[0]", "y[1]", "error[1]"]
    assert "y[1]" in str(y) and len(y.plot().lines) == 2

    wave = solve_ide(KNOWN["an outgoing wave"][0])
    assert isinstance(wave(1), complex) and isinstance(wave.error(1), float)
    assert [line.get_label() for line in wave.plot().lines] == ["Re y", "Im y"]

    shifted = solve_ide(KNOWN["initial values from -1"][0])
    assert shifted.plot().lines[0].get_xdata()[[0, -1]].tolist() == [-1, 1]
    with pytest.raises(ModelError, match="from -1 to 1"):
        shifted(-1.5)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"d1": 1, "d0": [1, 2]}, r"d0\[0\] is not a list"),
        ({"d1": 1, "d0": [[1, 2], [3]]}, r"d0\[1\] has 1 entries"),
        ({"d0": TURN, "source": [1, 2, 3]}, "source is for 3 components, but d0 for 2"),
        ({"d0": TURN, "left": [Dirichlet(0)]}, "left is for 1 components"),
        ({"d0": [[1, "a"], [0, 1]]}, r"d0\[0\]\[1\]"),
        ({"d0": TURN, "source": [[1], [2]]}, r"source\[0\]"),
        ({"d0": []}, "from 1 to 20"),
        ({"d0": TURN, "source": lambda x: np.array([x, x])}, "a list with a function for each entry"),
        ({"d0": [[1, 0], [1, 0]], "end": 1}, "no equation has a term in component 1"),
        ({"d1": 1, "right": Initial(0), "end": 1}, "right is Initial"),
        ({"d1": 1, "left": Initial(0, slope=1), "end": 1}, "gives a slope, but there is no d2"),
        ({"d1": 1, "start": 2, "end": 1}, "end is 1: give a number above 2"),
        ({"d1": 1, "start": -np.inf}, "start"),
        ({"d0": complex("nan")}, "d0"),
        ({"d1": 1, "d0": TURN, "left": [Dirichlet(0), None], "end": 1}, "too few conditions: the derivatives need 2"),
        ({"d1": 1, "d0": [[1, 0], [0, 2]], "left": [Dirichlet(0), None]}, r"too few conditions.*left\[1\]"),
        (
            {"d1": 1, "d0": TURN, "left": Dirichlet(1), "right": [Dirichlet(9), None], "end": 1},
            r"contradict.*right\[0\]",
        ),
        ({"d1": 1, "d0": TURN, "left": [Dirichlet(0), None], "right": [Dirichlet(1), None], "end": np.pi}, "singular"),
    ],
)
def test_refusals(terms, message):
    with pytest.raises(ModelError, match=message):
        solve_ide(Equation(**terms))
