"""Where a model's solutions turn and where they have kinks: first guesses, which the core then refines."""

import math

import numpy as np

from ide_fd.core.curve import Array
from ide_fd.risk.dynamics import Dynamics
from ide_fd.risk.laws.base import Law

STEP = 0.3  # in log u: it resolves e^−u to six digits at order 12, up to u of about 2
GENERATIONS = 5  # each jump smooths a kink by one more derivative
PARENTS = 24


def log_width(bulks: Array) -> Array:
    """The spread in log y of each component of a law, as a multiple of the exponential law's."""
    return np.maximum(np.log(bulks[:, 2] / bulks[:, 0]) / math.log(math.log(0.1) / math.log(0.9)), 0.02)


def features(dynamics: Dynamics, discount: float, time: float | None) -> Array:
    """Rows of a capital and a spacing in log u, from the jumps' sizes and from a diffusion with their variance."""
    a, b, c, sigma = dynamics.a, dynamics.b, dynamics.c, dynamics.sigma
    killing = discount + (1 / time if time else 0)
    rate = sum(flow.rate for flow in dynamics.flows) + abs(a) + b * b + killing
    found = []

    income, variance = c, sigma**2
    for flow, sign in ((dynamics.claims, -1), (dynamics.gains, 1)):
        if flow:
            bulks = flow.law.bulks
            found += list(zip(bulks[:, 1], STEP * np.minimum(log_width(bulks), 1.2), strict=True))
            mean, square = _moments(flow.law)
            income, variance = income + sign * flow.rate * mean, variance + flow.rate * square

    if sigma or c:  # the layer at 0
        reach = abs(c) / rate if rate else math.inf
        found.append((min(sigma**2 / abs(c) if c else math.inf, sigma / math.sqrt(rate or 1e-300)) or reach, STEP))

    # The length over which the diffusion's solution falls by a factor e.
    pull = abs(a) + killing
    length = variance / (abs(income) + math.sqrt(income**2 + 2 * pull * variance) or math.inf)
    if dynamics.claims and income > 0:
        length = max(length, dynamics.claims.law.bulks[:, 1].max())
    found += [(2 * length, 0.7 * STEP), (10 * length, 0.5 * STEP)]

    # With a negative income there is a front: the capital that interest sustains, or that lasts until the horizon.
    if income < 0 and (a > 0 or killing):
        duration = 1 / (max(a, 0) + killing)
        front = -income * duration
        spread = math.sqrt((variance / front**2 + b * b) * duration / 2)
        found.append((front, min(0.7 * STEP, max(0.25 * spread, 1e-3))))
    return np.array([row for row in found if 0 < row[0] < math.inf] or [(1.0, STEP)])


def _moments(law: Law) -> tuple[float, float]:
    """The mean, and roughly the mean square; where they hang on the far tail, those of the bulk."""
    y = np.exp(np.arange(math.log(law.bulks.min()) - 2, math.log(law.bulks.max()) + 3, 0.25))
    weights = 0.25 * y * law.sf(y)
    return law.mean if math.isfinite(law.mean) else float(weights.sum()), float(2 * weights @ y)


def kinks(dynamics: Dynamics, end: float, time: float | None) -> tuple[Array, Array]:
    """Where the solution may not be smooth, rising, and roughly how much so.

    A kink starts at an end or where the drift vanishes, and every break of a law passes it on, one jump away.
    """
    steps, weights = np.empty(0), np.empty(0)
    for flow, sign in ((dynamics.claims, 1), (dynamics.gains, -1)):
        if flow and flow.law.breaks.size:
            breaks, (atoms, masses) = flow.law.breaks, flow.law.atoms
            share = np.full(len(breaks), 0.1 / len(breaks))
            share[np.searchsorted(breaks, atoms).clip(max=len(breaks) - 1)] += 0.8 * masses
            steps, weights = np.append(steps, sign * breaks), np.append(weights, share)

    stall = -dynamics.c / dynamics.a if dynamics.a and not (dynamics.b or dynamics.sigma) else 0.0
    places = np.array([0.0, *(place for place in (stall, end) if 0 < place < math.inf)])
    strengths = np.ones(len(places))
    found = [(places, strengths)]
    for generation in range(GENERATIONS if steps.size else 0):
        places, strengths = _merged((places[:, None] + steps).ravel(), (strengths[:, None] * weights).ravel(), end)
        found.append((places, strengths))
        if not generation:
            steps, weights = _strongest(steps, 0.3 * weights)
        places, strengths = _strongest(places, strengths)
    return _merged(*(np.concatenate(part) for part in zip(*found, strict=True)), end)


def _strongest(places: Array, strengths: Array) -> tuple[Array, Array]:
    chosen = np.argsort(strengths, kind="stable")[-PARENTS:]
    return places[chosen], strengths[chosen]


def _merged(places: Array, strengths: Array, end: float) -> tuple[Array, Array]:
    """Those inside the interval, rising, with the strongest standing for any that differ only by rounding."""
    inside = np.flatnonzero((places > 0) & (places < end * (1 - 1e-12)))
    order = inside[np.argsort(places[inside], kind="stable")]
    places, strengths = places[order], strengths[order]
    group = np.cumsum(np.diff(places, prepend=0) > 1e-12 * places)
    chosen = np.lexsort((strengths, group))[np.flatnonzero(np.diff(group, append=0))]
    return places[chosen], strengths[chosen]
