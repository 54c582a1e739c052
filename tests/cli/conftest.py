import re
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

from ide_fd.cli import main

CLAIMS = '[claims]\nrate = 1\nsize = { distribution = "expon", mean = 1 }\n'
MODELS = {
    "model.toml": f"loading = 0.25\n{CLAIMS}",  # Lundberg's formula gives ψ(u) = 0.8 exp(−0.2 u)
    "doomed.toml": f"premium = 0.5\n{CLAIMS}",
    "invested.toml": f"premium = 1.2\n{CLAIMS}[investment]\nmean_return = 0.1\nvolatility = 0.3\nrisk_free = 0.02\n",
    "misspelt.toml": "premum = 1\n",
}


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def in_a_folder_of_models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in MODELS.items():
        Path(name).write_text(text)


@pytest.fixture
def run(capsys):
    """Run a command line in this process. The signs of life that a slow machine may add are left out."""

    def run(line):
        status, (out, err) = main(shlex.split(line)), capsys.readouterr()
        return Outcome(status, out, re.sub(r".*: working, \d+ s so far\n", "", err))

    return run
