"""A survival function that keeps its digits in the tail, from whichever formulas a distribution has.

scipy's own is often 1 − cdf, NaN far out, or one numerical integral for each point. The one remedy for all of
these is a table of the density's integral from the right.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array, Function
from ide_fd.risk.laws.base import BOUNDED, DECILE_LEVELS, Decay
from ide_fd.risk.laws.remainder import Remainder
from ide_fd.risk.laws.tails import HEAVY, TINY, crossings, measure_decay

WHOLE = 2e-13  # a table whose mass is this near 1 has missed nothing
CANCELLED = 1e-12  # 1 − cdf has four digits left here


@dataclass(frozen=True, eq=False)
class Form:
    """A continuous law before its shift and scale. Its functions take flat arrays strictly inside the support."""

    lower: float
    upper: float
    sf: Function
    pdf: Function
    logpdf: Function
    kinks: Array = field(default_factory=lambda: np.empty(0))
    mean: float | None = None  # these three are measured where they are not known
    isf: Function | None = None
    known_decay: Decay | None = None
    doubts: tuple[str, ...] = ()  # why it may not be the law that was meant, and the remedy

    def survival(self, x: Array) -> Array:
        """P(X > x) for any x."""
        return self._inside(self.sf, x, below=1.0)

    def density(self, x: Array) -> Array:
        """The density at any x; at the lower end, its limit from above."""
        return self._inside(
            self.pdf, np.where(x == self.lower, max(np.nextafter(self.lower, math.inf), 1e-300), x), 0.0
        )

    def _inside(self, f: Function, x: Array, below: float) -> Array:
        x = np.asarray(x)
        with np.errstate(all="ignore"):
            if x.size and self.lower < x.min() and x.max() < self.upper:
                return np.asarray(np.fmax(f(x.ravel()), 0.0)).reshape(x.shape)
            inside, result = (x > self.lower) & (x < self.upper), np.where(x <= self.lower, below, 0.0)
            if inside.any():
                result[inside] = np.fmax(f(x[inside]), 0.0)
        return result

    def beyond(self, levels: Array, rounds: int = 9, splits: int = 64) -> Array:
        """The points at which the survival function falls to these levels."""
        return self.lower + crossings(lambda x: self.survival(self.lower + x), levels, rounds, splits)

    @cached_property
    def deciles(self) -> Array:
        with np.errstate(all="ignore"):
            return self.isf(DECILE_LEVELS) if self.isf else self.beyond(DECILE_LEVELS)

    @cached_property
    def horizon(self) -> float:
        """The end of the support, or the point beyond which probabilities underflow."""
        return self.upper if self.upper < math.inf else float(self.beyond(np.array([TINY]))[0])

    @cached_property
    def decay(self) -> Decay:
        if self.upper < math.inf:
            return BOUNDED
        with np.errstate(all="ignore"):
            return self.known_decay or measure_decay(self.logpdf, min(max(self.deciles[2], 1e-100), 1e100))


def from_density(form: Form, *, has_sf: bool) -> Form:
    """`form` with a tabulated survival function. `has_sf` says that its own is a formula to fall back on."""
    table, mass = tabulate(form, per_octave=1)
    if not abs(mass - 1) <= WHOLE and not (has_sf and mass > 0.999):  # the first search may have stepped over a peak
        table, mass = tabulate(form, 1, form.deciles) if has_sf else tabulate(form, per_octave=64)
    if abs(mass - 1) <= WHOLE:
        return table
    # A density that is infinite at an end other than 0 has mass between that end and the next float.
    if has_sf and mass > 1e-3 and not (abs(mass - 1) < 1e-10 and _cancels(form)):
        x = np.append(table.deciles, form.lower + (table.deciles[0] - form.lower) * np.array([1e-3, 0.3, 0.7]))
        gap = np.abs(form.survival(x) - table.survival(x)).max()
        if gap < 2 * abs(mass - 1) + 1e-6:  # else its own is a numerical integral that missed the peak
            return replace(form, kinks=table.kinks)
    if not abs(mass - 1) < 1e-3:
        raise ModelError(
            f"its density integrates to {mass:.6g}, not 1: check its formula, and give the ends of its support"
        )
    if abs(mass - 1) > 1e-10:
        message = f"the density of a size integrates to {mass:.12g} and was rescaled to 1: give the law a cdf as well"
        return replace(table, doubts=(message,))
    return table


def from_distribution(form: Form, signed_cdf: Function) -> Form:
    """`form` for a law with no density of its own. `signed_cdf` is its formula for cdf or −sf."""

    def slope(x: Array) -> Array:  # the complex step: a derivative with no subtraction, if the formula is analytic
        return np.asarray(np.imag(signed_cdf(x + 1e-10j * x)) / (1e-10 * x))

    try:
        far = form.deciles[2] * 1.1 ** np.arange(2000)
        if form.upper < math.inf or not ((slope(far) < 0).any() or _is_rough(far * slope(far))):
            table, mass = tabulate(replace(form, pdf=slope, logpdf=lambda x: np.log(slope(x))), per_octave=1)
            if abs(mass - 1) <= WHOLE and np.allclose(
                table.survival(form.deciles), form.survival(form.deciles), 0, WHOLE
            ):
                return table
    except (TypeError, ValueError, np.exceptions.ComplexWarning):
        pass  # the formula takes no complex numbers

    def difference(x: Array) -> Array:
        step = 1e-5 * np.minimum(x - form.lower, form.upper - x)  # about the cube root of the rounding error
        return np.asarray((result.survival(x - step) - result.survival(x + step)) / (2 * step))

    if _cancels(form):
        result = _extrapolated(form)
    else:
        result = replace(
            form, known_decay=measure_decay(lambda x: np.log(form.survival(x)), form.deciles[2], is_sf=True)
        )
    return replace(result, pdf=difference)


def tabulate(form: Form, per_octave: int, marks: ArrayLike = ()) -> tuple[Form, float]:
    """`form` with the normalized integral of its density for a survival function, and the mass that was found.

    The density is searched for at `per_octave` points in each doubling of x, and at the `marks`.
    """
    lower, upper = form.lower, form.upper
    # The odd offset keeps round numbers off the edges, where a kink would pass unseen.
    x = lower + 2.0 ** (np.arange(-1000 * per_octave, 500 * per_octave) / per_octave + 0.0137)
    x = np.append(x, upper - (upper - lower) * np.array([0.2371, 0.0113])) if upper < math.inf else x
    x = np.union1d(x[(x > lower) & (x < upper)], marks)
    density = form.density(x)
    (found,) = np.nonzero((density > TINY) & (density < math.inf))
    if not len(found):
        return form, 0.0
    masses = (density * (x - lower))[found]
    first = found[np.argmax(masses > 1e-20 * masses.max())]
    start = x[first - 1] if first else (lower or x[0])
    end, index, beyond = upper, math.inf, 0.0
    if upper == math.inf:
        end = _last(lambda x: form.density(x) > TINY, x[found[-1]], x[min(found[-1] + 1, len(x) - 1)])
        peak = min(x[found[masses.argmax()]], end * (1 - 1e-9))
        before, last = form.density(np.array([end - 0.01 * (end - peak), end]))
        if last > 1e20 * TINY and before * end > 1e-25 * masses.max():  # the density stops, with no word of it
            upper = end = float(f"{end:.14g}")
        else:
            index = _local_index(form, peak, end)
            beyond = last * end / index
    edges = np.unique(np.clip(np.concatenate([[start, end], x, form.kinks]), start, end))
    table = Remainder(form.density, edges, beyond)
    mass = table.total
    if not 0 < mass < math.inf:
        return form, mass

    def sf(x: Array) -> Array:
        result = np.ones(len(x))
        within = (x > start) & (x <= end)
        result[within] = np.minimum(table(x[within]) / mass, 1.0)
        result[x > end] = beyond / mass * (end / x[x > end]) ** index
        return result

    kinks = form.kinks if len(form.kinks) else _kinks(table, lower, upper)
    return replace(form, upper=upper, sf=sf, pdf=lambda x: form.pdf(x) / mass, kinks=kinks, isf=None), mass


def _local_index(form: Form, peak: float, end: float) -> float:
    """The index of a power tail that continues the density at `end`. A long baseline, if it agrees, has more digits."""
    x = peak + (end - peak) * np.array([0.99, 0.5, 1e-10])
    near, wide, far = np.log(form.density(x) / form.density(np.array([end]))) / np.log(end / x) - 1
    return float(far if abs(far - near) < 1e-9 * near else max(near, wide, 1e-3))


def _last(holds: Callable[[Array], Array], low: float, high: float) -> float:
    """The last point at which a condition holds, from one where it does."""
    for _ in range(9):
        x = np.linspace(low, high, 65)
        i = np.flatnonzero(holds(x)).max(initial=0)
        low, high = x[i], x[min(i + 1, 64)]
    return float(low)


def _kinks(table: Remainder, lower: float, upper: float) -> Array:
    """The points on which the halving of panels closed in, each as the roundest number in its panel."""
    widths, middles = np.diff(table.edges), (table.edges[1:] + table.edges[:-1]) / 2
    around = np.lib.stride_tricks.sliding_window_view(np.pad(widths, 10, mode="edge"), 21)
    narrowest = (around.argmin(axis=1) == 10) & (around.max(axis=1) > 15 * widths)
    found = narrowest & (widths < 1e-3 * np.minimum(middles - lower, upper - middles)) & (table(middles) > 1e-20)
    found &= np.minimum(middles - lower, upper - middles) > 1e-6 * middles
    roundest = [
        next(x for digits in range(1, 18) if abs((x := float(f"{middle:.{digits}g}")) - middle) <= 3 * width)
        for middle, width in zip(middles[found], widths[found], strict=True)
    ]
    return np.unique(roundest)


def _is_rough(values: Array) -> bool:
    """Whether a falling sequence ends in rounding noise, where it should fade away."""
    values = values[np.isfinite(values)]
    return bool((np.diff(values[(values > TINY) & (values < 1e-14)]) > 0).any() or values[values > 0].min() > 1e-25)


def _cancels(form: Form) -> bool:
    """Whether the far tail is 1 − cdf, whose values are whole multiples of 2^−53."""
    far = form.survival(form.beyond(np.array([1e-11, 1e-14])))
    return form.upper == math.inf and not (far * 2**53 % 1).any()


def _extrapolated(form: Form) -> Form:
    """`form` with a power in place of the tail that 1 − cdf has lost."""
    x = form.beyond(CANCELLED * np.array([1e4, 1e2, 1]))
    levels = form.survival(x)
    if not x[2] > x[1] * (1 + 1e-3):  # the support ends here
        return replace(form, upper=float(f"{form.beyond(np.zeros(1))[0]:.12g}"))
    earlier, index = -np.diff(np.log(levels)) / np.diff(np.log(x))
    decay = Decay(round(float(index), 3), float(levels[2] * x[2] ** index), 0.0) if index < 1.02 * earlier else HEAVY
    if x[2] > 1e3 * form.deciles[2]:
        message = f"a size is known only by its cdf, so its tail below {CANCELLED:g} is a guess: define _pdf or _sf too"
        form = replace(form, doubts=(message,))

    def sf(y: Array) -> Array:
        return np.where(y < x[2], form.survival(np.minimum(y, x[2])), levels[2] * (x[2] / y) ** index)

    return replace(form, sf=sf, known_decay=decay)
