"""Any model as the equations see it: a Markov chain, with a surplus of its own in each state.

A regime is one state, or one for each phase of its waits. A plain model is a chain of one state with one layer.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array
from ide_fd.risk.dynamics import ROUNDING, Dynamics, Stream
from ide_fd.risk.laws.compound import Mixed
from ide_fd.risk.state import State

MOST_STATES = 20  # the core's largest system then has 280 nodes for each, twice what smooth laws need
MEAN_ROUNDING = 10 * ROUNDING  # of a mean over the states, whose weights are rounded too


@dataclass(frozen=True, eq=False)
class Chain:
    """The states and how they follow each other.

    rates: the chain's generator. It includes the changes of state that come with a jump.
    landings: for claims and for gains, the chance of each state just after a jump, in a row for each state before it.
    starts: the chance of each state at time 0, in a row for each regime.
    names: of the regimes, if the user gave any.
    timeless: why the chain stands for the model only in ultimate ruin, if it does.
    """

    states: tuple[State, ...]
    rates: Array
    landings: tuple[Array, Array]
    starts: Array
    names: tuple[str, ...] = ()
    timeless: str | None = None

    @classmethod
    def of(cls, state: State) -> "Chain":
        one = np.ones((1, 1))
        return cls((state,), 0 * one, (one, one), one)

    @cached_property
    def plain(self) -> Dynamics | None:
        """The dynamics, if there is nothing more to the chain."""
        is_plain = len(self.states) == len(self.states[0].layers) == 1 and not self.rates[0, 0]
        return self.states[0].bottom if is_plain else None

    def in_time(self) -> "Chain":
        """The chain, for any quantity but the probability of ultimate ruin."""
        if self.timeless:
            raise ModelError(self.timeless)
        return self

    def among(self, kept: Array) -> "Chain":
        """The chain on some of its states. It ends when it leaves them."""
        if kept.all():
            return self
        both, states = np.ix_(kept, kept), tuple(self.members(kept))
        claims, gains = (landing[both] for landing in self.landings)
        return replace(
            self, states=states, rates=self.rates[both], landings=(claims, gains), starts=self.starts[:, kept]
        )

    def members(self, chosen: Array) -> list[State]:
        return [self.states[i] for i in np.flatnonzero(chosen)]

    @property
    def turns(self) -> list[float]:
        """Those of all states, rising."""
        return sorted({turn for state in self.states for turn in state.turns})

    @property
    def levels(self) -> list[float]:
        """The capitals above 0 at which some premium steps, rising."""
        return sorted({level for state in self.states for level in state.levels[1:]})

    @cached_property
    def leads_to(self) -> Array:
        """Whether the chain can get from one state to another."""
        return reachable(self.rates)

    @cached_property
    def classes(self) -> list[Array]:
        """The classes of states that all lead to each other, as masks. Each comes after all those that it leads to."""
        mutual = self.leads_to & self.leads_to.T
        firsts = sorted(set(mutual.argmax(axis=1)), key=lambda first: self.leads_to[first].sum())
        return [mutual[first] for first in firsts]

    def is_closed(self, members: Array) -> bool:
        """Whether the chain never leaves a class, nor ends in it."""
        rates = self.rates[np.ix_(members, members)]
        is_left = self.leads_to[np.ix_(members, ~members)].any()
        return not is_left and bool(np.all(rates.sum(axis=1) >= MEAN_ROUNDING * rates.diagonal()))

    def mean(self, members: Array, u: float = math.inf) -> Dynamics:
        """The dynamics at the capital u, on average over the time that the chain spends in the states of a class."""
        return averaged(
            [state.at(u) for state in self.members(members)], stationary(self.rates[np.ix_(members, members)])
        )


def reachable(rates: Array) -> Array:
    """For each pair of states, whether the first leads to the second. Each leads to itself."""
    leads_to = (rates > 0) | np.eye(len(rates), dtype=bool)
    for via in range(len(rates)):
        leads_to = leads_to | np.outer(leads_to[:, via], leads_to[via])
    return np.asarray(leads_to)


def stationary(rates: Array) -> Array:
    """The stationary weights of a class, by Grassmann, Taksar and Heyman's elimination, which never subtracts."""
    rates, weights = rates.copy(), np.ones(len(rates))
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] /= rates[last, :last].sum()
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
    for state in range(1, len(rates)):
        weights[state] = weights[:state] @ rates[:state, state]
    return np.asarray(weights / weights.sum())


def averaged(parts: list[Dynamics], weights: Array) -> Dynamics:
    """The dynamics whose generator is the weighted mean of these."""
    if len(parts) == 1:
        return parts[0]

    def mean(values: list[float]) -> float:
        total = math.fsum(weights * values)
        return total if abs(total) > MEAN_ROUNDING * (weights @ np.abs(values)) else 0.0

    def merged(streams: list[Stream | None]) -> Stream | None:
        found = [(weight * stream.rate, stream.law) for weight, stream in zip(weights, streams, strict=True) if stream]
        laws = list(dict.fromkeys(law for _, law in found))
        rates = np.array([math.fsum(rate for rate, own in found if own == law) for law in laws])
        return Stream(math.fsum(rates), Mixed(laws, rates) if len(laws) > 1 else laws[0]) if laws else None

    return Dynamics(
        a=mean([part.a for part in parts]),
        b=math.sqrt(mean([part.b**2 for part in parts])),
        c=mean([part.c for part in parts]),
        sigma=math.sqrt(mean([part.sigma**2 for part in parts])),
        claims=merged([part.claims for part in parts]),
        gains=merged([part.gains for part in parts]),
        rounding=MEAN_ROUNDING,
    )
