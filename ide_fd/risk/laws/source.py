"""Where observed amounts were read."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """The part of a claim file that was read. Its fields are the keys of an entry of `sources` in the JSON."""

    file: str
    sheet: str | None
    column: str | int  # its name, or else its position from 1
    rows: int
    first_row: int
    last_row: int
    least: float
    largest: float
    weights: str | int | None = None
    where: dict[str, list[str]] | None = None
    first_date: str | None = None
    last_date: str | None = None

    def describe(self) -> str:
        """One line for a summary."""
        place = [self.file, *([f"sheet {self.sheet!r}"] if self.sheet is not None else []), f"column {self.column!r}"]
        rows = f"rows {self.first_row} to {self.last_row}"
        if self.rows != self.last_row - self.first_row + 1:
            rows = f"{self.rows:,} of the {rows}"
        if self.where:
            tests = (f"{name!r} is {' or '.join(map(repr, values))}" for name, values in self.where.items())
            rows += f", where {' and '.join(tests)}"
        parts = [", ".join([*place, rows]), f"amounts from {self.least:.10g} to {self.largest:.10g}"]
        parts += [f"weighted by {self.weights!r}"] if self.weights else []
        parts += [f"dated {self.first_date} to {self.last_date}"] if self.first_date else []
        return "; ".join(parts)
