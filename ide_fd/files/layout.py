"""Where the amounts stand in a table: its header and its column, judged from the first rows."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise

from ide_fd.errors import ModelError
from ide_fd.files.amounts import Notify, UnsavedFormula, is_amount, is_currency, is_missing
from ide_fd.files.keys import listed, shown, suggestion
from ide_fd.files.text import spellings

Row = list[str]
NumberedRow = tuple[int, Row]
Column = str | int | None

MOST_ROWS = 5_000_000
MOST_COLUMNS = 2_000
TOP_ROWS = 300  # ample for any title, and quick to try in every dialect

_USUAL_WORDS = r"(?:claim|loss|amount|paid|payment|incurred|size|severity|cost|value|gain)(?:e?s)?"
# Words that make a column something other than the amounts, whatever else its name says.
_OTHER_WORDS = re.compile(
    r"(?<![a-z])(?:id|no|nr|nb|num|n|ind|age|lag|ref|day|clm)(?![a-z])|number|count|date|year|month|time|code|type|flag|"
    r"status|rate|ratio|freq|deduct|limit|premium|insured|veh|reserve|recover|log|delay"
)
_USUAL_NAME = re.compile(rf"(?:{_USUAL_WORDS}[ _]?)+(?:[(\[].*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """The rows of a text file or a sheet, numbered from 1."""

    top: list[NumberedRow]  # the first rows that are not blank
    rows: Iterator[NumberedRow]  # all rows, to be read once
    delimiter: str = ""  # none for a sheet or a single column
    sheet: str | None = None
    hidden: Collection[int] = ()  # the rows that a spreadsheet program does not show

    @classmethod
    def of(cls, rows: Iterator[NumberedRow], delimiter: str = "") -> "Grid":
        """Look ahead in `rows`, without using them up."""
        kept = (numbered for numbered in rows if numbered[1] == [""] or filled(numbered[1]))
        start = list(islice(kept, TOP_ROWS))
        if any(len(row) > MOST_COLUMNS for _, row in start):
            raise ModelError(f"a row has more than {MOST_COLUMNS:,} cells: put the amounts in a column, one to a row")
        return cls([numbered for numbered in start if filled(numbered[1])], chain(start, rows), delimiter)


@dataclass(frozen=True)
class Layout:
    """The amounts are cell `index` of the rows below row `start`."""

    index: int
    start: int
    header: Row  # empty if there is none

    def find(self, column: str | int) -> int:
        """The index of another column, by its name or its position from 1."""
        if isinstance(column, int):
            return column - 1
        if not self.header:
            raise ModelError(f"there is no header with {shown(column)}: name the columns in the first row")
        found = [index for _, index in named_cells([(0, self.header)], column)]
        return _only_index(self.header, found, column, "the header")

    def name(self, index: int) -> str | int:
        """What a column is called: its name, or else its position from 1."""
        return cell_at(self.header, index) or index + 1


def cell_at(row: Row, index: int) -> str:
    """The stripped cell, which a short row has too."""
    return row[index].strip() if index < len(row) else ""


def filled(row: Row) -> int:
    """How many cells of `row` are not blank."""
    return sum(map(bool, map(str.strip, row)))


def holds_amount(row: Row, index: int) -> bool:
    """Whether a cell is an amount, or a formula that may give one."""
    return index < len(row) and (type(row[index]) is UnsavedFormula or is_amount(row[index]))


def named_cells(top: list[NumberedRow], name: str) -> list[tuple[int, int]]:
    """The position in `top` and the index of each cell that holds `name`, in any letter case or spacing."""
    cases = (name, name.lower(), name.upper(), name.capitalize())
    wanted = {folded(spelling) for case in cases for spelling in spellings(case)}
    return [(at, index) for at, (_, row) in enumerate(top) for index, cell in enumerate(row) if folded(cell) in wanted]


def find_layout(top: list[NumberedRow], column: Column, notify: Notify, taken: Collection[Column] = ()) -> Layout:
    """Find `column`, a name or a position from 1, or else the only numeric column that is not `taken`."""
    if not top:
        raise ModelError("the file is empty: put the amounts in it, one to a row")
    if isinstance(column, str):
        at, index = _named_header(top, column)
    else:
        width = max(len(row) for _, row in top)
        if column and column > width:
            raise ModelError(f"there is no column {column}: give 1 to {width}, or a column's name in quotes")
        index = column - 1 if column else _only_numeric_column(top, taken)
        at = _guess_header(top, index)
        _report_doubts(top, at, index, notify)
        if 0 <= at < len(top) - 1 and len(top[at][1]) == 1 < len(top[at + 1][1]) and top[at][0] + 1 < top[at + 1][0]:
            return Layout(index, top[at][0], [])  # a lone cell, set apart from a wider table, is a title
    if at < 0:
        return Layout(index, _title_end(top, index), [])
    for number, row in top[:at]:
        if is_amount(cell := cell_at(row, index)) and not _is_year(cell) and filled(row) >= filled(top[at][1]):
            notify(f"row {number} holds {shown(cell)}, which was not read: it is above the header in row {top[at][0]}")
            break
    has_units = at + 1 < len(top) and is_currency(cell_at(top[at + 1][1], index))
    return Layout(index, top[at + has_units][0], top[at][1])


def _title_end(top: list[NumberedRow], index: int) -> int:
    """The last row of a title above a table with no header: lone cells, short of the table or set apart from it."""
    end = 0
    for (number, row), (following, _) in pairwise(top):
        if cell_at(row, index) or (len(row) > index and following == number + 1):
            break
        end = number
    return end


def folded(name: str) -> str:
    """A name without its letter case and spacing."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).strip("#'\"\u200b")


def _is_year(cell: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", cell))


def _named_header(top: list[NumberedRow], name: str) -> tuple[int, int]:
    found = named_cells(top, name)
    if not found:
        numeric = _numeric_columns(top)
        at = _guess_header(top, numeric[-1]) if numeric else 0
        if at < 0:
            raise ModelError(f"there is no header with {shown(name)}: leave column out, or give its position from 1")
        return at, _only_index(top[at][1], [], name, f"row {top[at][0]}")

    # A title or a note may hold the name too: the header is the widest such row before the amounts begin.
    def first_amount(at: int, index: int) -> int:
        return next((i for i in range(at + 1, len(top)) if holds_amount(top[i][1], index)), len(top))

    end = min(first_amount(*place) for place in found[:10])
    at = max((at for at, _ in found if at < end), key=lambda at: (filled(top[at][1]), at))
    return at, _only_index(top[at][1], [index for other, index in found if other == at], name, f"row {top[at][0]}")


def _only_index(header: Row, indices: list[int], name: str, place: str) -> int:
    """The one among the header's cells that are like `name`. The exact name wins."""
    if not indices:
        names = [cell.strip() for cell in header if cell.strip()]
        raise ModelError(f"there is no column {shown(name)}{suggestion(name, names)}: give one of {listed(names)}")
    exact = [index for index in indices if cell_at(header, index) == name]
    if len(indices) > 1 and len(exact) != 1:
        choices = " or ".join(f"column = {index + 1}" for index in indices)
        raise ModelError(f"{place} has the name {shown(name)} more than once: rename one, or give {choices}")
    return (exact or indices)[0]


def _numeric_columns(top: list[NumberedRow]) -> list[int]:
    """The columns that could hold the amounts. A tenth of numbers is enough: asking costs less than misreading."""
    numeric = []
    for index in range(max(len(row) for _, row in top)):
        cells = [cell for _, row in top if not is_missing(cell := cell_at(row, index))]
        count = sum(holds_amount(row, index) for _, row in top)
        title_only = count == 1 and any(_is_year(cell) for cell in cells[:2]) and len(top) > 3
        filled_later = len(top) == TOP_ROWS and len(cells) == 1
        if (10 * count >= len(cells) > 0 and not title_only) or filled_later:
            numeric.append(index)
    return numeric


def _only_numeric_column(top: list[NumberedRow], taken: Collection[Column]) -> int:
    numeric = _numeric_columns(top)
    if not numeric:
        number, row = top[min(1, len(top) - 1)]
        raise ModelError(f"no column holds amounts (row {number} holds {listed(row)}): write them as plain numbers")
    at = max(_guess_header(top, index) for index in numeric)
    header = top[at][1] if at >= 0 else []
    others = {folded(name) if isinstance(name, str) else name for name in taken}
    numeric = [index for index in numeric if not others & {index + 1, folded(cell_at(header, index))}] or numeric
    names = [cell_at(header, index) or index + 1 for index in numeric]
    if len(numeric) > 1:
        measured = [name for index, name in zip(numeric, names, strict=True) if not _counts_rows(top[at + 1 :], index)]
        remedy = f'choose one, as in column = "{name}"' if (name := _likeliest(measured)) else "choose one with column"
        raise ModelError(f"several columns hold numbers ({listed(names)}): {remedy}")
    if len(top) - at > 4 and max(len(header), filled(top[-1][1])) > 1 and _counts_rows(top[at + 1 :], numeric[0]):
        raise ModelError(f"the only numeric column, {shown(names[0])}, counts the rows: name the amounts with column")
    likelier = [name for name in map(str.strip, header) if _is_usual(name) and folded(name) != "claim"]
    if likelier and not re.search(_USUAL_WORDS, str(names[0]), re.IGNORECASE):
        raise ModelError(f"{shown(names[0])} holds numbers and {shown(likelier[0])} does not: choose one with column")
    return numeric[0]


def _counts_rows(body: list[NumberedRow], index: int) -> bool:
    cells = [cell_at(row, index) for _, row in body]
    are_whole = len(cells) > 1 and all(cell.isdecimal() and len(cell) < 20 for cell in cells)
    return are_whole and all(int(b) - int(a) == 1 for a, b in pairwise(cells))


def _likeliest(names: list[str | int]) -> str | None:
    """The name of the amounts, if just one of these can be it. A wrong suggestion is worse than none."""
    words = {name: re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower() for name in names if isinstance(name, str)}
    fitting = [name for name, text in words.items() if name.isprintable() and not _OTHER_WORDS.search(text)]
    # "Claims" may count them, and a "value" may be what is insured.
    money = [name for name in fitting if re.search("loss|amount|amt|paid|payment|incurred|severity|cost", words[name])]
    found = fitting if len(names) == 1 else money
    return found[0] if len(found) == 1 else None


def _guess_header(top: list[NumberedRow], index: int) -> int:
    """The position in `top` of the header of a column, or −1: as a rule, the last text above the first number."""
    cells = [cell_at(row, index) for _, row in top]
    first = next((at for at, cell in enumerate(cells) if _is_numeric(cell)), len(cells))
    last = max((at for at in range(first) if not is_missing(cells[at])), default=-1)
    if last >= 0 and re.search(_USUAL_WORDS, cells[last], re.IGNORECASE):
        return last
    # A usual name wins over a word in the first row of data, and over a number in the title.
    return next((at for at, cell in enumerate(cells[: min(first + 5, len(cells) - 1)]) if _is_usual(cell)), last)


def _is_usual(cell: str) -> bool:
    return len(cell) < 60 and bool(_USUAL_NAME.fullmatch(cell))


def _is_numeric(cell: str) -> bool:
    """Whether `cell` is an amount or a mistyped one, and so no header."""
    digits, letters = sum(map(str.isdigit, cell)), sum(map(str.isalpha, cell))
    return (
        is_amount(cell)
        or bool(re.match(r"=[^=\s]", cell))
        or (digits > letters and not cell[0].isalpha())
        or cell.lower() in ("inf", "-inf")
    )


def _report_doubts(top: list[NumberedRow], at: int, index: int, notify: Notify) -> None:
    cells = [cell_at(row, index) for _, row in top]
    if at < 0:
        # pandas calls an unnamed column 0, and people name one by its year.
        if (cells[0] == "0" or _is_year(cells[0])) and len(top) > 5 and not any(map(str.isdecimal, cells[1:])):
            notify(f'row {top[0][0]} holds {cells[0]!r}, read as an amount: if it is a name, add column = "{cells[0]}"')
    elif at > 0 and not re.search(_USUAL_WORDS, cells[at], re.IGNORECASE):
        (above, other), (number, header) = top[at - 1], top[at]
        if above == number - 1 and cells[at - 1] and filled(other) >= filled(header) and not other[0].startswith("#"):
            notify(f"row {number} holds {shown(cells[at])}, taken as the header: confirm that by naming the column")
