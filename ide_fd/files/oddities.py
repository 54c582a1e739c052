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

    kinds, columns = kinds[:, used], [k + (k >= index) for k in used]
    is_dated = np.asarray((~breaks & (kinds & DIGITS > 0)).any(axis=1))  # a claim keeps its date or its reference
    # Inside the table a row must break every habit, or begin with a word, since missing values break some too.
    odd = np.asarray(breaks.all(axis=1) & (len(used) > 1))
    begins_with_digits = columns[0] == 0 and usual[used[0]] == DIGITS  # a random reference may be all letters
    for at in np.flatnonzero(breaks[:, 0] & (kinds[:, 0] == LETTERS) & begins_with_digits).tolist():
        odd[at] |= not is_missing(records.row(at)[0])
    for at in np.flatnonzero(_at_the_ends(np.asarray(breaks.any(axis=1)))).tolist():
        cells = {k: cell for k in columns if not is_missing(cell := cell_at(records.row(at), k).casefold())}
        has_own_labels = all(_labels(records, k).count(cell) == 1 for k, cell in cells.items())
        out_of_place = [k for k in np.compress(breaks[at] & (kinds[at] & LETTERS > 0), columns) if k in cells]
        odd[at] |= columns[0] in out_of_place or (has_own_labels and not is_dated[at])
        odd[at] |= bool(out_of_place) and breaks[at].sum() > 1
    if usual[used[0]] == LETTERS and (footers := _count_footers(_labels(records, columns[0]))):
        odd[-footers:] |= ~(kinds[-footers:, 1:] & DIGITS).any(axis=1)
    return np.flatnonzero(odd).tolist()


def _at_the_ends(marked: Array) -> Array:
    """Those marked rows that form a short run at the top or at the bottom."""
    runs = [np.logical_and.accumulate(rows) for rows in (marked, marked[::-1])]
    top, bottom = (run & (run.sum() <= MOST_FOOTERS) for run in runs)
    return np.asarray(top | bottom[::-1])


def _labels(records: Records, index: int) -> list[str]:
    """A column's cells in the first rows and in the last."""
    count = len(records.lines)
    places = [*range(min(count, TOP_ROWS)), *range(max(count - TOP_ROWS, TOP_ROWS), count)]
    return [cell_at(records.row(at), index).casefold() for at in places]


def _count_footers(labels: list[str]) -> int:
    """How many rows at the bottom of a column of names or classes have labels of another sort."""
    repeats = Counter(labels)
    new = next((k for k, label in enumerate(reversed(labels)) if repeats[label] > 1), len(labels))
    # Classes recur, and a rare one seldom comes last.
    classes = [repeats[label] for label in set(labels[: len(labels) - new])]
    if new <= MOST_FOOTERS and len(classes) > 1 and min(classes) >= 5:
        return new
    named = next((k for k, label in enumerate(reversed(labels)) if not _FIGURE.fullmatch(label)), len(labels))
    return named if named <= min(new, MOST_FOOTERS, len(labels) - 2) else 0
