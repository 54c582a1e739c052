"""What the tables of the studies share."""

import math
from typing import Any

from ide_fd.core.scheme import Scheme


def parts(scheme: Scheme) -> dict[str, object]:
    """The parts of finite differences that a user may swap."""
    if scheme.method != "fd":
        return {}
    first, last = scheme.cuts
    name = "given" if callable(scheme.map) else scheme.map
    return {"map": name, "quadrature": scheme.quadrature, "first_node": first, "last_node": last}


def formatted(columns: dict[str, list[Any]], formats: dict[str, str]) -> dict[str, list[str]]:
    """Columns as text, each in its format if it has one. A column with nothing to show is left out."""

    def text(name: str, value: Any) -> str:
        missing = value is None or (isinstance(value, float) and math.isnan(value))
        return "" if missing else format(value, formats.get(name, ""))

    cells = {name.replace("_", " "): [text(name, value) for value in column] for name, column in columns.items()}
    return {name: column for name, column in cells.items() if any(column)}
