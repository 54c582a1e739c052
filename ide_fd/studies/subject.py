"""What a study looks at: a model or an equation as a problem, and the reference that its errors are measured from."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np

from ide_fd.core.controller import Effort
from ide_fd.core.curve import Constant, Curve
from ide_fd.core.problem import Problem
from ide_fd.core.result import Result, Stacked
from ide_fd.core.solve import solve_problem
from ide_fd.core.tolerance import Tolerance
from ide_fd.equations.equation import Equation, lists
from ide_fd.equations.functions import Checked
from ide_fd.equations.posing import pose
from ide_fd.equations.survey import ORDINARY
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array, Function
from ide_fd.numerics.coordinates import FEW_ROUNDINGS, stretched
from ide_fd.output.cells import rounded_up
from ide_fd.quantities.ruin.of_chain import RuinSystem
from ide_fd.quantities.ruin.problem import ruin_problem
from ide_fd.quantities.ruin.solve import NOT_PLAIN, checked_horizon
from ide_fd.risk.chain import Chain
from ide_fd.risk.long_run import safe_from_regimes
from ide_fd.risk.regimes import Model

Progress: TypeAlias = Callable[[int, int], object]
T = TypeVar("T")

TIGHT = Tolerance(1e-11, 1e-14)  # about the least that round-off lets either direct method certify
TIGHT_IF_ROUGH = Tolerance(1e-9, 1e-12)
GOOD_ENOUGH = 1e-10  # a reference by the other method that is worse than this competes with one by the same
TAIL = (1e-6, 1e-2)  # the solution's size in its tail, as shares of its largest
SHARES = np.array([1e-9, 0.25, 0.5, 0.75, 1 - 1e-9])  # of a cell's width; panels jump at their edges


@dataclass(frozen=True)
class Reference:
    """The best solution that there is, a bound on its own error, and how a reader knows it."""

    name: str
    function: Function
    error: Function


@dataclass(frozen=True)
class Errors:
    """How far a curve lies from the reference."""

    largest: float
    in_tail: float  # relative; NaN if the solution does not fall
    estimate: float  # the curve's own, at its largest
    along: Array  # at the subject's points

    @classmethod
    def none(cls) -> "Errors":
        return cls(0.0, math.nan, 0.0, np.zeros(1))


class Subject:
    """A model or an equation. With certain or impossible ruin it has no `problem`, and `settled` says why.

    A function of it may have a row for each component. Errors are then those of the component that errs most.
    """

    def __init__(
        self,
        studied: Model | Equation,
        method: str = "fd",
        known: Function | None = None,
        horizon: float | None = None,
    ) -> None:
        if not isinstance(studied, Model | Equation):
            raise ModelError(f"cannot study {studied!r:.60}: give a RiskModel or an Equation")
        if known is not None and not callable(known):
            raise ModelError(f"reference is {known!r:.60}: give a function of an array, such as solution.ruin")
        self._method, self._known, self.horizon = method, known, checked_horizon(horizon)
        if isinstance(studied, Equation) and self.horizon is not None:
            raise ModelError("an Equation has no time, so it takes no horizon: leave that out")
        self.model = studied if isinstance(studied, Model) else None
        self.settled: str | None = None
        self.problem: Problem | None = None
        self.system: RuinSystem | None = None  # for a model that is not plain
        self.equation = studied if isinstance(studied, Equation) else None
        self._rows: tuple[int, ...] = ()  # of a solution that the user gives
        if isinstance(studied, Equation):
            self.problem = pose(studied, Tolerance()).problem
            self._rows = tuple(map(len, lists(studied).values()))[:1]
        elif self.horizon is None and (reason := studied.certain_ruin()):
            self.settled = f"ruin is certain, so ψ = 1 exactly: {reason}"
        else:
            self._pose_ruin(studied.chain)

    def _pose_ruin(self, chain: Chain) -> None:
        if not any(safe_from_regimes(chain)) or self.horizon == 0:
            self.settled = "ruin is impossible, so ψ = 0 exactly"
        elif chain.plain:
            self.problem = ruin_problem(chain.plain, self.horizon)
        else:
            self.system = RuinSystem.of(chain, self.horizon)
            self.problem, self._rows = self.system.problem, (len(chain.names),) if chain.names else ()
            if not self.problem:
                raise ModelError("theory gives all of ψ for this model, so there is no equation to study: use solve")

    def shown(self, result: Result) -> Curve:
        """What a study measures of a result: ψ from each regime, or an equation's components."""
        return Stacked(self.system.curves(result)) if self.system else result.stacked

    @cached_property
    def why_no_ode(self) -> str | None:
        """Why no ODE reduction applies, or None if one does."""
        from ide_fd.checks.ode import not_covered

        if not self.model:
            return "it is for models of ruin"
        return not_covered(plain, self.horizon) if (plain := self.model.chain.plain) else NOT_PLAIN

    def reduced(self, tolerance: Tolerance) -> Curve:
        """ψ by the ODE reduction."""
        from ide_fd.checks.ode import ode_ruin

        assert self.model and self.model.chain.plain
        return ode_ruin(self.model.chain.plain, tolerance)

    @cached_property
    def reference(self) -> Reference:
        """The user's, else the ODE reduction, else the other direct method, else the same one much finer."""
        if not self.problem:
            exact = Constant(float(bool(self.model and self.horizon is None and self.model.certain_ruin())))
            return Reference("theory", exact, exact.error)
        problem = self.problem
        if self._known:
            known = Checked("reference", self._known, may_be_complex=problem.dtype is complex, rows=self._rows)
            with np.errstate(all="ignore"):
                known(self.problem.origin + ORDINARY * min(problem.scales.min(), problem.end))
            return Reference("the given solution", known.unchecked, np.zeros_like)
        if not self.why_no_ode:
            reduction = self.reduced(TIGHT)
            return Reference("the ODE reduction", reduction, reduction.error)

        other = "fd" if self._method == "volterra" and not problem.is_rough else "volterra"
        method, result = other, self._tight(other)
        if not result.estimate.largest_error < GOOD_ENOUGH and not problem.is_rough:
            finer = self._tight(self._method)
            if not finer.estimate.largest_error > result.estimate.largest_error / 10:
                method, result = self._method, finer
        curve = self.shown(result)
        name = f"a much finer solve by {method}" if method == self._method else f"{method} at a tight tolerance"
        return Reference(name, curve, curve.error)

    def solved(self, method: str, tolerance: Tolerance) -> Result:
        """An equation's solution by one method. That on panels is the one of `solve_ide`."""
        assert self.equation and self.problem
        if method == "volterra":
            return pose(self.equation, tolerance)
        return solve_problem(self.problem, tolerance, method)

    def _tight(self, method: str) -> Result:
        assert self.problem
        tolerance = TIGHT_IF_ROUGH if self.problem.is_rough else TIGHT
        if self.equation:
            return self.solved(method, tolerance)
        return solve_problem(self.problem, tolerance, method, Effort(3_000, depth=8))

    @cached_property
    def points(self) -> Array:
        """Points that span the interval, closest together where the solution turns."""
        if not self.problem:
            return np.zeros(1)
        problem = self.problem
        coordinate = stretched(problem.end)
        t = coordinate.inverse(np.minimum(problem.scales, problem.end / 2))
        turning = np.linspace(t.min() - 7, t.max() + 7, 700)
        far = np.geomspace(0.1, 200 if math.isinf(problem.end) else 20, 200)
        x = coordinate.position(np.concatenate([turning[0] - far[far < 30], turning, turning[-1] + far]))
        return np.unique(self.problem.origin + np.append(x, 0))

    @cached_property
    def values(self) -> Array:
        """The reference at the points."""
        return self.reference_at(self.points)

    @cached_property
    def size(self) -> float:
        return float(_envelope(self.values)[0])

    @cached_property
    def envelope(self) -> Array:
        """At each point, the largest size of the solution from there on, as a share of the largest of all."""
        largest = _envelope(self.values)
        return np.asarray(largest / max(largest[0], 1e-300))

    @cached_property
    def accuracy(self) -> float:
        """The reference's own error at most."""
        with np.errstate(all="ignore"):
            doubt = self.reference.error(self.points) - 2 * self._moved(self.reference.function, self.points)
        return float(np.fmax.reduce(doubt, axis=None, initial=0))

    def facts(self) -> dict[str, object]:
        """What a table says of the reference."""
        accuracy = float(rounded_up(self.accuracy)) or None
        return {
            "reference": self.reference.name,
            "reference_error": accuracy,
            "reason": self.settled,
            "horizon": self.horizon,
        }

    def errors(self, curve: Curve, edges: Array | None = None) -> Errors:
        """The errors of a curve at the points, and across each cell of its grid if it has one."""
        u = self.within_cells(edges)
        values = self.reference_at(u)
        with np.errstate(all="ignore"):
            distance, size = self.distance(curve, lambda _: values, u), _envelope(values)
            along = distance[np.searchsorted(u, self.points)]
            tail = (size >= TAIL[0] * size[0]) & (size <= TAIL[1] * size[0])
            in_tail = np.fmax.reduce(distance[tail] / size[tail], initial=math.nan)
            return Errors(float(np.nanmax(distance)), float(in_tail), float(curve.error(u).max()), along)

    def within_cells(self, edges: Array | None) -> Array:
        """The points, and a few more in each cell."""
        if edges is None:
            return self.points
        return np.union1d(self.points, np.append(edges[:-1, None] + np.diff(edges)[:, None] * SHARES, edges))

    def distance(self, curve: Function, other: Function, u: Array) -> Array:
        """|curve − other|, give or take the rounding of u; inf where the curve fails, and NaN where the other does."""
        values = curve(u)
        distance = np.maximum(np.abs(values - other(u)) - self._moved(curve, u), 0)
        return np.asarray(np.atleast_2d(np.where(np.isfinite(values), distance, np.inf)).max(axis=0))

    def _moved(self, function: Function, u: Array) -> Array | float:
        """What a few roundings of u do. That counts only at a cusp, and a cusp at 0 has floats enough."""
        problem = self.problem
        if not problem or (math.isinf(problem.end) and not problem.origin and not problem.is_rough):
            return 0.0
        below, above = (
            u - FEW_ROUNDINGS * np.abs(u),
            np.minimum(u + FEW_ROUNDINGS * np.abs(u), problem.origin + problem.end),
        )
        return np.asarray(
            np.abs(function(np.maximum(below, problem.origin) if self.equation else below) - function(above))
        )

    def reference_at(self, u: Array) -> Array:
        """The reference; NaN where a user's formula overflows."""
        with np.errstate(all="ignore"):
            values = self.reference.function(u)
        return np.where(np.isfinite(values), values, np.nan)


def _envelope(values: Array) -> Array:
    return np.fmax.accumulate(np.abs(np.atleast_2d(values)).max(axis=0)[::-1])[::-1]


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """The result of some work, and the seconds that it takes: the best of three if it is quick."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 0.1:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, min(times)


def checked_progress(progress: Progress | None) -> Progress:
    if progress is not None and not callable(progress):
        raise ModelError(f"progress is {progress!r:.60}: give a function of (done, total), or None")
    return progress or (lambda done, total: None)
