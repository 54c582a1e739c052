"""What the solvers need to know of a size law."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ide_fd.numerics.arrays import Array, Function


@dataclass(frozen=True)
class Decay:
    """How P(X > y) falls as y grows."""

    index: float  # α if it falls like y^−α, up to a slowly varying factor; inf if faster than every power
    constant: float | None  # the limit of y^α · P(X > y), where α is finite and that limit is finite and positive
    rate: float  # the supremum of r with E exp(rX) < inf: 0 for a heavy tail, inf for a bounded or Gaussian one


BOUNDED = Decay(math.inf, None, math.inf)
DECILE_LEVELS = np.array([0.9, 0.5, 0.1])  # P(X > y | X > 0) at the first, the fifth and the ninth decile


class Law(ABC):
    """The law of an amount X ≥ 0. Amounts of 0 are allowed, so sf(0) may be below 1."""

    @abstractmethod
    def sf(self, y: Array) -> Array:
        """P(X > y) for y in [0, inf], of any shape: never NaN, silent, and accurate in relative terms far out."""

    @abstractmethod
    def pdf(self, y: Array) -> Array:
        """The density of the part of the law that is not atoms."""

    @abstractmethod
    def draw(self, generator: np.random.Generator, count: int) -> Array:
        """Random amounts."""

    @abstractmethod
    def integral(self, weight: Function, lo: float = 0.0, hi: float = math.inf) -> float:
        """∫ weight(y) · P(X > y) dy over [lo, hi], for a smooth vectorized weight; inf if it diverges or overflows."""

    @abstractmethod
    def stop_loss(self, y: Array, hi: float = math.inf) -> Array:
        """E (min(X, hi) − y)⁺, which is the integral of sf from y to hi, for y ≥ 0 of any shape."""

    @property
    @abstractmethod
    def atoms(self) -> tuple[Array, Array]:
        """The positive amounts that have a probability of their own, rising, and those probabilities."""

    @property
    @abstractmethod
    def breaks(self) -> Array:
        """The points in (0, inf) where sf is not smooth, rising: atoms, ends of the support, kinks of the density."""

    @property
    @abstractmethod
    def deciles(self) -> Array:
        """Where the positive amounts lie: a row for each component, with its 10%, 50% and 90% quantiles."""

    @property
    @abstractmethod
    def upper(self) -> float:
        """The end of the support, or inf."""

    @property
    @abstractmethod
    def mean(self) -> float:
        """E X, to round-off; inf if there is none."""

    @property
    @abstractmethod
    def decay(self) -> Decay:
        """How the tail falls."""

    @property
    def is_exponential(self) -> bool:
        """Whether this is a plain exponential law, with no shift, mixture or layer."""
        return False

    @abstractmethod
    def describe(self) -> str:
        """One short line of plain text for a summary."""

    @property
    @abstractmethod
    def key(self) -> Hashable:
        """What makes two laws equal."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __repr__(self) -> str:
        return f"<{self.describe()}>"
