"""Random finite horizons against answers that owe nothing to the package.

python benchmarks/horizon_trial.py [exact|invested] [first seed] [last seed]
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
from timing import table

import ide_fd

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import random_horizons

METHOD = """\
The models are in `tests/random_horizons.py`, and their answers come from `tests/exact.py`. Those with no investment
have whole amounts, a few amounts on no lattice, or narrow gamma laws, as claims or as gains, with 0.05 to 300 jumps in
the horizon. Their answers are exact: by a recursion on the lattice, Seal's formula or Kendall's identity. The capitals
include the standing and the moving kinks, and both sides of each step.

The invested models have two to four amounts and 1 to 12 claims in the horizon, which is the hardest kind, and 60% of
them have volatility. Their answers come from marching along the drift, whose own uncertainty of about 2e-5 is taken
off the difference. So at the default tolerance they test the warnings more than the digits."""


def trial(kind: str, seeds: range, *rtols: float) -> list[dict[str, float]]:
    """The figures at each tolerance, with atol = rtol / 10,000."""
    cases = {seed: getattr(random_horizons, f"{kind}_case")(seed) for seed in seeds}
    return [_figures(kind, cases, rtol) for rtol in rtols]


def _figures(kind: str, cases: dict[int, random_horizons.Case], rtol: float) -> dict[str, float]:
    rows = []
    for seed, case in cases.items():
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            start = time.perf_counter()
            solution = ide_fd.solve(case.model, rtol=rtol, atol=rtol / 1e4, horizon=case.horizon)
        seconds = time.perf_counter() - start
        error = np.maximum(np.abs(solution.ruin(case.capital) - case.ruin) - case.uncertainty, 0)
        used = (error / (rtol / 1e4 + rtol * np.abs(case.ruin))).max()
        is_low = (error > solution.error(case.capital)).any()
        if warned or is_low or used > 1:
            print(
                f"{kind} case {seed}: {used:.2g} of the tolerance, estimate low: {is_low}. {solution.reason}",
                file=sys.stderr,
            )
        rows.append((0 if warned else used, bool(warned), is_low, seconds))
    used, warned, is_low, seconds = np.transpose(rows)
    return {
        "models": len(rows),
        "misses without a warning": np.sum(used > 1),
        "warnings": warned.sum(),
        "estimates below the error": is_low.sum(),
        "largest error / tolerance": used.max(),
        "median time, ms": 1e3 * np.median(seconds),
        "longest time, s": seconds.max(),
    }


def measure() -> str:
    """The figures, as Markdown."""
    columns = [*trial("exact", range(300), 1e-6), *trial("invested", range(40), 1e-4, 1e-6)]
    rows = [[label, *(f"{column[label]:.3g}" for column in columns)] for label in columns[0]]
    header = ["", "No investment", "Invested, `rtol=1e-4`", "Invested, default tolerance"]
    return f"{METHOD}\n\n{table(header, rows)}"


if __name__ == "__main__":
    kind, first, last = sys.argv[1:] or ("exact", "0", "299")
    for label, figure in trial(kind, range(int(first), int(last) + 1), 1e-6)[0].items():
        print(f"{label}: {figure:.3g}")
