"""Continuous laws: a standard form, shifted and scaled."""

import math
from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np

from ide_fd.numerics.arrays import Array, Function
from ide_fd.risk.laws.base import DECILE_LEVELS, Decay, Law
from ide_fd.risk.laws.remainder import Remainder
from ide_fd.risk.laws.survival import Form

Sampler = Callable[[np.random.Generator, int], Array]

_BLOCK = 12_000  # temporaries of this length stay in the cache, and the allocator reuses them
_LADDER = 4.0 ** np.arange(-500, 500)
_NEGLIGIBLE = 1e-19  # of the largest contribution to an integral from one step of the ladder
_LEVELS = 1 / (1 + np.exp(np.linspace(-36, 38, 2048)))  # spans what a uniform random float can be


class Continuous(Law):
    """The law of loc + scale · X, for X of the given form. With no `sampler`, draws invert the survival function."""

    def __init__(self, form: Form, loc: float = 0.0, scale: float = 1.0, sampler: Sampler | None = None) -> None:
        self.form, self.loc, self.scale, self._sampler = form, loc, scale, sampler
        self._stop_losses: dict[float, Remainder] = {}

    def _standard(self, y: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray((y - self.loc if self.loc else y) / self.scale)

    def sf(self, y: Array) -> Array:
        flat = np.ravel(y)
        if len(flat) <= _BLOCK:
            return self.form.survival(self._standard(flat)).reshape(np.shape(y))
        result = np.empty(len(flat))
        for start in range(0, len(flat), _BLOCK):
            result[start : start + _BLOCK] = self.form.survival(self._standard(flat[start : start + _BLOCK]))
        return result.reshape(np.shape(y))

    def pdf(self, y: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.form.density(self._standard(y)) / self.scale

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        with np.errstate(all="ignore"):
            if self._sampler:
                return np.asarray(self._sampler(generator, count), dtype=float)
            levels = 1 - generator.random(count)
            slot = np.searchsorted(-_LEVELS[1:-1], -levels)
            low, width = self._quantiles[slot], np.diff(self._quantiles)[slot]
            for _ in range(12):  # leaves brackets that hold under 3e-6 of the probability
                width /= 2
                low += width * (self.form.survival(low + width) > levels)
            return np.asarray(self.loc + self.scale * (low + width * generator.random(count)))

    @cached_property
    def _quantiles(self) -> Array:
        return self.form.beyond(_LEVELS, rounds=54, splits=2)

    def integral(self, weight: Function, lo: float = 0.0, hi: float = math.inf) -> float:
        def integrand(y: Array) -> Array:
            survival = self.form.survival(self._standard(y))
            return np.where(survival > 0, survival * weight(y), 0.0)

        with np.errstate(all="ignore"):
            end, rest = self._split(integrand, lo, hi)
            if end <= lo or not math.isfinite(rest):
                return rest
            total = Remainder(integrand, self._edges(integrand, lo, end, trim=True), rest, total_only=True).total
        return total if math.isfinite(total) else math.inf

    def stop_loss(self, y: Array, hi: float = math.inf) -> Array:
        hi = min(hi, self.upper)
        if hi == math.inf == self.mean:
            return np.full(np.shape(y), math.inf)
        with np.errstate(all="ignore"):
            if hi not in self._stop_losses:
                end, rest = self._split(self.sf, 0.0, hi)
                self._stop_losses[hi] = Remainder(self.sf, self._edges(self.sf, 0.0, end, trim=False), rest)
            table = self._stop_losses[hi]
            end = table.edges[-1]
            return np.asarray(table(y) * np.maximum(y / end, 1) ** (1 - self.decay.index if hi > end else 0))

    def _split(self, f: Function, lo: float, hi: float) -> tuple[float, float]:
        """Where the quadrature of f must end, and the integral beyond: of a power or an exponential that fits f."""
        if min(hi, self.upper) < math.inf:
            return min(hi, self.upper), 0.0
        end = max(lo, min(self.loc + self.scale * self.form.horizon, 1e290))
        power = self.decay.index < math.inf
        near = max(end * 1e-20, math.sqrt(end) * math.sqrt(self.deciles[0, 2])) if power else end * 0.99
        before, last = f(np.array([near, end]))
        if last == 0:
            return end, 0.0
        fall = np.log(abs(before / last))
        length = end / (fall / math.log(end / near) - 1) if power else (end - near) / fall
        return end, float(last * length) if 0 < length < 1e12 * end else math.inf

    def _edges(self, f: Function, lo: float, end: float, *, trim: bool) -> Array:
        """First panels for f on [lo, end], which widen from lo. `trim` drops the far ones that add nothing."""
        steps = _LADDER[slice(*np.searchsorted(_LADDER, [1e-30 * min(self.deciles[0, 2], end - lo), end - lo]))]
        marks = np.concatenate([self.breaks, self.deciles[0]])
        y = np.unique(np.concatenate([[lo, end], lo + steps, marks[(marks > lo) & (marks < end)]]))
        sizes = np.abs(f(y[1:])) * (y[1:] - lo)
        (matter,) = np.nonzero(~(sizes < _NEGLIGIBLE * sizes.max()))
        y = np.append(lo, y[matter[0] + 1 : matter[-1] + 3 if trim else None])
        return np.unique(np.append(y, (y[1:] + 2 * y[:-1]) / 3))

    @property
    def atoms(self) -> tuple[Array, Array]:
        return np.empty(0), np.empty(0)

    @cached_property
    def breaks(self) -> Array:
        points = self.loc + self.scale * np.unique(np.append(self.form.kinks, [self.form.lower, self.form.upper]))
        return np.asarray(points[(points > 0) & (points < math.inf)])

    @cached_property
    def deciles(self) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(np.clip(self.loc + self.scale * self.form.deciles, 1e-300, 1e300)[None])

    @property
    def upper(self) -> float:
        return self.loc + self.scale * self.form.upper

    @cached_property
    def mean(self) -> float:
        if self.form.mean is not None:
            return self.loc + self.scale * self.form.mean
        return self.integral(np.ones_like) if self.decay.index > 1 else math.inf

    @cached_property
    def decay(self) -> Decay:
        index, constant, rate = self.form.decay.index, self.form.decay.constant, self.form.decay.rate
        with np.errstate(all="ignore"):
            constant = float((constant or 0) * np.float64(self.scale) ** index)
        return Decay(index, constant if 0 < constant < math.inf else None, rate / self.scale)

    @cached_property
    def is_exponential(self) -> bool:
        if len(self.breaks) or not 0 < self.mean < math.inf:
            return False
        levels = np.append(DECILE_LEVELS, [1e-3, 1e-30])
        return bool((np.abs(self.sf(-self.mean * np.log(levels)) / levels - 1) < 1e-12).all())

    def describe(self) -> str:
        return f"a continuous law with the median {self.deciles[0, 1]:.6g}"

    @property
    def key(self) -> Hashable:
        return self.form, self.loc, self.scale
