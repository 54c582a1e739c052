"""Timing side by side, and Markdown tables."""

import math
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence


def side_by_side(*calls: Callable[[], object], rounds: int = 40) -> list[float]:
    """The least seconds of each call. They take turns, so that all meet the same noise."""
    least = [math.inf] * len(calls)
    for _ in range(rounds):
        for index, call in enumerate(calls):
            start = time.perf_counter()
            call()
            least[index] = min(least[index], time.perf_counter() - start)
    return least


def in_new_process(code: str) -> tuple[str, float]:
    """What some Python code prints, and the peak memory of its process in MB."""
    peak = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    # A process inherits the peak of the one that forks it, so a small one goes between.
    between = "import subprocess, sys; subprocess.run([sys.executable, '-c', sys.argv[1]], check=True)"
    run = subprocess.run([sys.executable, "-c", between, f"{code}\n{peak}"], check=True, capture_output=True, text=True)
    *printed, memory = run.stdout.splitlines()
    return "\n".join(printed), int(memory) * (1 if sys.platform == "darwin" else 1024) / 1e6


def duration(seconds: float) -> str:
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])
