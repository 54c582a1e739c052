"""The values that options take."""

import math
from argparse import ArgumentTypeError
from fractions import Fraction

MOST_VALUES = 1_000_000


def real(text: str) -> float:
    """A number. The library checks its range."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise ArgumentTypeError(f"{text!r:.60} is not a number: {_remedy(text)}")
    return value


def finite(text: str) -> float:
    if math.isinf(value := real(text)):
        raise ArgumentTypeError(f"{text!r:.60} is not finite: give a finite number")
    return value


def amount(text: str) -> float:
    if (value := finite(text)) < 0:
        raise ArgumentTypeError(f"{text} is negative: give 0 or more")
    return value


def probability(text: str) -> float:
    if not 0 <= (value := real(text)) <= 1:
        raise ArgumentTypeError(f"{text} is not a probability: give one from 0 to 1, such as 0.005 for 0.5%")
    return value


def whole(text: str) -> int:
    """A whole number, which may be written as 1e6."""
    if text.isdecimal() and len(text) < 100:  # a long seed has more digits than a float
        return int(text)
    if not (value := real(text)).is_integer():
        raise ArgumentTypeError(f"{text!r:.60} is not a whole number: give one")
    return int(value)


def variation(text: str) -> tuple[str, list[float]]:
    """PATH=START:STOP:COUNT or PATH=A,B,C."""
    path, _, values = (part.strip() for part in text.partition("="))
    parts = values.split(":")
    if not (path and values) or len(parts) not in (1, 3):
        raise ArgumentTypeError(f"cannot read {text!r:.80}: write PATH=START:STOP:COUNT or PATH=A,B,C")
    if len(parts) == 1:
        return path, [real(entry) for entry in values.split(",")]
    start, stop, third = map(finite, parts)
    count = int(third)
    if count != third or not (2 <= count <= MOST_VALUES or (count == 1 and start == stop)):
        remedy = f"give a whole number from 2 to {MOST_VALUES:,}"
        steps = abs((stop - start) / third) if third else 0
        if 1 <= steps < MOST_VALUES - 1 and math.isclose(steps, round(steps)):
            remedy += f". For steps of {parts[2]}, write {parts[0]}:{parts[1]}:{round(steps) + 1}"
        raise ArgumentTypeError(f"the third field of {text!r:.80} is a count of values, not a step: {remedy}")
    # In exact fractions of the decimals, so that the third of 0.1:1:10 is 0.3 and not 0.30000000000000004.
    first, last = Fraction(repr(start)), Fraction(repr(stop))
    return path, [float(first + (last - first) * step / max(count - 1, 1)) for step in range(count)]


def output(text: str) -> str | None:
    """A file, or "-" for standard output."""
    return None if text == "-" else text


def _remedy(text: str) -> str:
    if text.lower().endswith((".toml", ".json")):
        return "put the model file before the options"
    if text.endswith("%"):
        return "write a fraction, such as 0.005 for 0.5%"
    if "," in text:
        return "use a decimal point and no thousands separator, and put spaces between numbers"
    return "write it as in 10, 0.25 or 1e6"
