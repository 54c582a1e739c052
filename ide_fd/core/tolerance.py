"""The promise of accuracy, and what a result says when it falls short of it."""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ide_fd.errors import AccuracyWarning, ModelError, number, warn
from ide_fd.numerics.arrays import Array
from ide_fd.output.cells import rounded_up

TINY = 1e-300  # near the least float, so that it can divide


@dataclass(frozen=True)
class Tolerance:
    """The promise |error| ≤ atol + rtol · |y|. An error over that allowance is called an error ratio."""

    rtol: float = 1e-6
    atol: float = 1e-10

    def __post_init__(self) -> None:
        object.__setattr__(self, "rtol", number("rtol", self.rtol, at_least=0))
        object.__setattr__(self, "atol", number("atol", self.atol, at_least=0))
        if self.rtol == self.atol == 0:
            raise ModelError("rtol and atol are both 0: give at least one of them a positive value")

    def allowed(self, y: Array) -> Array:
        """The largest error that the promise allows beside the values y. Never 0, so that it can divide."""
        return np.maximum(self.atol + self.rtol * np.abs(y), TINY)

    @property
    def at_one(self) -> float:
        """The error that is allowed beside a value of 1."""
        return self.rtol + self.atol

    @property
    def e_folds(self) -> float:
        """How often a y of size 1 falls by a factor e before atol takes over from rtol; at least once."""
        return max(math.log(self.at_one / max(self.atol, TINY)), 1)

    def times(self, factor: float) -> "Tolerance":
        return Tolerance(factor * self.rtol, factor * self.atol)


class Status(StrEnum):
    """How a solve ended. The values are the public codes."""

    CONVERGED = "converged"
    UNRESOLVED = "unresolved"
    ROUND_OFF = "round-off"
    KINKS = "kinks"
    TRUNCATED = "truncated"
    NOISY = "noisy"
    ILL_CONDITIONED = "ill-conditioned"
    NOT_FINITE = "not-finite"


CAUSES = {
    Status.UNRESOLVED: "the finest grid that was tried does not resolve the solution",
    Status.ROUND_OFF: "that is about the round-off of this problem",
    Status.KINKS: 'finite differences lose their order at kinks, which method="auto" follows',
    Status.TRUNCATED: "the solution nears its limit too slowly for the range of floats",
    Status.NOISY: "a function in the equation is too noisy to be integrated more closely",
    Status.ILL_CONDITIONED: "the equation is so nearly singular that it magnifies rounding",
    Status.NOT_FINITE: "the linear system is singular or overflows, so some values are NaN",
}


@dataclass(frozen=True)
class Shortfall:
    """By how much a result misses its tolerance, where, and why. It prints as a sentence."""

    status: Status
    tolerance: Tolerance
    ratio: float  # the largest error ratio
    place: float  # where that is
    largest_error: float
    only_at_zeros: bool = False

    def __str__(self) -> str:
        if self.status is Status.NOT_FINITE:
            return CAUSES[self.status]
        if self.only_at_zeros:
            return (
                f"the only trouble is atol at zeros of the solution, as near {self.place:.4g}, where rtol allows "
                f"nothing, and the estimated error is up to {self.ratio:.3g} times atol: {CAUSES[self.status]}. "
                f"The result meets rtol={self.tolerance.rtol:g}, atol={rounded_up(self.largest_error)}"
            )
        rtol, atol = self.ratio * self.tolerance.rtol, self.ratio * self.tolerance.atol
        has_digits = rtol < 1 and atol < self.largest_error
        met = (
            f"rtol={rounded_up(rtol)}, atol={rounded_up(atol)}"
            if has_digits
            else f"atol={rounded_up(self.largest_error)}"
        )
        return (
            f"the estimated error is up to {self.ratio:.3g} times the tolerance, near {self.place:.4g}, "
            f"and at most {self.largest_error:.2g} anywhere: {CAUSES[self.status]}. The result meets {met}"
        )


def warn_of(shortfall: Shortfall | None, what: str) -> None:
    """Warn the caller of a public function if its result may miss the tolerance."""
    if shortfall:
        warn(f"{what} may miss the tolerance: {shortfall}", AccuracyWarning)
