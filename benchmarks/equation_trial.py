"""Equations with manufactured solutions: does any value miss the tolerance without a warning?

python benchmarks/equation_trial.py [first seed] [last seed] [step]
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
from random_equations import KINDS, random_case

RTOL, ATOL = 1e-6, 1e-10
METHOD = """\
Each seeded equation (`tests/random_equations.py`) is built around a chosen solution, so that solution is known exactly.
The kernels have delays, windows, moving limits, narrow peaks and weak singularities. Layers are down to 1e-7 of the
interval wide, there are up to 60 waves, y grows by up to e⁶⁰, and systems have up to four components. The result of
a default solve is compared with the exact one at about 2,500 points. Every equation has exactly one solution, so a
refusal that gives any reason counts as a false reason."""


@dataclass(frozen=True)
class Outcome:
    used: float = 0.0  # the largest error, as a share of the tolerance
    underestimated: bool = False  # whether the error exceeds the solution's own estimate anywhere
    warning: str = ""
    refusal: str = ""
    seconds: float = 0.0


def attempt(seed: int) -> Outcome:
    with np.errstate(all="ignore"):
        case = random_case(seed)
        exact = case.exact(case.points)
    with warnings.catch_warnings(action="ignore", category=ide_fd.AccuracyWarning):
        start = time.process_time()
        try:
            y = ide_fd.solve_ide(case.equation, RTOL, ATOL)
        except ide_fd.ModelError as error:
            return Outcome(refusal=str(error), seconds=time.process_time() - start)
    seconds = time.process_time() - start
    error, allowed = np.abs(y(case.points) - exact), ATOL + RTOL * np.abs(exact)
    is_underestimated = (error > y.error(case.points) + 1e-3 * allowed).any()
    return Outcome(float((error / allowed).max()), bool(is_underestimated), y.reason, seconds=seconds)


def figures(outcomes: list[Outcome]) -> dict[str, float]:
    silent = [outcome for outcome in outcomes if not outcome.warning and not outcome.refusal]
    refusals = [outcome.refusal for outcome in outcomes if outcome.refusal]
    return {
        "Equations": len(outcomes),
        "Misses without a warning": sum(outcome.used > 1 for outcome in silent),
        "Warnings": sum(bool(outcome.warning) for outcome in outcomes),
        "Refusals": len(refusals),
        "False reasons": sum(not refusal.startswith("no solution was found") for refusal in refusals),
        "Estimates below the error": sum(outcome.underestimated for outcome in outcomes),
        "Largest error / tolerance": max((outcome.used for outcome in silent), default=0),
        "Median time, ms": round(1e3 * np.median([outcome.seconds for outcome in outcomes])),
        "Longest time, s": max(outcome.seconds for outcome in outcomes),
    }


def trial(seeds: range) -> str:
    kinds: dict[str, list[Outcome]] = {}
    for seed in seeds:
        kinds.setdefault(kind := KINDS[seed % len(KINDS)], []).append(outcome := attempt(seed))
        if outcome.used > 1 or outcome.warning or outcome.refusal or outcome.underestimated or outcome.seconds > 3:
            print(f"{kind} equation {seed}: {outcome}", file=sys.stderr)
    rows = {kind.capitalize(): figures(outcomes) for kind, outcomes in kinds.items()}
    rows["**All**"] = figures([outcome for outcomes in kinds.values() for outcome in outcomes])
    return table(
        ["", *rows["**All**"]],
        [[kind, *(f"{v:.4g}" if v >= 100 else f"{v:.2g}" for v in row.values())] for kind, row in rows.items()],
    )


def measure() -> str:
    """The figures, as Markdown."""
    return f"{METHOD}\n\n{trial(range(400))}"


if __name__ == "__main__":
    first, last, *step = map(int, sys.argv[1:] or (0, 399))
    print(trial(range(first, last + 1, *step)))
