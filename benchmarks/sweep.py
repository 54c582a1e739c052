"""What a model costs in a sweep, and how much faster two processes are than one. Run it on an idle machine."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats
from timing import duration, side_by_side, table

import ide_fd

CAPITAL = [0, 10, 100]
MODEL = ide_fd.RiskModel(
    premium=1.2,
    claims=ide_fd.Jumps(rate=1, size=stats.lognorm(s=1, scale=0.6)),
    investment=ide_fd.Investment(mean_return=0.08, volatility=0.2, risk_free=0.02),
)


def per_model() -> str:
    """A sweep of 400 models beside the same models solved one by one, as Markdown."""
    premiums, shares = np.linspace(1.1, 1.6, 20), np.linspace(0.05, 1, 20)

    def swept() -> np.ndarray:
        return ide_fd.sweep(MODEL, {"premium": premiums, "investment.share": shares}, CAPITAL).ruin

    def singly() -> list[np.ndarray]:
        held = [replace(MODEL.investment, share=share) for share in shares]
        return [ide_fd.solve(replace(MODEL, premium=c, investment=own)).ruin(CAPITAL) for c in premiums for own in held]

    np.testing.assert_allclose(swept().reshape(400, -1), singly(), rtol=2e-6, atol=2e-10)
    together, apart = side_by_side(swept, singly, rounds=5)
    figures = [[duration(together / 400), duration(apart / 400), f"{together / apart:.2f}"]]
    return (
        "This sweep has 400 models with lognormal claims, over 20 premiums and 20 shares, in one process. The\n"
        "models share their kernel, and each row has its own error estimate. Each time is the least of five.\n\n"
        + table(["A model in the sweep", "A model solved alone", "Ratio"], figures)
    )


def on_two_processes(models: int = 8000) -> str:
    """The seconds on one process and on two, their start included, and the ratio, as Markdown."""
    grid = {"investment.share": np.linspace(0.1, 1, 20), "claims.size.s": np.linspace(0.5, 1.2, models // 20)}
    ide_fd.sweep(MODEL, {"premium": [1.2]}, capital=0)  # so that neither run pays for the imports

    tables = []

    def run(jobs: int) -> None:
        tables.append(ide_fd.sweep(MODEL, grid, CAPITAL, jobs=jobs))

    seconds = side_by_side(partial(run, 1), partial(run, 2), rounds=2)
    if not (tables[0].converged and np.allclose(tables[0].ruin, tables[1].ruin, rtol=1e-9, atol=1e-13)):
        raise RuntimeError("the two sweeps did not both solve every model, so their times say nothing")
    return (
        f"This sweep has {tables[0].status.size:,} such models, over the share and the shape of the claims' law. "
        "Each time is the least\nof two, and includes the start of the processes.\n\n"
        "| One process | Two processes | Speed-up |\n|---|---|---|\n"
        f"| {seconds[0]:.1f} s | {seconds[1]:.1f} s | {seconds[0] / seconds[1]:.2f} |"
    )


def measure() -> str:
    """The figures, as Markdown."""
    return f"{per_model()}\n\n{on_two_processes()}"


if __name__ == "__main__":
    print(measure())
