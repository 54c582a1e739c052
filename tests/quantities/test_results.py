"""What all results share: how they show themselves, their codes, their types and their warnings."""

import dataclasses
import math
import re
import textwrap
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import ide_fd
from ide_fd import AccuracyWarning, Dirichlet, Equation, Investment, Jumps, RiskModel, solve, solve_ide
from ide_fd.core.curve import Constant
from ide_fd.core.problem import Component, Problem
from ide_fd.core.solve import solve_problem
from ide_fd.core.tolerance import Tolerance
from ide_fd.output.plots import new_figure

CLAIMS = Jumps(1, stats.expon())
CLASSICAL = RiskModel(loading=0.25, claims=CLAIMS)  # Lundberg's formula gives ψ(u) = 0.8 exp(−0.2 u)
ONE_SIZE = RiskModel(1.5, Jumps(1, [1.0]))
SOLUTIONS = {
    "ruin": lambda: solve(CLASSICAL),
    "horizon": lambda: solve(CLASSICAL, horizon=5),
    "ode": lambda: solve(CLASSICAL, "ode"),
    "certain": lambda: solve(RiskModel(0.5, CLAIMS)),
    "penalty": lambda: ide_fd.gerber_shiu(CLASSICAL, 0.03),
    "dividends": lambda: ide_fd.dividends(CLASSICAL, 10, 0.03),
    "equation": lambda: solve_ide(Equation(d1=1, d0=1, source=2, left=Dirichlet(1))),
}
OTHERS = {
    "best share": lambda: ide_fd.best_share(RiskModel(1.2, CLAIMS, investment=Investment(0.1, 0.3)), 5),
    "sweep": lambda: ide_fd.sweep(CLASSICAL, {"loading": [0.1, 0.2]}, np.arange(100)),
    "simulation": lambda: ide_fd.simulate(CLASSICAL, [0, 1], 100, 1, seed=1),
    "system": lambda: ide_fd.discretize(CLASSICAL),
    "study": lambda: ide_fd.convergence(CLASSICAL, points=[50, 100]),
}


@pytest.mark.parametrize("name", SOLUTIONS | OTHERS)
def test_a_result_shows_itself_briefly(name):
    result = (SOLUTIONS | OTHERS)[name]()
    text, page = repr(result), "".join(ElementTree.fromstring(result._repr_html_()).itertext())
    assert "array(" not in text
    assert 3 < len(text.splitlines()) < 40
    assert text.split()[-1] in page
    if hasattr(result, "converged"):
        assert "converged: yes" in text
        assert "convergedyes" in page


@pytest.mark.parametrize("name", SOLUTIONS)
def test_every_solution_has_a_frame_a_picture_and_statistics(name):
    solution = SOLUTIONS[name]()
    frame, function = solution.to_frame([0, 2]), getattr(solution, "ruin", solution)
    assert frame.to_numpy().tolist() == [[x, function(x), solution.error(x)] for x in (0, 2)]
    assert frame.attrs == {"converged": True, "status": "converged", "reason": ""}
    assert (solution.stats.unknowns > 10, solution.stats.rounds > 0) == (name not in ("ode", "certain"),) * 2

    ax = new_figure().add_subplot()
    solve(CLASSICAL).plot(ax, label="first")
    assert solution.plot(ax, label="second") is ax
    assert {"first", "second"} <= {text.get_text() for text in ax.get_legend().get_texts()}
    x, y = next(line for line in ax.lines if line.get_label() == "second").get_data()
    np.testing.assert_allclose(y, function(np.array(x)))


@pytest.mark.parametrize(
    ("model", "options", "status"),
    [(ONE_SIZE, {"method": "fd"}, "kinks"), (CLASSICAL, {"method": "fd", "rtol": 1e-16, "atol": 1e-20}, "round-off")],
)
def test_a_warning_names_a_tolerance_that_the_result_meets(model, options, status):
    with pytest.warns(AccuracyWarning) as warned:
        solution = solve(model, **options)
    assert (solution.status, solution.converged) == (status, False)
    assert solution.reason in str(warned[0].message)
    assert "converged: NO" in repr(solution)
    rtol, atol = map(float, re.search(r"near .* meets rtol=(.*), atol=(.*)", solution.reason).groups())
    u = np.linspace(0, 100, 2001)
    assert np.all(solution.error(u) <= atol + rtol * solution.ruin(u))


class _Unnormalized(stats.rv_continuous):
    def _pdf(self, x):
        return 1.000001 * np.exp(-x)


@pytest.mark.parametrize(
    "call",
    [
        lambda: solve(ONE_SIZE, "fd"),
        lambda: solve(RiskModel(2, CLAIMS, investment=Investment(0.0201, 0.2))).capital([1e-3]),
        lambda: ide_fd.dividends(CLASSICAL, 5, 0.1, rtol=1e-16, atol=1e-20),
        lambda: Jumps(1, _Unnormalized(a=0)()),
        lambda: dataclasses.replace(CLAIMS, size=_Unnormalized(a=0)()),
    ],
)
def test_a_warning_points_at_the_line_of_the_call(call):
    with pytest.warns(AccuracyWarning) as warned:
        call()
    assert {(warning.filename, warning.lineno) for warning in warned} == {(__file__, call.__code__.co_firstlineno)}


def test_nan_never_becomes_a_probability():
    solution = dataclasses.replace(solve(CLASSICAL), _curve=Constant(math.nan))
    assert np.isnan([solution.ruin(1), solution.survival(1), solution.capital(0.005)]).all()


@pytest.mark.parametrize("method", ["fd", "volterra"])
def test_a_singular_system_says_so(method):
    nothing = Component(d0=np.zeros_like, source=np.ones_like)
    curve = solve_problem(Problem((nothing,), np.array([[0.5, 0.2, 1]]), end=1), Tolerance(), method).curve
    assert curve.shortfall.status == "not-finite"
    assert curve.error(np.array([0.3])) > 1


def test_a_type_checker_knows_floats_from_arrays(tmp_path, monkeypatch):
    from mypy import api

    program = """
        from typing import assert_type
        import numpy as np
        from numpy.typing import NDArray
        import ide_fd

        def use(ruin: ide_fd.RuinSolution, y: ide_fd.Solution) -> None:
            for number in (ruin.ruin(1), ruin.survival(1.5), ruin.density(1), ruin.error(1), y(1), y.error(1)):
                assert_type(number, float)
            for array in (ruin.ruin([1]), ruin.capital(np.ones(2)), y((1, 2)), y.derivative(range(3))):
                assert_type(array, NDArray[np.float64])
            ruin.capital(0.005).nonsense()
    """
    monkeypatch.setenv("MYPYPATH", str(Path(ide_fd.__file__).parents[1]))
    options = ["--strict", "--config-file=", "--follow-imports=silent", f"--cache-dir={tmp_path}"]
    report = api.run([*options, "-c", textwrap.dedent(program)])[0]
    assert re.findall("error: (.*)", report) == ['"float" has no attribute "nonsense"  [attr-defined]']
