"""How the system of finite differences grows from 2,000 to 20,000 nodes at order 4. Run it on an idle machine."""

import json
import math
from pathlib import Path

import numpy as np
from timing import in_new_process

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

The next table gives the largest error, and in brackets the observed order, or else what limits the error.
Order 4 meets round-off on the way, so the last column has the order that is observed over the whole range at order 2.

| Model | 2,000 nodes | 4,000 nodes | 20,000 nodes | Order 2 |
|---|---|---|---|---|
{accuracy}"""


def study(name: str) -> str:
    """As JSON, a model's table at order 4 from 2,000 nodes on, and its observed order at order 2."""
    model = ide_fd.load_model(EXAMPLES / name)
    columns = ide_fd.convergence(model, order=4, points=POINTS).columns()
    second = ide_fd.convergence(model, order=2, points=[POINTS[1], POINTS[-1]]).orders[-1]
    return json.dumps([{key: np.asarray(column[1:]).tolist() for key, column in columns.items()}, second])


def measure() -> str:
    """The figures, as Markdown."""
    growth, accuracy = [], []
    for label, name in MODELS.items():
        code = (
            f"import sys; sys.path.append({str(Path(__file__).parent)!r}); import scale; print(scale.study({name!r}))"
        )
        printed, megabytes = in_new_process(code)
        columns, second = json.loads(printed)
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
