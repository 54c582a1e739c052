"""The models of a sweep share grids and kernels. Each row must still keep the promise, against the ODE reduction."""

import numpy as np
import pytest
from scipy import stats

from ide_fd import Investment, Jumps, RiskModel, solve, sweep
from ide_fd.core.differences import kernels
from ide_fd.studies import batches

CAPITAL = np.append(0, np.geomspace(1e-3, 1e6, 40))


def model(premium=1.2, share=1.0, mean=1.0):
    return RiskModel(premium, Jumps(1, stats.expon(scale=mean)), investment=Investment(0.08, 0.3, share, 0.02))


@pytest.fixture(autouse=True)
def in_one_batch(monkeypatch):
    monkeypatch.setattr(batches, "BATCHES", 1)


def test_rows_far_apart_keep_the_promise():
    premiums, shares = [1.2, 30, 0.05, 1.01], [1, 0.02, 1.55, 0.5]
    table = sweep(model(), {"premium": premiums, "investment.share": shares}, CAPITAL)
    assert table.converged
    for i, j in np.ndindex(4, 4):
        exact = solve(model(premiums[i], shares[j]), "ode").ruin(CAPITAL)
        error = np.abs(table.ruin[i, j] - exact)
        assert np.all(error <= 1e-10 + 1e-6 * exact) and np.all(error <= table.error[i, j] + 1e-13)


def test_a_kernel_is_integrated_about_once_for_each_law(monkeypatch):
    calls, rows = [], kernels._Cells.rows
    monkeypatch.setattr(kernels._Cells, "rows", lambda *args: calls.append(1) or rows(*args))
    premiums, means = np.linspace(1.2, 1.4, 12), [0.9, 1]
    table = sweep(model(), {"premium": premiums, "claims.size.scale": means}, CAPITAL)
    assert len(calls) <= 8  # of 48 without sharing: each solve has a grid and its companion
    for i, j in ((0, 1), (7, 0), (11, 1)):
        exact = solve(model(premiums[i], mean=means[j]), "ode").ruin(CAPITAL)
        np.testing.assert_allclose(table.ruin[i, j], exact, rtol=1e-6, atol=1e-10)
