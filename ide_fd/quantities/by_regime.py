"""From the components of a chain's solution to the function from each regime."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ide_fd.core.curve import Curve, Stats
from ide_fd.core.result import GridCurve, Result
from ide_fd.core.solution import Solution
from ide_fd.core.tolerance import Shortfall, Status
from ide_fd.numerics.arrays import Array
from ide_fd.risk.chain import Chain
from ide_fd.risk.regimes import regime_number


def by_regime(result: Result, chain: Chain, constants: Array | None = None) -> list[Curve]:
    """The mean of the components over each regime's states at time 0, plus a constant for each regime."""
    if chain.plain and len(chain.starts) == 1:
        return [result.curve]
    shifts = np.zeros(len(chain.starts)) if constants is None else constants
    return [_Mean(result.curves[: len(start)], start, shift) for start, shift in zip(chain.starts, shifts, strict=True)]


@dataclass(frozen=True, eq=False)
class _Mean:
    parts: Sequence[GridCurve]
    weights: Array
    constant: float

    @cached_property
    def shortfall(self) -> Shortfall | None:
        """That of the system. But parts of both signs may also cancel, and then their errors count for more."""
        first = self.parts[0]
        if first.shortfall or np.count_nonzero(self.weights) < 2:
            return first.shortfall
        y, tolerance = self(self.edges), first.estimate.tolerance
        errors = self.error(self.edges)
        ratios = errors / tolerance.allowed(np.where(y * np.append(y[1:], y[-1]) < 0, 0, y))
        values = np.array([part(self.edges) for part, _ in self._used])
        ratios = np.where((values.min(axis=0) < -errors) & (values.max(axis=0) > errors), ratios, 0)
        if ratios.max() <= 1:
            return None
        return Shortfall(Status.UNRESOLVED, tolerance, ratios.max(), self.edges[ratios.argmax()], errors.max())

    @property
    def stats(self) -> Stats:
        return self.parts[0].stats

    @property
    def edges(self) -> Array:
        return self.parts[0].edges

    def __call__(self, u: Array) -> Array:
        return sum((weight * part(u) for part, weight in self._used), np.full(len(u), self.constant))

    def derivative(self, u: Array) -> Array:
        return sum((weight * part.derivative(u) for part, weight in self._used), np.zeros(len(u)))

    def error(self, u: Array) -> Array:
        return sum((weight * part.error(u) for part, weight in self._used), np.zeros(len(u)))

    @property
    def _used(self) -> list[tuple[GridCurve, float]]:
        return [(part, weight) for part, weight in zip(self.parts, self.weights, strict=True) if weight]


@dataclass(frozen=True, eq=False, repr=False)
class RegimesSolution(Solution):
    """A `Solution` from the first of a model's regimes. `solution["name"]` is the one from another."""

    regime: str = ""
    _by_regime: tuple[tuple[str, Curve], ...] = ()

    def __getitem__(self, name: str) -> "RegimesSolution":
        at = regime_number(name, dict(self._by_regime))
        return replace(self, regime=name, _curve=self._by_regime[at][1])

    def _facts(self) -> dict[str, object]:
        return {"regime": self.regime} | super()._facts()

    def _label(self, label: str | None, otherwise: str) -> str:
        return super()._label(label, f"from {self.regime}")


def with_regimes(solution: Solution, names: Sequence[str], curves: Sequence[Curve]) -> Solution:
    """The solution from the first regime, with those from all regimes if the model has any."""
    if not names:
        return solution
    return RegimesSolution(**vars(solution), regime=names[0], _by_regime=tuple(zip(names, curves, strict=True)))
