"""The linear system of a discretization, solved at rest or marched in time."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ide_fd.numerics.arrays import Array
from ide_fd.numerics.factor import factor

PADE_DEGREE = 4  # e^z ≈ a cubic over a quartic: order 7, L-stable, and two complex factorizations
SQUARING = 7  # measured: the squarings of a matrix of size n cost as much as n/7 steps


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
        """z at rest or, from z = 0, at a time that is reached in a number of steps that is a power of 2."""
        if time is not None:
            return self._march(time / steps, steps)
        inverse = factor(self.matrix)
        z = inverse(self.rhs)
        for _ in range(2):  # each pass gains up to 16 digits for unknowns that are tiny beside the others
            z += inverse(self.rhs - self.matrix @ z)
        return z

    def _march(self, step: float, steps: int) -> Array:
        from scipy.sparse import coo_array

        mass, z = coo_array(self.mass), np.zeros_like(self.rhs)
        stages = [
            (factor(self.matrix - mass * (pole / step)), 2 * residue / pole) for pole, residue in _pade_fractions()
        ]

        def change(rate: Array) -> Any:
            return sum((weight * inverse(rate)).real for inverse, weight in stages)

        if isinstance(self.matrix, np.ndarray) and steps > max(len(z) / SQUARING, 32):
            # A step adds growth · z + shift. Two of them are a step of the same form, so square it.
            growth, z = change(self.matrix), change(-self.rhs)
            for _ in range(int(math.log2(steps))):
                growth[np.abs(growth) < 1e-150] = 0  # products that underflow are slow
                growth, z = 2 * growth + growth @ growth, 2 * z + growth @ z
            return np.asarray(z)
        for _ in range(steps):
            z = z + change(self.matrix @ z - self.rhs)
        return z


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
