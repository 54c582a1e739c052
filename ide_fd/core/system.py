"""The linear system of a discretization, solved at rest or marched in time."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ide_fd.core.curve import Array, Function

PADE_DEGREE = 4  # e^z ≈ a cubic over a quartic: order 7, L-stable, and two complex factorizations


@dataclass(frozen=True)
class System:
    """matrix · z = rhs, or mass · dz/dt = matrix · z − rhs. The matrix is dense unless it is large and sparse."""

    matrix: Any
    rhs: Array
    mass: Any = None

    @property
    def nonzeros(self) -> int:
        return int(np.count_nonzero(self.matrix) if isinstance(self.matrix, np.ndarray) else self.matrix.nnz)

    def solve(self, time: float | None = None, steps: int = 0) -> Array:
        if time is not None:
            return self._march(time / steps, steps)
        inverse = _factor(self.matrix)
        z = inverse(self.rhs)
        for _ in range(2):  # each pass gains up to 16 digits for unknowns that are tiny beside the others
            z += inverse(self.rhs - self.matrix @ z)
        return z

    def _march(self, step: float, steps: int) -> Array:
        from scipy.sparse import coo_array

        mass, z = coo_array(self.mass), np.zeros_like(self.rhs)
        stages = []
        for pole, residue in _pade_fractions():
            shifted = self.matrix - mass * (pole / step)
            stages.append((_factor(shifted), 2 * residue / pole))
        for _ in range(steps):
            rate = self.matrix @ z - self.rhs
            z = z + sum((weight * inverse(rate)).real for inverse, weight in stages)
        return z


def _factor(matrix: Any) -> Function:
    """The map b → matrix⁻¹ b. A singular matrix gives NaN, which the error estimate then reports."""
    if isinstance(matrix, np.ndarray):
        from scipy.linalg import get_lapack_funcs

        scaled = np.abs(matrix.real) if np.iscomplexobj(matrix) else np.abs(matrix)
        rows = 1 / scaled.max(axis=1)
        del scaled
        factor, substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        lu, pivots, _ = factor(np.multiply(matrix, rows[:, None], order="F"), overwrite_a=True)
        return lambda b: substitute(lu, pivots, rows * b)[0]

    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    rows = 1 / abs(matrix).max(axis=1).toarray().ravel()
    try:
        factors = splu((diags_array(rows) @ matrix).tocsc())
    except RuntimeError:
        return lambda b: np.full_like(b, np.nan)
    return lambda b: factors.solve((rows * b).astype(matrix.dtype))


@functools.cache
def _pade_fractions() -> list[tuple[complex, complex]]:
    """The poles above the real axis of the Padé approximant of e^z, and its residues there."""

    def polynomial(degree: int, sign: int) -> np.polynomial.Polynomial:
        total = 2 * PADE_DEGREE - 1
        return np.polynomial.Polynomial(
            [sign**k * math.comb(degree, k) / math.perm(total, k) for k in range(degree + 1)]
        )

    above, below = polynomial(PADE_DEGREE - 1, 1), polynomial(PADE_DEGREE, -1)
    poles = below.roots().astype(complex)
    return [(pole, above(pole) / below.deriv()(pole)) for pole in poles[poles.imag > 0]]
