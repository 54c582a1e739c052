"""Other columns that change what the amounts mean, and that the model does not use."""

import re

from ide_fd.files.amounts import Notify, is_amount, is_currency, is_missing
from ide_fd.files.keys import listed, shown
from ide_fd.files.layout import TOP_ROWS, Layout, cell_at, folded
from ide_fd.files.records import SEPARATOR, Records

_CURRENCY_NAME = re.compile(r"currency|ccy|^curr?$|währung|devise|valuta|moneda|moeda")
# The whole name, since an exchange rate or a tax rate is no weight.
_WEIGHT_NAME = re.compile(
    r"(?:annual|mean|event|occurrence|claims?|loss)*(?:rate|freq|frequency|lambda|prob|probability|weight|count)s?"
    r"|(?:n|no|num|number)(?:of)?(?:claims|losses|events)|claimnb|anzahl|häufigkeit"
)


def report_currencies(records: Records, layout: Layout, notify: Notify) -> None:
    """Say so if a column gives the claims several currencies, unless the amounts' own header names one."""
    if any(map(is_currency, re.split(r"[\s_()\[\],]+", cell_at(layout.header, layout.index)))):
        return
    top = [records.row(at) for at in range(min(len(records.lines), TOP_ROWS))]
    for index in range(max(map(len, top))):
        name, cells = cell_at(layout.header, index), {cell_at(row, index).upper() for row in top} - {""}
        is_named = _CURRENCY_NAME.search(name.casefold()) and not any(map(is_amount, cells))
        if index != layout.index and (is_named or 2 * sum(map(is_currency, cells)) > len(cells)):
            found = dict.fromkeys(cell_at(line.split(SEPARATOR), index).upper() for line in records.lines)
            if len(codes := [code for code in found if not is_missing(code)]) > 1:
                notify(
                    f"column {shown(name or index + 1)} holds several currencies ({listed(codes)}), whose amounts were "
                    "pooled: convert them and name the currency in their header, or choose one with where"
                )


def report_weights(records: Records, layout: Layout, notify: Notify) -> None:
    """Say so if a column looks like the rates of an event loss table, or the counts of grouped data."""
    for index, name in enumerate(map(str.strip, layout.header)):
        plain = re.sub(r"[(\[].*|[\W_]", "", folded(name))
        if index not in records.columns and _WEIGHT_NAME.fullmatch(plain):
            cells = {cell_at(line.split(SEPARATOR), index) for line in records.lines}
            if len(cells) > 1 and any(is_amount(cell.removesuffix("%")) for cell in cells):
                notify(
                    f"column {shown(name)} is not used, so every row counts equally: "
                    f"add weights = {shown(name)} if it holds their rates or counts, or else weights = false"
                )
