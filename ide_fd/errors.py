"""The one error and the one warning that the package raises, and the check that every number passes."""

import math
import numbers
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

# The package, and the libraries through which it calls itself.
NOT_THE_CALLER = {"ide_fd", "contextlib", "dataclasses", "functools", "numpy", "scipy"}

_collected: ContextVar[list[str] | None] = ContextVar("collected warnings", default=None)


class ModelError(ValueError):
    """Bad input. The message names the place and the remedy."""


class AccuracyWarning(UserWarning):
    """A result may lie outside the tolerance that was asked for. The message says what was reached, and why."""


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Take the package's warnings as a list of messages, in this thread only.

    Python's warning filters belong to the whole process, so the package never changes them.
    """
    token = _collected.set(messages := list[str]())
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line of the user's code that has called the package, however deep the call has gone since."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in NOT_THE_CALLER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def number(
    name: str,
    value: object,
    *,
    at_least: float = -math.inf,
    above: float = -math.inf,
    infinite: bool = False,
) -> float:
    """Return `value` as a float, or raise a `ModelError` that calls it `name`. `infinite` admits +inf."""
    if type(value).__name__ == "timedelta64":  # NumPy calls it an integer, which counts ticks of any length
        raise ModelError(f"{name} is {value!r:.60}: divide it by your unit of time, such as np.timedelta64(365, 'D')")
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        hint = ", without quotes or units" if isinstance(value, str) else ""
        raise ModelError(f"{name} is {value!r:.60}: give a number{hint}")
    try:
        result = float(value)
    except OverflowError:
        raise ModelError(f"{name} is too large for a float: use a larger unit") from None
    if not (math.isfinite(result) or (infinite and result == math.inf)):
        raise ModelError(f"{name} is {result}: give a finite number")
    if result < at_least:
        raise ModelError(f"{name} is {result:g}: give {at_least:g} or more")
    if result <= above:
        raise ModelError(f"{name} is {result:g}: give a number above {above:g}")
    return result


def whole_number(name: str, value: object, *, at_least: int, at_most: int) -> int:
    """Return `value` as an int, or raise a `ModelError` that calls it `name`."""
    result = number(name, value)
    if not (result.is_integer() and at_least <= result <= at_most):
        raise ModelError(f"{name} is {value}: give a whole number from {at_least:,} to {at_most:,}")
    return int(result)
