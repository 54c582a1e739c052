"""The probability of ruin over a grid of parameters."""

import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from ide_fd.core.solve import Relay
from ide_fd.core.tolerance import Tolerance
from ide_fd.errors import AccuracyWarning, ModelError, warn
from ide_fd.numerics.arrays import Array
from ide_fd.quantities.ruin.solve import checked_horizon, checked_method
from ide_fd.risk.parameters import check_path, parameter_paths, with_parameters
from ide_fd.risk.regimes import Model, any_model
from ide_fd.studies.batches import Workers
from ide_fd.studies.blas import one_thread
from ide_fd.studies.outcome import INACCURATE, Outcome, Question, checked_numbers, checked_target
from ide_fd.studies.sweep_table import Sweep, trouble

OF_LAWS = (".size.", ".waiting.", "reinsurance.")  # parts of the paths that change a kernel
MOST_ROWS = 10_000_000  # a table of more would not fit in a few gigabytes


class SweepInterrupted(KeyboardInterrupt):
    """Ctrl-C during a sweep. `table` holds the models that were finished."""

    def __init__(self, table: Sweep) -> None:
        super().__init__("the sweep was cut short after {finished:,} of {models:,} models".format_map(table.facts()))
        self.table = table


def sweep(
    model: Model,
    parameters: Mapping[str, ArrayLike],
    capital: ArrayLike | None = None,
    executor: Executor | None = None,
    *,
    jobs: int = 1,
    method: str = "auto",
    rtol: float = 1e-6,
    atol: float = 1e-10,
    horizon: float | None = None,
    progress: Callable[[int, int], object] | None = None,
    target: float | None = None,
) -> Sweep:
    """Solve for ψ at every combination of the parameters' values. A model that fails becomes a row with its reason.

    Args:
        model: It gives all that is not varied.
        parameters: The values of each parameter, by its path in a model file, such as "claims.size.scale".
            "horizon" is one too.
        capital: The initial capitals, which are the last axis of the result. With a target they may be left out.
        executor: Any `concurrent.futures` executor, or a Dask client. It is left running.
        jobs: The number of local processes, in place of an executor.
        method, rtol, atol, horizon: As for `solve`.
        progress: Called as `progress(done, total)` after each model.
        target: A probability of ruin. The result's `target_capital` then has each model's least capital for it.

    Warns:
        AccuracyWarning: Once, if any model misses the tolerance, or has a law that is in doubt.

    Raises:
        KeyboardInterrupt: On Ctrl-C, with the finished models as its `table`.

    >>> from ide_fd import RiskModel
    >>> model = RiskModel(premium=1, diffusion=1)  # ψ(u) = exp(−2cu / σ²)
    >>> sweep(model, {"premium": [0.5, 1]}, capital=[0, 1]).ruin.round(4).tolist()
    [[1.0, 0.3679], [1.0, 0.1353]]
    """
    workers, target = Workers.checked(executor, jobs, progress), checked_target(target)
    capitals = checked_numbers("capital", 0 if capital is None and target is not None else capital)
    question = Question(capitals, target, checked_horizon(horizon), Tolerance(rtol, atol), checked_method(method))
    grid = _Grid(model, _axes(any_model(model), parameters, question.horizon), question)
    total = math.prod(grid.shape)
    if (rows := total * len(capitals)) > MOST_ROWS:
        raise ModelError(f"the sweep has {rows:,} rows: give fewer values or capitals, for {MOST_ROWS:,} at most")

    outcomes: dict[int, Outcome] = {}
    try:
        with closing(workers.results(grid.solve, total)) as finished:
            for step, outcome in finished:
                index = int(grid.route[step])
                outcomes[index] = Outcome.of_failure(outcome) if isinstance(outcome, Exception) else outcome
                if progress:
                    progress(len(outcomes), total)
    except KeyboardInterrupt:
        table = Sweep.of(grid.parameters, question, outcomes)
        with suppress(AccuracyWarning):  # where warnings are errors, this one must not cost the table
            _warn_of(table)
        raise SweepInterrupted(table) from None
    _warn_of(table := Sweep.of(grid.parameters, question, outcomes))
    return table


@dataclass(frozen=True)
class _Grid:
    """All that a worker needs to solve any batch of the models."""

    model: Model
    parameters: dict[str, Array]
    question: Question

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.parameters.values()))

    @cached_property
    def route(self) -> Array:
        """The models in the order of their solves: each beside the last, with the laws changing as seldom as can be."""
        axes = np.argsort([not any(part in path for part in OF_LAWS) for path in self.parameters], kind="stable")
        route = np.arange(math.prod(self.shape)).reshape(self.shape).transpose(axes)
        rows = route.reshape(-1, route.shape[-1]).copy()
        rows[1::2] = rows[1::2, ::-1]
        return rows.ravel()

    def solve(self, batch: range) -> Iterator[Outcome]:
        """The outcome of each model on a stretch of the route. Each starts from the grid and kernels of the last."""
        relay = Relay()
        with one_thread:
            for index in self.route[batch]:
                place = zip(self.parameters.items(), np.unravel_index(index, self.shape), strict=True)
                changes = {path: float(values[i]) for (path, values), i in place}
                horizon = checked_horizon(changes.pop("horizon", self.question.horizon))
                yield replace(self.question, horizon=horizon).put_to(
                    partial(with_parameters, self.model, changes), relay
                )


def _warn_of(table: Sweep) -> None:
    if message := trouble(table, INACCURATE, "may miss the tolerance"):
        warn(message, AccuracyWarning)


def _axes(model: Model, parameters: Mapping[str, ArrayLike], horizon: float | None) -> dict[str, Array]:
    if not (isinstance(parameters, Mapping) and parameters):
        raise ModelError(f'parameters is {parameters!r:.60}: give paths and values, as in {{"premium": [1.1, 1.2]}}')
    known = [*parameter_paths(model), "horizon"]
    for path in parameters:
        check_path(model, path, known)
    if "premium" in parameters and "loading" in parameters:
        raise ModelError("premium and loading are both varied: keep one, since the loading sets the premium")
    axes = {path: checked_numbers(path, values) for path, values in parameters.items()}
    if "horizon" in axes:
        if horizon is not None:
            raise ModelError("the horizon is both fixed and varied: keep one")
        checked_horizon(axes["horizon"].min())
    return axes
