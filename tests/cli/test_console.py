"""The command as a process: its start, its streams and its signals."""

import io
import json
import os
import queue
import signal
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

from ide_fd.cli.console import Progress

COMMAND = [sys.executable, "-m", "ide_fd"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")


def test_the_version():
    assert subprocess.check_output([*COMMAND, "--version"], text=True) == f"ide-fd {version('ide-fd')}\n"


def test_help_loads_no_slow_library():
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True)
    assert "gerber-shiu" in done.stdout
    loaded = {line.split()[-1].partition(".")[0] for line in done.stderr.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"scipy", "sympy", "findiff", "matplotlib", "openpyxl", "pandas", "dask", "distributed"}


@pytest.mark.parametrize(
    ("example", "spared"), [("lognormal", {"findiff", "rich", "loky"}), ("claims", {"findiff", "scipy.stats"})]
)
def test_a_solve_loads_only_what_it_needs(example, spared):
    model = Path(__file__).parents[2] / "examples" / f"{example}.toml"
    code = f"import sys, ide_fd.cli; ide_fd.cli.main(['solve', {str(model)!r}]); print(*sys.modules)"
    words = set(subprocess.check_output([sys.executable, "-c", code], encoding="utf-8", errors="replace").split())
    assert {"within", "numpy"} <= words
    assert not words & spared


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_console_without_greek_gets_it_spelt_out(run, monkeypatch, encoding):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding))
        assert run("solve model.toml").status == 0
    assert b"psi(u) ~ 0.8" in console.buffer.getvalue()
    assert b"?" not in console.buffer.getvalue()


@posix
def test_a_closed_pipe_is_no_cause_for_a_message():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "solve", "doomed.toml"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@posix
def test_a_partial_write_to_an_unbuffered_output_is_noticed():
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    code = f"import ide_fd.cli; {limit}; raise SystemExit(ide_fd.cli.main(['--help']))"
    with Path("out.txt").open("w") as out:
        done = subprocess.run([sys.executable, "-uBc", code], stdout=out, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert "cannot write to standard output" in done.stderr


@posix
def test_an_output_that_cannot_be_written_gets_one_message():
    with Path("model.toml").open() as read_only:
        done = subprocess.run([*COMMAND, "--help"], stdout=read_only, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "cannot write to standard output" in done.stderr


@posix
@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_leaves_a_whole_file_of_the_finished_rows(jobs):
    line = f"sweep model.toml --vary loading=0.1:1:50000 --capital 0 --output rows.json --jobs {jobs}"
    with subprocess.Popen([*COMMAND, *line.split()], stderr=subprocess.PIPE, text=True, process_group=0) as process:
        try:
            assert any("/50,000" in line for line in process.stderr)
            os.killpg(process.pid, signal.SIGINT)  # a terminal sends it to the workers too
            message = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    rows = json.loads(Path("rows.json").read_text())
    assert (process.returncode, message.count("\n")) == (130, 1)
    assert f"cut short after {rows['finished']:,} of 50,000 models" in message
    assert 0 < len(rows["ruin"]) == rows["finished"]
    assert rows["ruin"] == pytest.approx(1 / (1 + np.array(rows["loading"])))  # ψ(0) for any claims


def test_progress_on_a_terminal_is_a_bar_that_clears_itself(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with Progress("sweep", delay=0) as progress:
        progress(1, 4)
    shown, _, after = capsys.readouterr().err.rpartition("1/4 (25%)")
    assert "sweep" in shown
    assert "━" in shown
    assert "\x1b[?25h" in after  # the cursor is back
    assert after.endswith("\x1b[2K")  # and the line is erased


def test_work_that_reports_nothing_shows_a_sign_of_life(monkeypatch):
    lines = queue.SimpleQueue()
    monkeypatch.setattr("ide_fd.cli.console.tell", lines.put)
    with Progress("solve", delay=0):
        assert lines.get(timeout=60).startswith("solve: working")
