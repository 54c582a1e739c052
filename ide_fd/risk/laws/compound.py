"""Laws made of other laws: mixtures and layers."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from ide_fd.numerics.arrays import Array, Function
from ide_fd.risk.laws.base import BOUNDED, DECILE_LEVELS, Decay, Law
from ide_fd.risk.laws.tails import crossings

SAME_INDEX = 1e-8  # measured power indices that differ by less are one


class Mixed(Law):
    """One of `laws`, chosen with a probability in proportion to its weight."""

    def __init__(self, laws: Sequence[Law], weights: Array) -> None:
        shares = weights / weights.max()
        shares /= math.fsum(shares)
        self.parts = tuple((float(share), law) for share, law in zip(shares, laws, strict=True) if share > 0)

    def sf(self, y: Array) -> Array:
        return np.asarray(np.minimum(sum(share * law.sf(y) for share, law in self.parts), 1.0))

    def pdf(self, y: Array) -> Array:
        return np.asarray(sum(share * law.pdf(y) for share, law in self.parts))

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        counts = generator.multinomial(count, [share for share, _ in self.parts])
        amounts = [law.draw(generator, int(n)) for n, (_, law) in zip(counts, self.parts, strict=True)]
        return generator.permutation(np.concatenate(amounts))

    def integral(self, weight: Function, lo: float = 0.0, hi: float = math.inf) -> float:
        return sum(share * law.integral(weight, lo, hi) for share, law in self.parts)

    def stop_loss(self, y: Array, hi: float = math.inf) -> Array:
        return np.asarray(sum(share * law.stop_loss(y, hi) for share, law in self.parts))

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        values, slots = np.unique(np.concatenate([law.atoms[0] for _, law in self.parts]), return_inverse=True)
        masses = np.concatenate([share * law.atoms[1] for share, law in self.parts])
        return values, np.bincount(slots, masses).astype(float)

    @cached_property
    def breaks(self) -> Array:
        return np.unique(np.concatenate([law.breaks for _, law in self.parts]))

    @cached_property
    def deciles(self) -> Array:
        return np.concatenate([law.deciles for _, law in self.parts])

    @property
    def upper(self) -> float:
        return max(law.upper for _, law in self.parts)

    @cached_property
    def mean(self) -> float:
        return math.fsum(share * law.mean for share, law in self.parts)

    @cached_property
    def decay(self) -> Decay:
        index = min(law.decay.index for _, law in self.parts)
        heaviest = [(share, law.decay.constant) for share, law in self.parts if law.decay.index <= index + SAME_INDEX]
        terms = [share * constant for share, constant in heaviest if constant is not None]
        rate = min(law.decay.rate for _, law in self.parts)
        return Decay(index, sum(terms) if len(terms) == len(heaviest) else None, rate)

    def describe(self) -> str:
        shown = [f"{share:.4g} × {_enclosed(law)}" for share, law in self.parts[:4]]
        return " + ".join(shown + [f"{len(self.parts) - 4:,} more"] * (len(self.parts) > 4))

    @property
    def key(self) -> Hashable:
        return tuple((share, law.key) for share, law in self.parts)


class Layered(Law):
    """min(max(X − deductible, 0), limit), for X of the law `whole`."""

    def __init__(self, whole: Law, deductible: float, limit: float) -> None:
        self.whole, self.deductible, self.limit = whole, deductible, limit

    def sf(self, y: Array) -> Array:
        x = y + self.deductible
        if self.deductible and len(self._steps) > 2:  # rounding must not carry x across an atom
            slot = np.searchsorted(self._steps[1:-1] - self.deductible, y, side="right")
            x = np.clip(x, self._steps[slot], np.nextafter(self._steps[slot + 1], 0))
        return np.where(y < self.limit, self.whole.sf(x), 0.0)

    @cached_property
    def _steps(self) -> Array:
        return np.concatenate([[0], self.whole.atoms[0], [math.inf]])

    def pdf(self, y: Array) -> Array:
        return np.where(y < self.limit, self.whole.pdf(y + self.deductible), 0.0)

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        return np.clip(self.whole.draw(generator, count) - self.deductible, 0, self.limit)

    def integral(self, weight: Function, lo: float = 0.0, hi: float = math.inf) -> float:
        shift = self.deductible
        return self.whole.integral(lambda x: weight(x - shift), lo + shift, min(hi, self.limit) + shift)

    def stop_loss(self, y: Array, hi: float = math.inf) -> Array:
        return self.whole.stop_loss(y + self.deductible, min(hi, self.limit) + self.deductible)

    @cached_property
    def atoms(self) -> tuple[Array, Array]:
        values, masses = self.whole.atoms
        paid = values - self.deductible
        inside = (paid > 0) & (paid < self.limit)
        at_limit = self.sf(np.nextafter([self.limit], 0))[0]
        if at_limit > 0 and (self.limit < self.whole.upper - self.deductible or self.limit in paid):
            return np.append(paid[inside], self.limit), np.append(masses[inside], at_limit)
        return paid[inside], masses[inside]

    @cached_property
    def breaks(self) -> Array:
        points = np.unique(np.minimum(np.append(self.whole.breaks - self.deductible, self.upper), self.upper))
        return np.asarray(points[(points > 0) & (points < math.inf)])

    @cached_property
    def deciles(self) -> Array:
        if self.upper == 0:
            return np.empty((0, 3))
        if self.deductible == 0:
            return np.asarray(np.minimum(self.whole.deciles, self.limit))
        if type(self.whole) is Mixed:
            return np.concatenate([Layered(law, self.deductible, self.limit).deciles for _, law in self.whole.parts])
        return np.asarray(np.minimum(crossings(self.sf, DECILE_LEVELS * self.sf(np.zeros(1))), self.upper)[None])

    @cached_property
    def upper(self) -> float:
        return min(self.whole.upper - self.deductible, self.limit) if self.sf(np.zeros(1))[0] > 0 else 0.0

    @cached_property
    def mean(self) -> float:
        return math.inf if self.upper == self.whole.mean == math.inf else self.integral(np.ones_like)

    @property
    def decay(self) -> Decay:
        return self.whole.decay if self.upper == math.inf else BOUNDED

    def describe(self) -> str:
        deductible = f", deductible {self.deductible:.6g}" if self.deductible else ""
        return _enclosed(self.whole) + deductible + (f", limit {self.limit:.6g}" if self.limit < math.inf else "")

    @property
    def key(self) -> Hashable:
        return self.whole.key, self.deductible, self.limit


def _enclosed(law: Law) -> str:
    text = law.describe()
    return text if text.endswith(")") and not isinstance(law, Mixed) else f"[{text}]"
