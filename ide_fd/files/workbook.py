"""Rows from an xlsx workbook. Formulas are never evaluated: their saved values are read."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ide_fd.errors import ModelError
from ide_fd.files.amounts import StoredNumber, is_amount
from ide_fd.files.keys import listed, shown, suggestion
from ide_fd.files.layout import MOST_ROWS, Column, Grid, NumberedRow, named_cells

MOST_UNPACKED_MEGABYTES = 500
MOST_COMPRESSION = 100  # real sheets shrink by a factor of 5 to 30


def workbook_grid(data: bytes, column: Column, sheet: str | None) -> Grid:
    """The rows of `sheet`, or else of the only sheet that has `column` or any amount."""
    with _reading():
        _check_archive(data)
        grids = {page.title: Grid.of(_rows(data, page)) for page in _open(data, data_only=False).worksheets}
    if sheet is not None:
        for title, grid in grids.items():
            if title.strip().casefold() == sheet.strip().casefold():
                return grid
        raise ModelError(f"there is no sheet {shown(sheet)}{suggestion(sheet, grids)}: give one of {listed(grids)}")
    named = [title for title, grid in grids.items() if isinstance(column, str) and named_cells(grid.top, column)]
    numeric = [title for title, grid in grids.items() if any(any(map(is_amount, row)) for _, row in grid.top)]
    titles = [title for title in named if title in numeric] or named or numeric or list(grids)[:1]
    if len(titles) != 1:
        raise ModelError(f'the amounts may be on any of the sheets {listed(titles)}: choose one with sheet = "…"')
    return grids[titles[0]]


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


def _open(data: bytes, *, data_only: bool) -> Any:
    try:
        import openpyxl
    except ImportError:
        raise ModelError("reading xlsx needs openpyxl: run pip install 'ide-fd[xlsx]', or save as CSV") from None
    with warnings.catch_warnings(action="ignore"):  # of styles and extensions that openpyxl leaves out
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)


def _cells(page: Any) -> Iterator[tuple[int, Any]]:
    page.reset_dimensions()  # some programs state too small a size, which would cut the sheet short
    rows = page.iter_rows()
    for number in range(1, MOST_ROWS + 2):
        with warnings.catch_warnings(action="ignore"):
            row = next(rows, None)
        if row is None:
            return
        yield number, row
    raise ModelError(f"the sheet has more than {MOST_ROWS:,} rows: use a random sample of them")


def _rows(data: bytes, page: Any) -> Iterator[NumberedRow]:
    """openpyxl gives formulas or their values, and only the two together tell an unsaved value from an empty cell."""
    saved = None
    with _reading():
        for number, cells in _cells(page):
            if any(cell.data_type == "f" for cell in cells):
                saved = saved or _cells(_open(data, data_only=True)[page.title])
                values = next(row for other, row in saved if other == number)
                cells = [a if b.value is None and b.data_type == "n" else b for a, b in zip(cells, values, strict=True)]
            row = [_text(cell.value) for cell in cells]
            yield number, row if any(row) else []


def _text(value: object) -> str:
    if type(value) in (int, float):
        return StoredNumber(value)
    return "" if value is None else str(value).strip()
