"""Models from TOML and JSON files, and from the tables that they hold."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ide_fd.errors import ModelError
from ide_fd.files.data import FILE_KEYS
from ide_fd.files.documents import read_document
from ide_fd.files.keys import Table, as_table, check_keys, list_at, place, shown
from ide_fd.files.sizes import read_size, read_size_and_rate
from ide_fd.risk.model import Investment, Jumps, RiskModel
from ide_fd.risk.parameters import LAYER
from ide_fd.risk.premium import Steps, stepped
from ide_fd.risk.regimes import Model, Regimes, check_count, check_name
from ide_fd.risk.reinsurance import Reinsurance

_FORMAT = 1
_MODEL_KEYS = ("premium", "loading", "diffusion", "claims", "gains", "investment", "reinsurance")
_JUMP_KEYS = ("rate", "size", "waiting")
_STEP_KEYS = ("from", "rate")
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


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model from a TOML or JSON file. Claim files that it names are looked up from its own folder.

    A file with regimes gives `Regimes`, and any other a `RiskModel`.
    Bad input raises a `ModelError` that names the file, the key or row, and the remedy.

    >>> load_model("examples/lognormal.toml").investment.share
    0.5
    """
    file = _path("path", path)
    with place(str(file)):
        return model_from_table(read_document(file), file.parent)


def model_from_table(table: Table, folder: str | os.PathLike[str] = ".") -> Model:
    """Build a model from the table that a model file holds, with claim files looked up from `folder`."""
    parts = dict(as_table(table, '{ "premium": 1.2, "claims": … }'))
    version = parts.pop("format", _FORMAT)
    if version != _FORMAT or version is True:
        raise ModelError(f"format is {shown(version)}: this version of ide-fd reads format {_FORMAT}, so upgrade it")
    return _regimes(parts, folder) if "regimes" in parts else _single(parts, folder)


def _regimes(table: Table, folder: str | os.PathLike[str]) -> Regimes:
    check_keys(table, ("regimes", "switching"), hints=dict.fromkeys(_MODEL_KEYS, "give it in each [[regimes]]"))
    check_count(len(entries := list_at(table, "regimes")))
    if "switching" not in table and entries[1:]:
        raise ModelError("the key 'switching' is missing: add [switching], with rates such as good = { bad = 0.2 }")
    regimes = {}
    for position, entry in enumerate(entries, 1):
        with place(f"regime {position}"):
            parts = dict(as_table(entry, '{ name = "good", premium = 1.2, claims = … }'))
            check_keys(
                parts, ("name", *_MODEL_KEYS), ("name",), _HINTS | {"switching": "move it to a table [switching]"}
            )
            check_name(name := parts.pop("name"))
            if name in regimes:
                raise ModelError(f"the name {shown(name)} is taken: give each regime its own")
        with place(f"regime {shown(name)}"):
            regimes[name] = _single(parts, folder)
    return Regimes(regimes, table.get("switching", {}))


def _single(parts: dict[str, Any], folder: str | os.PathLike[str]) -> RiskModel:
    check_keys(
        parts, _MODEL_KEYS, hints=_HINTS | {"switching": "it needs regimes, so give each in a table [[regimes]]"}
    )
    if isinstance(parts.get("premium"), list | tuple | Mapping):
        parts["premium"] = _steps(parts)
    # Every key is checked before any claim file is read, which may take a while.
    sides = [side for side in ("claims", "gains") if side in parts]
    for side in sides:
        with place(side):
            stream = as_table(parts[side], "{ rate = 1, size = … }")
            check_keys(stream, _JUMP_KEYS, ("size",) if "waiting" in stream else ("rate", "size"), _HINTS)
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
        stream, files = parts[side], _path("folder", folder)
        size, rate = read_size_and_rate(stream, side, files)
        waiting = read_size(stream["waiting"], f"{side}.waiting", files) if "waiting" in stream else None
        with place(side):
            parts[side] = Jumps(rate, size, waiting=waiting)
    return RiskModel(**parts)


def _steps(table: Table) -> float | Steps:
    pairs = []
    for position, entry in enumerate(list_at(table, "premium"), 1):
        with place(f"premium, step {position}"):
            check_keys(step := as_table(entry, "{ from = 0, rate = 1.5 }"), _STEP_KEYS, _STEP_KEYS)
            pairs.append((step["from"], step["rate"]))
    return stepped(pairs)


def _path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise ModelError(f"{name} is {shown(value)}: give a string or a Path")
    return Path(value)
