import numpy as np
import pytest
from scipy import stats

from ide_fd import Jumps, RiskModel
from ide_fd.cli.capitals import spanning

MODEL = RiskModel(1, Jumps(1, stats.expon(scale=3e6)))


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        (lambda u: np.exp(-u / 1e-6), [0, 1e-7, 2e-7, 5e-7, 1e-6, 2e-6, 5e-6, 1e-5]),
        (lambda u: 1 / (1 + u), [0, 0.1, 1, 10, 100, 1000, 10000]),
        (lambda u: (1 + u) ** -0.01, [0, *10.0 ** np.arange(4, 18)]),
        (lambda u: 1.0 * (u < 7), list(range(11))),
        (np.ones_like, [0, 5e6, 5e7, 5e8]),
        (np.zeros_like, [0, 5e6, 5e7, 5e8]),
    ],
)
def test_round_capitals_follow_the_curve_or_else_the_claims(curve, expected):
    assert spanning(MODEL, curve) == expected


@pytest.mark.parametrize("start", [0, 5])
@pytest.mark.parametrize("fade", [lambda u: np.exp(-u / 20), lambda u: (1 + u / 20) ** -2])
def test_a_curve_that_rises_first_shows_its_peak_and_its_end(start, fade):
    def curve(u):
        return (start + u) * fade(u)

    u = np.array(spanning(MODEL, curve))
    assert {10, 20} <= set(u)
    assert curve(u[-1]) <= 1e-4 * curve(u).max() < curve(u[-2])
