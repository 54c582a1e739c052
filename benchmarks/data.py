"""The bootstrap beside a solve, the ranking of fits beside the reading, and the coverage of the intervals.

python benchmarks/data.py [danish.csv]
"""

import math
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from samples import classical
from scipy import stats
from timing import duration, side_by_side, table

import ide_fd

CAPITAL = [0, 10, 50, 100, 500]  # million kroner, out to about the capital for 0.5%
TARGET = 0.005


def resampling(path: Path | None) -> str:
    if not path:
        notice = "The Danish fire losses were not given, so the cost of the bootstrap is left out."
        print(notice, file=sys.stderr)
        return notice
    model = ide_fd.RiskModel.from_dict(classical(path.resolve(), "dat", rate=197))
    resample = partial(ide_fd.bootstrap, model, CAPITAL, 200, 1, target=TARGET)
    one, all_ = side_by_side(partial(ide_fd.solve, model), resample, rounds=5)
    return "200 resamples of the Danish fire losses, with five capitals and the capital for 0.5%:\n\n" + table(
        ["A default solve", "The bootstrap", "Ratio"], [[duration(one), duration(all_), f"{all_ / one:.1f}"]]
    )


def ranking(count: int = 100_000) -> str:
    amounts = np.random.default_rng(1).lognormal(8, 1.2, count).round(2)
    terms = {
        "Whole losses": (amounts, {}),
        "Above 1,000, censored at 100,000": (amounts.clip(max=1e5), {"above": 1e3, "censored": 1e5}),
    }
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder) / "claims.csv", amounts, "%.2f", header="Loss", comments="")
        calls = [partial(ide_fd.fit, values, **keys) for values, keys in terms.values()]
        reading, *fits = side_by_side(partial(ide_fd.RiskModel.from_dict, classical(path, "Loss")), *calls, rounds=5)
    rows = [[name, duration(own), f"{own / reading:.1f}"] for name, own in zip(terms, fits, strict=True)]
    return (
        f"The eleven usual families, ranked for {count:,} synthetic lognormal amounts. Reading those from a CSV file "
        f"takes {duration(reading)}\nin the same run.\n\n" + table(["Fit", "Time", "Ratio to reading"], rows)
    )


def coverage(samples: int = 200, count: int = 300, resamples: int = 99) -> str:
    """Exponential claims of mean 1 and a premium of 1.5, so that ψ(u) = e^(−u/3) / 1.5."""
    ruin, needed = math.exp(-5 / 3) / 1.5, -3 * math.log(1.5 * TARGET)
    laws = {"The sample itself": ide_fd.Sample, "A fitted gamma law": lambda x: ide_fd.fit(x, ["gamma"]).best}
    rows = []
    for name, law in laws.items():
        covered = np.zeros(2)
        for seed in range(samples):
            model = ide_fd.RiskModel(1.5, ide_fd.Jumps(1, law(stats.expon().rvs(count, random_state=seed))))
            spread = ide_fd.bootstrap(model, 5, resamples, seed, target=TARGET)
            covered += spread.low[0] <= ruin <= spread.high[0], spread.target_low <= needed <= spread.target_high
        rows.append([name, *(f"{share:.1%}" for share in covered / samples)])
    return (
        f"How often the 90% interval from {resamples} resamples holds the true value, over {samples} samples of "
        f"{count} exponential\nclaims. Each rate has a standard error of {math.sqrt(0.09 / samples):.1%}.\n\n"
        + table(["Claims", "ψ(5)", "The capital for 0.5%"], rows)
    )


def measure(path: Path | None = None) -> str:
    """The figures, as Markdown."""
    return f"{resampling(path)}\n\n{ranking()}\n\n{coverage()}"


if __name__ == "__main__":
    print(measure(*map(Path, sys.argv[1:])))
