"""Sweeps, the bootstrap and the convergence studies on regimes, waits and steps."""

import numpy as np
import pytest
from scipy import sparse, stats

import ide_fd
from ide_fd import Jumps, Regimes, RiskModel

CLAIMS = Jumps(1, stats.expon())
PLAIN = RiskModel(1.25, CLAIMS)  # Lundberg's formula gives ψ(u) = 0.8 e^(−0.2u)
RATES = {"a": {"b": 0.3}, "b": {"a": 0.5}}
MODELS = {
    "regimes": Regimes({"a": PLAIN, "b": PLAIN}, RATES),
    "waits": RiskModel(1.25, Jumps(waiting=ide_fd.PhaseType([0.4, 0.6], [[-3, 2], [0.5, -1.5]]), size=CLAIMS.size)),
    "steps": RiskModel({0: 1.25, 3: 1.25}, CLAIMS),
}


def lundberg(u):
    return 0.8 * np.exp(-0.2 * u)


@pytest.mark.parametrize("name", MODELS)
def test_the_studies_measure_ruin_from_each_regime(name):
    model = MODELS[name]
    known = (lambda u: np.array([lundberg(u)] * 2)) if name == "regimes" else lundberg
    study = ide_fd.convergence(model, order=4, points=[200, 400], reference=known)
    assert study.orders[-1] == pytest.approx(4, abs=0.3)
    budget = ide_fd.error_budget(model, points=200, order=4).columns()
    assert budget["error"][-1] == pytest.approx(study.errors[0], rel=0.05)
    system = ide_fd.discretize(model)
    assert sparse.linalg.spsolve(system.matrix, system.rhs)[:200] == pytest.approx(lundberg(system.nodes), abs=1e-5)


def test_a_comparison_leaves_out_the_ode_reduction():
    comparison = ide_fd.compare(MODELS["regimes"])
    assert "ode, since it has regimes" in str(comparison)
    assert max(comparison.columns()["error"]) < 1e-5


def test_a_sweep_over_the_switching():
    model = Regimes({"a": PLAIN, "b": RiskModel(0.5, CLAIMS)}, {})
    table = ide_fd.sweep(model, {"switching.a.b": [0, 1], "regimes.a.premium": [1.25, 2]}, capital=[0])
    assert table.ruin[..., 0] == pytest.approx(np.array([[0.8, 0.5], [1, 1]]), rel=1e-6)


def test_the_bootstrap_keeps_waits_and_draws_a_shared_sample_once():
    amounts = [1, 2, 3, 4, 5] * 4
    plain = RiskModel(6, Jumps(1, amounts))
    models = plain, Regimes({"a": plain, "b": plain}, RATES), RiskModel(6, Jumps(waiting=[1], size=amounts))
    alone, shared, regular = (ide_fd.bootstrap(model, 0, resamples=5, seed=1) for model in models)
    assert shared.stderr == pytest.approx(alone.stderr, rel=0.05)
    assert (regular.ruin, regular.stderr) == (0, 0)  # each wait earns more than any claim costs
