"""Fixed discretizations, against Lundberg's formula for exponential claims and against the ODE reductions."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

import ide_fd
from ide_fd import Investment, Jumps, ModelError, RiskModel, discretize, solve

CLASSICAL = RiskModel(loading=0.25, claims=Jumps(1, stats.expon()))
TWO_SIDED = ide_fd.load_model(Path(__file__).parents[2] / "examples" / "exponential_two_sided.toml")
IN_DEBT = RiskModel(premium=-0.2, claims=Jumps(0.1, stats.expon()), investment=Investment(0.1))  # ψ = 1 up to u = 2
U = np.append(0, np.geomspace(1e-4, 1e4, 1000))


def lundberg(u):
    return 0.8 * np.exp(-0.2 * u)


@pytest.mark.parametrize("method", ["fd", "volterra"])
@pytest.mark.parametrize(("points", "order", "converged"), [(40, 2, False), (100, 4, False), (400, 12, True)])
def test_a_fixed_solve_never_warns_and_bounds_its_error(method, points, order, converged):
    solution = solve(CLASSICAL, method, points=points, order=order)
    assert (solution.method, solution.converged) == (method, converged)
    assert np.all(np.abs(solution.ruin(U) - lundberg(U)) <= solution.error(U))


@pytest.mark.parametrize("order", [2, 6])
def test_twice_the_points_gain_two_to_the_order(order):
    coarse, fine = (np.abs(solve(CLASSICAL, points=n, order=order).ruin(U) - lundberg(U)).max() for n in (120, 240))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.5)


def test_a_fixed_solve_takes_a_horizon():
    """Against Takács's formula: from u = 0, the surplus survives to time T with probability E(1 − S(T) / cT)⁺."""
    counts, income = np.arange(1, 60), 1.25 * 3
    kept = stats.gamma.cdf(income, counts) - counts / income * stats.gamma.cdf(income, counts + 1)
    survival = stats.poisson.pmf(0, 3) + stats.poisson.pmf(counts, 3) @ kept
    assert solve(CLASSICAL, horizon=3, points=120, order=8).survival(0) == pytest.approx(survival, abs=1e-6)


@pytest.mark.parametrize("model", [CLASSICAL, TWO_SIDED, IN_DEBT], ids=["classical", "two-sided", "in debt"])
@pytest.mark.parametrize("points", [300, 1000])
def test_the_system_gives_ruin_at_its_nodes(model, points):
    system = discretize(model, points, order=8)
    assert isinstance(system.matrix, sparse.sparray)
    assert system.matrix.shape == (len(system.rhs),) * 2
    assert (len(system.nodes), len(system.rhs) > points) == (points, points > 900)
    ruin = spsolve(system.matrix, system.rhs)[:points]
    assert ruin == pytest.approx(solve(model, "ode").ruin(system.nodes), abs=1e-8)


def test_the_system_is_the_one_that_solve_solves():
    system = discretize(CLASSICAL, 100, order=2)  # so coarse that any other would differ in the third digit
    ruin = spsolve(system.matrix, system.rhs).clip(0, 1)
    assert ruin == pytest.approx(solve(CLASSICAL, points=100, order=2).ruin(system.nodes), abs=1e-10)


@pytest.mark.parametrize("size", [stats.expon(), stats.lomax(3)], ids=["light", "heavy"])
def test_nonzeros_grow_no_faster_than_the_nodes(size):
    model = RiskModel(loading=0.25, claims=Jumps(1, size))
    few, many = (discretize(model, points, order=4).matrix.nnz for points in (2_000, 20_000))
    assert few < many < 10 * few


def test_the_parts_place_the_nodes():
    assert discretize(CLASSICAL, 21, map="uniform", cut=40).nodes == pytest.approx(2 * np.arange(21))
    assert discretize(CLASSICAL, 21, map=lambda s: 400 * s * (1 + s)).nodes[[0, 10, 20]] == pytest.approx([0, 300, 800])
    assert discretize(CLASSICAL, 50, cut=(0.01, 40)).nodes[[0, -1]] == pytest.approx([0.01, 40], rel=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve(CLASSICAL, order=4), "only together with points"),
        (lambda: solve(CLASSICAL, "ode", points=100), "no fixed size"),
        (lambda: solve(CLASSICAL, points=5), "points is 5"),
        (lambda: discretize(CLASSICAL, order=5), "even number"),
        (lambda: discretize(CLASSICAL, points=10**6), "points is 1"),
        (lambda: discretize(RiskModel(premium=0.5, claims=Jumps(1, stats.expon()))), "ruin is certain"),
        (lambda: discretize(RiskModel(premium=1)), "ruin is impossible.*claims or a diffusion"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ModelError, match=message):
        call()
