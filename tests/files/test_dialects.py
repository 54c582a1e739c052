"""Random amounts in random dialects: they come back exactly, and a planted fault is found in its row."""

import csv
import io
import random
import warnings
from dataclasses import dataclass

import pytest

from ide_fd.errors import ModelError
from ide_fd.files.claim_file import FileNotice, Request, read_claims

NOTES = ["fire", "", "a, b", "a; b", 'the "big" one', "two\nlines", "Total loss", "Ærø", "x\ty", "=A1", "NA", "#7"]
CURRENCIES = ["{}", "{}", "{}", "${}", "{} €", "£ {}", "EUR {}", "{}\u00a0kr.", " {} "]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]


def read_amounts(path, *keys):
    return read_claims(path, Request(*keys)).amounts


@dataclass
class Dialect:
    decimal: str
    thousands: str
    currency: str
    digits: int
    exponent: bool

    @classmethod
    def draw(cls, rng, digits):
        decimal = rng.choice(".,")
        thousands = rng.choice(["", "", " ", "\u00a0", "'", "." if decimal == "," else ","])
        return cls(decimal, thousands, rng.choice(CURRENCIES), rng.choice(digits), rng.random() < 0.1)

    def write(self, amount):
        text = f"{amount:.15E}" if self.exponent else f"{amount:_.{self.digits}f}"
        return self.currency.format(text.replace(".", self.decimal).replace("_", self.thousands))


def draw_amounts(rng, dialect):
    centre = rng.uniform(2, 12)
    return [round(1 + rng.lognormvariate(centre, 1.5), dialect.digits) for _ in range(rng.choice([4, 12, 60, 400]))]


def save(path, rng, cells, *, header):
    """Write `cells` as a column among others. Return its name or None, and the row number of each cell."""
    others = [lambda: rng.choice(NOTES), lambda: f"{rng.randint(1, 28)}.03.2020", lambda: f"C{rng.randrange(999)}"]
    named = header and rng.random() < 0.6
    if named:
        others += [lambda: str(rng.randrange(5000)), lambda: f"{rng.uniform(-9, 9):.3f}"]
    others = rng.sample(others, rng.randint(0, len(others)))
    at = rng.randint(0, len(others))
    rows = rng.choice([[], [], [["Fire claims, 2020 to 2024"], []], [["Motor"] + [""] * len(others), []]])
    if header:
        names = [f"Field {letter}" for letter in "ABCDE"[: len(others)]]
        rows.append([*names[:at], rng.choice(["Größe paid", "größe PAID", " Größe  paid "]), *names[at:]])
    numbers = []
    for cell in cells:
        if rng.random() < 0.03:
            rows.append([""] * (len(others) + 1) if others and rng.random() < 0.5 else [])
        row = [other() for other in others]
        rows.append([*row[:at], cell, *row[at:]])
        numbers.append(len(rows))
    csv.writer(
        text := io.StringIO(),
        delimiter=rng.choice(",;\t"),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n"]),
    ).writerows(rows)
    path.write_bytes(text.getvalue().encode(rng.choice(ENCODINGS)))
    return "Größe paid" if named else None, numbers


@pytest.mark.parametrize("seed", range(200))
def test_amounts_come_back_exactly(tmp_path, seed):
    rng = random.Random(seed)
    dialect = Dialect.draw(rng, digits=[1, 2, 4])
    amounts = draw_amounts(rng, dialect)
    column, _ = save(path := tmp_path / "claims.csv", rng, map(dialect.write, amounts), header=True)
    assert read_amounts(path, column).tolist() == amounts


@pytest.mark.parametrize("seed", range(200))
def test_a_doubtful_file_is_read_rightly_or_says_so_and_decimal_settles_it(tmp_path, seed):
    rng = random.Random(seed)
    dialect = Dialect.draw(rng, digits=[0, 2, 3])
    amounts = draw_amounts(rng, dialect)
    column, _ = save(path := tmp_path / "claims.csv", rng, map(dialect.write, amounts), header=rng.random() < 0.5)
    with warnings.catch_warnings(action="error"):
        try:
            assert read_amounts(path, column).tolist() == amounts
        except (ModelError, FileNotice) as doubt:
            assert "decimal =" in str(doubt)
    assert read_amounts(path, column, dialect.decimal).tolist() == amounts


@pytest.mark.parametrize("seed", range(200))
def test_a_planted_fault_is_named_by_its_row(tmp_path, seed):
    rng = random.Random(seed)
    dialect = Dialect.draw(rng, digits=[2])
    amounts = draw_amounts(rng, dialect)
    cells = list(map(dialect.write, amounts))
    inside = rng.randrange(1, len(cells))
    at, fault = rng.choice([(inside, "open"), (inside, dialect.write(-5)), (len(cells), dialect.write(sum(amounts)))])
    cells.insert(at, fault)
    column, numbers = save(path := tmp_path / "claims.csv", rng, cells, header=True)
    with pytest.raises(ModelError, match=f"row {numbers[at]} holds"):
        read_amounts(path, column)
