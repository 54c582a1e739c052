"""The guess at the danger for regimes, renewal arrivals, a premium that steps, or a strategy."""

import math
from collections.abc import Sequence

import numpy as np

from ide_fd.checks.simulation.danger import Danger, Outlook, cells, outflow
from ide_fd.checks.simulation.portfolio import Portfolio
from ide_fd.numerics.arrays import Array
from ide_fd.risk.chain import reachable, stationary
from ide_fd.risk.laws.base import Law
from ide_fd.risk.state import State

TIMES = 2.0 ** np.arange(-40, 200, 0.25)  # times the median wait: beyond what a path can reach in either direction


def richer_danger(states: Sequence[State], switching: Array, portfolio: Portfolio, levels: Array) -> Danger:
    """A row for each regime. It is 1 for one that the chain will leave for good, since anything may come after it."""
    levels = np.union1d(levels, [turn for state in states for turn in state.turns])
    values, leads_to = np.ones((len(states), len(levels) + 1)), reachable(switching)
    for members in np.unique(leads_to[np.all(leads_to <= leads_to.T, axis=1)], axis=0):  # the closed classes
        own = [states[i] for i in np.flatnonzero(members).tolist()]
        if all(state.bottom.ruin_impossible for state in own):
            values[members] = 0
        else:
            values[members] = _of_class(states, members, switching, portfolio, levels)
    return Danger(levels, values)


def _of_class(states: Sequence[State], members: Array, switching: Array, portfolio: Portfolio, levels: Array) -> Array:
    """The guess for the mean of the regimes, with the variance that the switching adds in the long run."""
    chosen, rates = np.flatnonzero(members).tolist(), switching[np.ix_(members, members)]
    parts = [_outlook(states[i], *portfolio(i, cells(levels)[0]), levels) for i in chosen]
    weights = stationary(rates)
    drift, variance, claims, gains, _ = np.tensordot(weights, parts, axes=1)
    bunching = weights @ [part.claims.sum() * part.bunching for part in parts] / (claims.sum() or 1)
    if not (claims.any() or variance.any()):  # ruin is impossible from the first level that no regime falls through
        holds = np.all([part.drift >= 0 for part in parts], axis=0)
        if holds.any():
            return np.where(np.arange(len(levels) + 1) < holds.argmax(), 1.0, 0.0)

    net = np.array([part.net_drift for part in parts])
    excess, generator = net - weights @ net, rates - np.diag(rates.sum(axis=1))
    pull = (rates.max() or 1) * np.outer(np.ones(len(chosen)), weights) - generator
    variance = variance + 2 * np.abs(weights @ (excess * np.linalg.solve(pull, excess)))
    mean = Outlook(drift, variance, claims, gains, bunching)
    # A path below a stretch that it tends to sink through is in full danger, however high it is.
    return mean.guess(levels, first=int(np.flatnonzero(~(mean.net_drift > 0)).max(initial=-1)) + 1)


def _outlook(state: State, a: Array, b: Array, levels: Array) -> Outlook:
    (middles, widths), top = cells(levels), state.top
    drift = (a - b * b / 2) * middles + np.array([layer.c for layer in state.layers])[
        np.searchsorted(state.levels, middles, "right") - 1
    ]
    claims, gains = (outflow(stream, middles, widths) for stream in (top.claims, top.gains))
    bunching, (of_claims, of_gains) = np.ones(len(levels)), state.waits
    if top.claims and of_claims:
        bunching = _poisson_rate(of_claims, np.maximum(drift, 0) / levels) / top.claims.rate
    if of_gains and math.isinf(of_gains.mean):
        gains = 0 * gains
    return Outlook(drift, (b * middles) ** 2 + top.sigma**2, claims, gains, bunching)


def _poisson_rate(waiting: Law, s: Array) -> Array:
    """The rate λ whose exponential waits have the same E e^(−sW), and so give Lundberg's equation the same root."""
    times = np.append(0, waiting.deciles[:, 1].min() * TIMES)
    chances = -np.diff(waiting.sf(times[1:]), prepend=1)
    middles = np.sqrt(times[1:] * times[:-1])
    if math.isfinite(waiting.mean):
        middles *= waiting.mean / (chances @ middles)  # a small loading would drown in the error of the rule
    exponents = np.maximum(s, 1 / times[-1])[:, None] * middles
    return np.asarray(np.exp(-exponents) @ chances / (-np.expm1(-exponents) @ chances) * np.maximum(s, 1 / times[-1]))
