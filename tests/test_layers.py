"""Imports point one way: down the list of folders, and in no loop among files."""

import ast
import graphlib
from pathlib import Path

import pytest

import ide_fd

ROOT = Path(ide_fd.__file__).parent
LAYERS = ["errors", "numerics", "output", "core", "equations", "risk", "files", "checks", "quantities", "studies"]
LAYERS += ["", "cli", "__main__"]
EXCEPTION = ("ide_fd.risk.model", "ide_fd.files.model_file")  # RiskModel.from_dict
FILES = {".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path for path in ROOT.rglob("*.py")}
FILES = {name.removesuffix(".__init__"): path for name, path in FILES.items()}


def imports(module):
    """The package's modules that one imports, inside functions and for types too."""
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {name if name in FILES else node.module for name in names}
    return {other for other in found if other in FILES and (module, other) != EXCEPTION}


def layer(module):
    return LAYERS.index(f"{module}.".split(".")[1])


def test_a_folder_imports_only_from_those_below_it():
    assert [(module, other) for module in FILES for other in imports(module) if layer(other) > layer(module)] == []


def test_no_files_import_each_other_in_a_loop():
    try:
        graphlib.TopologicalSorter({module: imports(module) for module in FILES}).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" → ".join(error.args[1]))
