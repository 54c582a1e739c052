"""Measure where results begin to warn, and print the tables of docs/limits.md. It takes about five CPU minutes.

python benchmarks/limits.py
"""

import resource
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import table

import ide_fd
from ide_fd import Dirichlet, Equation, Investment, Jumps, RiskModel, RuinSolution, Sample, solve

# Every stream of claims has the rate 1, so a horizon is also the expected number of claims.
EXPONENTIAL = Jumps(1, stats.expon())
LOGNORMAL = Jumps(1, stats.lognorm(1, scale=0.6))
SAMPLE = Jumps(1, np.random.default_rng(1).lognormal(-0.5, 1, 500))
THREE_AMOUNTS = Jumps(1, [0.5, 1, np.sqrt(2)])
ONE_AMOUNT = Jumps(1, [1.0])
STOCK, BANK = Investment(0.08, 0.2), Investment(0.05)

# Where the error estimate is read: closely among the kinks, and then across the range of floats.
CAPITALS = np.append(np.linspace(0, 200, 100_001), np.geomspace(200, 1e300, 30_000))
NOWHERE = "no value that was tried"


def ladder(
    case: str, name: str, values: Sequence[float], run: Callable[[float], RuinSolution]
) -> tuple[str, str, str, str]:
    """A row that says at which values of one parameter a solve meets its tolerance, and at which it warns."""
    met, missed, longest = [], [], 0.0
    for value in values:
        start = time.process_time()
        solution = run(value)
        longest = max(longest, time.process_time() - start)
        setting = f"{name} {_short(value)}"
        if solution.converged:
            met.append(setting)
        else:
            missed.append(f"{setting} (error {_short(solution.error(CAPITALS).max(), 1)})")
    return case, ", ".join(met) or NOWHERE, ", ".join(missed) or NOWHERE, f"{longest:.1f} s"


def over_tolerances(case: str, model: RiskModel, *rtols: float, method: str = "auto") -> tuple[str, ...]:
    return ladder(case, "rtol", rtols, lambda rtol: solve(model, method, rtol, rtol / 1e4))


def over_indices(case: str, family: Callable[[float], object], loading: float, *indices: float) -> tuple[str, ...]:
    return ladder(case, "index", indices, lambda q: solve(RiskModel(loading=loading, claims=Jumps(1, family(q)))))


def over_horizons(case: str, model: RiskModel, *horizons: float) -> tuple[str, ...]:
    return ladder(case, "horizon", horizons, lambda horizon: solve(model, horizon=horizon))


def tolerances() -> list[tuple[str, ...]]:
    """How tight a tolerance round-off, the largest grid and the order at a kink allow."""
    uniform = RiskModel(1.2, Jumps(1, stats.uniform(0, 2)))
    return [
        over_tolerances("Lognormal claims, with a stock", RiskModel(1.2, LOGNORMAL, investment=STOCK), 1e-12, 1e-13),
        over_tolerances("Exponential claims, at a loading of 1e-5", RiskModel(1 + 1e-5, EXPONENTIAL), 1e-8, 1e-9),
        over_tolerances("The sample, with no investment", RiskModel(1.2, SAMPLE), 1e-8, 1e-9),
        over_tolerances("The sample, with a stock", RiskModel(1.2, SAMPLE, investment=STOCK), 1e-7, 1e-9),
        over_tolerances('Uniform claims, with `method="fd"`', uniform, 1e-2, 1e-6, method="fd"),
    ]


def heavy_tails() -> list[tuple[str, ...]]:
    """Claims that barely have a mean. Pareto's density jumps at its threshold, and that of Lomax's law does not."""
    return [
        over_indices("Lomax claims, at a loading of 20%", stats.lomax, 0.2, 1.07, 1.05, 1.03),
        over_indices("Pareto claims, at a loading of 0.5%", stats.pareto, 0.005, 1.4, 1.3, 1.1),
    ]


def kinks_on_a_grid() -> list[tuple[str, ...]]:
    """Horizons that the lattice method does not cover, so that a grid must draw their kinks and steps."""
    gains = Jumps(0.5, stats.expon())
    return [
        over_horizons("The sample, with exponential gains", RiskModel(0.7, SAMPLE, gains), 2, 20),
        over_horizons("Three amounts, with gains of 1", RiskModel(0.7, THREE_AMOUNTS, Jumps(0.5, [1.0])), 2, 20, 160),
        over_horizons(
            "Three amounts, with a diffusion of 0.001", RiskModel(1.2, THREE_AMOUNTS, diffusion=0.001), 2, 20, 160, 320
        ),
        over_horizons("Three amounts, with a diffusion of 0.1", RiskModel(1.2, THREE_AMOUNTS, diffusion=0.1), 2),
        over_horizons("Exponential claims, with a premium of −1", RiskModel(-1, EXPONENTIAL), 2, 10, 25),
        over_horizons(
            "Exponential gains, with a premium of −1 and a diffusion of 0.001",
            RiskModel(-1, gains=EXPONENTIAL, diffusion=0.001),
            *(2, 25),
        ),
    ]


def kinks_on_a_lattice() -> list[tuple[str, ...]]:
    """Horizons that the lattice method covers, but on which it converges slowly or runs out of work."""
    rare = Jumps(1, Sample([1, 60], weights=[99, 1]))  # the interest on 60 exceeds the premium
    return [
        over_horizons("The sample, with no investment", RiskModel(1.2, SAMPLE), 0.5, 2, 5),
        over_horizons("Three amounts, with interest of 5%", RiskModel(1.2, THREE_AMOUNTS, investment=BANK), 2, 5),
        over_horizons("Claims of 1 and rarely of 60, with interest of 5%", RiskModel(2, rare, investment=BANK), 5),
        over_horizons("Uniform gains, with a premium of −1", RiskModel(-1, gains=Jumps(1, stats.uniform(0.5))), 2, 10),
        over_horizons("Claims of 1, at a loading of 1%", RiskModel(1.01, ONE_AMOUNT), 100, 1000, 2500, 4000),
    ]


def fronts() -> list[tuple[str, ...]]:
    """Long horizons where ultimate ruin is certain. The capital up to which ruin is likely then grows with them."""
    shrinking = RiskModel(1.2, EXPONENTIAL, investment=Investment(0.02, 0.5))
    return [
        over_horizons(
            "Exponential claims, with half the premium they need", RiskModel(0.5, EXPONENTIAL), 1e3, 1e4, 1e5
        ),
        over_horizons("Exponential claims, with a return of 2% and a volatility of 50%", shrinking, 1e3, 3e3, 1e4),
    ]


def narrow_penalties() -> list[tuple[str, str]]:
    """A penalty of 1 on a band of deficits. For exponential claims the deficit is exponential, and ψ(0) = 0.8."""
    model, rows = RiskModel(loading=0.25, claims=EXPONENTIAL), []
    for width in (0.01, 0.001, 0.0001):
        silent = 0
        for low in (starts := np.geomspace(0.1, 5, 10)):
            high = low * (1 + width)
            value = ide_fd.gerber_shiu(model, penalty=partial(_band, low, high))
            exact = 0.8 * (np.exp(-low) - np.exp(-high))
            silent += value.converged and abs(value(0) - exact) > 1e-10 + 1e-6 * exact
        rows.append((f"{100 * width:g}% of its lower end", f"{silent} of {len(starts)}"))
    return rows


def equations() -> list[tuple[str, str]]:
    """Equations of the first kind, solutions that settle slowly, and kernels that are singular at s = 0."""

    def kernel(x: np.ndarray, s: np.ndarray) -> np.ndarray:
        return np.exp(x * s)

    cases = {
        "First kind: ∫₀ˣ y(s) ds = x on [0, 1]": Equation(below=1, source=lambda x: x, end=1),
        "First kind: ∫₀¹ e^(xs) y(s) ds = (e^(x+1) − 1)/(x + 1)": Equation(
            below=kernel, above=kernel, source=lambda x: np.expm1(x + 1) / (x + 1), end=1
        ),
    }
    for power in (0.5, 0.1, 0.05):
        label = f"(1 + x) y′ + {power} y = 0, whose solution falls like x^−{power}"
        cases[label] = Equation(d1=lambda x: 1 + x, d0=power, left=Dirichlet(1))
    for power in (0.5, 0.9):
        label = f"y + ∫₀ˣ s^−{power} y(s) ds = 1 on [0, 1], whose kernel is infinite at s = 0"
        cases[label] = Equation(d0=1, below=lambda x, s, power=power: s**-power, source=1, end=1)
    return [(label, _outcome(equation)) for label, equation in cases.items()]


def _band(low: float, high: float, surplus: np.ndarray, deficit: np.ndarray) -> np.ndarray:
    return (deficit > low) & (deficit < high)


def _outcome(equation: Equation) -> str:
    try:
        return "It meets the tolerance" if ide_fd.solve_ide(equation).converged else "It warns"
    except ide_fd.ModelError:
        return "It is refused with a `ModelError`"


def _short(value: float, digits: int = 6) -> str:
    """A number as the manual writes it: 1e-6, 0.02 or 10,000."""
    return f"{value:.0e}".replace("e-0", "e-") if value < 0.01 else f"{value:,.{digits}g}"


def main() -> None:
    ladders = ("Model", "Meets the tolerance at", "Warns at", "Longest solve")
    sections = {
        "Very tight tolerances": (ladders, tolerances),
        "Claims that barely have a mean": (ladders, heavy_tails),
        "Kinks that a grid must draw": (ladders, kinks_on_a_grid),
        "Kinks under the lattice method": (ladders, kinks_on_a_lattice),
        "Very long horizons": (ladders, fronts),
        "Narrow penalties": (("Width of the band", "Wrong results with no warning"), narrow_penalties),
        "Hard equations": (("Equation", "Outcome"), equations),
    }
    warnings.simplefilter("ignore", ide_fd.AccuracyWarning)
    with threadpool_limits(1):
        solve(RiskModel(1.2, EXPONENTIAL))  # so that no time below includes an import
        for title, (header, measure) in sections.items():
            print(f"### {title}\n\n{table(header, measure())}\n", flush=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"The script took {time.process_time():.0f} s of CPU time, and its memory peaked at {peak / 1e9:.1f} GB.")


if __name__ == "__main__":
    main()
