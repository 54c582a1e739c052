"""What is left of an amount after a layer of it is ceded and the rest is scaled."""

import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np

from ide_fd.numerics.arrays import Array, Function
from ide_fd.risk.laws.atoms import Atoms
from ide_fd.risk.laws.base import Decay, Law
from ide_fd.risk.laws.compound import Layered


def retained(whole: Law, factor: float, retention: float = math.inf, limit: float = math.inf) -> Law:
    """The law of factor · (X − min(max(X − retention, 0), limit)), in the plainest form that it has."""
    if factor == 0 or (retention == 0 and limit == math.inf):
        return Atoms(np.zeros(1))
    if retention >= whole.upper:
        retention = limit = math.inf
    if factor == 1 and retention == math.inf:
        return whole
    if isinstance(whole, Atoms):
        law, (values, masses) = Retained(whole, factor, retention, limit), whole.atoms
        at_zero = 1 - whole.sf(np.zeros(1))
        return Atoms(np.append(0, law.kept(values)), np.append(at_zero, masses), law.describe())
    if retention == 0:
        return retained(Layered(whole, limit, math.inf), factor)
    if retention < math.inf and retention + limit >= whole.upper:
        return retained(Layered(whole, 0.0, retention), factor)
    return Retained(whole, factor, retention, limit)


class Retained(Law):
    """The law that `retained` names, where the retention is positive and either infinite or below some amounts."""

    def __init__(self, whole: Law, factor: float, retention: float, limit: float) -> None:
        self.whole, self.factor, self.retention, self.limit = whole, factor, retention, limit
        self._top = retention + limit  # of the ceded layer

    def kept(self, x: Array) -> Array:
        """What is left of the gross amounts x."""
        beyond = np.maximum(x - self._top, 0) if self._top < math.inf else 0
        return np.asarray(self.factor * (np.minimum(x, self.retention) + beyond))

    def _gross(self, y: Array) -> Array:
        """The largest gross amount of which at most y is left."""
        with np.errstate(over="ignore"):
            return np.asarray(y / self.factor + np.where(y < self.factor * self.retention, 0, self.limit))

    def sf(self, y: Array) -> Array:
        x = self._gross(y)
        if len(self._steps[0]) > 2:  # rounding must not carry x across an atom
            gross, net = self._steps
            slot = np.searchsorted(net, y, side="right")
            x = np.clip(x, gross[slot], np.nextafter(gross[slot + 1], 0))
        return self.whole.sf(x)

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        values = self.whole.atoms[0]
        return np.concatenate([[0], values, [math.inf]]), self.kept(values)

    def pdf(self, y: Array) -> Array:
        return self.whole.pdf(self._gross(y)) / self.factor

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return self.kept(self.whole.draw(generator, count))

    def integral(self, weight: Function, lo: float = 0.0, hi: float = math.inf) -> float:
        factor, retention, limit = self.factor, self.retention, self.limit
        lo, hi, total = lo / factor, hi / factor, 0.0
        if lo < retention:
            total += self.whole.integral(lambda x: weight(factor * x), lo, min(hi, retention))
        if hi > retention:
            total += self.whole.integral(lambda x: weight(factor * (x - limit)), max(lo, retention) + limit, hi + limit)
        return factor * total

    def stop_loss(self, y: Array, hi: float = math.inf) -> Array:
        with np.errstate(over="ignore"):
            x, hi = y / self.factor, hi / self.factor
        total = self.whole.stop_loss(np.minimum(x, self.retention), min(hi, self.retention))
        if hi > self.retention:
            total = total + self.whole.stop_loss(np.maximum(x, self.retention) + self.limit, hi + self.limit)
        return self.factor * total

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        values, masses = self.whole.atoms
        outside = (values < self.retention) | (values > self._top)
        values, masses = values[outside], masses[outside]
        if self.retention < math.inf:  # every amount that ends within the layer leaves just the retention
            reaching, passing = self.whole.sf(np.array([np.nextafter(self.retention, 0), self._top]))
            values, masses = np.append(values, self.retention), np.append(masses, reaching - passing)
        net, slots = np.unique(self.kept(values[masses > 0]), return_inverse=True)
        return net, np.bincount(slots, masses[masses > 0]).astype(float)

    @cached_property
    def breaks(self) -> Array:
        points = np.unique(self.kept(np.append(self.whole.breaks, self.retention)))
        return np.asarray(points[points < math.inf])

    @cached_property
    def deciles(self) -> Array:
        return self.kept(self.whole.deciles)

    @property
    def upper(self) -> float:
        return float(self.kept(np.array(self.whole.upper)))

    @cached_property
    def mean(self) -> float:
        if self.retention == math.inf or self.whole.mean == math.inf:
            return self.factor * self.whole.mean
        return self.integral(np.ones_like)

    @cached_property
    def decay(self) -> Decay:
        whole = self.whole.decay
        with np.errstate(all="ignore"):
            constant = float((whole.constant or 0) * np.float64(self.factor) ** whole.index)
        return Decay(whole.index, constant if 0 < constant < math.inf else None, whole.rate / self.factor)

    @property
    def is_exponential(self) -> bool:
        return self.retention == math.inf and self.whole.is_exponential

    def describe(self) -> str:
        layer = f" less {self.limit:.6g} in excess of {self.retention:.6g}" if self.retention < math.inf else ""
        return f"[{self.whole.describe()}]{layer}" + (f", factor {self.factor:.6g}" if self.factor != 1 else "")

    @property
    def key(self) -> Hashable:
        return self.whole.key, self.factor, self.retention, self.limit
