"""The probability of ruin over a grid of parameters."""

import math
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ide_fd.core.tolerance import Tolerance
from ide_fd.errors import AccuracyWarning, ModelError, number, warn, whole_number
from ide_fd.numerics.arrays import Array
from ide_fd.quantities.ruin.solve import checked_horizon, checked_method, ruin_solution
from ide_fd.risk.model import RiskModel, checked
from ide_fd.risk.parameters import parameter_paths, with_parameters
from ide_fd.studies.sweep_table import FAILED, INACCURATE, OK, Outcome, Sweep, trouble

MOST_ROWS = 10_000_000  # a table of more would not fit in a few gigabytes

# The warning filters and the number of BLAS threads belong to the whole process, so its threads take turns.
_TURN = threading.RLock()


class SweepInterrupted(KeyboardInterrupt):
    """Ctrl-C during a sweep. `table` holds the models that were finished."""

    def __init__(self, table: Sweep) -> None:
        super().__init__("the sweep was cut short after {finished:,} of {models:,} models".format_map(table.facts()))
        self.table = table


def sweep(
    model: RiskModel,
    parameters: Mapping[str, ArrayLike],
    capital: ArrayLike,
    executor: Executor | None = None,
    *,
    jobs: int = 1,
    method: str = "auto",
    rtol: float = 1e-6,
    atol: float = 1e-10,
    horizon: float | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Sweep:
    """Solve for ψ at every combination of the parameters' values. A model that fails becomes a row with its reason.

    Args:
        model: It gives all that is not varied.
        parameters: The values of each parameter, by its path in a model file, such as "claims.size.scale".
        capital: The initial capitals, which are the last axis of the result.
        executor: Any `concurrent.futures` executor, or a Dask client. It is left running.
        jobs: The number of local processes, in place of an executor.
        method, rtol, atol, horizon: As for `solve`.
        progress: Called as `progress(done, total)` after each model.

    Warns:
        AccuracyWarning: Once, if any model misses the tolerance.

    Raises:
        KeyboardInterrupt: On Ctrl-C, with the finished models as its `table`.

    >>> model = RiskModel(premium=1, diffusion=1)  # ψ(u) = exp(−2cu / σ²)
    >>> sweep(model, {"premium": [0.5, 1]}, capital=[0, 1]).ruin.round(4).tolist()
    [[1.0, 0.3679], [1.0, 0.1353]]
    """
    from ide_fd.studies.batches import results  # loads multiprocessing

    method, horizon = checked_method(method), checked_horizon(horizon)
    if not (progress is None or callable(progress)):
        raise ModelError(f"progress is {progress!r:.60}: give a function of (done, total)")
    jobs = whole_number("jobs", jobs, at_least=1, at_most=max(61, os.cpu_count() or 1))  # Windows allows 61
    executor = _checked_executor(executor, jobs)
    grid = _Grid(
        model, _axes(checked(model), parameters), _numbers("capital", capital), method, Tolerance(rtol, atol), horizon
    )
    total = math.prod(grid.shape)
    if (rows := total * len(grid.capital)) > MOST_ROWS:
        raise ModelError(f"the sweep has {rows:,} rows: give fewer values or capitals, for {MOST_ROWS:,} at most")

    outcomes: dict[int, Outcome] = {}
    try:
        with closing(results(grid.solve, total, executor, jobs)) as finished:
            for index, outcome in finished:
                outcomes[index] = _failure(outcome) if isinstance(outcome, Exception) else outcome
                if progress:
                    progress(len(outcomes), total)
    except KeyboardInterrupt:
        raise SweepInterrupted(_table(grid, outcomes)) from None
    return _table(grid, outcomes)


@dataclass(frozen=True)
class _Grid:
    """All that a worker needs to solve any one of the models."""

    model: RiskModel
    parameters: dict[str, Array]
    capital: Array
    method: str
    tolerance: Tolerance
    horizon: float | None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.parameters.values()))

    def solve(self, index: int) -> Outcome:
        place = np.unravel_index(index, self.shape)
        changes = {path: float(values[i]) for (path, values), i in zip(self.parameters.items(), place, strict=True)}
        with _alone_and_quiet():
            try:
                model = with_parameters(self.model, changes)
                solution = ruin_solution(model, self.horizon, self.tolerance, self.method)
                ruin, error = solution.ruin(self.capital), solution.error(self.capital)
            except Exception as failure:
                return _failure(failure)
        if not solution.converged:
            return Outcome(INACCURATE, solution.reason, ruin, error)
        return Outcome(OK, f"ruin is certain: {solution.certain_ruin}" if solution.certain_ruin else "", ruin, error)


def _failure(error: Exception) -> Outcome:
    reason = str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
    return Outcome(FAILED, " ".join(reason.split()).removesuffix(":"))


def _table(grid: _Grid, outcomes: dict[int, Outcome]) -> Sweep:
    table = Sweep.of(grid.parameters, grid.capital, grid.horizon, outcomes)
    if message := trouble(table, INACCURATE, "may miss the tolerance"):
        warn(message, AccuracyWarning)
    return table


@contextmanager
def _alone_and_quiet() -> Iterator[None]:
    """One BLAS thread, so that workers do not fight for the cores, and no warning that the row will carry anyway."""
    with _TURN, _thread_pools().limit(limits=1), warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        yield


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which is found only once it is loaded
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _checked_executor(executor: Any, jobs: int) -> Executor | None:
    if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are of another kind
        executor = executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"executor is {executor!r:.60}: give a concurrent.futures executor, or jobs=N for N processes")
    if executor is not None and jobs > 1:
        raise ModelError("executor and jobs are both given: keep one, since an executor has its own workers")
    return executor  # type: ignore[no-any-return]


def _axes(model: RiskModel, parameters: Mapping[str, ArrayLike]) -> dict[str, Array]:
    if not (isinstance(parameters, Mapping) and parameters):
        raise ModelError(f'parameters is {parameters!r:.60}: give paths and values, as in {{"premium": [1.1, 1.2]}}')
    if unknown := [path for path in parameters if path not in parameter_paths(model)]:
        with_parameters(model, {unknown[0]: 0})  # raises, and suggests the nearest path
    if "premium" in parameters and "loading" in parameters:
        raise ModelError("premium and loading are both varied: keep one, since the loading sets the premium")
    return {path: _numbers(path, values) for path, values in parameters.items()}


def _numbers(name: str, values: Any) -> Array:
    entries = np.atleast_1d(np.array(list(values) if isinstance(values, Iterator) else values, dtype=object))
    if entries.ndim > 1 or not entries.size:
        raise ModelError(f"{name} is {values!r:.60}: give a list of one number or more")
    return np.array([number(f"a value of {name}", entry, infinite=True) for entry in entries])
