"""Observed amounts from a CSV, TSV, plain or xlsx file."""

from array import array
from collections.abc import Iterable
from pathlib import Path

from ide_fd.errors import ModelError, warn
from ide_fd.files.amounts import MISSING, Notify, StoredNumber, parse_amounts
from ide_fd.files.delimited import aligned_rows, text_grid
from ide_fd.files.keys import place, shown
from ide_fd.files.layout import Column, Grid, NumberedRow, Row, filled, find_layout
from ide_fd.files.text import decode, read_bytes
from ide_fd.files.totals import find_total, has_label
from ide_fd.files.workbook import workbook_grid
from ide_fd.numerics.arrays import Array

MOST_MEGABYTES = 250


class FileNotice(UserWarning):
    """Something in a claim file was skipped or assumed. The message says what, and where."""


def read_amounts(path: Path, column: Column = None, decimal: str | None = None, sheet: str | None = None) -> Array:
    """The amounts in `column`: a name, a position from 1, or None for the only numeric column.

    `decimal` is "." or ",", for a file that does not show its decimal mark. `sheet` names a sheet of a workbook.
    """
    notices: list[str] = []
    with place(str(path)):
        amounts = _read(_grid(path, column, decimal, sheet), column, decimal, notices.append)
    for notice in notices:
        warn(f"{path}: {notice}", FileNotice)
    return amounts


def _grid(path: Path, column: Column, decimal: str | None, sheet: str | None) -> Grid:
    data = read_bytes(path, MOST_MEGABYTES)
    if data.startswith(b"PK\x03\x04"):
        return workbook_grid(data, column, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ModelError("this is an xls workbook, or one with a password: save it as xlsx or CSV, with no password")
    if sheet is not None:
        raise ModelError("a text file has no sheets: remove the key 'sheet'")
    return text_grid(decode(data), column, decimal)


def _read(grid: Grid, column: Column, decimal: str | None, notify: Notify) -> Array:
    layout = find_layout(grid.top, column, notify)
    cells, numbers, labelled = _collect(aligned_rows(grid, layout), layout.index, notify)
    if not cells:
        raise ModelError(f"column {shown(column or layout.index + 1)} holds no amounts: fill it, or choose another")
    amounts = parse_amounts(cells, numbers, decimal, grid.delimiter == ",", notify)
    if (total := find_total(amounts, labelled, grid.top)) is not None:
        raise ModelError(
            f"row {numbers[total]} holds {shown(cells[total])}, which looks like a total of other rows: delete the "
            "row, or if it is a claim, move it among the others"
        )
    return amounts


def _collect(rows: Iterable[NumberedRow], index: int, notify: Notify) -> tuple[list[str], "array[int]", dict[int, Row]]:
    """The cells of a column that are not missing, their row numbers, and the rows among them that may be totals."""
    cells: list[str] = []
    numbers, skipped = array("l"), array("l")
    labelled: dict[int, Row] = {}
    for number, row in rows:
        cell = row[index] if index < len(row) else ""
        if type(cell) is not StoredNumber:
            cell = cell.strip()
        if cell.lower() not in MISSING:
            if len(row) > 1 and len(labelled) < 10_000 and has_label(row):  # more labels than that are categories
                labelled[len(cells)] = row
            cells.append(cell)
            numbers.append(number)
        elif row == [""] or filled(row):
            skipped.append(number)
    if skipped:
        which = ", ".join(map(str, skipped[:5])) + (", …" if len(skipped) > 5 else "")
        plural = "s" if len(skipped) > 1 else ""
        notify(f"skipped {len(skipped):,} empty or NA cell{plural} (row{plural} {which})")
    return cells, numbers, labelled
