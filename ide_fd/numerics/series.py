"""Power series as their values on a circle, where they multiply, divide and exponentiate point by point."""

import math
from functools import cached_property

import numpy as np

from ide_fd.numerics.arrays import Array


class Circle:
    """Points z on a circle just inside the unit disk, for series of `count` coefficients.

    An FFT folds the coefficients from `size` on back onto the first ones. The radius damps them by e^−tilt, and
    magnifies round-off by e^(tilt · count/size) in return (Grübel and Hermesmeier, Computation of compound
    distributions I: aliasing errors and exponential tilting, 1999).
    """

    def __init__(self, count: int, padding: float, tilt: float) -> None:
        from scipy.fft import next_fast_len

        self.count, self.size, self._tilt = count, next_fast_len(int(padding * count), real=True), tilt
        self._damping = np.exp(-tilt / self.size * np.arange(count))

    @cached_property
    def one_less_z(self) -> Array:
        """1 − z. A series times this has the differences of its coefficients."""
        # By the tangent of half the angle, which keeps the digits of small values and needs no complex exponential.
        tangent, radius = np.tan(np.pi / self.size * np.arange(self.size // 2 + 1)), math.exp(-self._tilt / self.size)
        sine = 2 * radius * tangent / (1 + tangent**2)
        return np.asarray(sine * tangent - math.expm1(-self._tilt / self.size) + 1j * sine)

    def values(self, coefficients: Array) -> Array:
        """The series on the circle, for each row. Coefficients that are not given are 0."""
        coefficients = coefficients[..., : self.count]
        return np.fft.rfft(coefficients * self._damping[: coefficients.shape[-1]], self.size)

    def coefficients(self, values: Array) -> Array:
        return np.asarray(np.fft.irfft(values, self.size)[..., : self.count] / self._damping)
