"""What sampling suggests about a user's functions: their scales, their steps, and the form of their kernels.

All of it only saves time. The residual of each result is taken with the functions as they were given.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ide_fd.core.problem import BELOW, Kernel, Side, Uniform
from ide_fd.equations.equation import Convolution, Term
from ide_fd.equations.functions import Checked, General, Profile
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array, Function
from ide_fd.numerics.projection import Projection

PROBE_STEP = 0.01  # in log x
ON_HALF_LINE = np.exp(np.arange(-21, 28, PROBE_STEP))  # from 1e-9 to 1e12
NEAR_END = np.geomspace(1e-13, 2e-3, 100)
ON_INTERVAL = np.concatenate([NEAR_END, np.arange(1.382, 400) / 401, 1 - NEAR_END[::-1]])  # as shares of it
ORDINARY = np.geomspace(1.1e-3, 0.97, 17)  # shares of the interval, or of 10, where a function must be finite
FADED = 1e-13  # of a function's largest value: just above the rounding of a sum of such terms
LAYER = 0.02  # of a finite interval: a longer scale needs no panels of its own
BENT = 0.1  # the curvature of log f against log x from which f counts as no power
RAYS = (1e-15, 0.2718, 0.6283, 0.9069)  # lags as shares of the room for them, along which no user's step will lie
MOST_KINKS = 400
GENERATIONS, PASSED_KINKS = 8, 16  # a kink is smoother each time that it is passed on, so refinement finds the rest


def probes(length: float) -> Array:
    return ON_HALF_LINE if math.isinf(length) else np.asarray(length * ON_INTERVAL)


def ordinary(length: float) -> Array:
    return np.asarray(ORDINARY * min(length, 10))


def kernel_of(name: str, side: Side, term: Term | Convolution, start: float, length: float) -> Kernel:
    """A user's kernel, with its singularity. It has a `Profile` if it seems to depend on the lag alone."""
    x = ordinary(length)
    if isinstance(term, Convolution) or not callable(term):
        by_lag = Checked(name, term.k if isinstance(term, Convolution) else term, "lag", may_be_complex=True)
        by_lag(x)
        kernel = Kernel(side, by_lag, 0)
    else:
        checked, pairs = Checked(name, term, "x, s", may_be_complex=True), np.triu_indices(len(x), 1)
        checked(*(start + x[pairs[1]], start + x[pairs[0]])[::-side])
        profile = Profile(checked, side) if _seems_convolution(checked, side, start, length) else None
        kernel = Kernel(side, General(checked, side, start, profile=profile), 0, convolution=False)

    near = 2.0 ** np.array([-500, -250] if is_by_lag(kernel) else [-48, -44]) * 2.0 ** round(
        np.log2(abs(start) + x[-3])
    )
    values = np.abs(guessed(kernel)(np.full(2, x[-3]), near))
    singularity = float(np.nan_to_num(np.log(values[0] / values[1]) / np.log(near[1] / near[0]), posinf=0))
    if singularity > 0.999:
        raise ModelError(
            f"the integral of {name} diverges at s = x, where it grows like |x − s|^−{singularity:.3g}: "
            "only powers below 1 can be integrated"
        )
    if singularity < 1e-6:
        return kernel
    if isinstance(kernel.function, General):
        kernel = replace(kernel, function=replace(kernel.function, singularity=singularity))
    return replace(kernel, singularity=singularity)


def is_by_lag(kernel: Kernel) -> bool:
    return guessed(kernel).convolution


def guessed(kernel: Kernel) -> Kernel:
    """The convolution that a kernel seems to be, or else the kernel."""
    if isinstance(kernel.function, General) and kernel.function.profile:
        return replace(kernel, function=kernel.function.profile, convolution=True)
    return kernel


def _seems_convolution(kernel: Checked, side: Side, start: float, length: float) -> bool:
    # Numbers with so few bits shift a pair without rounding its lag.
    if math.isinf(length):
        lags, shifts = 2.0 ** np.arange(-20, 21, 2), np.outer(2.0 ** np.arange(-20, 31), 1 + np.arange(128) / 128)
    else:
        unit = 2.0 ** math.ceil(math.log2(length))
        lags, shifts = unit * np.append(2.0**-20, np.arange(1, 32) / 32), unit * np.arange(1, 128, 2) / 128
    lags, shifts = np.meshgrid(lags, shifts)
    inside = lags + shifts < length
    low = start + shifts[inside]
    high = low + lags[inside]
    moved, unmoved = kernel.unchecked(*(high, low)[::-side]), Profile(kernel, side).unchecked(high - low)
    return bool(np.all(np.abs(moved - unmoved) <= 1e-12 * np.abs(unmoved)) and np.isfinite(unmoved).all())


def scales(
    orders: Sequence[tuple[int, Function]], others: Sequence[Function], kernels: Sequence[Kernel], length: float
) -> Array:
    """Where another term takes the lead and, on the half-line, where any function bends.

    orders: each coefficient, after the order of its derivative.
    others: the sources.
    """
    x = probes(length)
    profiles = [along(kernel, RAYS[1] if not kernel.convolution else 1, math.inf, x) for kernel in kernels]
    sizes = [term(x) / x**order for order, term in orders] + [x * profile for profile in profiles]
    found = _turns(x, np.abs(sizes))
    if math.isfinite(length):
        return np.array([*(turn for turn in found if turn < LAYER * length), length / 2])
    found += [bend for term in (*(term for _, term in orders), *others) for bend in _bends(x, term(x))]
    found += [bend for profile in profiles for bend in _bends(x, profile)[:1]]
    # Along the diagonal a kernel may change long after its profile has faded. These points and lags subtract exactly.
    unit = 2.0 ** round(math.log2(min(found, default=1)))
    mantissas, powers = np.frexp(x[(x > 100 * unit) & (x < 1e9 * unit)])
    x = np.ldexp(np.round(mantissas * 2**32) / 2**32, powers)
    diagonals = [
        kernel(x, np.full(len(x), lag)) for kernel in kernels if not kernel.convolution for lag in (unit, 32 * unit)
    ]
    found += [bend for values in diagonals if len(x) > 2 for bend in _bends(x, values)]
    return np.array(found or [1.0])


def along(kernel: Kernel, share: float, length: float, x: Array) -> Array:
    """A kernel where the lag is this share of the way to the end at which it looks, or else of x."""
    return kernel(x, share * (x if kernel.side == BELOW or math.isinf(length) else length - x))


def steps(
    terms: Sequence[Function], kernels: Sequence[Kernel], length: float, scale: Array
) -> tuple[Array, list[Array]]:
    """Where any term or any ray of a kernel has a step or a kink, and for each kernel the lags at which it has."""
    if math.isinf(length):
        cells = np.exp(np.arange(math.log(1e-3 * scale.min()), math.log(1e3 * scale.max()), 0.0917))
    else:
        cells = length * np.append(np.arange(0.618, 64) / 64, 1)
    profiles = [partial(_from_start, kernel) for kernel in kernels]
    rays = [partial(along, kernel, share, length) for kernel in kernels if not kernel.convolution for share in RAYS]
    found = _singular(
        [*(term for term in terms if not isinstance(term, Uniform)), *profiles, *rays], cells, scale.min()
    )
    return found, [_singular([profile], cells, scale.min()) if found.size else found for profile in profiles]


def _from_start(kernel: Kernel, lag: Array) -> Array:
    """A kernel with the lower of x and s at the start."""
    return kernel(lag, lag, 0 * lag) if kernel.side == BELOW else kernel(0 * lag, lag)


def passed_on(breaks: Array, shifts: Array, length: float) -> tuple[Array, Array]:
    """The kinks of y and their strengths: a kernel with a step passes each on, that far along, again and again."""
    generations, latest = [breaks], np.append(breaks, [0, length])
    while (
        0 < shifts.size <= PASSED_KINKS
        and len(generations) <= GENERATIONS
        and sum(map(len, generations[1:])) < PASSED_KINKS
    ):
        latest = np.unique(np.add.outer(latest, shifts))
        generations.append(latest := latest[(latest > 0) & (latest < length)])
    kinks = np.concatenate(generations)[:MOST_KINKS]
    strengths = np.repeat(0.5 ** np.arange(1, len(generations) + 1), list(map(len, generations)))[:MOST_KINKS]
    # Of kinks that differ only by rounding, the earliest generation has the best place.
    is_repeat = np.tril(np.abs(kinks[:, None] - kinks) <= 1e-9 * kinks, -1).any(axis=1)
    kept = np.flatnonzero(~is_repeat & (kinks < (1 - 1e-9) * length))
    kept = kept[np.argsort(kinks[kept])]
    return kinks[kept], strengths[kept]


def _singular(functions: Sequence[Function], cells: Array, scale: float) -> Array:
    """The first points at which some of the functions has a step or a kink."""
    if not functions:
        return np.empty(0)

    def finite(function: Function, x: Array) -> Array:
        values = function(x)
        return np.where(np.isfinite(values), values, 0)

    # Weights with no common measure keep two steps at one place from cancelling.
    weights = [math.sqrt(2 + k) / (np.abs(finite(f, cells[:-1])).max() or 1) for k, f in enumerate(functions)]

    def blend(x: Array) -> Array:
        return np.asarray(sum(weight * finite(f, x) for weight, f in zip(weights, functions, strict=True)))

    points = Projection(blend, cells, (1e-6 * scale, cells[-1]), 0.937 * scale, 10).singular_points()
    return np.asarray(points[(points > 1e-6 * scale) & (points < (1 - 1e-6) * cells[-1])][:MOST_KINKS])


def _turns(x: Array, sizes: Array) -> list[float]:
    """The first and the last place where another term takes the lead."""
    alive = np.isfinite(sizes).all(axis=0) & (sizes.max(axis=0) > 0)
    turns = x[alive][1:][np.diff(sizes[:, alive].argmax(axis=0)) != 0]
    turns = turns[turns < 1e3 * turns[0]] if len(turns) > 8 else turns  # an oscillating term leads time and again
    return list(turns[[0, -1]]) if turns.size else []


def _bends(x: Array, values: Array) -> list[float]:
    """The first and the last place where a function is not a power of x, and not yet negligible."""
    size = np.nan_to_num(np.abs(values), posinf=0)
    floor = FADED * (size[size > 0].min(initial=1) if size[-1] > FADED * size.max() else size.max())
    bending = np.abs(np.diff(np.log(np.maximum(size, floor)), 2)) > BENT * PROBE_STEP**2
    bends = x[1:-1][bending & (np.maximum(size[:-2], size[2:]) > 2 * floor)]
    if not bends.size:
        return []
    # What bends for ever, as a sine or an exponential does, has no last place of its own.
    endless = bends[-1] > x[-3] / 2 or not np.isfinite(values[-1])
    return [bends[0], min(bends[-1], 100 * bends[0]) if endless else bends[-1]]
