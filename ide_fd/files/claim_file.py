"""Observed amounts from a CSV, TSV, plain or xlsx file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from ide_fd.errors import ModelError, warn
from ide_fd.files.amounts import Notify, is_missing, parse_amounts, shown_mark
from ide_fd.files.dates import iso_date, read_days
from ide_fd.files.delimited import aligned_rows, long_cells, text_grid
from ide_fd.files.keys import place, rows_named, shown
from ide_fd.files.layout import TOP_ROWS, Column, Grid, Layout, find_layout
from ide_fd.files.oddities import cell_kinds, odd_rows
from ide_fd.files.records import Records, collect, matching
from ide_fd.files.text import decode, read_bytes, unpacked
from ide_fd.files.totals import find_figures, find_totals
from ide_fd.files.unused import report_currencies, report_weights
from ide_fd.files.workbook import workbook_grid
from ide_fd.numerics.arrays import Array
from ide_fd.risk.laws.source import Source

MOST_MEGABYTES = 250

# Formats that are not read, by how their files begin.
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password: save it as xlsx or CSV, with no password",
    rb"RD[ABX]\d\n|X\n\0\0\0": 'R data: export it from R, as in write.csv(claims, "claims.csv", row.names = FALSE)',
    rb"PAR1\x15|ARROW1\0": "a Parquet or Feather table: save it as CSV, or give its column in Python",
}
_NO_LIMIT = re.compile(r"inf(?:inity)?|unlimited|no limit|∞", re.IGNORECASE)


class FileNotice(UserWarning):
    """Something in a claim file was skipped or assumed. The message says what, and where."""


@dataclass(frozen=True)
class Request:
    """What to read. A column is given by its name, or by its position from 1."""

    column: Column = None  # of the amounts; None for the only numeric column
    decimal: str | None = None  # "." or ",", for a file that does not show its decimal mark
    sheet: str | None = None
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    weights: Column | Literal[False] = None  # False says that no column holds any
    limits: Column = None
    dates: Column = None
    order: str | None = None  # of day, month and year


@dataclass(frozen=True)
class Claims:
    """What was read."""

    amounts: Array
    weights: Array | None
    limits: Array | None
    days: float | None  # from the first date to the last
    source: Source


def read_claims(path: Path, request: Request) -> Claims:
    """Read a claim file, with a notice for whatever is skipped or in doubt."""
    notices: list[str] = []
    with place(str(path)), long_cells():
        claims = _read(path, _grid(path, request, notices.append), request, notices.append)
    for notice in dict.fromkeys(notices):
        warn(f"{path}: {notice}", FileNotice)
    return claims


def _grid(path: Path, request: Request, notify: Notify) -> Grid:
    data = unpacked(read_bytes(path, MOST_MEGABYTES), MOST_MEGABYTES)
    if data.startswith(b"PK\x03\x04"):
        return workbook_grid(data, request.column, request.sheet, notify)
    for start, message in _OTHER_FORMATS.items():
        if re.match(start, data):
            raise ModelError(f"this is {message}")
    if request.sheet is not None:
        raise ModelError("a text file has no sheets: remove the key 'sheet'")
    return text_grid(decode(data), request.column, request.decimal)


def _read(path: Path, grid: Grid, request: Request, notify: Notify) -> Claims:
    taken = [column for column in (request.weights, request.limits, request.dates, *request.where) if column]
    layout = find_layout(grid.top, request.column, notify, taken)
    others = _other_columns(layout, request)
    rows = aligned_rows(grid, layout)
    rows = matching(rows, layout, request.where, notify) if request.where else rows
    records = collect(rows, layout.index, others.values(), notify)
    if not records.lines:
        among = " in the rows that match" if request.where else ""
        raise ModelError(
            f"column {shown(layout.name(layout.index))} holds no amounts{among}: fill it, or choose another"
        )

    table = _Table(records, layout, grid.delimiter == ",", request.decimal, notify)
    amounts = table.numbers(layout.index, "amount")
    _check_rows(amounts, records, layout, grid, notify)
    report_currencies(records, layout, notify)
    if request.weights is None:
        report_weights(records, layout, notify)
    weights = table.weights(others["weights"]) if "weights" in others else None
    limits = table.limits(others["censored"]) if "censored" in others else None
    days = table.days(others["dates"], request.order) if "dates" in others else None

    source = Source(
        file=str(path),
        sheet=grid.sheet,
        column=layout.name(layout.index),
        rows=len(amounts),
        first_row=records.numbers[0],
        last_row=records.numbers[-1],
        least=float(amounts.min()),
        largest=float(amounts.max()),
        weights=None if weights is None else layout.name(others["weights"]),
        where={name: list(values) for name, values in request.where.items()} or None,
        first_date=None if days is None else iso_date(days.min()),
        last_date=None if days is None else iso_date(days.max()),
    )
    return Claims(amounts, weights, limits, None if days is None else float(np.ptp(days)), source)


def _other_columns(layout: Layout, request: Request) -> dict[str, int]:
    """The indices of the further columns that are asked for, by the key that names each."""
    found = {}
    for key, column in (("weights", request.weights), ("censored", request.limits), ("dates", request.dates)):
        if column:
            with place(key):
                found[key] = layout.find(column)
                if found[key] == layout.index:
                    raise ModelError(f"column {shown(column)} holds the amounts themselves: name another")
    with place("where"):
        for name in request.where:
            layout.find(name)
    return found


def _check_rows(amounts: Array, records: Records, layout: Layout, grid: Grid, notify: Notify) -> None:
    """Refuse totals, and name the other rows that may be no claims."""
    numbers, cells, kinds = records.numbers, records.columns[layout.index], cell_kinds(records, layout.index)
    if totals := find_totals(amounts, records, kinds, grid.top):
        first = totals[0]
        raise ModelError(
            f"row {numbers[first]} holds {shown(cells[first])}, which looks like a total of other rows"
            f"{_likewise(totals, numbers, 'and so')}: delete every total, or if it is a claim, move it among the others"
        )
    if odd := sorted({*odd_rows(records, layout.index, kinds), *find_figures(amounts)}):
        notify(
            f"row {numbers[odd[0]]} holds {shown(', '.join(filter(None, records.row(odd[0]))))}, which does not look "
            f"like the claims{_likewise(odd, numbers, 'nor')}: it was read as one, so delete it if it is a summary "
            "figure, or else complete it"
        )
    if hidden := [number for number in numbers if number in grid.hidden] if grid.hidden else []:
        notify(
            f"{len(hidden):,} hidden or filtered row{'s were' if len(hidden) > 1 else ' was'} read too "
            f"({rows_named(hidden)}): choose the rows with where, or show them all in the workbook"
        )


def _likewise(indices: list[int], numbers: Sequence[int], link: str) -> str:
    """A clause that names the rows after the first, if there are any."""
    more = [numbers[at] for at in indices[1:]]
    return f", {link} {'does' if len(more) == 1 else 'do'} {rows_named(more)}" if more else ""


@dataclass(frozen=True)
class _Table:
    """The columns of the records, as numbers and dates."""

    records: Records
    layout: Layout
    comma_delimited: bool
    decimal: str | None
    notify: Notify

    def numbers(self, index: int, noun: str, cells: list[str] | None = None) -> Array:
        # One program wrote the whole file, so any of its columns may show the decimal mark.
        tops = [cell for column in self.records.columns.values() for cell in column[:TOP_ROWS]]
        decimal = self.decimal or (shown_mark(tops) if index != self.layout.index else None)
        cells = cells or self.records.columns[index]
        return parse_amounts(cells, self.records.numbers, decimal, self.comma_delimited, self.notify, noun)

    def weights(self, index: int) -> Array:
        cells = self.records.columns[index]
        in_percent = np.array([cell.endswith("%") for cell in cells])
        cells = [cell[:-1].rstrip() if cell.endswith("%") else cell for cell in cells]
        with place(f"weights, column {shown(self.layout.name(index))}"):
            weights = self.numbers(index, "weight", cells) / np.where(in_percent, 100, 1)
            if not weights.any():
                raise ModelError("they are all 0: make at least one of them positive")
        return weights

    def limits(self, index: int) -> Array:
        cells, rows = self.records.columns[index], np.array(self.records.numbers)
        unlimited = np.array([is_missing(cell) or bool(_NO_LIMIT.fullmatch(cell)) for cell in cells])
        if blank := [int(row) for row, cell in zip(rows, cells, strict=True) if is_missing(cell)]:
            self.notify(f"{rows_named(blank)}: no limit is given, so none was assumed. Write unlimited to confirm that")
        with place(f"censored, column {shown(self.layout.name(index))}"):
            written = ["1" if none else cell for cell, none in zip(cells, unlimited, strict=True)]
            limits = np.where(unlimited, np.inf, self.numbers(index, "limit", written))
            for row in rows[limits == 0][:1]:
                raise ModelError(f"row {row} holds 0: give each policy's limit as an amount, or write unlimited")
        return limits

    def days(self, index: int, order: str | None) -> Array:
        with place(f"dates, column {shown(self.layout.name(index))}"):
            days = read_days(self.records.columns[index], self.records.numbers, order, self.notify)
            if not np.ptp(days):
                raise ModelError("the dates span no time: give the rate by years, as in rate = { years = 1 }")
        return days
