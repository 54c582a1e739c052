"""Random models against a much tighter solve: does any value miss the tolerance without a warning?

python benchmarks/trial.py [smooth|rough|exponential] [first seed] [last seed]
"""

import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from timing import table

import ide_fd

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import random_models

RTOL, ATOL = 1e-6, 1e-10
METHOD = """\
Seeded random models, with every parameter spread over many decades (`tests/random_models.py`), are solved at the
default tolerance and compared at 2,500 capitals with a solve that is 1,000 times tighter (100 times for rough laws).
That solve is by panels, except for smooth laws that were solved by panels, which get finite differences. Its own
error estimate is taken off the difference."""


@dataclass(frozen=True)
class Outcome:
    used: float  # the largest error, as a share of the tolerance
    underestimated: bool  # whether the error exceeds the solution's own estimate anywhere
    warned: bool
    doubt: float  # the tighter solve's own estimate, as a share of the tolerance
    seconds: float


def attempt(kind: str, seed: int, method: str = "auto") -> Outcome:
    model = random_models.random_model(seed, getattr(random_models, f"{kind}_size"))
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        start = time.perf_counter()
        solution = ide_fd.solve(model, method, RTOL, ATOL)
        seconds, complaints = time.perf_counter() - start, len(warned)
        # The other discretization is the better witness, where it can be had.
        tighter = 1e-2 if kind == "rough" else 1e-3
        other = "auto" if kind != "rough" and solution.method == "volterra" else "volterra"
        reference = ide_fd.solve(model, other, tighter * RTOL, tighter * ATOL)

    u = random_models.capitals(model)
    error, allowed = np.abs(solution.ruin(u) - reference.ruin(u)), ATOL + RTOL * reference.ruin(u)
    certain = error - reference.error(u)
    return Outcome(
        float((certain / allowed).clip(0).max()),
        bool((certain > solution.error(u) + 1e-4 * allowed).any()),
        complaints > 0,
        float((reference.error(u) / allowed).max()),
        seconds,
    )


def trial(kind: str, seeds: range, method: str = "auto") -> dict[str, float]:
    outcomes = []
    for seed in seeds:
        outcomes.append(outcome := attempt(kind, seed, method))
        if outcome.used > 1 or outcome.warned or outcome.underestimated or outcome.doubt > 0.5 or outcome.seconds > 3:
            print(f"{kind} model {seed}: {outcome}", file=sys.stderr)
    silent = [outcome for outcome in outcomes if not outcome.warned]
    return {
        "models": len(outcomes),
        "misses without a warning": sum(outcome.used > 1 for outcome in silent),
        "warnings": len(outcomes) - len(silent),
        "estimates below the error": sum(outcome.underestimated for outcome in outcomes),
        "largest error / tolerance": max(outcome.used for outcome in silent),
        "tighter solves in doubt by half the tolerance": sum(outcome.doubt > 0.5 for outcome in outcomes),
        "median time, ms": 1e3 * float(np.median([outcome.seconds for outcome in outcomes])),
        "longest time, s": max(outcome.seconds for outcome in outcomes),
    }


def measure() -> str:
    """The figures, as Markdown."""
    columns = {
        "Smooth laws": trial("smooth", range(400)),
        'Smooth, "volterra"': trial("smooth", range(400, 500), "volterra"),
        "Rough laws": trial("rough", range(300)),
    }
    rows = [[label, *(f"{column[label]:.3g}" for column in columns.values())] for label in columns["Smooth laws"]]
    return f"{METHOD}\n\n{table(['', *columns], rows)}"


if __name__ == "__main__":
    kind, first, last, *method = sys.argv[1:] or ("smooth", "0", "299")
    for label, figure in trial(kind, range(int(first), int(last) + 1), *method).items():
        print(f"{label}: {figure:.3g}")
