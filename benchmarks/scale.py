"""How the system of finite differences grows from 2,000 to 20,000 nodes at order 4. Run it on an idle machine."""

import math
import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import ide_fd

EXAMPLES = Path(__file__).parents[1] / "examples"
MODELS = {
    "Exponential claims": "exponential.toml",
    "Pareto claims": "pareto.toml",
    "Annuity, a tail like u^−0.74": "exponential_annuity.toml",
    "Jumps both ways, invested": "two_sided.toml",
}
POINTS = (1_000, 2_000, 4_000, 20_000)
REPORT = """\
Finite differences of order 4, from 2,000 to 20,000 nodes. The time is that of assembling and solving one system. The
memory is the peak of a process that runs all of a model's studies.

| Model | Non-zeros | Growth | Seconds | Growth | Peak memory |
|---|---|---|---|---|---|
{growth}

The next table gives the largest error, and in brackets the observed order or the floor that the error has reached.
Order 4 meets round-off on the way, so the last column has the order that is observed over the whole range at order 2.

| Model | 2,000 nodes | 4,000 nodes | 20,000 nodes | Order 2 |
|---|---|---|---|---|
{accuracy}"""


def study(name: str) -> tuple[dict[str, list[Any]], float, float]:
    """A model's table at order 4 from 2,000 nodes on, its observed order at order 2, and the peak memory in MB."""
    model = ide_fd.load_model(EXAMPLES / name)
    columns = {key: column[1:] for key, column in ide_fd.convergence(model, order=4, points=POINTS).columns().items()}
    second = ide_fd.convergence(model, order=2, points=[POINTS[1], POINTS[-1]]).orders[-1]
    unit = 1 if sys.platform == "darwin" else 1024
    return columns, second, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure() -> str:
    """The figures, as Markdown."""
    # A new process for each model, so that the peak of memory is its own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        studies = list(pool.map(study, MODELS.values()))

    growth, accuracy = [], []
    for label, (columns, second, megabytes) in zip(MODELS, studies, strict=True):
        (few, *_, many), (quick, *_, slow) = columns["nonzeros"], columns["seconds"]
        growth.append(
            f"| {label} | {few:,} → {many:,} | {many / few:.1f} | {quick:.2f} → {slow:.2f} | {slow / quick:.1f} "
            f"| {megabytes:,.0f} MB |"
        )
        cells = map(_error, columns["error"], columns["observed_order"], columns["note"])
        accuracy.append(f"| {label} | {' | '.join(cells)} | {second:.2f} |")
    return REPORT.format(growth="\n".join(growth), accuracy="\n".join(accuracy))


def _error(error: float, order: float, note: str) -> str:
    return f"{error:.1e} ({note if math.isnan(order) else f'{order:.2f}'})"


if __name__ == "__main__":
    print(measure())
