"""Ruin probabilities that were computed apart from this project. Each line of reference.jsonl names its source."""

import json
from pathlib import Path

import numpy as np
import pytest

from ide_fd import RiskModel, solve

CASES = [json.loads(line) for line in Path(__file__).with_name("reference.jsonl").read_text("utf-8").splitlines()]


def cases(*groups):
    return [pytest.param(case, id=case["name"]) for case in CASES if case["group"] in groups]


def check(case, method="auto", rtol=1e-6, atol=1e-10):
    solution = solve(RiskModel.from_dict(case["model"]), method, rtol, atol, horizon=case.get("horizon"))
    u, expected = np.array(case["capital"]), np.array(case["ruin"])
    miss = np.abs(solution.ruin(u) - expected) - case["uncertainty"]
    assert solution.converged
    assert np.all(miss <= atol + rtol * expected)
    assert np.all(miss <= solution.error(u) + 1e-15 * expected)


@pytest.mark.parametrize("case", cases("smooth"))
@pytest.mark.parametrize("method", ["fd", "volterra"])
@pytest.mark.parametrize(("rtol", "atol"), [(1e-6, 1e-10), (1e-9, 1e-12)])
def test_smooth_laws(case, method, rtol, atol):
    check(case, method, rtol, atol)


@pytest.mark.parametrize("case", cases("rough", "published", "horizon", "rough horizon"))
def test_rough_laws_and_printed_values(case):
    check(case)


@pytest.mark.parametrize("case", cases("tails"))
@pytest.mark.parametrize("method", ["fd", "volterra"])
def test_relative_accuracy_far_in_the_tail(case, method):
    check(case, method, atol=1e-30)


@pytest.mark.parametrize("case", cases("regimes", "renewal", "steps"))
def test_richer_models(case):
    solution, u = solve(RiskModel.from_dict(case["model"])), np.array(case["capital"])
    each = [solution[regime["name"]] for regime in case["model"].get("regimes", [])] or [solution]
    assert solution.converged
    for own, expected in zip(each, np.atleast_2d(case["ruin"]), strict=True):
        miss = np.abs(own.ruin(u) - expected) - case["uncertainty"]
        assert np.all(miss <= np.minimum(1e-10 + 1e-6 * expected, own.error(u) + 1e-15))
        if "tail" in case:
            assert (own.tail.kind, own.tail.exponent) == ("power", pytest.approx(case["tail"]["exponent"], rel=1e-9))
