"""A default solve beside the `aggregate` package and R's `actuar`, each at its cheapest adequate setting."""

import importlib.metadata
import importlib.util
import shutil
import subprocess
import sys
import warnings
from functools import partial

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
seconds <- min(replicate(3, system.time(psi <<- (bound("upper", -0.5) + bound("lower", 0.5)) / 2)[3]))
cat(format(packageVersion("actuar")), seconds, sprintf("%.12f", psi))
"""
METHOD = """\
Lomax(3) claims of mean 1 at the loading 0.2. The error is the largest at u = 0, 1, 5, 10, 50 and 100, against
`fft_ruin` at `rtol=1e-8`. Each peer runs at the cheapest setting on a ladder that reaches the error asked of it, and
R's start is not counted. ide-fd runs at its default tolerance."""


def aggregate_ruin(step: int, log2: int) -> np.ndarray:
    from aggregate import build

    with warnings.catch_warnings(action="ignore"):
        risk = build("agg A 1 claim sev 2 * lomax 3 poisson", bs=2.0**step, log2=log2)
        return risk.pollaczeck_khinchine(LOADING)[0].loc[CAPITAL].to_numpy()


def aggregate(exact: np.ndarray) -> tuple[str, str, float, float] | None:
    if not importlib.util.find_spec("aggregate"):
        return None
    for log2 in range(16, 23):
        for step in range(7 - log2, -8):
            if (error := np.abs(aggregate_ruin(step, log2) - exact).max()) <= 1e-4:
                (seconds,) = side_by_side(partial(aggregate_ruin, step, log2), rounds=3)
                return importlib.metadata.version("aggregate"), f"`bs=2**{step}, log2={log2}`", error, seconds
    raise RuntimeError("aggregate reached 1e-4 at no setting")


def actuar(exact: np.ndarray) -> tuple[str, str, float, float] | None:
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(actuar)"], capture_output=True).returncode
    ):
        return None
    for steps in np.round(2 ** np.arange(3, 11, 0.25)):
        run = subprocess.run(["Rscript", "-", str(steps)], input=BEEKMAN, check=True, capture_output=True, text=True)
        version, seconds, *values = run.stdout.split()
        if (error := np.abs(np.array(values, float) - exact).max()) <= 1e-6:
            return version, f"Beekman bounds, step 1/{steps:.0f}", error, float(seconds)
    raise RuntimeError("actuar reached 1e-6 at no setting")


def measure() -> str:
    """The figures, as Markdown."""
    exact, ours = fft_ruin(SIZE, LOADING, CAPITAL, rtol=1e-8), partial(ruin, SIZE, loading=LOADING)
    (own,) = side_by_side(ours)
    rows, notices = [["ide-fd", "default", f"{np.abs(ours() - exact).max():.1e}", duration(own), ""]], []
    for peer in (aggregate, actuar):
        if found := peer(exact):
            version, setting, error, seconds = found
            rows.append(
                [f"{peer.__name__} {version}", setting, f"{error:.1e}", duration(seconds), f"{seconds / own:.0f}"]
            )
        else:
            notices.append(f"`{peer.__name__}` is not installed, so it is left out.")
            print(notices[-1], file=sys.stderr)
    return "\n\n".join([METHOD, table(["Tool", "Setting", "Error", "Time", "Times slower"], rows), *notices])


if __name__ == "__main__":
    print(measure())
