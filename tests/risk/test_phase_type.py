"""Phase-type laws, against scipy's gamma law, sums of exponentials and the matrix formula for ψ."""

import pickle

import numpy as np
import pytest
from scipy import linalg, stats

from ide_fd import Jumps, ModelError, PhaseType, RiskModel, solve
from ide_fd.risk.laws import as_law


@pytest.mark.parametrize("phases", [1, 3, 40])
@pytest.mark.parametrize("rate", [1e-6, 7])
def test_equal_rates_give_the_gamma_law_far_into_its_tail(phases, rate):
    law = as_law(PhaseType(np.eye(phases)[0], rate * (np.eye(phases, k=1) - np.eye(phases))))
    gamma = stats.gamma(phases, scale=1 / rate)
    y = gamma.isf([0.999, 0.5, 1e-3, 1e-30, 1e-200])
    np.testing.assert_allclose([law.sf(y), law.pdf(y)], [gamma.sf(y), gamma.pdf(y)], rtol=1e-11)
    assert (law.mean, law.decay.rate, law.is_exponential) == pytest.approx((phases / rate, rate, phases == 1))


def test_rates_that_lie_far_apart_keep_their_digits():
    law = as_law(PhaseType([1, 0], [[-1e6, 1e6], [0, -1e-6]]))
    y = np.array([1, 1e6, 1e8])
    np.testing.assert_allclose(law.sf(y), np.exp(-1e-6 * y) / (1 - 1e-12), rtol=1e-11)


def test_a_phase_that_is_never_reached_does_not_set_the_tail():
    assert as_law(PhaseType([1, 0], [[-2, 0], [0, -0.1]])).decay.rate == 2


@pytest.mark.parametrize(
    ("start", "generator"),
    [([1, 0], [[-1.5, 1.5], [0, -3]]), ([0.3, 0.1, 0.4], [[-4, 3, 0.5], [0.2, -1, 0.7], [2, 0, -2.5]])],
)
def test_ruin_has_its_matrix_formula(start, generator):
    """Asmussen and Albrecher, Ruin Probabilities, IX.3.1: ψ(u) = α₊ exp((T + t α₊) u) 1, with α₊ = −(λ/c) α T⁻¹."""
    size = {"phase_type": {"start": start, "generator": generator}}
    model = RiskModel.from_dict({"loading": 0.3, "claims": {"rate": 2, "size": size}})
    assert model.claims == Jumps(2, PhaseType(start, generator)) == pickle.loads(pickle.dumps(model.claims))
    rates, u = np.array(generator), [0, 1, 10, 40]
    ladder = -2 / model.premium * np.array(start) @ np.linalg.inv(rates)
    expected = [(ladder @ linalg.expm((rates - np.outer(rates.sum(axis=1), ladder)) * x)).sum() for x in u]
    np.testing.assert_allclose(solve(model).ruin(u), expected, rtol=1e-6, atol=1e-10)
    assert expected[0] == pytest.approx(1 / 1.3)


@pytest.mark.parametrize(
    ("start", "generator", "message"),
    [
        ([0.7, 0.7], [[-1, 0], [0, -1]], "start adds up to 1.4"),
        ([1, -1], [[-1, 0], [0, -1]], r"start\[1\] is -1"),
        ([1, 0], [[-1, 0]], "2 rows of 2 rates"),
        ([1, 0], [[-1, 0], [0]], "2 rows of 2 rates"),
        ([1, 0], [[-1, -1], [0, -1]], "row 1, column 2 of generator is -1"),
        ([1, 0], [[-1, 0], [2, -1]], "row 2 of generator adds up to 1"),
        ([1, 0], [[-1, 1], [1, -1]], "never ends"),
        ([1, 0], [[-2, 1], [0, 0]], "from phase 2 the chain never ends"),
    ],
)
def test_bad_phases(start, generator, message):
    with pytest.raises(ModelError, match=message):
        PhaseType(start, generator)
