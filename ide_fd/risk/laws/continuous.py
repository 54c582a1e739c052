"""Continuous laws."""

import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from ide_fd.core.curve import Array, Function
from ide_fd.risk.laws.base import BOUNDED, BULK_LEVELS, Decay, Law
from ide_fd.risk.laws.remainder import Remainder


class Continuous(Law):
    def __init__(self, frozen: Any, name: str) -> None:
        self.frozen, self.name = frozen, name

    def sf(self, y: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.frozen.sf(y))

    def pdf(self, y: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.frozen.pdf(y))

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return np.asarray(self.frozen.rvs(size=count, random_state=generator))

    def _edges(self, lo: float, hi: float) -> Array:
        return np.unique(np.clip(np.append(0, self.bulks[0, 1] * 2.0 ** np.arange(-50, 300)), lo, hi))

    def integral(self, weight: Function, lo: float = 0.0, hi: float = math.inf) -> float:
        return Remainder(lambda y: np.where((s := self.sf(y)) > 0, s * weight(y), 0), self._edges(lo, hi)).total

    def stop_loss(self, y: Array, hi: float = math.inf) -> Array:
        return Remainder(self.sf, self._edges(0, hi))(y)

    @property
    def atoms(self) -> tuple[Array, Array]:
        return np.empty(0), np.empty(0)

    @cached_property
    def breaks(self) -> Array:
        return np.array([end for end in self.frozen.support() if 0 < end < math.inf])

    @cached_property
    def bulks(self) -> Array:
        return np.asarray(self.frozen.isf(BULK_LEVELS)[None])

    @cached_property
    def upper(self) -> float:
        return float(self.frozen.support()[1])

    @cached_property
    def mean(self) -> float:
        return float(self.frozen.mean()) if self.decay.index > 1 else math.inf

    @cached_property
    def decay(self) -> Decay:
        if self.upper < math.inf:
            return BOUNDED
        y = self.bulks[0, 1] * np.array([1e20, 1e40, 1e80])
        with np.errstate(all="ignore"):
            logs = self.frozen.logpdf(y)
            slopes = -np.diff(logs) / np.diff(np.log(y)) - 1
            if abs(slopes[1] - slopes[0]) < 1e-6:
                return Decay(float(slopes[0]), float(np.exp(logs[0] + (slopes[0] + 1) * np.log(y[0])) / slopes[0]), 0)
            rates = -logs / y
        return Decay(
            math.inf, None, 0 if rates[1] < 0.99 * rates[0] else rates[0] if rates[1] < 1.01 * rates[0] else math.inf
        )

    @property
    def is_exponential(self) -> bool:
        return self.frozen.dist.name == "expon" and not len(self.breaks)

    def describe(self) -> str:
        return self.name

    @property
    def key(self) -> Hashable:
        return self.name
