"""From the logarithm of the density g = −ψ′, known up to a constant, to ψ itself, by sums of positive terms only."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ide_fd.checks.ode.radau import Piecewise
from ide_fd.numerics.arrays import Array

# On a cell where log g moves by 2 in all, even over a peak, a series of this degree gives g to round-off.
DEGREE = 24
VARIATION = 2.0
DEPTH = 750.0  # exp(−750) is 0 in floating point
MOST_SEARCHES = 25  # each finds the peak to 15 more digits of its height, of at most 308
MOST_CELLS = 20_000  # a peak takes about 1,500


@dataclass(frozen=True)
class Chart:
    """A coordinate t that rises with u: u = origin + unit · exp(t), or, inward, u = origin · (1 − exp(−t))."""

    origin: float
    unit: float
    inward: bool = False

    def coordinate(self, u: Array) -> Array:
        if self.inward:
            return np.where(u < self.origin / 2, -np.log1p(-u / self.origin), -np.log((self.origin - u) / self.origin))
        ratio = (u - self.origin) / self.unit
        return np.where(np.isfinite(ratio), np.log(ratio), np.log(u - self.origin) - math.log(self.unit))

    def capital(self, t: Array) -> Array:
        return np.asarray(-self.origin * np.expm1(-t) if self.inward else self.origin + self.unit * np.exp(t))


@dataclass(frozen=True)
class Branch:
    """The density in a chart's coordinate, on one side of its origin: exp(∫ rate dt + offset), times a constant."""

    chart: Chart
    edges: Array  # the profile is smooth between them
    profile: Callable[[Array], tuple[Array, Array]]  # the rate and the offset
    # Past the first and the last edge the density falls at these rates in t; inf if nothing lies there.
    decay_before: float
    decay_after: float
    level: float = 0.0  # its logarithm at the edge nearest the origin, on a scale shared with the other branch and φ(0)


@dataclass(frozen=True)
class Table:
    """A branch, integrated. Its density is 1 at its peak."""

    chart: Chart
    log_density: Piecewise
    rest_of_cell: Piecewise
    mass_after: Array  # each edge
    log_ends: Array  # log_density at the first and the last edge
    decay_before: float
    decay_after: float

    @property
    def total(self) -> float:
        return float(self.mass_after[0] + np.exp(self.log_ends[0]) / self.decay_before)

    def mass_above(self, u: Array) -> Array:
        t = self.chart.coordinate(u)
        first, last = self.log_density.edges[[0, -1]]
        before = -np.expm1(self.decay_before * (t - first)) * np.exp(self.log_ends[0]) / self.decay_before
        after = np.exp(self.log_ends[1] - self.decay_after * (t - last)) / self.decay_after
        within = self.mass_after[self.rest_of_cell.cell(t) + 1] + np.maximum(self.rest_of_cell(t), 0)
        return np.asarray(np.select([t < first, t > last], [self.mass_after[0] + before, after], within))

    def density(self, u: Array) -> Array:
        """Per unit of u."""
        t = self.chart.coordinate(u)
        first, last = self.log_density.edges[[0, -1]]
        inside, sign = np.clip(t, first, last), 1 if self.chart.inward else -1
        slope = np.where(t < first, self.decay_before, -self.decay_after) + sign
        beyond = np.where((t == inside) | (slope == 0), 0, slope * (t - inside))
        return np.asarray(np.exp(self.log_density(inside) + sign * inside + beyond - math.log(self.chart.unit)))


@dataclass(frozen=True)
class Distribution:
    """ψ as the mass above u of an atom at 0 and of weighted tables, in the order of their ranges."""

    tables: tuple[Table, ...]
    weights: tuple[float, ...]

    @classmethod
    def of(cls, branches: list[Branch], atom: float) -> "Distribution":
        """Join the branches and φ(0) = `atom`, which is on the scale of their levels, and normalize."""
        tables = tuple(_tabulate(branch) for branch in branches)
        peaks = [
            branch.level - table.log_ends[int(branch.chart.inward)]
            for branch, table in zip(branches, tables, strict=True)
        ]
        logs = np.array([*peaks, np.log(atom)])
        weights = np.exp(logs - logs.max())
        weights /= weights @ [*(table.total for table in tables), 1]
        if not np.isfinite(weights).all():
            raise ArithmeticError("the density overflows")
        return cls(tables, tuple(weights[:-1]))

    @property
    def knots(self) -> Array:
        """Capitals, rising, between which the density changes little."""
        capitals = np.concatenate([[0], *(table.chart.capital(table.log_density.edges) for table in self.tables)])
        return np.unique(capitals[np.isfinite(capitals)])

    def __call__(self, u: Array) -> Array:
        ruin = np.zeros(u.shape)
        for table, weight in zip(self.tables, self.weights, strict=True):
            ours = self._covers(table, u)
            ruin[ours] += weight * table.mass_above(u[ours])
            if not table.chart.inward:
                ruin[~ours] += weight * table.total
        return np.minimum(ruin, 1)

    def derivative(self, u: Array) -> Array:
        slope = np.zeros(u.shape)
        for table, weight in zip(self.tables, self.weights, strict=True):
            ours = self._covers(table, u) & (weight > 0)
            slope[ours] = -weight * table.density(u[ours])
        return slope

    @property
    def tail_constant(self) -> float:
        """The limit of u^k ψ(u), where k is the rate at which the last table decays."""
        table = self.tables[-1]
        log_capital = table.log_density.edges[-1] + math.log(table.chart.unit)
        log_ruin = table.log_ends[1] + np.log(self.weights[-1] / table.decay_after)
        return float(np.exp(log_ruin + table.decay_after * log_capital))

    @staticmethod
    def _covers(table: Table, u: Array) -> Array:
        return np.asarray((u < table.chart.origin) == table.chart.inward)


def _tabulate(branch: Branch) -> Table:
    """Split the cells until the density is resolved wherever it does not underflow, and integrate it."""
    x = chebyshev.chebpts2(DEGREE + 1)
    to_series = np.linalg.inv(chebyshev.chebvander(x, DEGREE))
    from_left = chebyshev.chebvander(x, DEGREE + 1) @ chebyshev.chebint(to_series, lbnd=-1)
    edges = branch.edges
    while True:
        half = np.diff(edges) / 2
        rate, offset = branch.profile(edges[:-1] + half * (x[:, None] + 1))
        rise = from_left @ rate * half
        logs = _sums_from_peak(rise[-1], offset[0]) + rise + offset
        logs -= logs.max()
        needed = np.maximum(abs(np.diff(logs, axis=0)).sum(axis=0) / VARIATION, 2 * half)
        # The cap lets the parts of a long cell that underflow drop out before they are split further.
        parts = np.where(logs.max(axis=0) > -DEPTH, np.clip(np.ceil(needed), 1, 32), 1)
        if not np.isfinite(logs).all() or parts.sum() > MOST_CELLS:
            raise ArithmeticError("the density cannot be resolved")
        if parts.max() == 1:
            break
        marks = np.append(0, np.cumsum(parts))
        edges = np.interp(np.arange(marks[-1] + 1), marks, edges)
    density = np.exp(logs)
    masses = np.append(from_left[-1] @ density * half, density[-1, -1] / branch.decay_after)
    return Table(
        branch.chart,
        log_density=Piecewise(edges, to_series @ logs),
        rest_of_cell=Piecewise(edges, -chebyshev.chebint(to_series @ density, lbnd=1) * half),
        mass_after=np.cumsum(masses[::-1])[::-1],
        log_ends=logs[[0, -1], [0, -1]],
        decay_before=branch.decay_before,
        decay_after=branch.decay_after,
    )


def _sums_from_peak(rises: Array, offsets: Array) -> Array:
    """The sum of the rises before each cell, less that at the peak. The climb to it may be too long to keep digits."""
    peak = 0
    for _ in range(MOST_SEARCHES):
        sums = np.concatenate([-np.cumsum(rises[:peak][::-1])[::-1], [0], np.cumsum(rises[peak:-1])])
        peak, previous = int(np.argmax(sums + offsets)), peak
        if abs(sums[peak]) < DEPTH and abs(peak - previous) <= 1:
            break
    return sums
