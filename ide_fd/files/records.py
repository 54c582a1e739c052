"""The rows of a table that hold claims: those that pass the filter and have an amount."""

from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache

from ide_fd.errors import ModelError
from ide_fd.files.amounts import MISSING, UNSAVED, Notify, StoredNumber, UnsavedFormula
from ide_fd.files.keys import listed, rows_named, shown, suggestion
from ide_fd.files.layout import Layout, NumberedRow, filled, folded

SEPARATOR = "\0"  # which no cell holds


@dataclass
class Records:
    """Rows of a table, kept in little memory."""

    numbers: "array[int]" = field(default_factory=lambda: array("l"))
    lines: list[str] = field(default_factory=list)  # each row's cells, joined by the separator
    columns: dict[int, list[str]] = field(default_factory=dict)  # the stripped cells of some columns, by index

    def row(self, at: int) -> list[str]:
        return [cell.strip() for cell in self.lines[at].split(SEPARATOR)]


def collect(rows: Iterable[NumberedRow], index: int, others: Iterable[int], notify: Notify) -> Records:
    """The rows that have something in column `index`, with that column and the `others` as cells."""
    records, skipped = Records(), array("l")
    cells = records.columns[index] = []
    further = [(other, records.columns.setdefault(other, [])) for other in set(others) - {index}]
    add_cell, add_number, add_line = cells.append, records.numbers.append, records.lines.append  # for a million rows
    for number, row in rows:
        cell = row[index].strip() if index < len(row) and type(row[index]) is str else _cell(row, index)
        if cell.lower() not in MISSING:
            add_cell(cell)
            add_number(number)
            add_line(SEPARATOR.join(row))
            for other, column in further:
                column.append(_cell(row, other))
        elif row == [""] or filled(row):
            skipped.append(number)
    if skipped:
        notify(f"skipped {len(skipped):,} empty or NA cell{'s' * (len(skipped) > 1)} ({rows_named(skipped)})")
    return records


def _cell(row: list[str], index: int) -> str:
    """The stripped cell, which keeps what a workbook has said of it."""
    cell = row[index] if index < len(row) else ""
    return cell if isinstance(cell, StoredNumber | UnsavedFormula) else cell.strip()


def matching(
    rows: Iterable[NumberedRow], layout: Layout, where: Mapping[str, Sequence[str]], notify: Notify
) -> Iterator[NumberedRow]:
    """The rows in which each named column holds one of its values, in any letter case or spacing."""
    key = cache(_key)
    tests = [(name, layout.find(name), set(map(key, values))) for name, values in where.items()]
    seen: list[Counter[str]] = [Counter() for _ in tests]  # in the rows that have passed the earlier tests
    blank: dict[str, list[int]] = {name: [] for name in where}
    for number, row in rows:
        if not filled(row):
            continue
        for (name, index, wanted), values in zip(tests, seen, strict=True):
            if type(cell := _cell(row, index)) is UnsavedFormula:
                raise ModelError(f"row {number} holds {shown(cell)}, {UNSAVED}")
            values[cell] += 1
            if key(cell) not in wanted:
                blank[name] += [] if cell else [number]
                break
        else:
            yield number, row

    for at, ((name, _, _), values) in enumerate(zip(tests, seen, strict=True)):
        present = set(map(key, values))
        absent = [value for value in where[name] if key(value) not in present]
        among = f" among those that match {listed(list(where)[:at])}" if at else ""
        if absent and values:
            message = (
                f"where: no row{among} has {' or '.join(map(shown, absent[:20]))} in {shown(name)}"
                f"{suggestion(absent[0], list(values)[:1000])}: its values are {listed(dict(values.most_common(21)))}"
            )
            if len(absent) == len(where[name]):
                raise ModelError(message)
            notify(message)
        if blank[name]:  # as below a merged cell, or where a label is written only once for its group
            notify(f"where: left out {rows_named(blank[name])}, with nothing in {shown(name)}: fill it in every row")


def _key(cell: str) -> str | float:
    """What a cell is compared by. The number 2020 is also written 2020.0, but long references are compared as text."""
    with suppress(ValueError):
        if abs(value := float(cell)) < 1e15 and cell.strip()[-1].isdigit() and not any(map(str.isalpha, cell)):
            return value
    return folded(cell)
