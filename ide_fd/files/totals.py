"""Finding a row of totals among the amounts. Read as a claim, it would be the largest by far."""

import re
from collections.abc import Sequence

import numpy as np

from ide_fd.files.layout import NumberedRow, Row, filled
from ide_fd.numerics.arrays import Array

_WORDS = (
    r"(?:grand |sub[ -]?)?total[es]?|totaal|totalt|sum|summe|summa|suma|somme|soma|(?:zwischen|gesamt)summe|gesamt|"
    r"insgesamt|i alt|razem|celkem|yhteensä|итого|всего|合計|合计|mean|average|median|count|mittelwert|moyenne"
)
_BARE_LABEL = re.compile(rf"\W*(?:{_WORDS})\W*")
# A few letters of each word, which are quick to look for in every row.
_TRACE = re.compile("tota|sum|som|gesamt|i alt|razem|celkem|yhte|итог|всег|合|mean|aver|median|count|mittelw|moyen")
_LABEL = re.compile(rf"\b(?:{_WORDS})\b")


def has_label(row: Row) -> bool:
    """Whether `row` has a word such as "Total". That alone proves nothing: "Total loss" is a kind of claim."""
    text = " ".join(row).lower()
    return bool(_TRACE.search(text) and _LABEL.search(text))


def find_total(amounts: Array, labelled: dict[int, Row], top: Sequence[NumberedRow]) -> int | None:
    """The index of an amount that sums up others. `labelled` has the rows with a label, by the same index."""
    with np.errstate(over="ignore", invalid="ignore"):
        found = _labelled_total(amounts, labelled, top)
        return _unlabelled_total(amounts) if found is None else found


def _labelled_total(amounts: Array, labelled: dict[int, Row], top: Sequence[NumberedRow]) -> int | None:
    others = np.delete(amounts, list(labelled))
    if not others.size:
        return None
    largest = others.max()
    fewest = min((filled(row) for _, row in top[len(top) // 2 :] if not has_label(row)), default=0)
    at_end = list(labelled) == [0] or (len(labelled) <= 5 and min(labelled, default=0) == len(others))
    start = 0
    for index, row in labelled.items():
        run, start = amounts[start:index], index + 1
        if np.count_nonzero(run) > 1 and abs(run.sum() - amounts[index]) <= 1e-6 * amounts[index]:
            return index
        # Otherwise the row must stand apart, with cells left blank or with the only labels, at an end of the table.
        first = next(cell for cell in row if any(map(str.isalpha, cell))).lower()
        stands_apart = filled(row) < fewest or (at_end and _LABEL.search(first))
        outsized = amounts[index] > largest and not re.search(r"total loss\b", " ".join(row).lower())
        if stands_apart and (_BARE_LABEL.fullmatch(first) or outsized):
            return index
    return None


def _unlabelled_total(amounts: Array) -> int | None:
    counts = np.cumsum(amounts > 0)
    # Amounts shown rounded miss their total a little. Among few amounts, a near miss is more likely chance.
    for index, rest in ((len(amounts) - 1, amounts[:-1]), (0, amounts[1:])):
        tolerance = 1e-3 if counts[-1] > 10 else 1e-6
        if counts[-1] > 3 and abs(rest.sum() - amounts[index]) <= tolerance * amounts[index]:
            return index
    # Inside the column, the first subtotal is the sum of all above it. Few round amounts add up by chance.
    sums = np.flatnonzero((counts[1:] > 5) & (np.abs(np.cumsum(amounts)[:-1] - amounts[1:]) <= 1e-6 * amounts[1:]))
    return int(sums[0]) + 1 if sums.size else None
