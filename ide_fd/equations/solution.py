"""`solve_ide`, and the function that it returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ide_fd.core.curve import Curve, Tolerance
from ide_fd.core.solve import warn_of_shortfall
from ide_fd.equations.equation import Equation
from ide_fd.equations.posing import pose
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array, Function, pointwise


@dataclass(frozen=True, eq=False)
class Solution:
    """A computed function y on [0, end]. It and its methods take a number or an array."""

    _curve: Curve = field(repr=False)
    end: float = np.inf

    def __call__(self, x: ArrayLike) -> Any:
        return self._within(self._curve, x)

    def derivative(self, x: ArrayLike) -> Any:
        """y′(x). The tolerance is on y, so this has a digit or two fewer, and fewer still at a singularity."""
        return self._within(self._curve.derivative, x)

    def error(self, x: ArrayLike) -> Any:
        """An estimate of |computed y(x) − true y(x)| that errs on the high side."""
        return self._within(self._curve.error, x)

    @property
    def converged(self) -> bool:
        """Whether error(x) ≤ atol + rtol · |y(x)| for every x."""
        return self._curve.shortfall is None

    def _within(self, function: Function, x: ArrayLike) -> Any:
        def checked(points: Array) -> Array:
            outside = points[(points < 0) | (points > self.end * (1 + 1e-14))]
            if outside.size:
                raise ModelError(
                    f"the point {outside[0]:g} is outside the interval: give points from 0 to {self.end:g}"
                )
            return function(np.minimum(points, self.end))

        return pointwise(checked, x, "the point")


def solve_ide(equation: Equation, rtol: float = 1e-6, atol: float = 1e-10) -> Solution:
    """The bounded solution y of d2 y″ + d1 y′ + d0 y + ∫₀ˣ below · y ds + ∫ₓᵉⁿᵈ above · y ds = source.

    Either |computed y(x) − true y(x)| ≤ atol + rtol · |y(x)| for all x, or `converged` is false and an
    `AccuracyWarning` says what was reached. If the equation has no such solution, or many, a `ModelError` says so.

    >>> import ide_fd
    >>> y = ide_fd.solve_ide(ide_fd.Equation(d1=1, d0=2, below=5, source=1, left=ide_fd.Dirichlet(0)))
    >>> round(y(1), 6)  # ½ e^−x sin 2x
    0.167256
    """
    if not isinstance(equation, Equation):
        raise ModelError(f"solve_ide takes an Equation, not {type(equation).__name__}: for a RiskModel, use solve")
    result = pose(equation, Tolerance(rtol, atol))[1]
    warn_of_shortfall(result, "the solution")
    return Solution(result, equation.end)
