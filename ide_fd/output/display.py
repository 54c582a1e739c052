"""How a result shows itself: as text in a terminal, and as HTML in a notebook."""

import html
from typing import TypeAlias

from ide_fd.output.cells import aligned, cell

Cells: TypeAlias = dict[str, list[str]]

MOST_ROWS = 40  # at a prompt; `print` gives them all


class Displayed:
    """A result with a title, some facts and some tables. Any of the three may be absent."""

    def _title(self) -> str:
        return ""

    def _facts(self) -> dict[str, object]:
        return {}

    def _tables(self) -> dict[str, Cells]:
        """The tables by their headings."""
        return {}

    def __str__(self) -> str:
        return self._text(self._tables())

    def __repr__(self) -> str:
        return self._text(self._short_tables())

    def _repr_html_(self) -> str:
        parts = [_tag("strong", self._title())] if self._title() else []
        parts.append(_table([[_tag("th", name), _tag("td", text)] for name, text in self._fact_lines()]))
        for heading, cells in self._short_tables().items():
            rows = [[_tag("td", text) for text in row] for row in zip(*cells.values(), strict=True)]
            parts += [_tag("p", heading) if heading else "", _table([[_tag("th", name) for name in cells], *rows])]
        return f"<div>{''.join(parts)}</div>"

    def _text(self, tables: dict[str, Cells]) -> str:
        facts = [self._title(), *(f"{name}: {text}" for name, text in self._fact_lines())]
        parts = [part for heading, cells in tables.items() for part in (heading, aligned(cells))]
        return "\n\n".join(filter(None, ["\n".join(filter(None, facts)), *parts]))

    def _fact_lines(self) -> list[tuple[str, str]]:
        facts = self._facts().items()
        return [(name.replace("_", " "), cell(fact)) for name, fact in facts if not isinstance(fact, dict | None)]

    def _short_tables(self) -> dict[str, Cells]:
        def shortened(column: list[str]) -> list[str]:
            return column if len(column) <= MOST_ROWS else [*column[: MOST_ROWS // 4], "…", *column[-MOST_ROWS // 4 :]]

        tables = self._tables().items()
        return {heading: {name: shortened(column) for name, column in cells.items()} for heading, cells in tables}


def _tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(text)}</{name}>"


def _table(rows: list[list[str]]) -> str:
    return "<table>" + "".join(f"<tr>{''.join(row)}</tr>" for row in rows) + "</table>"
