"""Check a user's functions, and find out what the core needs to know of them."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ide_fd.core.problem import ABOVE, BELOW, Component, Kernel, Operator, Problem, Side, sample
from ide_fd.equations.equation import Convolution, Equation, Term, as_end
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array, Function
from ide_fd.numerics.projection import Projection

PROBE_STEP = 0.01  # in log x
PROBED = np.exp(np.arange(-21, 28, PROBE_STEP))  # from 1e-9 to 1e12
ORDINARY = np.geomspace(1.1e-3, 0.97, 17)  # shares of the interval, or of 10, where a function must be finite
FADED = 1e-13  # of a function's largest value: just above the rounding of a sum of such terms
MOST_BREAKS = 20


@dataclass(frozen=True, eq=False)
class Checked:
    """A user's term, times a sign, whose every answer is a finite float array of the right shape."""

    name: str
    term: Term
    arguments: str = "x"
    sign: float = 1.0

    def __call__(self, *points: Array) -> Array:
        values = self.unchecked(*points)
        if not np.isfinite(values).all():
            at = np.flatnonzero(~np.isfinite(values))[0]
            place = ", ".join(f"{np.broadcast_to(part, values.shape).flat[at]:.6g}" for part in points)
            raise ModelError(
                f"{self.name}({self.arguments}) is {values.flat[at]} at {self.arguments} = {place}: write it so that "
                "it stays finite inside the interval, however far out or near an end"
            )
        return values

    def unchecked(self, *points: Array) -> Array:
        arrays = np.broadcast_arrays(*points)
        try:
            answer = np.asarray(self.term(*(array.flatten() for array in arrays)) if callable(self.term) else self.term)
        except Exception as error:
            remedy = "write it with NumPy's functions, and np.where in place of if"
            if "positional argument" in str(error):
                remedy = f"give a function of just these arguments, as in lambda {self.arguments}: …"
            raise ModelError(
                f"{self.name}({self.arguments}) fails on arrays ({type(error).__name__}: {error}): {remedy}"
            ) from error
        if answer.dtype.kind not in "biuf" or answer.shape not in ((), (arrays[0].size,)):
            raise ModelError(
                f"{self.name}({self.arguments}) returns {answer.dtype} of shape {answer.shape} for {arrays[0].size} "
                "points: return one real number for each point"
            )
        return np.asarray(self.sign * np.broadcast_to(answer, arrays[0].size).reshape(arrays[0].shape), dtype=float)


@dataclass(frozen=True, eq=False)
class ByLag:
    """A kernel K(x, s) as a function of x and the lag, or of the lag alone if that is all that it depends on."""

    kernel: Checked
    side: Side
    singularity: float = 0.0

    def __call__(self, *points: Array) -> Array:
        if len(points) == 1:
            return self.kernel(*(points[0], 0 * points[0])[:: -self.side])
        # Take the kernel at the nearest lag that floats allow, and follow its singularity from there.
        x, lag = points
        s = np.maximum(x + self.side * np.maximum(lag, 2 * np.spacing(x)), 1e-300)
        # Overflow counts as a fault only within the cut, which the caller knows and this function does not.
        return np.asarray(self.kernel.unchecked(x, s) * (np.abs(s - x) / np.maximum(lag, 1e-300)) ** self.singularity)


def as_problem(equation: Equation, sign: float = 1.0) -> Problem:
    """The equation times a sign, with its terms checked and its scales found."""
    ordinary = ORDINARY * min(equation.end, 10)
    x = PROBED[PROBED < 1] * equation.end if math.isfinite(equation.end) else PROBED
    terms: dict[str, Function | None] = {}
    curves = {}
    for name in ("d2", "d1", "d0", "source"):
        term = Checked(name, getattr(equation, name), sign=sign)
        term(ordinary)
        curves[name] = term.unchecked(x)
        terms[name] = term if curves[name].any() or (name == "source" and callable(term.term)) else None
    kernels = [
        kernel
        for name, side in (("below", BELOW), ("above", ABOVE))
        if (kernel := _kernel(name, side, getattr(equation, name), sign, ordinary, x))
    ]
    if not kernels and not any(terms[name] for name in ("d2", "d1", "d0")):
        raise ModelError("the equation has no term in y: give at least one of d2, d1, d0, below and above")

    sizes = [curves["d2"] / x**2, curves["d1"] / x, curves["d0"], *(x * profile for _, profile in kernels)]
    scales = [*_turns(x, np.array(sizes)), *(turn for curve in curves.values() for turn in _bends(x, curve))]
    scales += [turn for _, profile in kernels for turn in _bends(x, profile)[:1]]
    scales = scales or [min(1, equation.end / 2)]
    farthest = min(1e3 * max(scales), equation.end)
    rays = [partial(_along, kernel, share) for kernel, _ in kernels for share in (1e-15, 0.5) if not kernel.convolution]
    breaks = np.concatenate([_singular(term, min(scales), farthest) for term in (*terms.values(), *rays)])
    lags = [_singular(kernel.function if kernel.convolution else None, min(scales), farthest) for kernel, _ in kernels]
    # A kernel with a step passes each kink on, that far along, again and again.
    shifts = np.concatenate([[0], *(-kernel.side * lag for (kernel, _), lag in zip(kernels, lags, strict=True))])
    passed = np.add.outer(np.append(breaks, [0, equation.end]), np.outer(shifts, np.arange(1, 9))).ravel()
    kinks = np.unique(passed[(passed > 0) & (passed < equation.end)])
    kinks = kinks[np.diff(kinks, prepend=0) > 1e-12 * kinks]
    component = Component(
        d2=terms["d2"],
        d1=terms["d1"],
        d0=terms["d0"],
        kernels=tuple(replace(kernel, finest=1e-4 * min(scales)) for kernel, _ in kernels),
        source=terms["source"],
        left=as_end(equation.left),
        right=as_end(equation.right),
    )
    return Problem(
        (component,),
        features=np.array([(scale, 0.2, 1) for scale in scales]),
        end=equation.end,
        margin=4.0,
        kinks=kinks,
        strengths=np.full(len(kinks), 0.5),
    )


def operator_size(operator: Operator, length: float) -> float:
    """Roughly what the left side makes of a function of size 1 that turns over this length."""
    x = length * np.array([0.3, 0.5, 0.7])
    sizes = [sample(operator.d2, x) / length**2, sample(operator.d1, x) / length, sample(operator.d0, x)]
    return float(np.abs(sizes + [length * kernel(x, x / 3) for kernel in operator.kernels]).max())


def _kernel(
    name: str, side: Side, term: Term | Convolution, sign: float, ordinary: Array, probed: Array
) -> tuple[Kernel, Array] | None:
    """The kernel, and its values along the probed lags; None if it is 0."""
    if isinstance(term, Convolution) or not callable(term):
        by_lag = Checked(name, term.k if isinstance(term, Convolution) else term, "lag", sign)
        by_lag(ordinary)
        kernel, profile = Kernel(side, by_lag, 0), by_lag.unchecked(probed)
    else:
        checked = Checked(name, term, "x, s", sign)
        low, high = (ordinary[index] for index in np.triu_indices(len(ordinary), 1))
        checked(*(high, low)[::-side])
        profile = checked.unchecked(*(probed, 0 * probed)[::-side])
        # Numbers with so few bits shift a pair without rounding its lag.
        shifts = np.outer(2.0 ** np.arange(-20, 31), 1 + np.arange(128) / 128)
        lags, shifts = np.meshgrid(2.0 ** np.arange(-20, 21, 2), shifts)
        inside = lags + shifts < probed[-1]
        lags, shifts = np.append(lags[inside], high - low), np.append(shifts[inside], low)
        moved, unmoved = (checked.unchecked(*(shift + lags, shift)[::-side]) for shift in (shifts, 0 * shifts))
        convolution = bool(np.allclose(moved, unmoved, rtol=1e-12, atol=0) and np.isfinite(moved).all())
        kernel = Kernel(side, ByLag(checked, side), 0, convolution=convolution)
        if not convolution:
            profile = checked.unchecked(*(probed, 0.6 * probed)[::-side])
    if not profile.any() and kernel.convolution:
        return None

    near = 2.0 ** np.array([-500, -250] if kernel.convolution else [-48, -44]) * 2.0 ** round(np.log2(ordinary[-3]))
    values = np.abs(kernel(np.full(2, 2.0 ** round(np.log2(ordinary[-3]))), near))
    singularity = float(np.nan_to_num(np.log(values[0] / values[1]) / np.log(near[1] / near[0]), posinf=0))
    if singularity > 0.999:
        raise ModelError(f"the integral of {name} diverges at s = x, where it grows like |x − s|^−{singularity:.3g}: "
                         "only powers below 1 can be integrated")  # fmt: skip
    if singularity < 1e-6:
        return kernel, profile
    function = (
        replace(kernel.function, singularity=singularity) if isinstance(kernel.function, ByLag) else kernel.function
    )
    return replace(kernel, function=function, singularity=singularity), profile


def _along(kernel: Kernel, share: float, x: Array) -> Array:
    """A kernel where the lag is this share of x."""
    return np.nan_to_num(kernel(x, share * x), posinf=0, neginf=0)


def _singular(function: Function | None, scale: float, farthest: float) -> Array:
    """The first few points at which a function has a step or a kink."""
    if function is None:
        return np.empty(0)
    try:
        points = Projection(function, np.empty(0), (1e-6 * scale, farthest), scale, 10).singular_points()
    except ModelError:  # it overflows, which matters only if the solver goes that far
        return np.empty(0)
    return np.asarray(points[(points > 1e-6 * scale) & (points < (1 - 1e-6) * farthest)][:MOST_BREAKS])


def _turns(x: Array, sizes: Array) -> list[float]:
    """The first and the last place where another term takes the lead."""
    sizes = np.abs(sizes)
    alive = np.isfinite(sizes).all(axis=0) & (sizes.max(axis=0) > 0)
    turns = x[alive][1:][np.diff(sizes[:, alive].argmax(axis=0)) != 0]
    turns = turns[turns < 1e3 * turns[0]] if len(turns) > 8 else turns  # an oscillating term leads time and again
    return list(turns[[0, -1]]) if turns.size else []


def _bends(x: Array, values: Array) -> list[float]:
    """The first and the last place where a function is not a power of x, and not yet negligible."""
    size = np.abs(np.nan_to_num(values, posinf=0, neginf=0))
    floor = FADED * (size[size > 0].min(initial=1) if size[-1] > FADED * size.max() else size.max())
    bending = np.abs(np.diff(np.log(np.maximum(size, floor)), 2)) > 0.1 * PROBE_STEP**2
    bends = x[1:-1][bending & (np.maximum(size[:-2], size[2:]) > 2 * floor)]
    if not bends.size:
        return []
    # What bends for ever, as a sine or an exponential does, has no last place of its own.
    endless = bends[-1] > x[-3] / 2 or not np.isfinite(values[-1])
    return [bends[0], min(bends[-1], 100 * bends[0]) if endless else bends[-1]]
