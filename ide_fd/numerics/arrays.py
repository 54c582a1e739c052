"""The types of arrays and of functions on them, and the way from a user's numbers to arrays and back."""

from collections.abc import Callable, Collection
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ide_fd.errors import ModelError

Array: TypeAlias = NDArray[Any]
Function: TypeAlias = Callable[[Array], Array]
DType: TypeAlias = type[float] | type[complex]
Scalar: TypeAlias = Any  # a float, or a complex number in a complex problem

# What a public function takes and gives: a float for a number, and an array for a list, an array or a Series.
Number: TypeAlias = float | np.integer[Any] | np.floating[Any]
Numbers: TypeAlias = Collection[Any]
Floats: TypeAlias = NDArray[np.float64]


def pointwise(function: Function, x: Number | Numbers, name: str) -> float | Floats:
    """Apply a function of one-dimensional arrays to a user's number or array, and answer in kind.

    The points go along the last axis of the function's answer.
    """
    try:
        points = np.asarray(x, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{name} is {x!r:.60}: give a number or an array of numbers") from None
    if np.isnan(points).any():
        raise ModelError(f"{name} holds NaN: give numbers only")
    values = function(points.ravel())
    values = values.reshape(values.shape[:-1] + points.shape)
    return values if values.ndim else values.item() * 1.0


def batches(length: int, size: int) -> list[slice]:
    """Slices that cover a long array in parts, so that temporaries stay small."""
    return [slice(start, start + size) for start in range(0, length, size)]
