"""A default solve beside the fastest special-purpose methods, what its time goes to, and the start of the command."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from baselines import fft_ruin, shooting_ruin
from scipy import stats
from timing import duration, in_new_process, side_by_side, table

import ide_fd
from ide_fd.numerics import system
from ide_fd.risk.laws.continuous import Continuous

EXAMPLE = Path(__file__).parents[1] / "examples" / "lognormal.toml"
CAPITAL = np.array([0.0, 1, 5, 10, 50, 100])
LOADING = 0.2
SIZES = {
    "Exponential": stats.expon(),
    "Lomax(3)": stats.lomax(3, scale=2),
    "Lognormal(1)": stats.lognorm(1, scale=np.exp(-0.5)),
}
# The return a, the volatility b, the premium c and the rate of claims, from the figures of the papers.
PAPERS = [
    (0.02, 0.1, 0.1, 0.09),
    (0.02, 0.1, 0.02, 0.09),
    (0.1, 0.1, 0.02, 0.09),
    (0.07, 0.08, 0.5, 1),
    (0.09, 0.16, 0.5, 1),
    (0.14, 0.36, 0.5, 1),
]
REPORT = """\
Each time is the least of 40, taken by turns with the peer's. Ours covers building the model, solving it everywhere at
the default tolerance with error control, and evaluating ψ at u = 0, 1, 5, 10, 50 and 100. The last column is the
share of that time in calls of the survival function and in factorizations.

`fft_ruin` evaluates the Pollaczek–Khinchine formula by FFT and extrapolation, at those capitals only. It takes no
investment. The claims have the mean 1 and the loading is 0.2.

{fft}

`shooting_ruin` integrates the papers' ODE, so it takes only exponential claims with risky investment.

{shooting}

A process that solves `examples/lognormal.toml` peaks at {memory:.0f} MB. The whole command `ide-fd solve` on it takes
{command}, which is {ratio:.2f} times the {imports} that Python takes to import scipy.stats. On `examples/claims.toml`,
whose observed amounts need no scipy.stats, the command takes {observed}. `ide-fd --help` takes {help}."""


def ruin(size: Any, rate: float = 1, **model: Any) -> np.ndarray:
    return ide_fd.solve(ide_fd.RiskModel(claims=ide_fd.Jumps(rate, size), **model)).ruin(CAPITAL)


def unavoidable_share(call: Callable[[], object]) -> float:
    spent = []

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            start = time.perf_counter()
            result = function(*arguments)
            spent.append(time.perf_counter() - start)
            return result

        return wrapper

    with (
        mock.patch.object(Continuous, "sf", timed(Continuous.sf)),
        mock.patch.object(system, "factor", timed(system.factor)),
    ):
        start = time.perf_counter()
        for _ in range(40):
            call()
        return sum(spent) / (time.perf_counter() - start)


def race(peer: str, cases: dict[str, tuple[Callable[[], Any], Callable[[], Any]]]) -> str:
    rows, ratios = [], []
    for label, (ours, theirs) in cases.items():
        np.testing.assert_allclose(ours(), theirs(), rtol=1e-5, atol=1e-7)
        our_time, their_time = side_by_side(ours, theirs)
        ratios.append(our_time / their_time)
        rows.append(
            [label, duration(our_time), duration(their_time), f"{ratios[-1]:.2f}", f"{unavoidable_share(ours):.0%}"]
        )
    rows.append(["**Geometric mean**", "", "", f"**{stats.gmean(ratios):.2f}**", ""])
    return table(["Model", "ide-fd", f"`{peer}`", "Ratio", "Law and LU"], rows)


def python(*arguments: str) -> Callable[[], object]:
    """A run that keeps its compiled modules, as an installed package has them."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    return partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True, env=environment)


def measure() -> str:
    """The figures, as Markdown."""
    classical = {
        label: (partial(ruin, size, loading=LOADING), partial(fft_ruin, size, LOADING, CAPITAL))
        for label, size in SIZES.items()
    }
    invested = {
        f"a = {a}, b = {b}, c = {c}, λ = {rate}": (
            partial(ruin, SIZES["Exponential"], rate, premium=c, investment=ide_fd.Investment(a, b)),
            partial(shooting_ruin, a, b, c, rate, CAPITAL),
        )
        for a, b, c, rate in PAPERS
    }
    command, observed, imports, usage = side_by_side(
        python("-m", "ide_fd", "solve", str(EXAMPLE)),
        python("-m", "ide_fd", "solve", str(EXAMPLE.with_name("claims.toml"))),
        python("-c", "import scipy.stats"),
        python("-m", "ide_fd", "--help"),
        rounds=7,
    )
    return REPORT.format(
        fft=race("fft_ruin", classical),
        shooting=race("shooting_ruin", invested),
        memory=in_new_process(f"import ide_fd; ide_fd.solve(ide_fd.load_model({str(EXAMPLE)!r}))")[1],
        command=duration(command),
        observed=duration(observed),
        imports=duration(imports),
        ratio=command / imports,
        help=duration(usage),
    )


if __name__ == "__main__":
    print(measure())
