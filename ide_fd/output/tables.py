"""Results as tables: on the screen, as CSV and JSON, and as pandas frames."""

import csv
import io
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from ide_fd.output.cells import cell, is_missing
from ide_fd.output.display import Cells, Displayed
from ide_fd.output.writing import PathName, write_whole


class Tabular(Displayed, ABC):
    """A result that prints as a table and exports as CSV, JSON or a pandas frame."""

    @abstractmethod
    def columns(self) -> dict[str, list[Any]]:
        """The columns by name, all of one length. A missing value is None or NaN."""

    def facts(self) -> dict[str, object]:
        """What holds for all rows: further keys of the JSON and, unless nested, lines above the table."""
        return {}

    def to_csv(self, path: PathName | None = None) -> str:
        """The columns as CSV, with every digit; a missing value is empty. Also written to `path`, if one is given."""
        columns, text = self.columns(), io.StringIO()
        columns = columns | {
            name: [self.facts()[name]] * len(next(iter(columns.values()))) for name in self._repeated()
        }
        rows = ([None if is_missing(value) else value for value in row] for row in zip(*columns.values(), strict=True))
        csv.writer(text, lineterminator="\n").writerows([columns, *rows])
        return _deliver(text.getvalue(), path)

    def to_json(self, path: PathName | None = None) -> str:
        """One object of the facts and the columns, also written to `path`. What is not finite becomes null."""
        entries = _strict({**self.facts(), **self.columns()})
        lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        return _deliver(f"{{\n{lines}\n}}\n", path)

    def to_frame(self) -> Any:
        """The columns as a `pandas.DataFrame`, with the facts as its `attrs`."""
        return frame(self.columns(), self.facts())

    def _repeated(self) -> tuple[str, ...]:
        """The facts that CSV must not lose, and so gives as columns."""
        return ()

    def _facts(self) -> dict[str, object]:
        return self.facts()

    def _tables(self) -> dict[str, Cells]:
        return {"": self._cells()}

    def _cells(self) -> dict[str, list[str]]:
        """The columns as they are printed. Override this to round or leave out what a reader does not need."""
        return {name: [cell(value) for value in column] for name, column in self.columns().items()}


def frame(columns: Mapping[str, Any], facts: Mapping[str, object]) -> Any:
    """A `pandas.DataFrame` with the facts as its `attrs`."""
    try:
        import pandas
    except ImportError:
        raise ImportError("to_frame needs pandas: run `pip install pandas`, or use to_csv") from None
    result = pandas.DataFrame(columns)
    result.attrs.update(facts.items())
    return result


def _deliver(text: str, path: PathName | None) -> str:
    if path is not None:
        write_whole(path, text)
    return text


def _strict(value: Any) -> Any:
    """Plain Python values that strict JSON can hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _strict(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
