"""The linear system of a discretization, solved at rest or marched in time."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ide_fd.numerics.arrays import Array, Function
from ide_fd.numerics.factor import factor, thinned

PADE_DEGREE = 4  # e^z ≈ a cubic over a quartic: order 7, L-stable, and two complex factorizations
ROUNDING = 2.0**-53
SQUARING = 3  # measured: the squarings of a matrix of size n cost as much as n/3 steps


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
        """z at rest or, from z = 0, at a time that is reached in at least so many steps."""
        if time is not None:
            return self._march(time, steps)
        z = self.inverse(self.rhs)
        for _ in range(2):  # each pass gains up to 16 digits for unknowns that are tiny beside the others
            z += self.inverse(self.rhs - self.matrix @ z)
        return z

    def rounding(self, z: Array) -> Array:
        """The change of the right side that one rounding of every term of every equation comes to."""
        return np.asarray(ROUNDING * (abs(self.matrix) @ np.abs(z)))

    @functools.cached_property
    def inverse(self) -> Function:
        return factor(self.matrix)

    @functools.cached_property
    def _mass_entries(self) -> Any:
        from scipy.sparse import coo_array

        return coo_array(self.mass)

    def _shifted(self, rate: complex) -> Any:
        """matrix − rate · mass."""
        mass = self._mass_entries
        if not isinstance(self.matrix, np.ndarray):
            return self.matrix - rate * mass
        shifted = self.matrix.astype(complex)
        np.subtract.at(shifted, (mass.row, mass.col), rate * mass.data)
        return shifted

    def _march(self, time: float, steps: int) -> Array:
        by_squaring = isinstance(self.matrix, np.ndarray) and steps > max(len(self.rhs) / SQUARING, 32)
        steps = 2 ** math.ceil(math.log2(steps)) if by_squaring else steps
        inverses = [factor(self._shifted(pole * steps / time)) for pole, _ in _pade_fractions()]
        weights = [2 * residue / pole for pole, residue in _pade_fractions()]

        def change(slope: Array) -> Any:
            return sum((weight * inverse(slope)).real for inverse, weight in zip(inverses, weights, strict=True))

        if by_squaring:  # a step adds growth · z + shift, and two of them are a step of the same form
            growth, z = change(self.matrix), change(-self.rhs)
            for _ in range(int(math.log2(steps))):
                growth[np.abs(growth) < 1e-150] = 0  # products that underflow are slow
                growth, z = 2 * growth + growth @ growth, 2 * z + growth @ z
            return np.asarray(z)
        z, matrix = np.zeros_like(self.rhs), thinned(self.matrix)
        for _ in range(steps):
            z = z + change(matrix @ z - self.rhs)
        return np.asarray(z)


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
