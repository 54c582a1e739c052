"""From the cells of one column to dates, in the usual spellings."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from ide_fd.errors import ModelError
from ide_fd.files.amounts import Notify
from ide_fd.files.keys import shown
from ide_fd.numerics.arrays import Array

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
EPOCH = datetime(1899, 12, 30)  # day 0 of a spreadsheet

# How the months' names begin in English, German, French, Spanish, Italian, Portuguese, Dutch and the Nordic languages.
_MONTHS = (
    "jan|jän|ene|gen",
    "feb|f[eé]v",
    "mar|mär|mrz|mrt|maa",
    "apr|avr|abr",
    "ma[yijg]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "se[pt]",
    "o[ckut]t",
    "nov",
    "d[eéi][cz]|des",
)
_MONTH = re.compile("|".join(f"({beginnings})" for beginnings in _MONTHS))
_TIME = re.compile(r"[t\s,:]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?\s*(?:[a-z]{0,4}[-+\d:]*)$")
_FILLER = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:de|of)\b|[年月日]")


def read_days(cells: Sequence[str], rows: Sequence[int], order: str | None, notify: Notify) -> Array:
    """The dates in `cells`, as days since the `EPOCH`. One `order` of day, month and year holds for all of them."""
    row_of = dict(zip(reversed(cells), reversed(rows), strict=True))
    texts = sorted(row_of, key=row_of.__getitem__)
    readings = {name: [_day(text, name) for text in texts] for name in ([order] if order else ORDERS)}
    sound = {name: np.array(days, float) for name, days in readings.items() if None not in days}
    if not sound:
        name = min(readings, key=lambda name: readings[name].count(None))
        text = texts[readings[name].index(None)]
        like = f" with the {ORDERS[name]}" if any(_day(text, other) for other in ORDERS) else ""
        raise ModelError(
            f"row {row_of[text]} holds {shown(text)}, which is not a date{like}: write one such as 2024-01-31, "
            "or give the rate by years"
        )
    # Hardly anyone writes a two-digit year first, and days that are misread as years spread over decades.
    if "ymd" in sound and any(np.ptp(days) <= np.ptp(sound["ymd"]) for name, days in sound.items() if name != "ymd"):
        del sound["ymd"]
    (name, days), *others = sound.items()
    for other, other_days in others:
        if np.ptp(other_days) != np.ptp(days):
            text = texts[int(np.argmax(days != other_days))]
            raise ModelError(
                f"row {row_of[text]} holds {shown(text)}, which can be read two ways, so that the dates span "
                f'{np.ptp(days):,.0f} or {np.ptp(other_days):,.0f} days: beside dates, add order = "{name}" for the '
                f'{ORDERS[name]}, or order = "{other}" for the {ORDERS[other]}'
            )
    _report_gap(days, texts, row_of, notify)
    return days


def iso_date(day: float) -> str:
    return (EPOCH + timedelta(day)).date().isoformat()


def _report_gap(days: Array, texts: list[str], row_of: dict[str, int], notify: Notify) -> None:
    """One mistyped year, or a placeholder such as 1900-01-01, would stretch the time and lower the rate."""
    rising = np.argsort(days)
    gaps = np.diff(days[rising])
    # Among n dates of a Poisson stream, the chance of a gap of this share of the time is below n (1 − share)^(n − 2).
    if len(gaps) > 1 and gaps.max() > 0:
        share = gaps.max() / gaps.sum()
        if share > 0.2 and len(days) * (1 - share) ** (len(days) - 2) < 1e-4:
            before, after = (texts[at] for at in rising[gaps.argmax() :][:2])
            notify(
                f"no date lies between {shown(before)} in row {row_of[before]} and {shown(after)} in row "
                f"{row_of[after]}, which is {share:.0%} of the time: check them, or give the rate by years"
            )


def _day(cell: str, order: str) -> float | None:
    """A cell as days since the epoch, if it is a date. `order` decides only where the cell itself does not."""
    text, seconds = cell.lower(), 0
    if re.fullmatch(r"[1-7]\d{4}(?:[.,]\d*)?", text):  # a spreadsheet's own count, from 1927 to 2119
        return float(text.replace(",", "."))
    if time := _TIME.search(text):
        hour = int(time[1]) % 12 + 12 * (time[4] == "p") if time[4] else int(time[1])
        text, seconds = text[: time.start()], 3600 * hour + 60 * int(time[2]) + int(time[3] or 0)
    parts = re.findall(r"[0-9]+|[^\W\d_]+", _FILLER.sub(" ", text))
    if len(parts) == 1 and len(digits := parts[0]) == 8:
        is_year_first = digits[:2] in ("19", "20") and digits[4:6] <= "12"
        parts = [digits[:4], digits[4:6], digits[6:]] if is_year_first else [digits[:2], digits[2:4], digits[4:]]
    if len(parts) != 3:
        return None
    named = [at for at, part in enumerate(parts) if not part.isdecimal()]
    if len(parts[0]) == 4 and parts[0].isdecimal():
        order = "ymd"
    elif named and order != "ymd":
        order = "mdy" if named == [0] else "dmy"
    fields = dict(zip(order, parts, strict=True))
    month = _MONTH.match(fields["m"])
    with suppress(ValueError, OverflowError):
        year = int(fields["y"])
        if len(fields["y"]) == 2:
            year += 2000 if year < 69 else 1900  # as POSIX has it
        if len(fields["y"]) in (2, 4):
            date = datetime(year, (month and month.lastindex) or int(fields["m"]), int(fields["d"]))
            return (date - EPOCH).days + seconds / 86_400
    return None
