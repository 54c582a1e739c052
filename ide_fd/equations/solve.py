"""`solve_ide`."""

from ide_fd.core.solution import Solution
from ide_fd.core.tolerance import Tolerance, warn_of
from ide_fd.equations.equation import Equation, lists
from ide_fd.equations.posing import pose
from ide_fd.equations.solution import EquationSolution
from ide_fd.errors import ModelError


def solve_ide(equation: Equation, rtol: float = 1e-6, atol: float = 1e-10) -> Solution:
    """The bounded solution y of d2 y″ + d1 y′ + d0 y + ∫ below · y ds + ∫ above · y ds = source.

    Either |computed y(x) − true y(x)| ≤ atol + rtol · |y(x)| for all x, or `converged` is false and an
    `AccuracyWarning` says what was reached. If the equation has no such solution, or many, a `ModelError` says so.
    For a system the promise holds for each component, and y(x) has the shape (components, *x.shape).

    >>> import ide_fd
    >>> y = ide_fd.solve_ide(ide_fd.Equation(d1=1, d0=2, below=5, source=1, left=ide_fd.Dirichlet(0)))
    >>> round(y(1), 6)  # ½ e^−x sin 2x
    0.167256
    """
    if not isinstance(equation, Equation):
        raise ModelError(f"solve_ide takes an Equation, not {type(equation).__name__}: for a RiskModel, use solve")
    tolerance = Tolerance(rtol, atol)
    result = pose(equation, tolerance)
    warn_of(result.shortfall, "the solution")
    curve = result.stacked if lists(equation) else result.curves[0]
    return EquationSolution(curve, tolerance, equation.end, start=equation.start)
