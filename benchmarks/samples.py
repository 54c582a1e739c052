"""Observed claims: the Danish fire losses beside `fft_ruin`, and the growth from 100,000 claims to a million.

python benchmarks/samples.py [danish.csv]
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from baselines import fft_ruin
from speed import CAPITAL, LOADING, SIZES
from timing import duration, in_new_process, side_by_side, table

import ide_fd

INVESTMENT = {"mean_return": 0.08, "volatility": 0.2}
LOAD_AND_SOLVE = """
import time, ide_fd
ide_fd.solve(ide_fd.RiskModel(loading=0.2, claims=ide_fd.Jumps(1, [1, 2])))  # the imports
start = time.perf_counter()
assert ide_fd.solve(ide_fd.RiskModel.from_dict({model!r})).converged
print(time.perf_counter() - start)
"""


def classical(path: Path, column: str, rate: float = 1) -> dict[str, object]:
    return {"loading": LOADING, "claims": {"rate": rate, "size": {"file": str(path), "column": column}}}


def solve(model: dict[str, object]) -> None:
    if not ide_fd.solve(ide_fd.RiskModel.from_dict(model)).converged:
        raise RuntimeError("the solve did not converge, so its time says nothing")


def danish(path: Path | None) -> str:
    if not path:
        notice = "The Danish fire losses were not given, so they are left out."
        print(notice, file=sys.stderr)
        return notice
    model = classical(path.resolve(), "dat", rate=197)
    *ours, peer = side_by_side(
        partial(solve, model),
        partial(solve, model | {"investment": INVESTMENT}),
        partial(fft_ruin, SIZES["Lognormal(1)"], LOADING, CAPITAL),
        rounds=7,
    )
    rows = [
        [name, duration(own), f"{own / peer:.1f}"]
        for name, own in zip(("None", "a = 0.08, b = 0.2"), ours, strict=True)
    ]
    return (
        "The 2,167 Danish fire losses (from the R package `evir`), at 197 claims a year and the loading 0.2, read and\n"
        f"solved at the default tolerance. `fft_ruin` takes {duration(peer)} on lognormal claims in the same run.\n\n"
        + table(["Investment", "Time", "Ratio to `fft_ruin`"], rows)
    )


def growth() -> str:
    rows, times = [], []
    with tempfile.TemporaryDirectory() as folder:
        for count in (10**5, 10**6):
            path = Path(folder) / "claims.csv"
            np.savetxt(path, np.random.default_rng(1).lognormal(8, 1.2, count), "%.2f", header="Loss", comments="")
            seconds, memory = in_new_process(LOAD_AND_SOLVE.format(model=classical(path, "Loss")))
            times.append(float(seconds))
            rows.append([f"{count:,}", duration(times[-1]), f"{times[-1] / times[0]:.1f}", f"{memory:.0f} MB"])
    return "Synthetic lognormal amounts, read from a CSV file and solved:\n\n" + table(
        ["Claims", "Time", "Growth", "Peak memory"], rows
    )


def measure(path: Path | None = None) -> str:
    """The figures, as Markdown."""
    return f"{danish(path)}\n\n{growth()}"


if __name__ == "__main__":
    print(measure(*map(Path, sys.argv[1:])))
