"""Models from TOML and JSON files, and from the tables that they hold."""

import os
from pathlib import Path

from ide_fd.errors import ModelError
from ide_fd.files.data import FILE_KEYS
from ide_fd.files.documents import read_document
from ide_fd.files.keys import Table, as_table, check_keys, place, shown
from ide_fd.files.sizes import read_size_and_rate
from ide_fd.risk.model import Investment, Jumps, RiskModel
from ide_fd.risk.parameters import LAYER
from ide_fd.risk.reinsurance import Reinsurance

_FORMAT = 1
_MODEL_KEYS = ("premium", "loading", "diffusion", "claims", "gains", "investment", "reinsurance")
_JUMP_KEYS = ("rate", "size")
_INVESTMENT_KEYS = ("mean_return", "volatility", "share", "risk_free")
_REINSURANCE_KEYS = ("loading", "retention", "limit", "quota")

# In TOML a key belongs to the nearest [table] above it, which is easy to overlook.
_HINTS = {
    **dict.fromkeys(("premium", "loading", "diffusion", "format"), "move it to the top, above the first [table]"),
    **dict.fromkeys(_JUMP_KEYS, "move it under [claims] or [gains]"),
    **dict.fromkeys(_INVESTMENT_KEYS, "move it under [investment]"),
    **dict.fromkeys(("retention", "quota"), "move it under [reinsurance]"),
    **dict.fromkeys(("years", "dates"), "move it inside rate = { … }"),
    **dict.fromkeys(("distribution", "mixture", "values", *FILE_KEYS, *LAYER), "move it inside size = { … }"),
}


def load_model(path: str | os.PathLike[str]) -> RiskModel:
    """Read a model from a TOML or JSON file. Claim files that it names are looked up from its own folder.

    Bad input raises a `ModelError` that names the file, the key or row, and the remedy.

    >>> load_model("examples/lognormal.toml").investment.share
    0.5
    """
    file = _path("path", path)
    with place(str(file)):
        return model_from_table(read_document(file), file.parent)


def model_from_table(table: Table, folder: str | os.PathLike[str] = ".") -> RiskModel:
    """Build a model from the table that a model file holds, with claim files looked up from `folder`."""
    parts = dict(as_table(table, '{ "premium": 1.2, "claims": … }'))
    version = parts.pop("format", _FORMAT)
    if version != _FORMAT or version is True:
        raise ModelError(f"format is {shown(version)}: this version of ide-fd reads format {_FORMAT}, so upgrade it")
    check_keys(parts, _MODEL_KEYS, hints=_HINTS)
    # Every key is checked before any claim file is read, which may take a while.
    sides = [side for side in ("claims", "gains") if side in parts]
    for side in sides:
        with place(side):
            check_keys(as_table(parts[side], "{ rate = 1, size = … }"), _JUMP_KEYS, _JUMP_KEYS, _HINTS)
    if "investment" in parts:
        with place("investment"):
            investment = as_table(parts["investment"], "{ mean_return = 0.05 }")
            check_keys(investment, _INVESTMENT_KEYS, ("mean_return",), _HINTS)
            parts["investment"] = Investment(**investment)
    if "reinsurance" in parts:
        with place("reinsurance"):
            treaty = as_table(parts["reinsurance"], "{ loading = 0.3, retention = 1e5 }")
            hints = _HINTS | {"deductible": "call it retention", "share": "call it quota"}
            check_keys(treaty, _REINSURANCE_KEYS, ("loading",), hints)
            parts["reinsurance"] = Reinsurance(**treaty)
    for side in sides:
        size, rate = read_size_and_rate(parts[side], side, _path("folder", folder))
        with place(side):
            parts[side] = Jumps(rate=rate, size=size)
    return RiskModel(**parts)


def _path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise ModelError(f"{name} is {shown(value)}: give a string or a Path")
    return Path(value)
