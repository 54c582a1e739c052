"""`simulate`, and the estimate that it returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ide_fd.checks.simulation.paths import PlainWalker, Simulation, Walker
from ide_fd.checks.simulation.richer import RicherWalker
from ide_fd.errors import AccuracyWarning, ModelError, number, warn, whole_number
from ide_fd.numerics.arrays import Array
from ide_fd.output.tables import Tabular
from ide_fd.risk.dynamics import Dynamics
from ide_fd.risk.model import RiskModel
from ide_fd.risk.regimes import Model, Regimes, regimes_of


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Tabular):
    """Simulated ruin probabilities. The arrays are read-only, and shaped as the capital was.

    Attributes:
        capital: The starting capitals.
        ruin: The estimates of ψ. Undecided paths count as survivors.
        stderr: Their standard errors, but never less than the 95% bound for an event that no path saw, 3/paths.
        undecided: How many paths were neither ruined nor safe at the cap on the work. `ruin` may be too low
            by undecided/paths.
        paths: The number of paths.
    """

    capital: Array
    ruin: Array
    stderr: Array
    undecided: Array
    paths: int

    def __post_init__(self) -> None:
        for array in (self.capital, self.ruin, self.stderr, self.undecided):
            array.flags.writeable = False

    def columns(self) -> dict[str, list[Any]]:
        """A table with a row for each capital."""
        return {name: getattr(self, name).ravel().tolist() for name in ("capital", "ruin", "stderr", "undecided")}

    def facts(self) -> dict[str, object]:
        return {"paths": self.paths}


def simulate(
    model: Model,
    capital: ArrayLike,
    paths: int = 100_000,
    horizon: float | None = None,
    seed: int | np.random.Generator | None = None,
    progress: Callable[[int, int], object] | None = None,
    *,
    strategy: Any = None,
) -> Estimate:
    """Estimate ψ(u) = P(X(t) < 0 for some t ≤ horizon) from paths of the surplus, with X(0) = u and

        dX = (aX + c) dt + bX dW + σ dW′ + gains − claims.

    Args:
        model: Any model, with any law of waits. `Regimes` start from the first regime.
        capital: A number or an array. All capitals share the same paths, so their errors are correlated. With a
            strategy or a premium that steps, each capital takes paths of its own.
        paths: The number of paths. The standard error falls as its square root.
        horizon: The time by which ruin counts; None for ever.
        seed: The same seed and arguments give the same estimate.
        progress: Called now and then as `progress(done, paths)`, last with `done == paths`.
        strategy: The share in the risky asset at each capital, in place of the model's own: a function of an array
            of capitals, or an object with such a method `share`.

    Warns:
        AccuracyWarning: If paths are still undecided at the cap on the work.

    >>> from ide_fd import RiskModel
    >>> estimate = simulate(RiskModel(premium=1, diffusion=1), capital=0.5, seed=1)
    >>> bool(abs(estimate.ruin - math.exp(-1)) < 4 * estimate.stderr)
    True
    """
    if not isinstance(model, RiskModel | Regimes):
        raise ModelError(f"model is {model!r:.60}: give a RiskModel, or read one with load_model")
    if not (progress is None or callable(progress)):
        raise ModelError(f"progress is {progress!r:.60}: give a function of (done, total)")
    capital, generator = _capital(capital), _generator(seed)
    paths = whole_number("paths", paths, at_least=1, at_most=10**12)
    horizon = math.inf if horizon is None else number("horizon", horizon, at_least=0, infinite=True)
    is_plain = strategy is None and isinstance(model, RiskModel) and model.state.is_plain
    dynamics = regimes_of(model)[0].dynamics if is_plain else None

    # Rounding could tip a path off the safe level, where it balances, so capitals from there on need no paths.
    safe = dynamics.safe_level if dynamics and dynamics.safe_level and not dynamics.claims else math.inf
    at_risk = (capital >= 0) & (capital < safe)
    capitals, places = np.unique(capital[at_risk], return_inverse=True)
    with np.errstate(all="ignore"):  # paths that have ended, or run away, rest at infinity
        walker: Walker = PlainWalker(dynamics) if dynamics else RicherWalker(model, strategy)
        groups = [capitals] if walker.is_linear or not capitals.size else list(capitals[:, None])
        runs = [Simulation(walker, group, paths, horizon) for group in groups]
        for earlier, run in enumerate(runs):
            run.run(generator, partial(_report, progress, earlier * paths, len(runs), paths))

    ruin, variance, undecided = np.where(capital < 0, 1.0, 0.0), np.zeros(capital.shape), np.zeros(capital.shape, int)
    ruin[at_risk], variance[at_risk] = np.hstack([run.moments() for run in runs])[:, places]
    undecided[at_risk] = np.hstack([run.undecided for run in runs])[places]
    stderr = np.maximum(np.sqrt(variance / paths), 1 - 0.05 ** (1 / paths))
    estimate = Estimate(capital, np.asarray(np.minimum(ruin, 1)), np.asarray(stderr), undecided, paths)
    if undecided.any():
        warn(_shortfall(estimate, dynamics, horizon), AccuracyWarning)
    return estimate


def _report(progress: Callable[[int, int], object] | None, before: int, runs: int, paths: int, done: int) -> None:
    if progress:
        progress((before + done) // runs, paths)


def _capital(capital: ArrayLike) -> Array:
    try:
        amounts = np.array(capital)
        if amounts.dtype.kind in "iufO" and not np.isnan(amounts := amounts.astype(float)).any():
            return amounts
    except (TypeError, ValueError, OverflowError):
        pass
    raise ModelError(f"capital is {capital!r:.60}: give a number or an array of numbers")


def _generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ModelError(f"seed is {seed!r:.60}: give a whole number, 0 or more") from None


def _shortfall(estimate: Estimate, dynamics: Dynamics | None, horizon: float) -> str:
    worst = estimate.undecided.argmax()
    count = estimate.undecided.flat[worst]
    if math.isfinite(horizon):
        reason = "the horizon takes too many steps to reach; give a shorter one"
    elif not dynamics:
        reason = "the surplus is slow to reach either ruin or safety; give a horizon"
    elif (dynamics.a or dynamics.b or not math.isnan(dynamics.income)) and dynamics.certain_ruin():
        reason = "ruin is certain, but slow to come; give a horizon"
    else:
        reason = (
            "the surplus is slow to reach safety, as with γ near 1, a tiny loading, very heavy claims "
            "or very many of them; give a horizon"
        )
    return (
        f"{count:,} of {estimate.paths:,} paths from capital {estimate.capital.flat[worst]:g} were undecided at the "
        f"cap on the work, so the ruin probability may be up to {count / estimate.paths:.2g} too low: {reason}, "
        "or use solve"
    )
