"""Where a model's solutions turn and where they have kinks: first guesses, which the core then refines."""

import math
from collections.abc import Sequence

import numpy as np

from ide_fd.core.cuts import RELAXATION
from ide_fd.numerics.arrays import Array
from ide_fd.risk.dynamics import Dynamics, Stream

GUESS_STEP = 0.2  # in log u
# These were fitted so that the first grid suffices for most models. They affect the time, never the accuracy.
STEP = 0.16  # in log u, between the outer deciles of an exponential law
AMONG_KINKS = 0.04  # in log u, across the large amounts of a sample
FALL = 0.38  # of log y from node to node
TURNING = 1.8  # what the curvature of log y counts beside its slope
CANCELLATION = 0.1  # about one over the order
ACROSS_FRONT = 0.09  # of its width, from node to node
ACROSS_KINK = 0.12
CARRIED_GENERATIONS = 5
EARLY = 0.35  # the front blurs its early errors, so the spacing grows by this power of the horizon over the time
HIDDEN = 1.6  # what the slope of the diffusion's part counts, once large claims hide it
GENERATIONS = 5  # each jump smooths a kink by one more derivative
STAIRS = 200  # generations, where nothing but jumps moves the surplus, and so nothing smooths a step
PARENTS = 24
FAINT_FRONT = 1e-9  # a lower step is left to the refinement


def log_width(deciles: Array) -> Array:
    """The spread in log y of each component of a law, as a multiple of the exponential law's."""
    return np.maximum(np.log(deciles[:, 2] / deciles[:, 0]) / math.log(math.log(0.1) / math.log(0.9)), 0.02)


def scales(dynamics: Dynamics, killing: float) -> Array:
    """Rows of a capital, a spacing in log u and a size of the solution: the jumps, and the layer at 0."""
    a, b, c, sigma = dynamics.a, dynamics.b, dynamics.c, dynamics.sigma
    rate = sum(stream.rate for stream in dynamics.streams) + abs(a) + b * b + killing
    found = [
        (median, STEP * min(width, 1.2), 1.0)
        for stream in dynamics.streams
        for median, width in zip(stream.law.deciles[:, 1], log_width(stream.law.deciles), strict=True)
    ]
    if sigma or (c and rate):
        diffusive = min(sigma**2 / abs(c) if c else math.inf, sigma / math.sqrt(rate) if rate else math.inf)
        found.append((diffusive or abs(c) / rate, STEP, 1.0))
    for law in (stream.law for stream in dynamics.streams if len(stream.law.breaks) > PARENTS):
        places = np.geomspace(law.deciles[:, 1].min(), 2 * min(law.breaks[-1], 1e3 * law.deciles.max()), 12)
        found += [(place, AMONG_KINKS, 1.0) for place in places]
    return np.reshape([row for row in found if row[0] < math.inf], (-1, 3))


def features(dynamics: Dynamics, discount: float, time: float | None) -> Array:
    """The `scales`, and like rows for the fall of the solution."""
    killing = discount + (1 / time if time else 0)
    found = scales(dynamics, killing)
    found = found if found.size else np.array([[1.0, STEP, 1.0]])  # a portfolio alone has no scale
    # A portfolio that shrinks carries ruin outward through as many e-folds.
    far = 30 + (min(max(dynamics.shrinkage(time, 7), 0), 250) if time else 0)
    u = np.exp(np.arange(math.log(found[:, 0].min()) - 2, math.log(found[:, 0].max()) + far, GUESS_STEP))
    with np.errstate(all="ignore"):
        return np.vstack([found, _fall(dynamics, killing, time, u)])


def _fall(dynamics: Dynamics, killing: float, time: float | None, u: Array) -> Array:
    """Features from a guess at the solution: a diffusion with the local drift and variance, plus one large claim."""
    drift, half_variance = dynamics.c + dynamics.growth * u, dynamics.half_variance(u)
    paid = overshoot = large_claims = np.zeros_like(u)
    for stream, sign in ((dynamics.gains, 1), (dynamics.claims, -1)):
        if stream:
            parts = stream.rate * GUESS_STEP * u * stream.law.sf(u)
            mean, half_square = np.cumsum(parts) + parts[0] / GUESS_STEP, np.cumsum(parts * u)
            if math.isfinite(stream.law.mean):
                mean *= stream.rate * stream.law.mean / mean[-1]
            drift, half_variance = drift + sign * mean, half_variance + half_square
            if sign < 0:
                paid, overshoot, large_claims = mean, half_square / mean, parts

    # The solution falls at the rate that solves spread · rate² = drift · rate + killing. The overshoot's part in the
    # spread makes that exact for exponential claims.
    spread = half_variance + np.maximum(drift, 0) * overshoot + 1e-6 * np.abs(drift) * u
    slope = u * (drift + np.sqrt(drift**2 + 4 * killing * spread)) / (2 * spread + 1e-300)
    decay = np.exp(-GUESS_STEP * (np.cumsum(slope) - slope / 2))
    speed = np.abs(drift) + np.sqrt(half_variance * killing) + half_variance / u + 1e-300
    size = np.minimum(decay + np.cumsum((large_claims / speed)[::-1])[::-1], 1) + 1e-300
    hidden = (slope * np.minimum(decay / size, 1) ** RELAXATION)[1:]
    slope = np.minimum(-np.diff(np.log(size)) / GUESS_STEP, np.maximum(slope[1:], 5))

    pace = slope + TURNING * np.sqrt(np.abs(np.diff(slope, append=slope[-1])) / GUESS_STEP)
    pace = np.maximum(pace, HIDDEN * hidden)
    # Where claims nearly cancel the premium, errors count against the little drift that is left.
    pace *= (1 + paid / speed)[1:] ** CANCELLATION
    wanted = np.flatnonzero((pace > 0.1) & (size[1:] > 1e-200))
    rows = [np.stack([u[wanted + 1], FALL / pace[wanted], size[wanted + 1]], axis=1)]

    # Where a negative drift turns positive there is a front, as wide as the noise that the growth lets build up.
    pull = max(dynamics.a, 0) + killing
    for at in np.flatnonzero(np.diff(drift + killing * u > 0))[-1:] if pull else []:
        front = np.interp(0, (drift + killing * u)[at : at + 2], u[at : at + 2])
        rows.append(np.array([[front, np.clip(0.25 * math.sqrt(half_variance[at] / pull) / front, 1e-3, STEP), 1]]))
    if time and dynamics.claims and dynamics.claims.law.atoms[0].size:
        rows.append(_carried_kinks(dynamics.claims, time, u, size, 2 * time * half_variance))
    if time and (sinking := drift < 0).any():
        first = int(sinking.argmax())
        run = slice(first, first + int(np.append(sinking[first:], False).argmin()))
        rows.append(_path(u[run], -drift[run], half_variance[run], time))
    return np.vstack(rows)


def _carried_kinks(claims: Stream, time: float, u: Array, size: Array, variance: Array) -> Array:
    """Features on the way of the kinks that large atoms start. Smaller claims and the noise blur them as they go."""
    blur = u[(u**2 > variance) & (u > claims.law.deciles[:, 1].min())].min(initial=math.inf)
    values, masses = claims.law.atoms
    large = values > 3 * blur
    if not large.any():
        return np.empty((0, 3))
    # Each further large claim starts a fainter kink further out.
    count, largest = claims.rate * time * masses[large].sum(), values[-1]
    places = np.arange(blur, min(CARRIED_GENERATIONS * largest, 200 * blur), blur / 2)
    sizes = min(count, 1) ** np.ceil(places / largest) / np.maximum(places / largest, 1) ** 3
    return np.column_stack([places, ACROSS_KINK * blur / places, sizes])


def _path(u: Array, speed: Array, half_variance: Array, time: float) -> Array:
    """Features along the way of the front of ruin, which a negative drift carries outward until the horizon."""
    delays = GUESS_STEP * u / speed
    spread = np.sqrt(np.cumsum(2 * half_variance / speed / speed * delays))
    ahead = np.maximum(np.cumsum(delays) - 1.5 * delays - time, 0) / spread  # in standard deviations
    width = np.clip(speed * spread / u * np.maximum(time / np.cumsum(delays), 1) ** EARLY, 0.02, 8)
    return np.column_stack([u, ACROSS_FRONT * width, np.exp(-(ahead**2) / 2)]).compress(ahead < 30, axis=0)


def kinks(dynamics: Dynamics, end: float, time: float | None, starts: Sequence[float] = ()) -> tuple[Array, Array]:
    """Where the solution may not be smooth, rising, and roughly how much so.

    A kink starts at an end, where the drift vanishes, or at one of `starts`, which may be negative. Every
    break of a law passes it on, one jump away.
    """
    steps, weights = np.empty(0), np.empty(0)
    for stream, sign in ((dynamics.claims, 1), (dynamics.gains, -1)):
        if stream and stream.law.breaks.size:
            breaks, (atoms, masses) = stream.law.breaks, stream.law.atoms
            share = np.full(len(breaks), 0.1 / len(breaks))
            share[np.searchsorted(breaks, atoms).clip(max=len(breaks) - 1)] += 0.8 * masses
            steps, weights = np.append(steps, sign * breaks), np.append(weights, share)

    places = np.array([0.0, *(place for place in (dynamics.rest_level or 0, end) if 0 < place < math.inf), *starts])
    strengths = np.ones(len(places))
    front = time and dynamics.front_height(time) > FAINT_FRONT
    if len(places) == 1 and not steps.size and not front:
        return steps, weights
    found = [(places, strengths)]
    generations = GENERATIONS if dynamics.has_drift or dynamics.has_noise else STAIRS
    for generation in range(generations if steps.size else 0):
        places, strengths = _merged((places[:, None] + steps).ravel(), (strengths[:, None] * weights).ravel(), end)
        found.append((places, strengths))
        if not generation:
            steps, weights = _strongest(steps, 0.3 * weights)
        places, strengths = _strongest(places, strengths)
    if time and front:
        found.append((np.array([dynamics.used_up(time)]), np.array([0.99 * dynamics.front_height(time)])))
    places, strengths = np.hstack(found)
    return _merged(places, strengths, end)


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
