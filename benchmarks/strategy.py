"""The best strategy, in units of a single solve of the same model with a constant share."""

import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats
from timing import duration, table

import ide_fd

STOCKS = ide_fd.Investment(mean_return=0.08, volatility=0.2, share=0.5, risk_free=0.02)
SMOOTH = {
    "Exponential": stats.expon(),
    "Gamma(2)": stats.gamma(2, scale=0.5),
    "Lomax(3)": stats.lomax(3, scale=2),
    "Lognormal(1)": stats.lognorm(1, scale=np.exp(-0.5)),
}
ROUGH = {
    "Exponential with a limit of 3": ide_fd.Layer(stats.expon(), limit=3),
    "200 lognormal amounts": SMOOTH["Lognormal(1)"].rvs(200, random_state=1),
}
REPORT = """\
The claims have the rate 1 and the loading is 0.2. The asset has the mean return 0.08 and the volatility 0.2, and the
bank pays 0.02. A single solve holds the constant share 0.5. Each time is the least CPU time of several runs, at the
default tolerance.

{table}"""


def least_times(*calls: Callable[[], object], rounds: int) -> list[float]:
    """The calls take turns, so that all meet the same noise."""
    times = np.empty((rounds, len(calls)))
    for turn, index in np.ndindex(times.shape):
        start = time.process_time()
        calls[index]()
        times[turn, index] = time.process_time() - start
    return times.min(axis=0).tolist()


def row(name: str, size: object, bounds: tuple[float, float], rounds: int) -> list[object]:
    def model() -> ide_fd.RiskModel:
        return ide_fd.RiskModel(loading=0.2, claims=ide_fd.Jumps(1, size), investment=STOCKS)

    plan = partial(ide_fd.best_strategy, bounds=bounds)
    if not plan(model()).converged:
        name += " (not converged)"
    best, single = least_times(lambda: plan(model()), lambda: ide_fd.solve(model()), rounds=rounds)
    return [name, "{:g} to {:g}".format(*bounds), duration(best), duration(single), f"{best / single:.0f}"]


def measure() -> str:
    """The figures, as Markdown."""
    rows = [row(name, size, bounds, 10) for name, size in SMOOTH.items() for bounds in ((0, 1), (0, math.inf))]
    rows += [row(name, size, (0, 1), 2) for name, size in ROUGH.items()]
    return REPORT.format(table=table(["Claims", "Shares", "Best strategy", "Single solve", "Ratio"], rows))


if __name__ == "__main__":
    print(measure())
