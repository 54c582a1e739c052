"""A user's functions, as the core calls them: on arrays of any shape, and of the distance from the start."""

import math
from dataclasses import dataclass

import numpy as np

from ide_fd.core.problem import BELOW, Side
from ide_fd.core.tolerance import TINY
from ide_fd.equations.equation import Term
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array, Function, Scalar


@dataclass(frozen=True, eq=False)
class Checked:
    """A user's term, times a factor, whose every answer is an array of the right shape and, if `strict`, finite."""

    name: str
    term: Term
    arguments: str = "x"
    start: float = 0.0  # it is added to each point
    factor: Scalar = 1.0
    strict: bool = True
    may_be_complex: bool = False
    rows: tuple[int, ...] = ()  # the shape of its answer for one point

    def __call__(self, *points: Array) -> Array:
        values = self.unchecked(*points)
        if self.strict and not np.isfinite(values).all():
            at = np.flatnonzero(~np.isfinite(values))[0]
            place = ", ".join(f"{self.start + np.broadcast_to(part, values.shape).flat[at]:.6g}" for part in points)
            raise ModelError(
                f"{self.name}({self.arguments}) is {values.flat[at]} at {self.arguments} = {place}: write it so that "
                "it stays finite inside the interval, however far out or near an end"
            )
        return values

    def unchecked(self, *points: Array) -> Array:
        if self.start:  # a point beside the start must not be rounded onto it
            points = tuple(np.maximum(self.start + part, np.nextafter(self.start, np.inf)) for part in points)
        arrays = np.broadcast_arrays(*points)
        size = arrays[0].size
        try:
            answer = np.asarray(self.term(*(array.flatten() for array in arrays)) if callable(self.term) else self.term)
        except Exception as error:
            remedy = "write it with NumPy's functions, and np.where in place of if"
            if "positional argument" in str(error):
                remedy = f"give a function of just these arguments, as in lambda {self.arguments}: …"
            raise ModelError(
                f"{self.name}({self.arguments}) fails on arrays ({type(error).__name__}: {error}): {remedy}"
            ) from error
        if answer.dtype.kind not in "biuf" + "c" * self.may_be_complex or answer.shape not in ((), (*self.rows, size)):
            remedy = f"return one {'' if self.may_be_complex else 'real '}number for each point"
            if self.rows:
                remedy = f"return the shape {(*self.rows, size)}"
            elif answer.ndim > 1 and self.may_be_complex:
                remedy += ". In a system, give a list with a function for each entry"
            raise ModelError(
                f"{self.name}({self.arguments}) returns {answer.dtype} of shape {answer.shape} for {size} points: "
                + remedy
            )
        answer = answer.astype(complex if answer.dtype.kind == "c" else float, copy=False)
        answer = answer if self.factor == 1 else answer * self.factor
        values = answer if answer.ndim else np.full((*self.rows, size), answer)
        return np.asarray(values).reshape(self.rows + arrays[0].shape)


@dataclass(frozen=True, eq=False)
class General:
    """A kernel K(x, s) as a function of x, the lag and s.

    With a `profile` k, it is k(lag) plus what K differs from that. So a kernel that is k nearly everywhere keeps the
    digits of the lag, which x − s loses far out.
    """

    kernel: Checked  # of the user's own x and s
    side: Side
    start: float
    singularity: float = 0.0
    profile: "Profile | None" = None
    known_until: float = math.inf  # further from the start, K is too blurred by rounding to differ from k

    def __call__(self, x: Array, lag: Array, s: Array) -> Array:
        # Take the kernel at the nearest lag that floats allow, and follow its singularity from there.
        x, s, first = self.start + x, self.start + s, np.nextafter(self.start, np.inf) if self.start else TINY
        nearest = x + self.side * 2 * np.abs(np.spacing(x))
        s = np.maximum(np.minimum(s, nearest) if self.side == BELOW else np.maximum(s, nearest), first)
        values = self.kernel.unchecked(x, s)
        if self.profile:
            believed = self.profile.unchecked(np.abs(s - x))
            values = np.where(np.isfinite(values) & (x - self.start < self.known_until), values - believed, 0)
        if self.singularity:
            values = values * (np.abs(s - x) / np.maximum(lag, TINY)) ** self.singularity
        return values + self.profile.unchecked(lag) if self.profile else values


@dataclass(frozen=True, eq=False)
class OfLag:
    """A kernel k(lag) as a function of x, the lag and s."""

    k: Function

    def __call__(self, x: Array, lag: Array, s: Array) -> Array:
        return self.k(lag)


@dataclass(frozen=True, eq=False)
class Profile:
    """A kernel K(x, s) as a function of the lag alone: with the lower of x and s at 0."""

    kernel: Checked
    side: Side

    def __call__(self, lag: Array) -> Array:
        return self.kernel(*(lag, 0 * lag)[:: -self.side])

    def unchecked(self, lag: Array) -> Array:
        return self.kernel.unchecked(*(lag, 0 * lag)[:: -self.side])
