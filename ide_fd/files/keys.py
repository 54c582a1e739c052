"""Checks on the shape of a model's table, and the place that every message about a file begins with."""

import difflib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from ide_fd.errors import ModelError

Table = Mapping[str, Any]


@contextmanager
def place(name: str) -> Iterator[None]:
    """Put `name` before the message of a `ModelError` raised inside."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None


def shown(value: object) -> str:
    """`value` as a message quotes it: short, on one line, and with no control character."""
    text = repr(value)
    return text if len(text) <= 60 else text[:59] + "…"


def listed(names: Iterable[object]) -> str:
    """The first few of `names`, quoted."""
    quoted = [shown(name) for name in names]
    return ", ".join(quoted[:20]) + (", …" if len(quoted) > 20 else "")


def rows_named(numbers: Sequence[int]) -> str:
    """The first few of some rows, as in "rows 2, 5"."""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:5]))}{', …' * (len(numbers) > 5)}"


def suggestion(name: object, known: Collection[str]) -> str:
    """A question that offers the known name nearest to `name`, if one is near."""
    folded = {other.casefold(): other for other in known}
    near = difflib.get_close_matches(str(name)[:100].casefold(), folded, n=1)
    return f" (did you mean {shown(folded[near[0]])}?)" if near else ""


def as_table(value: object, example: str) -> Table:
    """Return `value` if it is a table."""
    if not isinstance(value, Mapping):
        raise ModelError(f"{shown(value)} is not a table: write one such as {example}")
    return value


def check_keys(
    table: Table, known: Collection[str], required: Collection[str] = (), hints: Mapping[str, str] | None = None
) -> None:
    """Refuse a key that is not `known`, with its entry in `hints` if it has one, and a missing `required` key."""
    for key, value in table.items():
        if key not in known:
            if hints and key in hints:
                raise ModelError(f"unknown key {shown(key)}: {hints[key]}")
            raise ModelError(f"unknown key {shown(key)}{suggestion(key, known)}: the keys here are {', '.join(known)}")
        if value is None:
            raise ModelError(f"{key} is null: give it a value, or leave the key out")
    for key in required:
        if key not in table:
            raise ModelError(f"the key {key!r} is missing: add it")


def text_at(table: Table, key: str) -> str:
    """The string under `key`."""
    value = table[key]
    if not isinstance(value, str):
        raise ModelError(f"{key} is {shown(value)}: give a name in quotes")
    return value


def list_at(table: Table, key: str) -> list[Any]:
    """The list under `key`, which must not be empty."""
    value = table[key]
    items = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(items, list | tuple) or not items:
        raise ModelError(f"{key} is {shown(value)}: give a list in square brackets, with one entry or more")
    return list(items)
