"""A default solve beside the `aggregate` package and R's `actuar`, each at its cheapest adequate setting."""

import importlib.metadata
import importlib.util
import shutil
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from baselines import fft_ruin
from speed import CAPITAL, LOADING, SIZES, ruin
from timing import duration, side_by_side, table

SIZE = SIZES["Lomax(3)"]
# The sums of ladder heights rounded down and up bound ψ by P(sum ≥ u) and P(sum > u). Their midpoint is of order 2.
BEEKMAN = """
suppressMessages(library(actuar))
h <- 1 / as.numeric(commandArgs(TRUE)); u <- c(0, 1, 5, 10, 50, 100)
ladder <- function(x) ppareto(x, 2, 2)
bound <- function(method, shift) {
  heights <- discretize(ladder, from = 0, to = 100 + 2 * h, step = h, method = method)
  total <- suppressWarnings(aggregateDist(
    "recursive", model.freq = "geometric", model.sev = heights, prob = 1 / 6, x.scale = h, maxit = 100 / h + 1))
  ifelse(u == 0, 1 / 1.2, 1 - total(u + shift * h))
}
seconds <- system.time(psi <- (bound("upper", -0.5) + bound("lower", 0.5)) / 2)[3]
cat(format(packageVersion("actuar")), seconds, sprintf("%.12f", psi))
"""
METHOD = """\
Lomax(3) claims of mean 1 at the loading 0.2. The error is the largest at u = 0, 1, 5, 10, 50 and 100, against
`fft_ruin` at `rtol=1e-8`. Each peer runs at the cheapest setting on a ladder that reaches the error asked of it, and
R's start is not counted. ide-fd runs by turns with it, at its default tolerance, and errs by {error:.0e}.
The Beekman bounds are taken half a step to either side of u, which gives their midpoint the order 2."""


class Peer(NamedTuple):
    version: str
    setting: str
    error: float
    seconds: Callable[[], float]


def _seconds(call: Callable[[], object], rounds: int = 1) -> float:
    return side_by_side(call, rounds=rounds)[0]


def _beekman(steps: float) -> list[str]:
    run = subprocess.run(["Rscript", "-", str(steps)], input=BEEKMAN, check=True, capture_output=True, text=True)
    return run.stdout.split()


def aggregate_ruin(step: int, log2: int) -> np.ndarray:
    from aggregate import build

    with warnings.catch_warnings(action="ignore"):
        risk = build("agg A 1 claim sev 2 * lomax 3 poisson", bs=2.0**step, log2=log2)
        return risk.pollaczeck_khinchine(LOADING)[0].loc[CAPITAL].to_numpy()


def aggregate(exact: np.ndarray) -> Peer | None:
    if not importlib.util.find_spec("aggregate"):
        return None
    for log2 in range(16, 23):
        for step in range(7 - log2, -8):
            if (error := np.abs(aggregate_ruin(step, log2) - exact).max()) <= 1e-4:
                setting, call = f"`bs=2**{step}, log2={log2}`", partial(aggregate_ruin, step, log2)
                return Peer(importlib.metadata.version("aggregate"), setting, error, partial(_seconds, call))
    raise RuntimeError("aggregate reached 1e-4 at no setting")


def actuar(exact: np.ndarray) -> Peer | None:
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(actuar)"], capture_output=True).returncode
    ):
        return None
    for steps in np.round(2 ** np.arange(3, 11, 0.25)):
        version, _, *values = _beekman(steps)
        if (error := np.abs(np.array(values, float) - exact).max()) <= 1e-6:
            return Peer(version, f"Beekman bounds, step 1/{steps:.0f}", error, lambda n=steps: float(_beekman(n)[1]))
    raise RuntimeError("actuar reached 1e-6 at no setting")


def measure() -> str:
    """The figures, as Markdown."""
    exact, ours = fft_ruin(SIZE, LOADING, CAPITAL, rtol=1e-8), partial(ruin, SIZE, loading=LOADING)
    rows, notices = [], []
    for peer in (aggregate, actuar):
        if found := peer(exact):
            seconds, own = np.min([(found.seconds(), _seconds(ours, rounds=20)) for _ in range(7)], axis=0)
            times = duration(seconds), duration(own), f"{seconds / own:.0f}"
            rows.append([f"{peer.__name__} {found.version}", found.setting, f"{found.error:.1e}", *times])
        else:
            notices.append(f"`{peer.__name__}` is not installed, so it is left out.")
            print(notices[-1], file=sys.stderr)
    method = METHOD.format(error=np.abs(ours() - exact).max())
    return "\n\n".join([method, table(["Peer", "Setting", "Error", "Time", "ide-fd", "Ratio"], rows), *notices])


if __name__ == "__main__":
    print(measure())
