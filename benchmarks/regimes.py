"""What n regimes cost beside one solve of a single one of them. Run it on an idle machine."""

import json
import math
import time
from collections.abc import Callable
from pathlib import Path

from scipy import stats
from timing import duration, in_new_process, table

import ide_fd

COUNTS = (2, 3, 5, 10)
LAWS: dict[str, Callable[[float], object]] = {
    "Exponential": lambda scale: stats.expon(scale=scale),
    "Lognormal, invested": lambda scale: stats.lognorm(1, scale=0.6 * scale),
    "Lomax": lambda scale: stats.lomax(3, scale=2 * scale),
}
OPENING = """\
Each regime has its own premium and its own scale of the claims, and switches to every other one. The table gives the
processor time of a default solve over the mean time of the regimes solved alone. The aim is at most n². The memory is
the peak of a process that solves all the models of a row."""


def regimes(law: str, count: int) -> ide_fd.Regimes:
    """Regimes from a loading of 0.5 with small claims to one of 0.1 with claims twice as large."""
    models = {}
    for i in range(count):
        share = i / (count - 1)
        investment = ide_fd.Investment(0.1 - 0.03 * share, 0.15 + 0.05 * share) if "invested" in law else None
        claims = ide_fd.Jumps(1, LAWS[law](1 + share))
        models[f"regime {i}"] = ide_fd.RiskModel(loading=0.5 - 0.4 * share, claims=claims, investment=investment)
    return ide_fd.Regimes(models, {name: {to: 0.5 / (count - 1) for to in models if to != name} for name in models})


def seconds(model: ide_fd.RiskModel | ide_fd.Regimes) -> float:
    """The least processor time of a few solves."""
    least = math.inf
    for _ in range(7):
        start = time.process_time()
        solution = ide_fd.solve(model)
        least = min(least, time.process_time() - start)
    assert solution.converged
    return least


def study(law: str) -> str:
    """As JSON, the seconds of the whole model and of one regime, for each count."""
    models = [regimes(law, count) for count in COUNTS]
    return json.dumps([(seconds(own), sum(map(seconds, own.regimes.values())) / len(own.regimes)) for own in models])


def measure() -> str:
    """The figures, as Markdown."""
    rows = []
    for law in LAWS:
        code = (
            f"import sys; sys.path.append({str(Path(__file__).parent)!r}); import regimes as r; print(r.study({law!r}))"
        )
        printed, megabytes = in_new_process(code)
        cells = [f"{whole / single:.1f} ({duration(whole)})" for whole, single in json.loads(printed)]
        rows.append([law, *cells, f"{megabytes:,.0f} MB"])
    return f"{OPENING}\n\n{table(['Claims', *(f'n = {count}' for count in COUNTS), 'Peak memory'], rows)}"


if __name__ == "__main__":
    print(measure())
