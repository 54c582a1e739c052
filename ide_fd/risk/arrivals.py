"""From regimes and the laws of their waits to the states of a chain.

A phase-type wait is a chain of its own that starts afresh at each jump (Asmussen and Albrecher, Ruin Probabilities,
chapter IX). Any other wait W between claims X gives the Wiener–Hopf equation ψ(u) = E ψ(u + cW − X).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array
from ide_fd.risk.chain import MOST_STATES, Chain
from ide_fd.risk.dynamics import Stream
from ide_fd.risk.laws.base import Law
from ide_fd.risk.laws.phase_type import ROUNDING, SAME_LAW, Phases, phases_of
from ide_fd.risk.laws.retained import retained
from ide_fd.risk.state import State

MOST_PIECES = 200  # each takes a panel or more, and the core's largest system has about 500
AROUND = np.exp([-3, -1, -1e-9, 1e-9, 1, 3])  # multiples of a decile or an atom, clear of its rounding


def chain_of(regimes: Sequence[State], switching: Array, names: tuple[str, ...] = ()) -> Chain:
    """The chain of regimes that switch at these rates.

    A switch leaves a running wait alone if the new regime has the same law of waits. Otherwise a new wait begins.
    """
    if len(regimes) == 1 and not any(regimes[0].waits):
        return replace(Chain.of(regimes[0]), names=names)
    for regime, side in product(regimes, range(2)):
        if (law := regime.waits[side]) and not phases_of(law, MOST_STATES):
            return replace(_wiener_hopf(regimes, law), names=names)
    clocks = [_clocks(regime) for regime in regimes]
    sizes = [len(claims.start) * len(gains.start) for claims, gains in clocks]
    if sum(sizes) > MOST_STATES:
        raise ModelError(
            f"the model has {sum(sizes):,} states, one for each regime and phase of its waits, and the limit is "
            f"{MOST_STATES}: merge some regimes, or give waits with fewer phases"
        )
    if sum(sizes) * (layers := len({level for regime in regimes for level in regime.levels})) > MOST_PIECES:
        raise ModelError(
            f"the model has {sum(sizes)} states and {layers} levels of the premium, and the limit on their product is "
            f"{MOST_PIECES}: give fewer steps, or let the regimes share their levels"
        )

    own = [slice(stop - size, stop) for size, stop in zip(sizes, np.cumsum(sizes), strict=True)]
    rates, after_claim, after_gain = np.zeros((3, sum(sizes), sum(sizes)))
    starts, states = np.zeros((len(regimes), sum(sizes))), []
    for i, (regime, (claims, gains)) in enumerate(zip(regimes, clocks, strict=True)):
        # The phases of the claims and of the gains run side by side, so their matrices are Kronecker products.
        stay = np.eye(len(claims.start)), np.eye(len(gains.start))
        rates[own[i], own[i]] = np.kron(claims.renewed, stay[1]) + np.kron(stay[0], gains.renewed)
        after_claim[own[i], own[i]] = np.kron(_afresh(claims, claims), stay[1])
        after_gain[own[i], own[i]] = np.kron(stay[0], _afresh(gains, gains))
        starts[i, own[i]] = np.kron(claims.start, gains.start)
        for j in np.flatnonzero(switching[i]).tolist():
            on_claims, on_gains = (
                stay[side]
                if regime.waits[side] == regimes[j].waits[side]
                else _afresh(clocks[i][side], clocks[j][side])
                for side in range(2)
            )
            rates[own[i], own[j]] = switching[i, j] * np.kron(on_claims, on_gains)
        states += [
            regime.changed(claims=_at_rate(regime.bottom.claims, down), gains=_at_rate(regime.bottom.gains, up))
            for down, up in product(claims.exits, gains.exits)
        ]
    np.fill_diagonal(rates, 0)
    np.fill_diagonal(rates, -rates.sum(axis=1))
    return Chain(tuple(states), rates, (after_claim, after_gain), starts, names)


def sharing_waits(regimes: Sequence[State]) -> list[State]:
    """The regimes, with one law in place of all that are the same but for the way in which they were written."""
    laws = [law for regime in regimes for law in regime.waits if law]

    def first(law: Law | None) -> Law | None:
        return law and next(other for other in laws if other == law or _agree(law, other))

    return [replace(regime, waits=(first(regime.waits[0]), first(regime.waits[1]))) for regime in regimes]


def _agree(one: Law, other: Law) -> bool:
    marks = np.concatenate([part for law in (one, other) for part in (law.deciles.ravel(), law.breaks)])
    times = np.outer(marks, AROUND)
    return np.allclose(one.sf(times), other.sf(times), rtol=SAME_LAW, atol=ROUNDING)


def _clocks(regime: State) -> list[Phases]:
    """The phases of the waits for a claim and for a gain. A Poisson stream has one."""
    streams = regime.bottom.claims, regime.bottom.gains
    return [
        (law and phases_of(law, MOST_STATES)) or Phases(np.ones(1), np.array([[-stream.rate if stream else 0.0]]))
        for law, stream in zip(regime.waits, streams, strict=True)
    ]


def _afresh(before: Phases, after: Phases) -> Array:
    return np.tile(after.start, (len(before.start), 1))


def _at_rate(stream: Stream | None, rate: float) -> Stream | None:
    return Stream(float(rate), stream.law) if stream and rate else None


def _wiener_hopf(regimes: Sequence[State], waiting: Law) -> Chain:
    """Two states take turns: one gains the premiums of a whole wait, and the other pays a claim.

    Ruin comes only at a claim, so this surplus is ruined just when the model's is, but not at the same time.
    """
    limit = (
        f"the waiting law {waiting.describe()} is not phase-type with at most {MOST_STATES} phases. Such a law works "
        "only between claims, for the probability of ultimate ruin, with a constant premium and no investment, "
        "diffusion, gains or regimes. For all else give Erlang waits (gamma with a whole shape), a mixture of "
        "exponentials or a PhaseType, or use simulate"
    )
    regime, dynamics = regimes[0], regimes[0].bottom
    claims, c = dynamics.claims, dynamics.c
    if len(regimes) * len(regime.layers) > 1 or dynamics.is_invested or dynamics.sigma or dynamics.gains or not claims:
        raise ModelError(limit)
    if c <= 0:  # ruin is certain, whatever the waits
        return replace(Chain.of(regime.changed()), timeless=limit)
    if claims.law.upper <= c * _shortest(waiting):  # every wait earns more than any claim costs
        return replace(Chain.of(regime.changed(claims=None)), timeless=limit)
    if waiting.mean == claims.law.mean == math.inf:
        raise ModelError(
            "the claims and the waits between them both lack a mean, so theory does not say whether ruin is certain: "
            "put a limit on one of them"
        )
    rate = 2 * claims.rate  # any rate gives the same ψ, and this one also the model's mean income
    earning = regime.changed(c=0.0, claims=None, gains=Stream(rate, retained(waiting, c)))
    paying = regime.changed(c=0.0, claims=Stream(rate, claims.law))
    swap = 1 - np.eye(2)
    return Chain((earning, paying), rate * (swap - np.eye(2)), (swap, swap), np.eye(1, 2), timeless=limit)


def _shortest(law: Law) -> float:
    """The start of the support."""
    return float(law.breaks[law.sf(np.nextafter(law.breaks, 0)) == 1].max(initial=0))
