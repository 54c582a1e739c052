"""Numbers as a reader sees them, and columns of them."""

import math
import re
from collections.abc import Iterable, Mapping

import numpy as np


def cell(value: object, digits: int = 6) -> str:
    """A value as a reader sees it."""
    if is_missing(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        is_whole = 10**digits <= abs(float(value)) < 1e12 and value.is_integer()
        return f"{value:.0f}" if is_whole else f"{value:.{digits}g}"
    return str(value)


def money(value: float, digits: int = 4) -> str:
    """An amount for a report, to so many digits and with separators.

    >>> money(442536.1), money(21.9083), money(2e6, 10), money(math.inf)
    ('442,500', '21.91', '2,000,000', 'infinite')
    """
    rounded = float(f"{value:.{digits}g}")
    return "infinite" if value == math.inf else f"{rounded:,.15g}"


def plain_money(value: float, error: float, digits: int) -> str:
    """An amount for a table: to at most so many digits, and fewer if its error asks, with no needless exponent.

    >>> plain_money(442536.1, 0.01, 4), plain_money(442536.1, 900, 4)
    ('442500', '440000')
    """
    if value > error > 0:
        digits = min(max(int(math.log10(value / error)), 1), digits)
    elif error > 0:
        return supported(value, error)
    return money(value, digits).replace(",", "") if math.isfinite(value) else cell(value)


def percent(probability: float) -> str:
    return f"{100 * probability:.6g}%"


def supported(value: float, error: float, digits: int = 10) -> str:
    """A value with no more digits than its error supports: the error is at most one unit of the last one.

    >>> supported(0.123456789, 3e-6), supported(1.23456e-9, 2e-12), supported(3e-12, 2e-11)
    ('0.12346', '1.23e-09', '<3e-11')
    """
    if error == 0 or not math.isfinite(value):
        return cell(value, digits)
    if not math.isfinite(error):
        return "?"
    place = math.ceil(math.log10(error))
    if abs(value) < 10.0**place:
        return f"<{rounded_up(abs(value) + error)}"
    kept = min(max(math.floor(math.log10(abs(value))) - place + 1, 1), digits)
    return f"{value:#.{kept}g}".replace(".e", "e").rstrip(".")


def rounded_up(error: float) -> str:
    """An error to one digit, and never smaller than it is."""
    if not 0 < error < math.inf:
        return cell(error)
    nearest = f"{error:.0e}"
    digit, exponent = nearest.split("e")
    return nearest if float(nearest) >= error else f"{float(f'{int(digit) + 1}e{exponent}'):.0e}"


def with_errors(columns: Mapping[str, Iterable[float]]) -> dict[str, list[str]]:
    """Columns of points, values and errors as text, with no more digits than the errors support."""
    points, values, errors = columns.values()
    texts = [cell(point, 10) for point in points], list(map(supported, values, errors)), list(map(rounded_up, errors))
    return dict(zip(columns, texts, strict=True))


def aligned(cells: dict[str, list[str]]) -> str:
    """Columns of text under their headings: words to the left, and numbers by their decimal points."""
    columns = []
    for name, column in cells.items():
        is_words = any(text[:1].isalpha() and text != "inf" for text in column)
        texts = column if is_words else _by_point(column)
        width = max(map(len, [name, *texts]))
        rule = "-" * min(width, max(len(name), 40))
        columns.append([text.ljust(width) if is_words else text.rjust(width) for text in [name, rule, *texts]])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _by_point(numbers: list[str]) -> list[str]:
    points = [len(re.split(r"[.e]", text, maxsplit=1)[0]) for text in numbers]
    last = max(points, default=0)
    shifted = [" " * (last - point) + text for text, point in zip(numbers, points, strict=True)]
    width = max(map(len, shifted), default=0)
    return [text.ljust(width) for text in shifted]


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float | np.floating) and math.isnan(value))
