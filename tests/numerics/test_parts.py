"""The parts of the core that have an answer of their own."""

import numpy as np
import pytest
from scipy import linalg, sparse

from ide_fd.numerics import rules
from ide_fd.numerics.factor import PLAIN_SIZE, factor
from ide_fd.numerics.projection import Projection
from ide_fd.numerics.rules import gauss
from ide_fd.numerics.system import System


@pytest.mark.parametrize("band", [0, 7, 90, 300])
@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_a_nearly_triangular_matrix_is_solved_with_pivoting(band, unit):
    rng, size = np.random.default_rng(band), PLAIN_SIZE + 13
    matrix = unit * np.tril(rng.normal(size=(size, size)) / size, band)
    strong = np.arange(size)
    if band:  # the large entries leave the diagonal, which has zeros
        strong[:-1], matrix[np.diag_indices(size)] = strong[:-1] ^ 1, 0
    matrix[np.arange(size), strong] = 1
    z = rng.normal(size=(size, 2))
    np.testing.assert_allclose(factor(matrix)(matrix @ z), z, atol=1e-12)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("size", [5, PLAIN_SIZE + 5])
def test_a_singular_matrix_gives_no_number(form, size):
    matrix = np.eye(size)
    matrix[3] = matrix[2]
    with np.errstate(all="ignore"):
        assert not np.isfinite(factor(form(matrix))(np.arange(size, dtype=float))).all()


@pytest.mark.parametrize("steps", [32, 1024])
def test_marching_matches_the_matrix_exponential(steps):
    matrix = np.random.default_rng(1).normal(size=(6, 6)) - np.diag([3, 3, 3, 30, 1e3, 1e6])
    rhs = np.arange(6.0)
    exact = linalg.solve(matrix, rhs - linalg.expm(2 * matrix) @ rhs)
    np.testing.assert_allclose(System(matrix, rhs, np.eye(6)).solve(2.0, steps), exact, atol=1e-9)


@pytest.mark.parametrize("declared", [True, False])
def test_a_staircase_is_integrated_exactly_against_polynomials(declared):
    rng = np.random.default_rng(1)
    steps = np.sort(rng.uniform(0, 10, 5_000 if declared else 5))
    table = Projection(lambda x: 1.0 * np.searchsorted(steps, x), steps[: len(steps) * declared], (1e-9, 10), 1.0, 7)
    low, high = np.sort(rng.uniform(0, 10, (2, 50)), axis=0)
    points = low[:, None] + (high - low)[:, None] * gauss(7)[0]
    exact = (high[:, None] ** 7 - np.clip(steps, low[:, None], high[:, None]) ** 7).sum(axis=1) / 7 / (high - low)
    np.testing.assert_allclose((table(low, high) * points**6).sum(axis=1), exact, rtol=1e-10)


def test_noise_is_reported_and_not_chased():
    table = Projection(lambda x: 1 + 1e-8 * np.sin(1e15 * x), np.empty(0), (1e-3, 1e3), 1.0, 11)
    assert len(table.edges) < 200
    assert 1e-10 < table.unresolved < 1e-7


@pytest.mark.parametrize(("derivative", "offsets"), rules.STENCILS)
def test_the_table_of_stencils_is_findiffs(derivative, offsets):
    import findiff

    exact = findiff.coefficients(derivative, offsets=list(offsets), symbolic=True, analytic_inv=True)["coefficients"]
    assert rules.stencil(derivative, offsets).tolist() == [float(weight) for weight in exact]
