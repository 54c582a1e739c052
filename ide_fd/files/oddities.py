"""Rows that do not look like the other rows of their table, whatever their labels say."""

import re
from collections import Counter

import numpy as np

from ide_fd.files.amounts import is_missing
from ide_fd.files.layout import TOP_ROWS, cell_at
from ide_fd.files.records import SEPARATOR, Records
from ide_fd.numerics.arrays import Array, batches

# The kind of a cell is the sum of what it holds: a date is DIGITS, and a reference such as C17 is both.
BLANK, DIGITS, LETTERS = 0, 1, 2
MOST_FOOTERS = 12  # rows of figures at one end of a table
STRAY = 0.02  # the share of a column's cells that may be of another kind, as missing values are
# How many rows it takes to show that a column always holds one kind. Notes and names vary the most.
_HABIT = {DIGITS: 3, DIGITS + LETTERS: 3, LETTERS: 20}
_KIND_OF_BYTE = np.array([DIGITS * (48 <= b <= 57) + LETTERS * (b > 127 or chr(b).isalpha()) for b in range(256)], "u1")
_FIGURE = re.compile(
    r"\W*(?:max(?:imum)?|min(?:imum)?|largest|smallest|var(?:iance)?|s(?:td?)?\.? ?d(?:ev)?|standard deviation|avg|"
    r"skew(?:ness)?|cv|(?:.* )?(?:per (?:year|annum|month|claim)|percentile|quantile))\W*"
)


def cell_kinds(records: Records, index: int) -> Array:
    """The kind of each cell, with a row for each record and without the amounts' own column."""
    lines = records.lines
    width = max(line.count(SEPARATOR) for line in lines[:TOP_ROWS]) + 1
    kinds = np.zeros((len(lines), width), "u1")
    for block in batches(len(lines), 20_000) if width > 1 else []:
        counts = np.array([line.count(SEPARATOR) + 1 for line in lines[block]])
        text = np.frombuffer((SEPARATOR + SEPARATOR.join(lines[block])).encode(errors="replace"), "u1")
        cells = np.bitwise_or.reduceat(_KIND_OF_BYTE[text], np.flatnonzero(text == ord(SEPARATOR)))
        rows = np.repeat(np.arange(len(counts)), counts)
        columns = np.arange(len(cells)) - (np.cumsum(counts) - counts)[rows]
        kinds[block][rows[columns < width], columns[columns < width]] = cells[columns < width]
    return np.delete(kinds, index, axis=1)


def odd_rows(records: Records, index: int, kinds: Array) -> list[int]:
    """The records that break a habit of their table, such as a word or a gap where every other row has a date.

    Columns that the model reads are left out: they are checked cell by cell, and a limit may be "unlimited".
    """
    count = len(kinds)
    usual = [int(np.bincount(column).argmax()) for column in kinds.T]
    used = [k for k, kind in enumerate(usual) if kind != BLANK and k + (k >= index) not in records.columns]
    if not used:
        return []
    breaks = np.zeros((count, len(used)), bool)
    for slot, column in enumerate(used):
        differs = kinds[:, column] != usual[column]
        inside = differs & ~_at_the_ends(differs)
        if inside.sum() <= max(STRAY * count, 1) and count - differs.sum() >= _HABIT[usual[column]]:
            breaks[:, slot] = differs

    # At an end, it is enough that the leading column or half the columns differ. Inside, missing values do that too.
    odd = _at_the_ends(breaks[:, 0] | (2 * breaks.sum(axis=1) >= len(used)))
    odd |= breaks.all(axis=1) & (len(used) > 1)
    leading = used[0] + (used[0] >= index)
    for at in np.flatnonzero(breaks[:, 0] & (kinds[:, used[0]] == LETTERS) & (leading == 0)).tolist():
        odd[at] |= not is_missing(cell_at(records.row(at), leading))
    if usual[used[0]] == LETTERS and (first := _first_new_label(records, leading)):
        odd[first:] |= ~(kinds[first:, used[1:]] & DIGITS).any(axis=1)  # a row with its date is a claim
    return np.flatnonzero(odd).tolist()


def _at_the_ends(marked: Array) -> Array:
    """Those marked rows that form a short run at the top or at the bottom."""
    runs = [np.logical_and.accumulate(rows) for rows in (marked, marked[::-1])]
    top, bottom = (run & (run.sum() <= MOST_FOOTERS) for run in runs)
    return np.asarray(top | bottom[::-1])


def _first_new_label(records: Records, index: int) -> int | None:
    """Where labels of their own begin at the bottom of a column of names or classes."""
    count = len(records.lines)
    places = [*range(min(count, TOP_ROWS)), *range(max(count - TOP_ROWS, TOP_ROWS), count)]
    labels = [cell_at(records.row(at), index).casefold() for at in places]
    repeats = Counter(labels)
    new = next((k for k, label in enumerate(reversed(labels)) if repeats[label] > 1), len(labels))
    # Classes recur, and a rare one seldom comes last.
    classes = [repeats[label] for label in set(labels[: len(labels) - new])]
    if 0 < new <= MOST_FOOTERS and len(classes) > 1 and min(classes) >= 5:
        return count - new
    named = next((k for k, label in enumerate(reversed(labels)) if not _FIGURE.fullmatch(label)), count)
    return count - named if 0 < named <= min(new, MOST_FOOTERS, count - 2) else None
