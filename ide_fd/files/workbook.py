"""Rows from an xlsx workbook. Formulas are never evaluated: their saved values are read."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import IO, Any

from ide_fd.errors import ModelError
from ide_fd.files.amounts import Notify, StoredNumber, UnsavedFormula
from ide_fd.files.keys import listed, shown, suggestion
from ide_fd.files.layout import MOST_ROWS, Column, Grid, NumberedRow, holds_amount, named_cells

STYLES = "xl/styles.xml"
MOST_UNPACKED_MEGABYTES = 500
MOST_COMPRESSION = 100  # real sheets shrink by a factor of 5 to 30


def workbook_grid(data: bytes, column: Column, sheet: str | None, notify: Notify) -> Grid:
    """The rows of `sheet`, or else of the only sheet that has `column` or any amount."""
    with _reading():
        _check_archive(data)
        pages = {page.title: page for page in _pages(data, data_only=False)}
        grids = {title: Grid.of(_rows(data, page)) for title, page in pages.items()}
        visible = [title for title, page in pages.items() if page.sheet_state == "visible"]
        title = _likeliest_sheet(grids, visible, column) if sheet is None else _named_sheet(list(pages), sheet)
        if sheet is None and title not in visible:
            notify(f"the amounts were read from the hidden sheet {shown(title)}: confirm that by naming it with sheet")
        return replace(grids[title], sheet=title, hidden=_hidden_rows(pages[title]))


def _named_sheet(titles: list[str], sheet: str) -> str:
    alike = [title for title in titles if title.strip().casefold() == sheet.strip().casefold()]
    if sheet in titles or len(alike) == 1:
        return sheet if sheet in titles else alike[0]
    raise ModelError(f"there is no sheet {shown(sheet)}{suggestion(sheet, titles)}: give one of {listed(titles)}")


def _likeliest_sheet(grids: dict[str, Grid], visible: list[str], column: Column) -> str:
    def has_amounts(grid: Grid) -> bool:
        return any(holds_amount(row, index) for _, row in grid.top for index in range(len(row)))

    named = [title for title, grid in grids.items() if isinstance(column, str) and named_cells(grid.top, column)]
    numeric = [title for title, grid in grids.items() if has_amounts(grid)]
    titles = [title for title in named if title in numeric] or named or numeric or list(grids)[:1]
    titles = [title for title in titles if title in visible] or titles
    if len(titles) != 1:
        raise ModelError(f'the amounts may be on any of the sheets {listed(titles)}: choose one with sheet = "…"')
    return titles[0]


def _hidden_rows(page: Any) -> set[int]:
    """When it streams a sheet, openpyxl drops what the rows say of themselves, so this looks in the XML."""
    with page._get_source() as source:
        xml = source.read()
    hidden, number = set(), 0
    for tag in re.finditer(rb"<(?:\w+:)?row\b[^>]*", xml) if b"hidden" in xml else ():
        stated = re.search(rb"\sr=.(\d+)", tag[0])
        number = int(stated[1]) if stated else number + 1
        if re.search(rb"\shidden=.(?:1|true)", tag[0]):
            hidden.add(number)
    return hidden


def _awaits_calculation(data: bytes) -> bool:
    """Whether the workbook asks to be calculated when it is opened. Its writer may then store 0 for each formula."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:  # openpyxl reports that it does, where the file is silent
        parts = (archive.read(name) for name in archive.namelist() if re.search(r"workbook\d*\.xml$", name))
        return any(re.search(rb"fullCalcOnLoad=.(?:1|true)", part) for part in parts)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except ModelError:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile, zlib and the XML parser raise
        raise ModelError(f"this is not a sound xlsx workbook ({shown(str(error))}): save it as xlsx or CSV") from None


def _check_archive(data: bytes) -> None:
    # zipfile stops at the size that a member states, so the statement can be trusted.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > min(MOST_UNPACKED_MEGABYTES * 10**6, max(MOST_COMPRESSION * len(data), 10**7)):
        raise ModelError(
            f"the workbook unpacks to {size / 1e6:,.0f} MB, past the limit of {MOST_UNPACKED_MEGABYTES} MB or "
            f"{MOST_COMPRESSION} times its size: save the amounts as CSV"
        )


def _pages(data: bytes, *, data_only: bool) -> list[Any]:
    """The worksheets. Only their cells are read, since openpyxl warns of styles, drawings and extensions."""
    try:
        import openpyxl
    except ImportError:
        raise ModelError("reading xlsx needs openpyxl: run pip install 'ide-fd[xlsx]', or save as CSV") from None
    reader = openpyxl.reader.excel.ExcelReader(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)
    reader.read_chartsheet = lambda *_: None
    for read in (reader.read_manifest, reader.read_strings, reader.read_workbook, reader.read_worksheets):
        read()
    if STYLES in reader.valid_files:  # they tell a date from a number
        tree = openpyxl.xml.functions.fromstring(reader.archive.read(STYLES))
        styles = openpyxl.styles.stylesheet.Stylesheet.from_tree(tree)
        reader.wb._date_formats, reader.wb._timedelta_formats = styles.date_formats, styles.timedelta_formats
    for page in reader.wb.worksheets:
        page._get_source = partial(_until_last_cell, page._get_source)
    return list(reader.wb.worksheets)


def _until_last_cell(source: Callable[[], IO[bytes]]) -> IO[bytes]:
    """A sheet's XML without what follows its cells, but for the tag that closes it."""
    with source() as file:
        xml = file.read()
    end = re.search(rb"</(?:\w+:)?sheetData\s*>|<(?:\w+:)?sheetData\s*/>", xml)
    return io.BytesIO(xml[: end.end()] + xml[xml.rfind(b"</") :] if end else xml)


def _cells(page: Any) -> Iterator[tuple[int, Any]]:
    page.reset_dimensions()  # some programs state too small a size, which would cut the sheet short
    rows = page.iter_rows()
    for number in range(1, MOST_ROWS + 2):
        if (row := next(rows, None)) is None:
            return
        yield number, row
    raise ModelError(f"the sheet has more than {MOST_ROWS:,} rows: use a random sample of them")


def _rows(data: bytes, page: Any) -> Iterator[NumberedRow]:
    """openpyxl gives formulas or their values, and only the two together tell an unsaved value from an empty cell."""
    saved, no_values = None, (None, 0) if _awaits_calculation(data) else (None,)
    with _reading():
        for number, cells in _cells(page):
            row = [_text(cell.value) for cell in cells]
            if formulas := [index for index, cell in enumerate(cells) if cell.data_type == "f"]:
                saved = saved or _cells(next(own for own in _pages(data, data_only=True) if own.title == page.title))
                values = next(row for other, row in saved if other == number)
                for index in formulas:
                    formula, value = cells[index].value, values[index]
                    is_unsaved = value.data_type == "n" and value.value in no_values
                    row[index] = UnsavedFormula(getattr(formula, "text", formula)) if is_unsaved else _text(value.value)
            yield number, row if any(row) else []


def _text(value: object) -> str:
    if type(value) in (int, float):
        return StoredNumber(value)
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()
