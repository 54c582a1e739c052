"""Threads and processes. For any claims with the loading θ, ψ(0) = 1 / (1 + θ)."""

import ast
import io
import multiprocessing
import os
import pickle
import re
import subprocess
import sys
import threading
import time
import tomllib
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ide_fd
from ide_fd import AccuracyWarning, Jumps, Layer, Mixture, RiskModel, solve, sweep
from ide_fd.errors import collected_warnings, warn
from ide_fd.risk.laws import forms
from ide_fd.studies import batches
from ide_fd.studies.batches import Workers
from ide_fd.studies.blas import one_thread

PACKAGE = Path(ide_fd.__file__).parent
MODEL = RiskModel(loading=0.2, claims=Jumps(1, stats.expon()))
LOADINGS = np.linspace(0.1, 1, 8)
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX processes")


class Overweight(stats.rv_continuous):
    """An exponential density with too much mass."""

    def _pdf(self, x, mass):
        return mass * np.exp(-x)


def imported_by_the_package():
    nodes = [node for path in PACKAGE.rglob("*.py") for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return {name.partition(".")[0] for name in names + [n.module for n in nodes if isinstance(n, ast.ImportFrom)]}


def test_every_declared_dependency_is_used_and_every_used_one_declared():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    declared = {re.match(r"\w+", line)[0] for line in project["dependencies"]}
    optional = {"openpyxl", "distributed", "pandas"}
    assert imported_by_the_package() - sys.stdlib_module_names - optional - {"ide_fd"} == declared


def test_no_file_changes_the_warning_filters():
    changes = re.compile(r"catch_warnings|simplefilter|filterwarnings|resetwarnings|showwarning")
    assert [path.name for path in PACKAGE.rglob("*.py") if changes.search(path.read_text("utf-8"))] == []


def test_a_sweep_in_one_thread_leaves_the_warnings_of_another():
    inside, solved = threading.Event(), threading.Event()

    class Waiting(stats.rv_continuous):
        def _pdf(self, x, rate):
            if np.all(rate == 2):  # the sweep is building its model
                inside.set()
                assert solved.wait(60)
            return rate * np.exp(-rate * x)

    model = RiskModel(loading=0.25, claims=Jumps(1, Waiting(a=0)(rate=1)))
    with ThreadPoolExecutor(1) as executor:
        table = executor.submit(sweep, model, {"claims.size.rate": [2]}, 0)
        assert inside.wait(60)
        try:
            with pytest.raises(AccuracyWarning):  # the tests turn warnings into errors
                solve(MODEL, "fd", rtol=1e-17, atol=0)
        finally:
            solved.set()
        assert table.result().ruin.item() == pytest.approx(0.8)


def test_collected_warnings_are_those_of_one_thread():
    with collected_warnings() as messages, ThreadPoolExecutor(1) as executor:
        warn("mine", AccuracyWarning)
        assert str(executor.submit(warn, "theirs", AccuracyWarning).exception()) == "theirs"
    assert messages == ["mine"]


def test_a_workbook_with_parts_that_openpyxl_drops_is_read_in_silence(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    for row in (["Paid"], [1], [2], [6]):
        book.active.append(row)
    book.save(plain := io.BytesIO())
    extension = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(tmp_path / "claims.xlsx", "w") as new:
        for name in old.namelist():
            xml = old.read(name).replace(b"</worksheet>", extension)
            new.writestr(name, re.sub(rb"<cellStyles.*</cellStyles>", b"", xml))
    with pytest.warns(UserWarning) as caught:
        openpyxl.load_workbook(tmp_path / "claims.xlsx")
    assert len(caught) == 2
    table = {"loading": 0, "claims": {"rate": 1, "size": {"file": "claims.xlsx"}}}
    assert RiskModel.from_dict(table, tmp_path).premium == pytest.approx(3)


def test_a_row_carries_the_doubt_of_its_law():
    model = RiskModel(loading=0.25, claims=Jumps(1, Overweight(a=0)(mass=1)))
    with pytest.warns(AccuracyWarning, match="1 of 2 models.*integrates to 1.0001"):
        table = sweep(model, {"claims.size.mass": [1, 1.0001]}, 0)
    assert table.status.tolist() == ["ok", "inaccurate"]
    assert table.ruin.ravel() == pytest.approx(0.8)


def test_so_does_every_row_if_the_law_is_not_varied():
    with pytest.warns(AccuracyWarning, match="rescaled"):
        size = Layer(Mixture([Overweight(a=0)(mass=1.0001), [1]], [1, 1]), factor=2)
    with pytest.warns(AccuracyWarning, match="2 of 2 models.*rescaled"):
        sweep(RiskModel(loading=0.25, claims=Jumps(1, size)), {"loading": [0.1, 0.2]}, 0)


def test_a_form_that_is_remembered_warns_each_time(monkeypatch):
    tabulated = forms.general_form
    monkeypatch.setattr(forms, "general_form", lambda *given: replace(tabulated(*given), doubts=("a doubt",)))
    try:
        for _ in range(2):
            with pytest.warns(AccuracyWarning, match="a doubt"):
                Jumps(1, stats.fisk(3.21))
    finally:
        forms.builtin_form.cache_clear()


def test_local_processes_take_a_transformed_law_while_another_thread_holds_the_lock():
    model = RiskModel(loading=0.2, claims=Jumps(1, stats.exp(stats.Normal(mu=1, sigma=0.5))))
    assert pickle.loads(pickle.dumps(model)).claims.law.mean == pytest.approx(np.exp(1.125))
    with one_thread._lock:
        table = sweep(model, {"loading": LOADINGS}, 0, jobs=2)
    assert table.ruin.ravel() == pytest.approx(1 / (1 + LOADINGS))


@posix
def test_a_fork_does_not_inherit_the_lock():
    def child():
        with one_thread:
            pass

    with one_thread._lock, warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of the fork
        (process := multiprocessing.get_context("fork").Process(target=child, daemon=True)).start()
    process.join(60)
    assert process.exitcode == 0


def test_a_task_that_kills_its_worker_costs_only_its_own_row():
    rows = dict(Workers(None, 2).results(lambda batch: [os._exit(1) if i == 3 else i * i for i in batch], 30))
    assert "terminated" in str(rows.pop(3))
    assert rows == {i: i * i for i in range(30) if i != 3}


def test_workers_that_always_die_are_given_up(monkeypatch):
    monkeypatch.setattr(batches, "MOST_DEATHS", 2)
    rows = list(Workers(None, 2).results(lambda batch: os._exit(1), 30))
    assert sorted(index for index, error in rows if isinstance(error, Exception)) == list(range(30))


def test_ctrl_c_spares_the_callers_other_children():
    def interrupt(*_):
        other.start()  # during the sweep
        raise KeyboardInterrupt

    other = multiprocessing.get_context("spawn").Process(target=time.sleep, args=(600,), daemon=True)
    try:
        with pytest.raises(KeyboardInterrupt):
            sweep(MODEL, {"loading": LOADINGS}, 0, jobs=2, progress=interrupt)
        assert other.is_alive()
    finally:
        other.kill()
        other.join()


@posix
def test_workers_do_not_outlive_a_parent_that_is_killed():
    code = "from ide_fd.studies.batches import Workers; import os, time\n"
    code += "for row in Workers(None, 2).results(lambda batch: [time.sleep(600 * i) for i in batch], 2): os._exit(3)"
    # The workers share the pipe, which therefore closes only when the last of them has ended.
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=120).returncode == 3
