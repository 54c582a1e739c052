"""How much faster a sweep of 2,000 models is on two processes than on one. Run it on an idle machine."""

from functools import partial

import numpy as np
from scipy import stats
from timing import side_by_side

import ide_fd


def measure(models: int = 2000) -> str:
    """The seconds on one process and on two, their start included, and the ratio, as Markdown."""
    model = ide_fd.RiskModel(
        premium=1.2,
        claims=ide_fd.Jumps(rate=1, size=stats.lognorm(s=1, scale=0.6)),
        investment=ide_fd.Investment(mean_return=0.08, volatility=0.2, risk_free=0.02),
    )
    grid = {"investment.share": np.linspace(0.1, 1, 20), "claims.size.s": np.linspace(0.5, 1.2, models // 20)}
    ide_fd.sweep(model, {"premium": [1.2]}, capital=0)  # so that neither run pays for the imports

    tables = []

    def run(jobs: int) -> None:
        tables.append(ide_fd.sweep(model, grid, capital=[0, 10, 100], jobs=jobs))

    seconds = side_by_side(partial(run, 1), partial(run, 2), rounds=3)
    if not (tables[0].converged and np.allclose(tables[0].ruin, tables[1].ruin, rtol=1e-9, atol=1e-13)):
        raise RuntimeError("the two sweeps did not both solve every model, so their times say nothing")
    return (
        f"A sweep of {tables[0].status.size:,} models with lognormal claims and investment, at the default tolerance. "
        "Each time is the least\nof three, and includes the start of the processes.\n\n"
        "| One process | Two processes | Speed-up |\n|---|---|---|\n"
        f"| {seconds[0]:.1f} s | {seconds[1]:.1f} s | {seconds[0] / seconds[1]:.2f} |"
    )


if __name__ == "__main__":
    print(measure())
