"""LU factorizations of matrices that are sparse, nearly triangular, or neither."""

from typing import Any

import numpy as np

from ide_fd.numerics.arrays import Array, Function

BLOCK = 48  # rows at a time: wide enough for the BLAS, and narrow beside the matrix
BAND = 100  # diagonals above the main one, up to which a matrix counts as nearly triangular
PLAIN_SIZE = 900  # up to here the full factorization is quick, and it keeps more digits in a grid's tiniest values


def factor(matrix: Any) -> Function:
    """The map b → matrix⁻¹ b. A singular matrix gives NaN, which the error estimate then reports."""
    if not isinstance(matrix, np.ndarray):
        return _sparse(matrix)
    above_band = (matrix[start : start + BLOCK, start + BLOCK + BAND :] for start in range(0, len(matrix), BLOCK))
    if len(matrix) > PLAIN_SIZE / (3 if np.iscomplexobj(matrix) else 1) and not any(part.any() for part in above_band):
        return _nearly_lower(matrix)

    from scipy.linalg import get_lapack_funcs

    parts = np.ascontiguousarray(matrix).view(float)  # of complex entries, both parts count
    rows = 1 / np.maximum(parts.max(axis=1), -parts.min(axis=1))
    decompose, substitute = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    lu, pivots, _ = decompose(np.multiply(matrix, rows[:, None], order="F"), overwrite_a=True)
    return lambda b: substitute(lu, pivots, (rows * b.T).T)[0]


def _nearly_lower(matrix: Array) -> Function:
    """Eliminate with column pivoting, passing over the zeros to the right of each block of rows.

    A Volterra equation has only a narrow band above the diagonal, and then this costs n² in place of n³.
    """
    from scipy.linalg import get_lapack_funcs, lu

    invert, substitute = get_lapack_funcs(("trtri", "trtrs"), (matrix,))
    size, kind, stages = len(matrix), matrix.dtype, []
    carried, right = np.empty((0, 0), kind), 0  # the columns that the last block changed and left over
    for start in range(0, size, BLOCK):
        stop, known = min(start + BLOCK, size), right
        right = max(right, stop + _extent(matrix[start:stop, stop : stop + BAND].any(axis=0)))
        # A kernel of finite reach leaves zeros below as well.
        height = max(len(carried), stop - start, _extent(matrix[start:, known:right].any(axis=1)))
        columns, width = np.zeros((height, right - start), kind), stop - start
        columns[: len(carried), : known - start] = carried
        columns[:, known - start :] = matrix[start : start + height, known:right]
        places, lower, upper = lu(columns[:width].T, p_indices=True, check_finite=False)
        # What the elimination does to these columns, as one small matrix.
        operations = np.eye(right - start, dtype=kind)
        operations[:, :width] = lower
        operations = invert(operations, lower=True, unitdiag=True)[0][:, places].T
        carried = columns[width:] @ operations[:, width:]
        stages.append((start, stop, right, operations, upper.T.copy("F"), columns[width:] @ operations[:, :width]))

    def inverse(b: Array) -> Array:
        z = b.astype(kind)
        for start, stop, _, _, triangle, below in stages:
            part, singular = substitute(triangle, z[start:stop], lower=True)
            z[start:stop] = np.nan if singular else part
            z[stop : stop + len(below)] -= below @ z[start:stop]
        for start, _, right, operations, _, _ in reversed(stages):
            z[start:right] = operations @ z[start:right]
        return z

    return inverse


def _extent(is_nonzero: Any) -> int:
    return int(np.flatnonzero(is_nonzero).max(initial=-1) + 1)


def thinned(matrix: Any) -> Any:
    """The matrix in the form that multiplies fastest."""
    from scipy.sparse import csr_array

    is_thin = isinstance(matrix, np.ndarray) and len(matrix) > PLAIN_SIZE and np.count_nonzero(matrix) < matrix.size / 5
    return csr_array(matrix) if is_thin else matrix


def _sparse(matrix: Any) -> Function:
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    rows = 1 / abs(matrix).max(axis=1).toarray().ravel()
    try:
        factors = splu((diags_array(rows) @ matrix).tocsc())
    except RuntimeError:
        return lambda b: np.full_like(b, np.nan)
    return lambda b: factors.solve((rows * b).astype(matrix.dtype))
