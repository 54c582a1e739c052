"""`solve_ide` beside the package voles, which solves Volterra equations by collocation on a mesh that you choose."""

import importlib.metadata
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special
from timing import duration, side_by_side, table

import ide_fd

ERROR = 1e-7
NODES = (np.polynomial.legendre.leggauss(5)[0] + 1) / 2
GRADING = 10  # the power that gives five nodes their full order at a square root
REPORT = """\
The peer is voles {version}, with five Gauss nodes in each cell, on the coarsest mesh on which it errs by under 1e-7.
That mesh is uniform, except for Abel's kernel, where it is graded toward 0. Finding it took the exact solution, and is
not in the peer's time. Our time is that of a default solve of a kernel given as a function of x and s. It includes
checking the equation, choosing the panels, estimating the error and taking the residual.

{table}"""


@dataclass(frozen=True)
class Case:
    equation: ide_fd.Equation
    exact: Callable[[np.ndarray], np.ndarray]
    solver: str
    arguments: dict[str, Any]
    grading: int = 1


CASES = {
    "y′ + ∫₀ˣ e^(s−x) y ds = 0 on [0, 30]": Case(
        ide_fd.Equation(d1=1, below=lambda x, s: np.exp(s - x), left=ide_fd.Dirichlet(1), end=30),
        lambda x: np.exp(-x / 2) * (np.cos(np.sqrt(0.75) * x) + np.sin(np.sqrt(0.75) * x) / np.sqrt(3)),
        "function_solve_VIDE",
        {"kernel": lambda lag: -np.exp(-lag), "soln_init_value": 1.0},
    ),
    "y′ + 2y + 5∫₀ˣ y ds = 1 on [0, 5]": Case(
        ide_fd.Equation(d1=1, d0=2, below=lambda x, s: 5, source=1, left=ide_fd.Dirichlet(0), end=5),
        lambda x: np.exp(-x) * np.sin(2 * x) / 2,
        "function_solve_VIDE",
        {"kernel": lambda lag: 0 * lag - 5, "a": lambda x: 0 * x - 2, "g": lambda x: 0 * x + 1, "soln_init_value": 0.0},
    ),
    "y + ∫₀ˣ (x − s)^−½ y ds = 1 on [0, 3]": Case(
        ide_fd.Equation(d0=1, below=lambda x, s: (x - s) ** -0.5, source=1, end=3),
        lambda x: special.erfcx(np.sqrt(np.pi * x)),
        "function_solve_VIE_2",
        {"kernel": lambda lag: -(lag**-0.5), "g": lambda x: 0 * x + 1, "kernel_singularity": 0.0},
        GRADING,
    ),
}


def measure() -> str:
    """The figures, as Markdown."""
    try:
        import voles
    except ImportError:
        return "The package voles is not installed, so this comparison was left out."

    rows = []
    for label, case in CASES.items():
        x = case.equation.end * np.union1d(np.linspace(0, 1, 1001), np.geomspace(1e-12, 1, 200))
        solver = partial(getattr(voles, case.solver), **case.arguments, coll_nodes=NODES, return_function=True)
        for cells in range(2, 500):
            theirs = partial(solver, mesh_breakpoints=case.equation.end * np.linspace(0, 1, cells + 1) ** case.grading)
            if (their_error := np.abs(theirs()[1](x) - case.exact(x)).max()) < ERROR:
                break
        ours = partial(ide_fd.solve_ide, case.equation)
        times = side_by_side(ours, theirs, rounds=40 if case.grading == 1 else 5)
        errors = f"{np.abs(ours()(x) - case.exact(x)).max():.0e}", f"{their_error:.0e}"
        rows.append([label, duration(times[0]), errors[0], duration(times[1]), errors[1], f"{times[0] / times[1]:.2f}"])
    header = ["Equation", "ide-fd", "Its error", "voles", "Its error", "Ratio of the times"]
    return REPORT.format(version=importlib.metadata.version("voles"), table=table(header, rows))


if __name__ == "__main__":
    print(measure())
