"""Observed claims: three public files beside the FFT, the best share, and the growth to a million claims.

python benchmarks/samples.py [the folder with danish.csv, AutoBi.csv and AutoClaims.csv]
"""

import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from baselines import fft_horizon_ruin, fft_sample_ruin
from speed import CAPITAL, LOADING
from timing import duration, in_new_process, side_by_side, table

import ide_fd

COLUMNS = {"danish.csv": "dat", "AutoBi.csv": "LOSS", "AutoClaims.csv": "PAID"}
CLAIMS = 200  # in a year, and in the horizon
MARKET = ide_fd.Investment(mean_return=0.08, volatility=0.2)
LOAD_AND_SOLVE = """
import time, ide_fd
ide_fd.solve(ide_fd.RiskModel(loading=0.2, claims=ide_fd.Jumps(1, range(1, 30))))  # the imports
start = time.perf_counter()
model = ide_fd.RiskModel.from_dict({model!r})
read = time.perf_counter()
assert ide_fd.solve(model).converged
print(read - start, time.perf_counter() - read)
"""
METHOD = f"""\
The files are the Danish fire losses (from the R package `evir`) and two of motor claims (from `insuranceData`), scaled
to a mean of 1, with {CLAIMS} claims a year and the loading {LOADING}. Each time covers building the model, solving it
everywhere and evaluating ψ at u = 0, 1, 5, 10, 50 and 100. The yardsticks are our own FFT programs in
`benchmarks/baselines.py`, which take no investment and control their error at those capitals only. The investment has
a = {MARKET.mean_return} and b = {MARKET.volatility}."""


def classical(path: Path, column: str, rate: float = 1) -> dict[str, object]:
    return {"loading": LOADING, "claims": {"rate": rate, "size": {"file": str(path), "column": column}}}


def ruin(amounts: np.ndarray, investment: ide_fd.Investment | None, **options: float) -> np.ndarray:
    model = ide_fd.RiskModel(loading=LOADING, claims=ide_fd.Jumps(CLAIMS, amounts), investment=investment)
    if not (solution := ide_fd.solve(model, **options)).converged:
        raise RuntimeError("the solve did not converge, so its time says nothing")
    return solution.ruin(CAPITAL)


def beside(samples: dict[str, np.ndarray], peer: partial, **options: float) -> str:
    rows, ratios = [], []
    for name, amounts in samples.items():
        calls = [partial(peer, amounts), *(partial(ruin, amounts, market, **options) for market in (None, MARKET))]
        np.testing.assert_allclose(
            calls[1](), calls[0](), 2 * options.get("rtol", 1e-6), 2 * options.get("atol", 1e-10)
        )
        theirs, *ours = side_by_side(*calls, rounds=7)
        ratios.append([own / theirs for own in ours])
        rows.append(
            [name, duration(theirs), *(cell for own in ours for cell in (duration(own), f"{own / theirs:.1f}"))]
        )
    means = [f"**{geometric_mean(column):.1f}**" for column in zip(*ratios, strict=True)]
    header = ["File", f"`{peer.func.__name__}`", "ide-fd", "Ratio", "With investment", "Ratio"]
    return table(header, [*rows, ["**Geometric mean**", "", "", means[0], "", means[1]]])


def files(folder: Path | None) -> str:
    if not folder:
        notice = "The public claim files were not given, so they are left out."
        print(notice, file=sys.stderr)
        return notice
    read = {name: np.genfromtxt(folder / name, delimiter=",", names=True)[column] for name, column in COLUMNS.items()}
    samples = {f"`{name}`, {len(amounts):,} claims": amounts / amounts.mean() for name, amounts in read.items()}
    ever = beside(samples, partial(fft_sample_ruin, loading=LOADING, capital=CAPITAL))
    in_a_year = partial(fft_horizon_ruin, loading=LOADING, claims=CLAIMS, capital=CAPITAL)
    by_a_date = beside(samples, in_a_year, horizon=1, rtol=1e-5, atol=1e-7)
    return (
        f"{METHOD}\n\nUltimate ruin, at the default tolerance:\n\n{ever}\n\n"
        f"Ruin within a year, at `rtol=1e-5, atol=1e-7`:\n\n{by_a_date}"
    )


def share() -> str:
    claims = ide_fd.Jumps(25, np.random.default_rng(1).lognormal(-0.72, 1.2, 900))
    model = ide_fd.RiskModel(loading=LOADING, claims=claims, investment=ide_fd.Investment(0.08, 0.25, risk_free=0.02))
    one, best = side_by_side(partial(ide_fd.solve, model), partial(ide_fd.best_share, model, 60), rounds=5)
    return (
        f"For 900 synthetic lognormal claims, `best_share` takes {duration(best)}, the time of {best / one:.1f} solves."
    )


def growth() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for count in (10**5, 10**6):
            path = Path(folder) / "claims.csv"
            np.savetxt(path, np.random.default_rng(1).lognormal(8, 1.2, count), "%.2f", header="Loss", comments="")
            seconds, memory = in_new_process(LOAD_AND_SOLVE.format(model=classical(path, "Loss")))
            rows.append([f"{count:,}", *(duration(float(part)) for part in seconds.split()), f"{memory:.0f} MB"])
    return "Synthetic lognormal amounts, read from a CSV file and solved for ultimate ruin:\n\n" + table(
        ["Claims", "Reading", "Solving", "Peak memory"], rows
    )


def measure(folder: Path | None = None) -> str:
    """The figures, as Markdown."""
    return f"{files(folder)}\n\n{share()}\n\n{growth()}"


if __name__ == "__main__":
    print(measure(*map(Path, sys.argv[1:])))
