"""The manual, the docstrings and the examples run, and print what they say."""

import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import ide_fd
from ide_fd.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
LONG_NUMBER = r"\d+\.\d{3,}(?:e-?\d+)?"
MODULES = [found.name for found in pkgutil.walk_packages(ide_fd.__path__, "ide_fd.") if "__main__" not in found.name]


@pytest.fixture(autouse=True)
def beside_a_copy_of_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.setenv("MPLBACKEND", "Agg")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```python" in page.read_text("utf-8") or "```sh" in page.read_text("utf-8")],
    ids=lambda page: page.name,
)
def test_the_code_of_a_page(page, capsys):
    names = {"__name__": "manual"}
    for language, code, shown in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, names)
            printed = capsys.readouterr().out
            if shown and "seconds" not in shown:
                assert printed == shown
            elif not shown:  # a number in the comment of a line that prints is one that it prints
                for comment in re.findall(r"^print\(.*  # (.*)", code, re.MULTILINE):
                    claimed = map(float, re.findall(LONG_NUMBER, comment))
                    for number in claimed:
                        assert pytest.approx(number, rel=1e-8, abs=0) in map(float, re.findall(LONG_NUMBER, printed))
        for line in code.splitlines() if language == "sh" else []:
            if line.startswith("ide-fd "):
                assert main(shlex.split(line, comments=True)[1:]) == 0
                printed, complaints = capsys.readouterr()
                assert "warning" not in complaints.lower()
                assert not shown or printed == shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("name", ide_fd.__all__)
def test_the_api_page_has_every_name_with_its_arguments(name):
    (row,) = re.findall(rf"^\| \[?`{name}`.*", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE)
    if name not in ("ModelError", "AccuracyWarning", "RuinSolution", "Solution"):
        arguments = [key for key in inspect.signature(getattr(ide_fd, name)).parameters if not key.startswith("_")]
        assert re.findall(r"\w+", row.split("|")[2]) == arguments


def test_the_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda script: script.name)
def test_an_example_draws_its_picture(script):
    runpy.run_path(str(script), run_name="__main__")
    (picture,) = Path().glob("*.png")
    assert picture.stat().st_size > 10_000


def test_the_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"^.*pytest.*$", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    assert command in (ROOT / ".ci/run").read_text().splitlines()
