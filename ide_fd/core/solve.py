"""Solve a problem to a tolerance, by the method that suits it."""

import warnings

import numpy as np

from ide_fd.core.curve import Curve, Tolerance
from ide_fd.core.differences.solver import solve_by_differences
from ide_fd.core.estimate import Result
from ide_fd.core.panels.solver import solve_on_panels
from ide_fd.core.problem import Problem
from ide_fd.errors import AccuracyWarning

DIRECT_METHODS = ("fd", "volterra")


def solve_problem(problem: Problem, tolerance: Tolerance, method: str = "auto") -> tuple[Result, str]:
    """The result, and the method that gave it: "auto" tries differences where all is smooth, and then panels."""
    with np.errstate(all="ignore"):
        if method == "fd":
            return solve_by_differences(problem, tolerance)[0], "fd"
        results = []
        if method == "auto" and not problem.is_rough:
            results.append((solve_by_differences(problem, tolerance)[0], "fd"))
        if not results or results[0][0].shortfall:
            results.append((solve_on_panels(problem, tolerance)[0], "volterra"))
        return min(results, key=lambda result: result[0].worst)


def warn_of_shortfall(curve: Curve, what: str, stacklevel: int = 3) -> None:
    """Warn the caller of a public function if its result may miss the tolerance."""
    if curve.shortfall:
        warnings.warn(f"{what} may miss the tolerance: {curve.shortfall}", AccuracyWarning, stacklevel=stacklevel)
