"""What can be measured of a law from its functions: where it lies, and how its tail falls."""

import math

import numpy as np

from ide_fd.numerics.arrays import Array, Function
from ide_fd.risk.laws.base import Decay

TINY = 1e-280  # below this a density or a probability may have passed through numbers that underflow
HEAVY = Decay(math.inf, None, 0.0)  # slower than every exponential and faster than every power; also claims the least


def crossings(sf: Function, levels: Array, rounds: int = 9, splits: int = 64) -> Array:
    """The last y at which `sf` is above each level. Each round narrows the range of log y `splits` times."""
    low, width = np.full(len(levels), -700.0), 1368.0  # from 1e-304 to 1e290
    for _ in range(rounds):
        width /= splits
        values = sf(np.exp(low[:, None] + width * np.arange(1, splits)))
        low += width * np.logical_and.accumulate(values > levels[:, None], axis=1).sum(axis=1)
    return np.asarray(np.exp(low))


def measure_decay(log_density: Function, start: float, *, is_sf: bool = False) -> Decay:
    """The decay of an unbounded law, from its log density (or log sf) as far beyond `start` as that is sound."""
    reach = _reach(log_density, start)
    t = reach * np.array([0.4, 0.6, 0.8, 1.0])
    y = start * np.exp(t)
    logs = log_density(y)
    if reach == 0 or not np.isfinite(logs).all():
        return HEAVY
    slopes = -np.diff(logs) / np.diff(t)
    earlier, later = np.abs(np.diff(slopes))
    # The change in the log-log slope shrinks to 0.56 of itself with a factor (log y)^k, and stays for a lognormal.
    if later < max(0.7 * earlier, 1e-11 * slopes[-1]):
        pure = later < max(0.4 * earlier, 1e-11 * slopes[-1])
        slowly = np.log(np.log(y) if y[0] > 1 else t)
        slope = slopes[-1] if pure else np.linalg.solve(np.stack([-t, slowly, t**0], axis=1)[1:], logs[1:])[0]
        index = float(f"{slope:.13g}") if is_sf else _rounded_less_one(slope)
        if index <= 0:
            return Decay(0.0, None, 0.0)
        constant = float(np.exp(logs[-1] + slopes[-1] * np.log(y[-1])) / (1 if is_sf else index))
        return Decay(index, constant if pure and 0 < constant < math.inf else None, 0.0)
    return Decay(math.inf, None, _exponential_rate(log_density, y, logs))


def _rounded_less_one(slope: float) -> float:
    """The slope has 14 digits. Without the noise beyond them an index of 1, which has no mean, is exactly 1."""
    return round(float(slope) - 1, 13 - math.ceil(math.log10(max(slope, 1.0))))


def _reach(log_density: Function, start: float) -> float:
    """The log of the largest multiple of `start`, up to 1e150, to which the log density is sound."""
    t = np.geomspace(0.05, 345, 160)
    logs = log_density(start * np.exp(t))
    sound = np.isfinite(logs)
    if not (logs[sound] < -750).any():  # it may be the log of a density that underflows
        sound &= logs > math.log(TINY)
    sound[: np.argmax(sound)] = sound.any()
    return float(t[np.logical_and.accumulate(sound)].max(initial=0))


def _exponential_rate(log_density: Function, y: Array, logs: Array) -> float:
    """The limit of −(log density)′, which errs on the low side where it cannot be told."""
    rates = -np.diff(logs) / np.diff(y)
    if y[-1] > 1e30 * y[0]:
        if abs(rates[2] - rates[1]) < 1e-11 * rates[2]:
            return float(f"{rates[2]:.14g}")
    else:  # too near for the factors beside the exponential to have faded: fit them, on two stretches
        s = np.geomspace(0.25, 1, 6)
        factors = np.stack([-s, np.sqrt(s), np.log(s), s**0, 1 / np.sqrt(s), 1 / s], axis=1)
        near, far = (np.linalg.solve(factors, log_density(end * s))[0] / end for end in (y[-1] / 2, y[-1]))
        if abs(far - near) < 1e-4 * far:
            return float(f"{min(far, near):.9g}")
    earlier, later = np.diff(rates)
    if not later > 0:
        return 0.0
    return math.inf if later > 0.9 * earlier else max(float(rates[2]), 0.0)
