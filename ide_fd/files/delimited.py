"""Rows from text: finding the delimiter, and catching the cells that a stray delimiter or quote has moved."""

import csv
import io
import re
import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

from ide_fd.errors import ModelError
from ide_fd.files.amounts import decimal_marks, is_amount, is_currency
from ide_fd.files.keys import shown
from ide_fd.files.layout import (
    MOST_ROWS,
    TOP_ROWS,
    Column,
    Grid,
    Layout,
    NumberedRow,
    Row,
    cell_at,
    filled,
    named_cells,
)

# In order of preference: the later ones also occur inside numbers. Two spaces stand for aligned columns.
_DELIMITERS = ("\t", ";", "|", ",", "  ", " ")
_MAGNITUDE = re.compile(r"(?:[kmb%]|bn|mn|mio|mill?|tsd|thousand|[mb]illion)\.?", re.IGNORECASE)
_FIELD_LIMIT = threading.Lock()


@contextmanager
def long_cells() -> Iterator[None]:
    """Let `csv` read cells of any length meanwhile. Its limit belongs to the whole process, so threads take turns."""
    with _FIELD_LIMIT:
        before = csv.field_size_limit(2**31 - 1)
        try:
            yield
        finally:
            csv.field_size_limit(before)


def text_grid(text: str, column: Column, decimal: str | None) -> Grid:
    """Split `text` into rows and cells."""
    if max(text.count("\n"), text.count("\r")) > MOST_ROWS:
        raise ModelError(f"the file has more than {MOST_ROWS:,} rows: use a random sample of them")
    data = text.encode()
    top = list(islice(filter(str.strip, _lines(data)), TOP_ROWS))
    if top and (declared := re.fullmatch(r'"?sep=([^"\r\n])"?\s*', top[0])):  # Excel's own convention
        delimiter = declared[1]
    else:
        delimiter = _find_delimiter(
            [line for line in top if line[0] != "#"] if column is None else top, column, decimal
        )
    # A quote inside a cell, with digits after it. Few files have one, and looking closely at every line is slow.
    end = re.escape(delimiter.strip(" ") or "\0")
    inner_quote = re.search(rf'"(?<=[^\r\n{end}]")[^\r\n"{end}0-9]{{0,3}}[0-9]', text)
    return Grid.of(_rows(_lines(data), delimiter, bool(inner_quote)), delimiter)


def aligned_rows(grid: Grid, layout: Layout) -> Iterator[NumberedRow]:
    """The rows of `grid` below the header, each checked to have its amount in the right place."""
    body = [row for number, row in grid.top if number > layout.start and is_amount(cell_at(row, layout.index))]
    lengths = Counter(map(len, body))
    width = lengths.most_common(1)[0][0] if body else len(layout.header)
    with_unit = grid.delimiter == "," and layout.index == 0 and is_currency(cell_at(layout.header, 1))
    if with_unit and all(len(row) == 2 and row[1].isdecimal() for row in body):  # "Loss, EUR" above 12,50
        raise ModelError(f"the header {shown(', '.join(layout.header))} may be one name: give all of it as column")
    if layout.header:
        # Some programs end every row but the header with a delimiter.
        padded = len(lengths) == 1 and not any(filled(row[len(layout.header) :]) for row in body)
        width = max(width, len(layout.header)) if padded else len(layout.header)
    for number, row in grid.rows:
        if number <= layout.start:
            continue
        if len(row) != width and filled(row):
            _check_width(number, row, width, grid.delimiter)
        if grid.delimiter and "\n" in "".join(row):
            _check_quotes(number, row, layout.index, grid.delimiter)
        yield number, row


def _lines(data: bytes) -> Iterable[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8")  # a StringIO would take four bytes a character


def _rows(lines: Iterable[str], delimiter: str, has_stray_quotes: bool = False) -> Iterator[NumberedRow]:
    if delimiter == "  ":
        lines, delimiter = (re.sub(" {2,}", "\t", line.strip()) for line in lines), "\t"
    elif delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    delimiter, written = delimiter or "\0", dict[str, str]()
    lines = _watched(lines, delimiter, written) if has_stray_quotes else lines
    for number, row in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1):
        if written:
            row = [written.get(cell, cell) for cell in row]
            written.clear()
        yield number, row


def _watched(lines: Iterable[str], delimiter: str, written: dict[str, str]) -> Iterator[str]:
    """The reader would join "25"5.5 to the sound amount 255.5. This notes how such a cell was `written`."""
    end = re.escape(delimiter)
    stray_quotes = re.compile(rf'"(?<![^{end} ]")([^"]*)"((?!["{end}])\s*[^{end}\s][^{end}\r\n]*)')
    for line in lines:
        for found in stray_quotes.finditer(line):
            if is_amount(found[1] + found[2]) and not is_currency(found[2]):
                written[found[1] + found[2]] = found[0]
        yield line


def _find_delimiter(lines: list[str], column: Column, decimal: str | None) -> str:
    """The delimiter that makes most sense of `lines`, or "" for a single column."""
    tables = {delimiter: list(_rows(lines, delimiter)) for delimiter in ("", *_DELIMITERS)}
    if isinstance(column, str):
        tables = {key: rows for key, rows in tables.items() if named_cells(rows[:50], column)} or tables
    scores = {key: _score([row for _, row in rows], key) for key, rows in tables.items()}
    for key in scores.keys() & {"\t", ";", "|"}:
        if scores[key].fits and any("," in cell and is_amount(cell) for _, row in tables[key] for cell in row):
            scores.pop(",", None)  # the commas belong to numbers, though a title with one may look like a header
    best = max(scores, key=scores.__getitem__)
    rival = next((key for key in (",", " ") if key in scores and scores[key].fits), None)
    if best == "" and rival and scores[""].fits:
        return rival if _may_be_columns([row[0] for _, row in tables[""] if row], rival, column, decimal) else ""
    return best


class _Score(NamedTuple):
    fits: bool  # most rows with a digit split into cells with an amount among them
    headed: bool  # the row above those splits likewise
    rows: int  # how many rows have an amount, to choose among delimiters that do not fit


def _score(rows: list[Row], delimiter: str) -> _Score:
    if delimiter:
        data = [at for at, row in enumerate(rows) if len(row) > 1 and any(map(is_amount, row[:100]))]
    else:
        data = [at for at, row in enumerate(rows) if row and is_amount(row[0]) and not re.search("^,|\t.", row[0])]
    if not data:
        return _Score(False, False, 0 if delimiter and any(len(row) > 1 for row in rows[:1]) else -1)
    width, regular = Counter(len(rows[at]) for at in data).most_common(1)[0]
    count = regular if delimiter.startswith(" ") else len(data)
    if 2 * count < sum(any(map(str.isdigit, "".join(row))) for row in rows[data[0] :]):
        return _Score(False, False, count)
    above = rows[data[0] - 1] if data[0] else []
    if delimiter == " " and len(above) != width and any(_MAGNITUDE.fullmatch(rows[at][-1]) for at in data):
        return _Score(False, False, -1)  # 12.5 m is not the amount 12.5
    headed = len(above) > 1 and abs(len(above) - width) <= 1 and not delimiter.startswith(" ")
    return _Score(True, headed or not delimiter, 0)


def _may_be_columns(lines: list[str], delimiter: str, column: Column, decimal: str | None) -> bool:
    """Whether lines such as 12,50 or 1 250, each of which is one amount, are rather two cells."""
    amounts = [line.strip() for line in lines if is_amount(line)]
    above = lines[: next(at for at, line in enumerate(lines) if is_amount(line))]
    header = above[-1] if above and not isinstance(column, str) else ""
    if isinstance(column, int) and column > 1:
        return True
    if decimal == delimiter:
        return False
    if delimiter == "," and "," in header:
        return True
    # Cells would stand in every row, and would not begin with 0.
    splits = all(re.search(rf"[0-9]{delimiter}[0-9]", line) for line in amounts)
    if not splits or any(re.search(rf"[0-9]{delimiter}0[0-9]", line) or not line[0].isdigit() for line in amounts):
        return False
    if above and delimiter not in above[-1].strip():
        return False
    if decimal:
        return not all(decimal in decimal_marks(line) for line in amounts)
    mark = min(decimal_marks(amounts[0]))
    raise ModelError(
        f"the first row of numbers holds {shown(amounts[0])}, which may be one amount or two cells: add "
        f'decimal = "{mark}" or the other mark if it is one, or name the columns in a header and choose one'
    )


def _check_width(number: int, row: Row, width: int, delimiter: str) -> None:
    if not delimiter or (len(row) == 1 and row[0].startswith("#")):
        return
    spaced = delimiter.strip(" ") == ""
    # Even an empty extra cell may mean that the comma in 1,250 has pushed the rest along.
    if spaced or (len(row) > width and (filled(row[width:]) or delimiter == ",")):
        remedy = "name every column, and put quotes around cells that hold the delimiter"
        raise ModelError(
            f"row {number} holds {shown(delimiter.join(row))}, {len(row)} cells where the table has {width}: "
            + ("write NA in empty cells, or save the table as CSV" if spaced else remedy)
        )


def _check_quotes(number: int, row: Row, index: int, delimiter: str) -> None:
    """Refuse a quoted cell that runs over lines which are themselves rows with an amount."""
    lines = delimiter.join(row).splitlines()
    inner = [cells for line in lines if len(cells := line.split(delimiter)) >= len(row)]
    if sum(is_amount(cell_at(cells, index)) for cells in inner) > 1:
        raise ModelError(f"row {number} holds {shown(lines[0])}, with a quote that takes in the rows below: close it")
