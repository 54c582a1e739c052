import csv
import io
import json
import math
import os
import stat
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ide_fd import ModelError
from ide_fd.output.cells import rounded_up, supported
from ide_fd.output.tables import Tabular
from ide_fd.output.writing import check_writable, write_whole

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


class Example(Tabular):
    def columns(self):
        return {
            "points": [np.int64(100), 2000, 30000],
            "error": [np.float64(1 / 3), math.nan, 12.5],
            "note": ['a, "b"', None, "ψ"],
        }

    def facts(self):
        return {"best_order": math.inf, "converged": np.True_, "cut": None}


def test_a_table_aligns_numbers_by_their_points_and_words_to_the_left():
    assert str(Example()).splitlines() == [
        "best order: inf",
        "converged: yes",
        "",
        "points      error  note",
        "------  ---------  ------",
        '   100   0.333333  a, "b"',
        "  2000",
        " 30000  12.5       ψ",
    ]


def test_csv_keeps_every_digit_and_leaves_missing_values_empty(tmp_path):
    text = Example().to_csv(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text(encoding="utf-8") == text
    rows = list(csv.reader(io.StringIO(text)))
    assert rows == [
        ["points", "error", "note"],
        ["100", repr(1 / 3), 'a, "b"'],
        ["2000", "", ""],
        ["30000", "12.5", "ψ"],
    ]


def test_json_is_strict():
    assert json.loads(Example().to_json(), parse_constant=pytest.fail) == {
        "best_order": None,
        "converged": True,
        "cut": None,
        "points": [100, 2000, 30000],
        "error": [1 / 3, None, 12.5],
        "note": ['a, "b"', None, "ψ"],
    }


def test_a_frame_has_the_columns_and_the_facts():
    frame = Example().to_frame()
    assert frame["points"].tolist() == [100, 2000, 30000]
    assert frame.attrs["best_order"] == math.inf


def test_a_frame_without_pandas_names_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        Example().to_frame()


@settings(derandomize=True, deadline=None)
@given(st.floats(1e-250, 1e250), st.floats(1e-14, 100))
def test_printed_digits_are_supported_by_the_error(value, relative):
    error = value * relative
    text = supported(value, error)
    assert error <= float(rounded_up(error)) <= 2 * error
    if text.startswith("<"):
        assert value + error <= float(text[1:])
    else:
        mantissa, _, exponent = text.partition("e")
        last_place = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
        assert error <= last_place * (1 + 1e-12)
        assert abs(float(text) - value) <= 0.51 * last_place


def test_exact_and_unknown_values():
    assert [supported(1.0, 0), supported(0.5, math.inf), supported(math.nan, math.nan)] == ["1", "?", ""]


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, failure):
    def write_half(path, data):
        with path.open("wb") as file:
            file.write(data[:2])
        raise failure

    (path := tmp_path / "old.csv").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises((ModelError, KeyboardInterrupt)):
        write_whole(path, "new text")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("name", "why"), [("", "folder"), ("new/", "folder"), ("no/table.csv", "does not exist")])
def test_an_unwritable_path_is_named(tmp_path, name, why):
    with pytest.raises(ModelError, match=why):
        check_writable(f"{tmp_path}/{name}")
    assert not list(tmp_path.iterdir())


@posix
def test_a_link_and_the_permissions_survive(tmp_path):
    (real := tmp_path / "real").touch(0o600)
    (link := tmp_path / "link").symlink_to(real)
    write_whole(link, "new")
    assert link.is_symlink()
    assert (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == ("new", 0o600)


@posix
def test_a_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_whole(pipe, "through")
        assert reader.read() == "through"
    assert pipe.is_fifo()
