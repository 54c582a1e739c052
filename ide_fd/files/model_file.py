"""Models from TOML and JSON files, and from the tables that they hold."""

import csv
import json
import os
import tomllib
from pathlib import Path
from typing import Any

from ide_fd.files.keys import Table, as_table, check_keys, place
from ide_fd.risk.laws import Layer, Mixture, Sample, by_moments, named
from ide_fd.risk.model import Investment, Jumps, RiskModel


def load_model(path: str | os.PathLike[str]) -> RiskModel:
    """Read a model from a TOML or JSON file."""
    path = Path(path)
    with place(str(path)):
        text = path.read_text(encoding="utf-8-sig")
        return model_from_table(json.loads(text) if path.suffix == ".json" else tomllib.loads(text), path.parent)


def model_from_table(table: Table, folder: str | os.PathLike[str] = ".") -> RiskModel:
    """Build a model from the table of a model file, with data files looked up from `folder`."""
    check_keys(table, ("premium", "loading", "diffusion", "claims", "gains", "investment"))
    parts = dict(table)
    for side in ("claims", "gains"):
        if side in table:
            with place(side):
                check_keys(as_table(table[side], "{ rate = 1, size = … }"), ("rate", "size"), ("rate", "size"))
                parts[side] = Jumps(rate=table[side]["rate"], size=_size(table[side]["size"], Path(folder)))
    if "investment" in table:
        with place("investment"):
            check_keys(table["investment"], ("mean_return", "volatility", "share", "risk_free"), ("mean_return",))
            parts["investment"] = Investment(**table["investment"])
    return RiskModel(**parts)


def _size(table: Table, folder: Path) -> Any:
    keys = dict(table)
    layer = {key: keys.pop(key) for key in ("deductible", "limit") if key in keys}
    size: Any
    if "mixture" in keys:
        parts = [dict(part) for part in keys["mixture"]]
        weights = [part.pop("weight") for part in parts]
        size = Mixture([_size(part, folder) for part in parts], weights)
    elif "values" in keys:
        size = Sample(**keys)
    elif "file" in keys:
        with (folder / keys["file"]).open() as file:
            rows = csv.DictReader(line for line in file if not line.startswith("#"))
            size = Sample([float(row[keys["column"]]) for row in rows])
    else:
        name = keys.pop("distribution")
        size = by_moments(name, **keys) if "mean" in keys else named(name, **keys)
    return Layer(size, **layer) if layer else size
