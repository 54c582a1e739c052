"""Results as tables: on the screen, as CSV and JSON, and in files that are written whole or not at all."""

import csv
import io
import json
import math
import os
import re
import secrets
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ide_fd.errors import ModelError

PathName: TypeAlias = str | os.PathLike[str]


class Tabular(ABC):
    """A result that prints as a table and exports as CSV, JSON or a pandas frame."""

    @abstractmethod
    def columns(self) -> dict[str, list[Any]]:
        """The columns by name, all of one length. A missing value is None or NaN."""

    def facts(self) -> dict[str, object]:
        """What holds for all rows: further keys of the JSON and, unless nested, lines above the table."""
        return {}

    def __str__(self) -> str:
        shown = {name: fact for name, fact in self.facts().items() if not (fact is None or isinstance(fact, dict))}
        facts = [f"{name.replace('_', ' ')}: {cell(fact)}" for name, fact in shown.items()]
        return "\n\n".join(filter(None, ["\n".join(facts), aligned(self._cells())]))

    def to_csv(self, path: PathName | None = None) -> str:
        """The columns as CSV, with every digit; a missing value is empty. Also written to `path`, if one is given."""
        columns, text = self.columns(), io.StringIO()
        rows = ([None if _missing(value) else value for value in row] for row in zip(*columns.values(), strict=True))
        csv.writer(text, lineterminator="\n").writerows([columns, *rows])
        return _deliver(text.getvalue(), path)

    def to_json(self, path: PathName | None = None) -> str:
        """One object of the facts and the columns, also written to `path`. What is not finite becomes null."""
        entries = _strict({**self.facts(), **self.columns()})
        lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        return _deliver(f"{{\n{lines}\n}}\n", path)

    def to_frame(self) -> Any:
        """The columns as a `pandas.DataFrame`, with the facts as its `attrs`."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame needs pandas: run `pip install pandas`, or use to_csv") from None
        frame = pandas.DataFrame(self.columns())
        frame.attrs.update(self.facts().items())
        return frame

    def _cells(self) -> dict[str, list[str]]:
        """The columns as they are printed. Override this to round or leave out what a reader does not need."""
        return {name: [cell(value) for value in column] for name, column in self.columns().items()}


def cell(value: object, digits: int = 6) -> str:
    """A value as a reader sees it."""
    if _missing(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        is_whole = 10**digits <= abs(float(value)) < 1e12 and value.is_integer()
        return f"{value:.0f}" if is_whole else f"{value:.{digits}g}"
    return str(value)


def supported(value: float, error: float, digits: int = 10) -> str:
    """A value with no more digits than its error supports: the error is at most one unit of the last one.

    >>> supported(0.123456789, 3e-6), supported(1.23456e-9, 2e-12), supported(3e-12, 2e-11)
    ('0.12346', '1.23e-09', '<3e-11')
    """
    if error == 0 or not math.isfinite(value):
        return cell(value, digits)
    if not math.isfinite(error):
        return "?"
    place = math.ceil(math.log10(error))
    if abs(value) < 10.0**place:
        return f"<{rounded_up(abs(value) + error)}"
    kept = min(max(math.floor(math.log10(abs(value))) - place + 1, 1), digits)
    return f"{value:#.{kept}g}".replace(".e", "e").rstrip(".")


def rounded_up(error: float) -> str:
    """An error to one digit, and never smaller than it is."""
    if not 0 < error < math.inf:
        return cell(error)
    nearest = f"{error:.0e}"
    digit, exponent = nearest.split("e")
    return nearest if float(nearest) >= error else f"{float(f'{int(digit) + 1}e{exponent}'):.0e}"


def aligned(cells: dict[str, list[str]]) -> str:
    """Columns of text under their headings: words to the left, and numbers by their decimal points."""
    columns = []
    for name, column in cells.items():
        is_words = any(text[:1].isalpha() and text != "inf" for text in column)
        texts = column if is_words else _by_point(column)
        width = max(map(len, [name, *texts]))
        rule = "-" * min(width, max(len(name), 40))
        columns.append([text.ljust(width) if is_words else text.rjust(width) for text in [name, rule, *texts]])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def write_whole(path: PathName, content: str | bytes) -> None:
    """Write a file, text as UTF-8, so that a failure or an interruption leaves the old one as it was."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with _draft_of(path) as draft:
        if draft is None:
            Path(path).write_bytes(data)
        else:
            draft.write_bytes(data)
            draft.replace(Path(path).resolve())


def check_writable(path: PathName) -> None:
    """Raise now the `ModelError` that `write_whole` would raise after a long computation."""
    with _draft_of(path):
        pass


@contextmanager
def _draft_of(path: PathName) -> Iterator[Path | None]:
    """An empty file that can take the place of `path`; None for a device or a pipe, which must not be replaced."""
    target, draft = Path(path), None
    try:
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise ModelError(f"cannot write {os.fspath(path)!r}: it names a folder. Give the name of a file")
        if target.exists() and not os.access(target, os.W_OK):
            raise ModelError(f"cannot write {target}: it is read-only. Give another name")
        if target.is_file() or not target.exists():
            name = target.resolve().with_name(f".ide-fd-{secrets.token_hex(6)}")
            name.touch(exist_ok=False)
            draft = name
            if target.exists():
                shutil.copymode(target, draft)
        yield draft
    except BrokenPipeError:
        raise
    except (OSError, RuntimeError) as error:  # before Python 3.13, a loop of links is a RuntimeError
        why = "its folder does not exist" if isinstance(error, FileNotFoundError) else getattr(error, "strerror", error)
        raise ModelError(f"cannot write {target}: {why}. Give a file in a folder that you can write to") from None
    finally:
        if draft:
            draft.unlink(missing_ok=True)


def _by_point(numbers: list[str]) -> list[str]:
    points = [len(re.split(r"[.e]", text, maxsplit=1)[0]) for text in numbers]
    last = max(points, default=0)
    shifted = [" " * (last - point) + text for text, point in zip(numbers, points, strict=True)]
    width = max(map(len, shifted), default=0)
    return [text.ljust(width) for text in shifted]


def _deliver(text: str, path: PathName | None) -> str:
    if path is not None:
        write_whole(path, text)
    return text


def _missing(value: object) -> bool:
    return value is None or (isinstance(value, float | np.floating) and math.isnan(value))


def _strict(value: Any) -> Any:
    """Plain Python values that strict JSON can hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _strict(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
