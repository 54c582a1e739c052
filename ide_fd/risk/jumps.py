"""A stream of claims or of gains, as a user states it."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ide_fd.errors import ModelError, number
from ide_fd.risk.dynamics import Stream
from ide_fd.risk.laws.atoms import Atoms
from ide_fd.risk.laws.base import Law
from ide_fd.risk.laws.observed import observed_parts, sample_of
from ide_fd.risk.laws.pickling import portable
from ide_fd.risk.laws.sizes import as_law, as_size, size_repr
from ide_fd.risk.laws.source import Source


@dataclass(frozen=True, repr=False)
class Jumps:
    """A stream of claims or of gains: a compound Poisson stream, or a renewal stream with any law of waits.

    Args:
        rate: The mean number of jumps in a unit of time, for a Poisson stream. Give this or `waiting`.
        size: The law of their amounts: a `scipy.stats` distribution, an array of observed amounts, a `Sample`, a
            `Mixture`, a `Layer`, a `PhaseType`, or a law that `fit` has found.
        waiting: The law of the time from one jump to the next, given as a size is. Time 0 is just after a jump.

    >>> from scipy import stats
    >>> Jumps(rate=2, size=stats.gamma(2, scale=0.5))
    Jumps(rate=2.0, size=gamma(a=2, scale=0.5))
    >>> Jumps(waiting=stats.gamma(2, scale=0.25), size=[1, 4]).mean_rate
    2.0
    """

    rate: float | None = None
    # scipy's distributions are equal only to themselves, so the laws are compared.
    size: Any = field(default=None, compare=False)
    waiting: Any = field(default=None, compare=False, kw_only=True)
    law: Law = field(init=False)
    waiting_law: Law | None = field(init=False)

    def __post_init__(self) -> None:
        if self.rate is not None and self.waiting is not None:
            raise ModelError("rate and waiting are both given: keep one, since the waits set the rate")
        if self.rate is None and self.waiting is None:
            raise ModelError("neither rate nor waiting is given: add the rate of the jumps, or the law of their waits")
        size, waiting = as_size(self.size), as_size(self.waiting, "waiting")
        rate = number("rate", self.rate, at_least=0) if waiting is None else None
        waits = None if waiting is None else as_law(waiting, "waiting")
        if waits and not waits.upper:
            raise ModelError("waiting is always 0, so time never passes: give a law with some positive waits")
        vars(self).update(rate=rate, size=size, law=as_law(size), waiting=waiting, waiting_law=waits)

    @property
    def mean_rate(self) -> float:
        """The number of jumps in a unit of time, in the long run. It is 0 if the waits have no mean."""
        return 1 / self.waiting_law.mean if self.waiting_law else self.rate or 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        if self.waiting is None:
            return Jumps, (self.rate, portable(self.size))
        return partial(Jumps, waiting=portable(self.waiting)), (None, portable(self.size))

    def __repr__(self) -> str:
        arrivals = f"rate={self.rate}" if self.waiting is None else f"waiting={size_repr(self.waiting)}"
        return f"Jumps({arrivals}, size={size_repr(self.size)})"


def stream_of(jumps: Jumps | None) -> Stream | None:
    """The Poisson stream with the same mean rate, or with a typical rate if the waits have no mean."""
    if not jumps:
        return None
    rate = jumps.mean_rate or (1 / float(jumps.waiting_law.deciles.max()) if jumps.waiting_law else 0.0)
    return Stream(rate, jumps.law) if rate > 0 and jumps.law.upper > 0 else None


def jumps_words(jumps: Jumps) -> str:
    arrivals = f"waits {_law_words(jumps.waiting_law)}" if jumps.waiting_law else f"rate {jumps.rate:.6g}"
    return f"{arrivals}; {'amounts ' * bool(jumps.waiting_law)}{_law_words(jumps.law)}"


def _law_words(law: Law) -> str:
    if isinstance(law, Atoms):  # which says its mean itself
        return law.describe()
    return law.describe() + (f", mean {law.mean:.6g}" if law.mean < math.inf else ", no finite mean")


def sources_of(jumps: Jumps) -> list[Source]:
    """What was read from files."""
    parts = observed_parts(jumps.size) + observed_parts(jumps.waiting)
    return [source for part in parts if (source := sample_of(part)._source)]
