"""Ruin within a finite time, beside ultimate ruin and beside simulation."""

import time
from functools import partial

from speed import EXAMPLE, SIZES
from timing import duration, side_by_side, table

import ide_fd

CAPITAL = 2.0
PATHS = 200_000
METHOD = f"""\
Both solves are at `rtol=1e-5, atol=1e-7`. The simulation is timed for {PATHS:,} paths from the one capital
u = {CAPITAL:g}, and that time is scaled to the number of paths that gives a standard error of 1e-4."""


def measure() -> str:
    """The figures, as Markdown."""
    models = {
        "Exponential claims": ide_fd.RiskModel(loading=0.3, claims=ide_fd.Jumps(1, SIZES["Exponential"])),
        "Lognormal claims, invested": ide_fd.load_model(EXAMPLE),
    }
    rows = []
    for label, model in models.items():
        solve = partial(ide_fd.solve, model, rtol=1e-5, atol=1e-7)
        for horizon in (1, 10, 100):
            finite, ultimate = side_by_side(partial(solve, horizon=horizon), solve, rounds=20)
            start = time.perf_counter()
            estimate = ide_fd.simulate(model, [CAPITAL], PATHS, horizon=horizon, seed=1)
            simulation = (time.perf_counter() - start) * (estimate.stderr[0] / 1e-4) ** 2
            if abs(solve(horizon=horizon).ruin(CAPITAL) - estimate.ruin[0]) > 4 * estimate.stderr[0]:
                raise RuntimeError("the solve and the simulation disagree")
            rows.append([label, horizon, duration(finite), f"{finite / ultimate:.1f}", f"{simulation / finite:,.0f}"])
    header = ["Model", "Horizon", "Time", "In ultimate solves", "Times faster than simulation"]
    return f"{METHOD}\n\n{table(header, rows)}"


if __name__ == "__main__":
    print(measure())
