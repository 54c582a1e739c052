"""The sum of the jumps until a time, with every jump rounded to a lattice.

A jump goes to the two lattice points beside it, with chances that keep its mean (Gerber, On the numerical evaluation of
the distribution of aggregate claims and its stop-loss premiums, 1982). With interest it is first discounted to time 0.
"""

import math
from collections.abc import Iterator

import numpy as np

from ide_fd.numerics.arrays import Array, batches
from ide_fd.numerics.rules import gauss
from ide_fd.numerics.series import Circle
from ide_fd.risk.dynamics import Stream
from ide_fd.risk.laws.base import Law
from ide_fd.risk.laws.remainder import running_sum
from ide_fd.risk.units import heavy_atoms

UNDERFLOW = -37.0  # e to this power is lost in the rounding of 1
BATCH = 2**16  # values at a time, so that they stay in the cache
BLUR_POINTS = 16  # in a step
FEWEST_ROWS = 4  # measured: the FFT takes so many rows twice as fast as one by one
CANDIDATES = 200_000  # steps that are tried, times the atoms
PASSES_PER_POINT = 3  # lattice points that a large atom passes, for each Gauss point in time
BULK_STEPS = 128  # beyond so many, amounts fall evenly between the lattice points
THRIFT = 1e-6  # of a step: a finer lattice must bring the atoms so much nearer to its points


def stop_loss(law: Law, y: Array, cap: float) -> Array:
    """E(X − y)⁺ up to a constant, for y ≤ cap. Only a law with no mean needs the cap."""
    return law.stop_loss(y, math.inf if math.isfinite(law.mean) else cap)


class Rounded:
    """A law rounded to `count` steps, now or after its amounts have shrunk by a factor of up to `most_shrinkage`.

    An atom that shrinks passes the lattice points one by one, and beats against them. So amounts that will shrink are
    first blurred evenly over a step, twice. Each time lowers the beat by the ratio of its speed to that of the drift.
    """

    def __init__(self, law: Law, step: float, count: int, most_shrinkage: float = 1.0, cap: float = 0.0) -> None:
        self.law, self.step, self.is_blurred = law, step, most_shrinkage > 1
        self._points = np.arange(int(min(count, law.upper / step + 3)) + 1)
        self._cap = cap or _power_of_two(most_shrinkage * step * (len(self._points) + 1))
        if self.is_blurred:
            fine = np.arange(0, most_shrinkage * len(self._points) + 1, 1 / BLUR_POINTS) * step
            padded = np.pad(stop_loss(law, fine, self._cap), (BLUR_POINTS // 2, 0), "reflect", reflect_type="odd")
            box = np.convolve(np.ones(BLUR_POINTS) / BLUR_POINTS, [0.5, 0.5])
            self._values = np.convolve(padded, box, "valid")
            self._integrals = running_sum(np.append(self._values[:-1] + self._values[1:], 0) / 2)

    def stop_loss(self, shrinkage: float = 1.0) -> Array:
        """E(rounded amount − k steps)⁺ times the shrinkage, for each k until it is 0."""
        step = self.step * shrinkage
        if not self.is_blurred:
            return stop_loss(self.law, step * self._points, self._cap)
        shares, places = np.modf((self._points + 0.5) * (BLUR_POINTS * shrinkage))
        left, right = self._values[index := places.astype(int)], self._values[index + 1]
        integrals = self._integrals[index] - shares * (left + shares / 2 * (right - left))
        return np.append(self._values[0], -np.diff(integrals) / (BLUR_POINTS * shrinkage))

    def tail(self, shrinkage: float = 1.0) -> Array:
        """P(rounded amount > k steps)."""
        return np.asarray(-np.diff(self.stop_loss(shrinkage)) / (self.step * shrinkage))


def sums(stream: Stream, interest: float, step: float, circle: Circle, times: Array) -> Iterator[tuple[slice, Array]]:
    """The generating functions of the sum at times that rise from 0, some rows at a time."""
    rounded = Rounded(stream.law, step, circle.count, math.exp(interest * times[-1]))
    if interest:
        tails = _discounted_tails(rounded, interest, times)
    else:
        in_unit_time = circle.values(rounded.tail())
    for rows in batches(len(times), max(BATCH // circle.size, FEWEST_ROWS)):
        if interest:
            exponent = circle.values(np.array([next(tails) for _ in times[rows]]))
        else:
            exponent = times[rows, None] * in_unit_time
        exponent *= -stream.rate * circle.one_less_z
        yield rows, np.exp(exponent, out=np.zeros_like(exponent), where=exponent.real > UNDERFLOW)


def _discounted_tails(rounded: Rounded, interest: float, times: Array) -> Iterator[Array]:
    """The integral until each time of the tail of a discounted jump."""
    total = np.zeros_like(rounded.tail())
    large = min(large_amount(rounded.law) / rounded.step, len(total))
    for start, length in zip(np.append(0, times), np.diff(times, prepend=0), strict=False):
        points, weights = gauss(2 + int(interest * length * large / PASSES_PER_POINT))
        tails = [rounded.tail(shrinkage) for shrinkage in np.exp(interest * (start + length * points))]
        yield (total := total + length * weights @ tails)


def large_amount(law: Law) -> float:
    """The largest amount at which the law may have a sharp feature."""
    return float(max(law.deciles.max(), law.breaks.max(initial=0)))


def added_variances(law: Law, steps: Array) -> Array:
    """What rounding adds to the variance of a jump, for steps that are multiples of the first.

    It is twice the area between the stop-loss transform and its chords. Far out, that is a sixth of the squared step.
    """
    fine, end = steps[0] / BLUR_POINTS, math.ceil(min(BULK_STEPS, law.upper / steps[-1])) * steps[-1]
    excess = stop_loss(law, np.linspace(0, end, round(end / fine) + 1), _power_of_two(end))
    strides = np.round(steps / fine).astype(int)
    areas = np.array([np.sum(excess[:-1:stride] + excess[stride::stride]) * stride for stride in (1, *strides)]) * fine
    return np.asarray((areas[1:] - areas[0]) / (1 - strides**-2.0) + steps**2 / 6 * law.sf(np.array([end])))


def _power_of_two(least: float) -> float:
    """A cap that recurs, so that a law can keep its table."""
    return 2.0 ** math.ceil(math.log2(least))


def fitting_step(law: Law, unit: float, drift: float, longest: float) -> float:
    """A step of at least half the longest, whose multiples come near the heavy atoms and the way of the drift.

    unit: that of the heavy atoms, or 0 if they share none.
    """
    values, masses = heavy_atoms(law)
    places, weights = np.append(values, drift), np.append(masses, 0.1 * (drift > 0))
    unit = unit or (values[masses.argmax()] if values.size else drift)
    if unit < longest:
        return float(unit * 2.0 ** math.floor(math.log2(longest / unit))) if unit else longest
    fewest = math.ceil(unit / longest)
    steps = unit / (fewest + np.arange(min(fewest, CANDIDATES // len(places))))
    offsets = places / steps[:, None] % 1
    offsets = offsets * (1 - offsets)
    offsets[:, -1] *= steps / unit  # the kinks that the drift puts off the lattice are a generation smoother
    return float(steps[np.argmin((offsets @ weights + THRIFT) / steps)])
