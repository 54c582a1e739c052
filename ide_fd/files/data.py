"""The tables of a model file that name a claim file: a size from its amounts, and a rate from its rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from ide_fd.errors import ModelError, number, warn, whole_number
from ide_fd.files.claim_file import Claims, FileNotice, Request, read_claims
from ide_fd.files.dates import ORDERS
from ide_fd.files.keys import Table, as_table, check_keys, list_at, place, shown, text_at
from ide_fd.files.layout import MOST_COLUMNS, Column
from ide_fd.files.names import find_family
from ide_fd.risk.laws.edges import notices
from ide_fd.risk.laws.fitted import Fitted, Observations, are_counts
from ide_fd.risk.laws.sizes import Sample

FILE_KEYS = ("file", "column", "decimal", "sheet", "where", "weights", "fit", "above", "censored")
DAYS_IN_A_YEAR = 365.25


@dataclass(frozen=True)
class Period:
    """The time that a claim file covers: so many years, or from the first of its dates to the last."""

    years: float | None = None
    dates: Column = None
    order: str | None = None

    @classmethod
    def of(cls, table: Table) -> "Period":
        """From the table that stands for a `rate`."""
        check_keys(table, ("years", "dates", "order"))
        if ("years" in table) == ("dates" in table):
            raise ModelError('give either years or dates, as in { years = 10 } or { dates = "Date" }')
        if "order" in table and ("years" in table or text_at(table, "order") not in ORDERS):
            raise ModelError(f"order is {shown(table['order'])}: beside dates, give one of {', '.join(ORDERS)}")
        years = number("years", table["years"], above=0) if "years" in table else None
        return cls(years, _column(table, "dates"), table.get("order"))

    def rate(self, claims: Claims) -> float:
        """The number of claims in a year."""
        count = len(claims.amounts) if claims.weights is None else float(claims.weights.sum())
        if claims.days is None:
            return count / (self.years or 1)
        if claims.weights is not None and not are_counts(claims.weights):
            raise ModelError("dates count claims, and these weights are no counts: give years, 1 for annual rates")
        return (count - 1) * DAYS_IN_A_YEAR / claims.days  # n claims have n − 1 waits between them


def read_file(table: Table, folder: Path, period: Period | None = None) -> tuple[Sample | Fitted, Claims]:
    """The sample or the fitted law that a size's table asks for, and what was read for it."""
    for key in ("above", "censored"):
        if key in table and "fit" not in table:
            raise ModelError(f"{key} belongs to a fit: name a family with fit, or leave {key} out")
    name = text_at(table, "fit") if "fit" in table else None
    with place("fit"):
        family = None if name is None else find_family(name).name
    path = _data_path(text_at(table, "file"), folder)
    claims = read_claims(path, _request(table, period or Period()))
    sample = Sample(claims.amounts, claims.weights, _source=claims.source)
    if family is None:
        return sample, claims
    censored = claims.limits if claims.limits is not None else table.get("censored")
    data = Observations.checked(sample, table.get("above"), censored)
    doubts = notices(data, [family])
    try:
        fitted = Fitted.to(data, family)
    except ModelError as error:  # a doubt may well be the cause
        raise ModelError(f"fit: {error}" + "".join(f". Also, {doubt}" for doubt in doubts)) from None
    for doubt in doubts:
        warn(f"{path}: {doubt}", FileNotice)
    return fitted, claims


def _request(table: Table, period: Period) -> Request:
    decimal, censored = table.get("decimal"), table.get("censored")
    if decimal not in (None, ".", ","):
        raise ModelError(f'decimal is {shown(decimal)}: give "." or ","')
    if censored is not None and not isinstance(censored, str):
        number("censored (a limit, or a column's name in quotes)", censored, above=0, infinite=True)
    with place("where"):
        where = as_table(table.get("where", {}), '{ Line = "Motor" }')
        wanted = {str(name): _values(where, name) for name in where}
    return Request(
        column=_column(table, "column"),
        decimal=decimal,
        sheet=text_at(table, "sheet") if "sheet" in table else None,
        where=wanted,
        weights=False if table.get("weights") is False else _column(table, "weights"),
        limits=_column(table, "censored") if isinstance(censored, str) else None,
        dates=period.dates,
        order=period.order,
    )


def _column(table: Table, key: str) -> Column:
    column = table.get(key)
    if isinstance(column, str) and not column.strip():
        raise ModelError(f"{key} is empty: give a name, or a position from 1")
    if column is None or isinstance(column, str):
        return column
    if isinstance(column, list | tuple | Mapping):
        raise ModelError(f"{key} is {shown(column)}: give one column of the file, by its name in quotes")
    return whole_number(f"{key} (a name in quotes, or a position)", column, at_least=1, at_most=MOST_COLUMNS)


def _values(where: Table, name: str) -> list[str]:
    given: Any = where[name]
    values = list_at(where, name) if isinstance(given, list | tuple) or np.ndim(given) else [given]
    for value in values:
        if not isinstance(value, str | int | float | date | np.generic):
            raise ModelError(f"{name} holds {shown(value)}: give a word in quotes, a number, or a list of them")
    return list(map(str, values))


def _data_path(name: str, folder: Path) -> Path:
    if any(character < " " for character in name):
        raise ModelError(f"file is {shown(name)}, with a control character: write / between folders, not \\")
    return folder / name.replace("\\", "/")  # so that a model written on Windows loads anywhere
