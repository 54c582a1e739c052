"""Laws that lean on scipy's ways: lattices, pickles and private names."""

import math
import pickle
import re
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import ide_fd
from ide_fd import Jumps, ModelError, RiskModel, solve
from ide_fd.risk.laws import as_law, forms, scipy_private
from ide_fd.risk.parameters import parameter_paths


def new_discrete(family):
    if not hasattr(stats, "Binomial"):
        pytest.skip("scipy has discrete laws of the new kind from 1.16 on")
    return stats.make_distribution(family)


class WholeZipf(stats.rv_discrete):
    def _pmf(self, k):
        return np.where(k % 1 == 0, k**-2.5 / special.zeta(2.5), 0)


@pytest.mark.parametrize("size", [lambda: new_discrete(stats.zipf)(a=2.5), lambda: WholeZipf(a=1)])
def test_a_pmf_that_is_zero_off_the_integers_keeps_its_tail(size):
    """By Hurwitz's zeta function."""
    law = as_law(size())
    assert law.mean == pytest.approx(special.zeta(1.5) / special.zeta(2.5), rel=1e-10)
    k = np.array([10, 1e6, 1e12])
    np.testing.assert_allclose(law.sf(k), special.zeta(2.5, k + 1) / special.zeta(2.5), rtol=1e-9)
    assert law.decay.index == pytest.approx(1.5)


def test_a_long_tail_on_every_other_integer_is_refused():
    class Even(stats.rv_discrete):
        def _pmf(self, k):
            return np.where(k % 2 == 0, (k / 2) ** -3.5 / special.zeta(3.5), 0)

    with pytest.raises(ModelError, match="skips whole numbers"):
        as_law(Even(a=2))


def test_a_continuous_law_is_told_by_its_type():
    class Odd(stats.rv_continuous):
        xk, pk = np.array([7.0]), np.array([1.0])

        def _pdf(self, x):
            return np.exp(-x)

    assert as_law(Odd(a=0)).mean == pytest.approx(1)
    assert as_law(stats.rv_discrete(values=([1, 4], [0.5, 0.5]))).mean == 2.5


def test_transformed_laws_load_in_a_fresh_process():
    gamma = stats.make_distribution(stats.gamma)
    cut = stats.truncate(stats.Normal(mu=1, sigma=0.5), lb=0)
    sizes = [cut, 3 * gamma(a=2), stats.Mixture([2 * cut, stats.Uniform(a=0, b=1)], weights=[0.5, 0.5])]
    data = pickle.dumps([RiskModel(9, Jumps(1, size)) for size in sizes])
    code = "import pickle, sys; print(*(model.claims.law.mean for model in pickle.load(sys.stdin.buffer)))"
    means = subprocess.run([sys.executable, "-c", code], input=data, capture_output=True, check=True).stdout.split()
    mean = stats.truncnorm(-2, np.inf, 1, 0.5).mean()
    assert list(map(float, means)) == pytest.approx([mean, 6, mean + 0.25])


@pytest.mark.parametrize(
    ("size", "mean"),
    [
        (stats.gamma(2.25), 2.25),
        (stats.fisk(4.5), math.pi / 4.5 / math.sin(math.pi / 4.5)),
        (stats.poisson(1.5), 1.5),
        (stats.rv_histogram(([1, 3], [0, 1, 2])), 1.25),
        (stats.Uniform(a=0, b=3), 1.5),
        (lambda: new_discrete(stats.poisson)(mu=1.5), 1.5),
    ],
)
def test_laws_work_without_scipys_private_names(monkeypatch, size, mean):
    size = size() if isinstance(size, types.FunctionType) else size
    monkeypatch.setattr(scipy_private, "_private", lambda owner, name: None)
    monkeypatch.setattr(scipy_private, "_BASE_CLASSES", {})
    monkeypatch.setattr("ide_fd.risk.laws.from_scipy.builtin_form", forms.builtin_form.__wrapped__)
    assert solve(RiskModel(3, Jumps(1, size)), rtol=1e-4).ruin(0) == pytest.approx(mean / 3, rel=1e-4)
    with pytest.raises(ModelError, match="invalid parameters"):
        as_law(stats.gamma(-1))


def test_only_a_law_that_its_numbers_build_again_has_them_as_paths():
    def paths(size):
        return {path.removeprefix("claims.size.") for path in parameter_paths(RiskModel(1, Jumps(1, size)))}

    assert paths(stats.Uniform(a=0, b=3)) - paths(2 * stats.Uniform(a=0, b=3)) == {"a", "b"}


def test_one_module_holds_scipys_private_names():
    private = re.compile(r"(?:dist|size|stats\.\w+)\._(?!_|law|depth|data|source)\w|\"_(?:dist|sf|pdf|hist|original)")
    files = [path for path in Path(ide_fd.__file__).parent.rglob("*.py") if private.search(path.read_text("utf-8"))]
    assert [path.name for path in files] == ["scipy_private.py"]
