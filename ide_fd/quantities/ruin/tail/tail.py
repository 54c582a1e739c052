"""What `solution.tail` holds."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import overload

import numpy as np

from ide_fd.numerics.arrays import Array, Floats, Function, Number, Numbers, pointwise

DOUBT = 3e-6  # the largest estimated relative error of a number that is given; 1e-5 is promised
LOG_RANGE = 708.0  # e^±708 are the last floats with all their digits
OUT_OF_RANGE = "C is beyond the range of floats in this unit of money"


@dataclass(frozen=True)
class Tail:
    """How ψ(u) falls as u grows. A number that is given is right to 1e-5; where one is None, `describe` says why.

    kind:
        "power": ψ ~ constant · u^−exponent.
        "power-log": ψ ~ constant · u^−exponent · log u.
        "exponential": ψ ~ constant · e^(−exponent · u), with Lundberg's exponent and Cramér's constant.
        "heavy": slower than every exponential, and none of the above.
        "light": at least as fast as some exponential, but with no Lundberg exponent.
        "limit": ψ → constant, the chance of ending in regimes where ruin is certain.
        "safe level": ψ = 0 from some capital on.
        "certain", "impossible": ψ = 1, or ψ = 0, for every capital.

    >>> from scipy import stats
    >>> import ide_fd
    >>> tail = ide_fd.solve(ide_fd.RiskModel(loading=0.25, claims=ide_fd.Jumps(1, stats.expon()))).tail
    >>> tail.kind, round(tail.exponent, 6), round(tail.constant, 6)
    ('exponential', 0.2, 0.8)
    """

    kind: str
    _text: str = field(repr=False)
    exponent: float | None = None
    constant: float | None = None
    _formula: Function | None = field(default=None, repr=False, compare=False)

    def describe(self) -> str:
        """One line with the formula."""
        return self._text

    @overload
    def asymptote(self, u: Number) -> float | None: ...
    @overload
    def asymptote(self, u: Numbers) -> Floats | None: ...
    def asymptote(self, u: Number | Numbers) -> float | Floats | None:
        """The formula at a number or an array of capitals, or None if there is none. It nears ψ only as u grows."""
        if (formula := self._formula) is None:
            return None
        with np.errstate(all="ignore"):
            return pointwise(lambda u: formula(np.maximum(u, 0)), u, "the capital")


def power_tail(exponent: float, log_constant: float | None, cause: str, why_not: str = "") -> Tail:
    if log_constant is None or abs(log_constant) > LOG_RANGE:
        return Tail("power", f"ψ(u) ~ C · u^−{exponent:.6g}, {cause}; {why_not or OUT_OF_RANGE}", exponent)
    constant = math.exp(log_constant)
    text = f"ψ(u) ~ {constant:.6g} · u^−{exponent:.6g}, {cause}"
    return Tail("power", text, exponent, constant, partial(_power, exponent, log_constant))


def power_log_tail(exponent: float, log_constant: float, scale: float, cause: str) -> Tail:
    """Any scale under the logarithm gives the same limit. One of the model's keeps the curve free of the unit."""
    if abs(log_constant) > LOG_RANGE:
        return Tail("power-log", f"ψ(u) ~ C · u^−{exponent:.6g} · log u, {cause}; {OUT_OF_RANGE}", exponent)
    constant = math.exp(log_constant)
    text = f"ψ(u) ~ {constant:.6g} · u^−{exponent:.6g} · log(u/{scale:.6g}), {cause}"
    return Tail("power-log", text, exponent, constant, partial(_power_log, exponent, log_constant, scale))


def exponential_tail(exponent: float, constant: float | None, why_not: str = "") -> Tail:
    if constant is None:
        text = f"ψ(u) falls like exp(−{exponent:.6g} u), with Lundberg's exponent; {why_not}"
        return Tail("exponential", text, exponent)
    text = f"ψ(u) ~ {constant:.6g} · exp(−{exponent:.6g} u), with Cramér's constant and Lundberg's exponent"
    return Tail("exponential", text, exponent, constant, partial(_exponential, exponent, constant))


def scaled(function: Function, factor: float, u: Array) -> Array:
    return factor * function(u)


def _power(exponent: float, log_constant: float, u: Array) -> Array:
    return np.asarray(np.exp(log_constant - exponent * np.log(u)))


def _power_log(exponent: float, log_constant: float, scale: float, u: Array) -> Array:
    return np.where((u > scale) & (u < math.inf), _power(exponent, log_constant, u) * np.log(u / scale), 0)


def _exponential(exponent: float, constant: float, u: Array) -> Array:
    return np.asarray(constant * np.exp(-exponent * u))
