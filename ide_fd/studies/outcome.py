"""One model among many, as sweeps, the bootstrap and the ranking of fits solve it: a row, and never an exception."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ide_fd.core.solve import Relay
from ide_fd.core.tolerance import Tolerance
from ide_fd.errors import ModelError, collected_warnings, number
from ide_fd.numerics.arrays import Array
from ide_fd.quantities.ruin.solution import RuinSolution
from ide_fd.quantities.ruin.solve import ruin_solution
from ide_fd.risk.laws.doubts import doubts_of
from ide_fd.risk.regimes import Model
from ide_fd.studies.blas import one_thread

OK, INACCURATE, FAILED, UNFINISHED = "ok", "inaccurate", "failed", "unfinished"


class Outcome(NamedTuple):
    """One model's result: ψ at every capital, and the capital for the target."""

    status: str
    reason: str
    ruin: Array | float = math.nan
    error: Array | float = math.nan
    target_capital: float = math.nan
    target_error: float = math.nan
    certain_ruin: bool = False

    @classmethod
    def of_failure(cls, error: Exception) -> "Outcome":
        reason = str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
        return cls(FAILED, " ".join(reason.split()).removesuffix(":"))


@dataclass(frozen=True)
class Question:
    """What is asked of each model."""

    capital: Array
    target: float | None
    horizon: float | None
    tolerance: Tolerance
    method: str = "auto"
    near: float | None = None  # a guess at the target's capital, which is then found only to rtol and gets no error

    def put_to(self, build: Callable[[], Model], relay: Relay | None = None) -> Outcome:
        """The outcome for the model that `build` makes, which may itself fail. Neighbours share a relay."""
        with one_thread, collected_warnings():  # the row will carry every doubt
            try:
                return self._answer(build(), relay)
            except Exception as error:
                return Outcome.of_failure(error)

    def _answer(self, model: Model, relay: Relay | None) -> Outcome:
        doubts = doubts_of(model)
        relay = None if self.horizon else relay  # a grid in time is laid along one model's own fronts
        solution = ruin_solution(model, self.horizon, fit_for(self.target, self.tolerance), self.method, None, relay)
        reason = f"ruin is certain: {solution.certain_ruin}" if solution.certain_ruin else solution.reason
        needed = error = math.nan
        if self.target is not None:
            with collected_warnings() as of_capital:
                needed = self._capital_nearby(solution, self.target) or solution.capital(self.target)
            doubts += of_capital if solution.converged and math.isfinite(needed) else []
            if math.isinf(needed):
                reason = reason or "no capital within the range of floats is enough"
            elif self.near is None:
                error = solution._capital_error(self.target, needed)
        ruin, status = solution.ruin(self.capital), OK if solution.converged and not doubts else INACCURATE
        reason = "; ".join(filter(None, [*doubts, reason]))
        return Outcome(status, reason, ruin, solution.error(self.capital), needed, error, bool(solution.certain_ruin))

    def _capital_nearby(self, solution: RuinSolution, target: float) -> float | None:
        """`capital` finds every bit, which would take an eighth of a loose solve's time."""
        if not (self.near and target and math.isfinite(self.near)):
            return None
        low, high = self.near / 30, self.near * 30
        while high - low > max(self.tolerance.rtol, 1e-9) * low / 10:
            u = np.geomspace(low, high, 200)
            if not (at := int(np.argmax(solution.ruin(u) <= target))):
                return None
            low, high = u[at - 1], u[at]
        return float(high)


def fit_for(target: float | None, tolerance: Tolerance) -> Tolerance:
    """The tolerance, with an atol so small that the target is not lost in it."""
    if not target:
        return tolerance
    return Tolerance(tolerance.rtol, min(tolerance.atol, max(tolerance.rtol, 1e-5) * target))


def checked_target(target: object) -> float | None:
    probability = None if target is None else number("target", target, at_least=0)
    if probability and probability > 1:
        raise ModelError(f"target is {probability:g}: give a probability from 0 to 1, such as 0.005 for 0.5%")
    return probability


def checked_numbers(name: str, values: Any) -> Array:
    """A number or a list of them, as an array."""
    entries = np.atleast_1d(np.array(list(values) if isinstance(values, Iterator) else values, dtype=object))
    if entries.ndim > 1 or not entries.size:
        raise ModelError(f"{name} is {values!r:.60}: give a list of one number or more")
    return np.array([number(f"a value of {name}", entry, infinite=True) for entry in entries])
