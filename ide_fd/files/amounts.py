"""From the cells of one column to amounts: decimal marks, thousands separators, currency signs and exponents."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np

from ide_fd.errors import ModelError
from ide_fd.files.keys import shown
from ide_fd.files.text import spellings
from ide_fd.numerics.arrays import Array

Notify = Callable[[str], None]


class StoredNumber(str):
    """The text of a number that a workbook holds as a number, which no dialect applies to."""

    __slots__ = ()


class UnsavedFormula(str):
    """The text of a formula whose value a workbook does not hold."""

    __slots__ = ()


UNSAVED = "a formula with no saved value: open the file in a spreadsheet program, recalculate it and save it"
MISSING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "#nv", "nan", "null", "none", "\\n", "."})

# A list, not a pattern, so that a reference such as CLM123 is no amount.
_CURRENCY_NAMES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KES KRW MXN MYR NGN NOK "
    "NZD PHP PLN RMB RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR kr Kr Fr Rs Ft lei zł Kč руб грн 円 元"
)
_CURRENCY = (
    r"[A-Z]{0,2}\$|[£¥\u20a0-\u20c0฿￥]|(?:"
    + "|".join(sorted(re.escape(spelling) for name in _CURRENCY_NAMES.split() for spelling in spellings(name)))
    + r")\.?"
)
_AMOUNT = re.compile(
    rf"""(?P<open>\()? \s* (?P<sign>[-+−–])? \s* (?P<before>{_CURRENCY})? \s* (?P<inner>[-−–(])?
    (?P<number>[.,]?[0-9](?:[0-9.,'’\ \u00a0\u2009\u202f]*[0-9.,])?(?:[eE][-+]?[0-9]+)?)
    (?:(?<=[.,])(?P<no_cents>[-–]+)|(?P<trailing>-))? \s* (?P<after>{_CURRENCY})? (?P<close>\))?""",
    re.VERBOSE,
)


def _number_pattern(decimal: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<by>[{separator}'’ \u00a0\u2009\u202f])[0-9]{{3}}(?:(?P=by)[0-9]{{3}})*"
    if separator == ",":
        grouped += r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # lakhs and crores
    fraction = rf"[{decimal}][0-9]*"
    return re.compile(rf"(?:{grouped})(?:{fraction})?|(?:[0-9]+(?:{fraction})?|{fraction})(?:[eE][-+]?[0-9]+)?")


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
# Whether and how a cell reads depends only on which of its digits are 0, and a long column has few such shapes.
_SHAPE = bytes.maketrans(b"23456789", b"11111111")
_FULL_WIDTH = re.compile("[，．０-９]")


def _narrow(text: str) -> str:
    """`text` with plain digits for the wide ones of East Asian keyboards."""
    return text if text.isascii() else _FULL_WIDTH.sub(lambda wide: unicodedata.normalize("NFKC", wide[0]), text)


def _match(cell: str) -> re.Match[str] | None:
    # The cap, far above any amount, keeps long cells away from a pattern that backtracks.
    match = _AMOUNT.fullmatch(_narrow(cell)) if len(cell) <= 100 else None
    if match and bool(match["close"]) == bool(match["open"] or match["inner"] == "("):
        return match
    return None


def decimal_marks(cell: str) -> set[str]:
    """The decimal marks with which `cell` is an amount: none, one or both of the point and the comma."""
    match = _match(cell.strip())
    return {mark for mark, pattern in _NUMBERS.items() if match and pattern.fullmatch(match["number"])}


def is_amount(cell: str) -> bool:
    """Whether `cell` is an amount in some dialect."""
    return bool(decimal_marks(cell))


def shown_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark, if some of these cells of text can be read with only that one and none with only the other."""
    marks = {min(found) for cell in cells if type(cell) is str and len(found := decimal_marks(cell)) == 1}
    return marks.pop() if len(marks) == 1 else None


def is_currency(cell: str) -> bool:
    """Whether `cell` is a currency and no more, as in a row of units."""
    return bool(re.fullmatch(_CURRENCY, cell.strip("()[] ")))


def is_missing(cell: str) -> bool:
    """Whether `cell` is empty or says NA."""
    return cell.strip().lower() in MISSING


def parse_amounts(
    cells: Sequence[str],
    rows: Sequence[int],
    decimal: str | None,
    comma_delimited: bool,
    notify: Notify,
    noun: str = "amount",
) -> Array:
    """Read stripped `cells` in one dialect. Messages give a cell's number in `rows`, and call it a `noun`."""
    stored = np.array([type(cell) is StoredNumber for cell in cells])
    if stored.all() or not stored.any():
        return _Column(cells, rows, noun).read("." if stored.all() else decimal, comma_delimited, notify)
    amounts = np.empty(len(cells))
    for part in (np.flatnonzero(stored).tolist(), np.flatnonzero(~stored).tolist()):
        amounts[part] = parse_amounts([cells[i] for i in part], [rows[i] for i in part], decimal, False, notify, noun)
    return amounts


class _Column:
    def __init__(self, cells: Sequence[str], rows: Sequence[int], noun: str) -> None:
        self.cells, self.rows, self.noun = cells, rows, noun
        self.text = _narrow("\0".join(cells)).encode()
        # Each shape, in the order of the file, with the index of its first cell.
        self.shapes: dict[bytes, int] = {}
        for index, shape in enumerate(self.text.translate(_SHAPE).split(b"\0")):
            self.shapes.setdefault(shape, index)

    def name(self, index: int) -> str:
        return f"row {self.rows[index]} holds {shown(self.cells[index])}"

    def refuse(self, index: int, reason: str) -> NoReturn:
        raise ModelError(f"{self.name(index)}, {reason}")

    def read(self, decimal: str | None, comma_delimited: bool, notify: Notify) -> Array:
        # For each decimal mark and each currency, the first cell that shows it.
        marks: dict[str, int] = {}
        currencies: dict[str, int] = {}
        for index in self.shapes.values():
            match, possible = self.check(index)
            if len(possible) == 1:
                marks.setdefault(possible.pop(), index)
            for currency in filter(None, (match["before"], match["after"])):
                currencies.setdefault(currency.rstrip("."), index)
        if len(currencies) > 1:
            first, second, *_ = currencies.values()
            self.refuse(second, f"but {self.name(first)}: give all amounts in one currency, with one sign")
        if decimal and (others := [index for mark, index in marks.items() if mark != decimal]):
            self.refuse(others[0], f'which does not fit decimal = "{decimal}": correct the cell or the key')
        if len(marks) > 1:
            first, second = marks.values()
            self.refuse(second, f"but {self.name(first)}: use one decimal mark throughout the column")
        return self.convert(decimal or next(iter(marks), None) or self.guess_mark(comma_delimited, notify), currencies)

    def check(self, index: int) -> tuple[re.Match[str], set[str]]:
        cell = self.cells[index]
        match, possible = _match(cell), decimal_marks(cell)
        if not (match and possible):
            if cell.startswith("="):
                self.refuse(index, UNSAVED)
            if self.noun != "amount":
                self.refuse(index, f"which is not a {self.noun}: write a number there, or delete the row")
            self.refuse(index, "which is not an amount: write a number there, or NA to skip it")
        negative = match["close"] or match["inner"] or match["trailing"] or match["sign"] not in (None, "+")
        if negative and re.match("[^eE]*[1-9]", match["number"]):
            if self.noun != "amount":
                self.refuse(index, f"a negative {self.noun}: correct it, or delete the row")
            self.refuse(index, "a negative amount: remove the row, or net it against the claim that it corrects")
        return match, possible

    def guess_mark(self, comma_delimited: bool, notify: Notify) -> str:
        """The decimal mark of a column in which no cell settles it: each is a whole number or looks like 1,234."""
        found = {index: re.search(rb"\d([.,])\d", shape) for shape, index in self.shapes.items()}
        marked = {index: match[1].decode() for index, match in found.items() if match}
        if not marked:
            return "."
        index, marks = min(marked), set(marked.values())
        # Commas between the cells suggest a decimal point. The column must agree: decimals on all cells or on none.
        if comma_delimited and marks == ({"."} if len(marked) == len(self.shapes) else {","}):
            notify(f'{self.name(index)}, read with a point as the decimal mark: confirm that with decimal = "."')
            return "."
        self.refuse(
            index,
            f"which can be read two ways: add decimal = \"{marked[index]}\" if '{marked[index]}' is the decimal mark, "
            f'or decimal = "{"," if marked[index] == "." else "."}" if it separates thousands',
        )

    def convert(self, decimal: str, currencies: dict[str, int]) -> Array:
        text = self.text
        for currency in currencies:
            text = text.replace(f"{currency}.".encode(), b"") if currency[-1].isalpha() else text
            text = text.replace(currency.encode(), b"")
        if b"-" in text:
            text = re.sub(rb"-(?<![eE]-)", b"", text)
        kept = b"\0eE-0123456789" + decimal.encode()
        text = text.translate(bytes.maketrans(b",", b"."), delete=bytes(set(range(256)) - set(kept)))
        amounts = np.fromiter(map(float, text.split(b"\0")), float, len(self.cells))
        if np.isinf(amounts).any():
            self.refuse(int(amounts.argmax()), "which is too large for an amount: correct it")
        return amounts
