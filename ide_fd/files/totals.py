"""Finding totals and other summary figures among the amounts. Read as a claim, a total would be the largest by far."""

import math
import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from ide_fd.files.layout import NumberedRow, Row, filled
from ide_fd.files.oddities import DIGITS, MOST_FOOTERS
from ide_fd.files.records import SEPARATOR, Records
from ide_fd.numerics.arrays import Array

_WORDS = (
    r"(?:grand |sub[ -]?)?total[es]?|totaal|totalt|sum|summe|summa|suma|somme|soma|(?:zwischen|gesamt)summe|gesamt|"
    r"insgesamt|i alt|razem|celkem|yhteensä|итого|всего|合計|合计|mean|average|median|count|mittelwert|moyenne"
)
_BARE_LABEL = re.compile(rf"\W*(?:{_WORDS})\W*")
# A few letters of each word, which are quick to look for in every row.
_TRACE = re.compile("tota|sum|som|gesamt|i alt|razem|celkem|yhte|итог|всег|合|mean|aver|median|count|mittelw|moyen")
_LABEL = re.compile(rf"\b(?:{_WORDS})\b")
MOST_LABELS = 10_000  # more are categories
CHANCE = 1e-5  # a match that is less likely than this is no accident
# Subtotals hold half of all the money in their column, and the innermost of three levels a quarter.
SUBTOTALS_SHARE = 0.2


def has_label(row: Row) -> bool:
    """Whether `row` has a word such as "Total". That alone proves nothing: "Total loss" is a kind of claim."""
    text = " ".join(row).lower()
    return bool(_TRACE.search(text) and _LABEL.search(text))


def find_totals(amounts: Array, records: Records, kinds: Array, top: Sequence[NumberedRow]) -> list[int]:
    """The indices of amounts that sum up others. `kinds` are those of the other cells in their rows."""
    lines = enumerate(records.lines if kinds.size else [])
    traced = (at for at, line in lines if _TRACE.search(line.lower()) and has_label(line.split(SEPARATOR)))
    labelled = {at: records.row(at) for at in islice(traced, MOST_LABELS)}
    with np.errstate(all="ignore"):
        if subtotals := _subtotals(amounts, kinds):
            return subtotals
        found = _labelled_total(amounts, labelled, top)
        found = _unlabelled_total(amounts) if found is None else found
    return [] if found is None else [found]


def find_figures(amounts: Array) -> list[int]:
    """The indices of last amounts that equal the mean, the variance or the standard deviation of those above."""
    unit, count = _unit(amounts), len(amounts)
    first = max(count - MOST_FOOTERS, 3)
    with np.errstate(all="ignore"):
        centre = amounts[:first].mean()
        squares = np.sum((amounts[:first] - centre) ** 2)
        for start in range(first, count):
            more = amounts[first:start] - centre
            shift = more.sum() / start
            variances = (squares + more @ more - start * shift**2) / np.array([start, start - 1])
            figures = np.array([centre + shift, *variances, *np.sqrt(variances)])
            misses = np.abs(amounts[start:, None] - figures)
            if unit < CHANCE * figures[-1] and (misses <= np.maximum(0.51 * unit, 1e-9 * figures)).any():
                return list(range(start, count))
    return []


def _unit(amounts: Array) -> float:
    """The last decimal place to which most amounts are written."""
    some = amounts[:: len(amounts) // 1000 + 1]
    places = (k for k in range(7) if np.mean(np.abs(some - some.round(k)) <= 1e-12 * some) > 0.6)
    return 10.0 ** -next(places, 7)


def _subtotals(amounts: Array, kinds: Array) -> list[int]:
    """The amounts that are the sum of the next rows, as in a pivot table, or else of the rows before them."""
    above = _sums_of_following(amounts, kinds)
    return above or [len(amounts) - 1 - at for at in _sums_of_following(amounts[::-1], kinds[::-1])][::-1]


def _sums_of_following(amounts: Array, kinds: Array) -> list[int]:
    """Some sums match by chance. These count if they hold much of the money and chance is ruled out."""
    sums, positive, unit = np.cumsum(amounts), np.cumsum(amounts > 0), _unit(amounts)
    goals = sums + amounts
    ends = np.searchsorted(sums, goals).clip(1, len(sums) - 1)
    ends -= goals - sums[ends - 1] < sums[ends] - goals
    members, misses = positive[ends] - positive, np.abs(sums[ends] - goals)
    noise = 1e-12 * sums[-1]
    slack = unit * np.sqrt(members) + noise  # each amount was rounded by itself, and this is over three deviations
    (found,) = np.nonzero((members > 1) & (misses <= slack))

    def holds_much(rows: Array) -> bool:
        return bool(rows.size and amounts[rows].sum() >= SUBTOTALS_SHARE * sums[-1])

    if not holds_much(found):
        return []
    # A row that lacks the date or reference of its group needs no more than an exact sum.
    first, last = kinds[found + 1], kinds[ends[found]]
    dated = (first & DIGITS > 0) & (first == last)
    differs = dated.any(axis=1) & ~(dated & (kinds[found] == first)).any(axis=1)
    if holds_much(marked := found[differs & (misses[found] <= noise)]):
        return list(map(int, marked))
    # The chance that one of the amounts down to this size would match, which is high for round ones.
    roundness = np.gcd(np.minimum(amounts[found] / unit, 1e18).round().astype(np.int64), 10**9) * unit
    ranks = len(amounts) - np.searchsorted(np.sort(amounts), amounts[found])
    chances = ranks * np.maximum(2 * slack[found], roundness) / (amounts[found] / members[found])
    is_sure = holds_much(found[chances < 1]) and np.log(chances[chances < 1]).sum() < math.log(CHANCE)
    return list(map(int, found)) if is_sure else []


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
