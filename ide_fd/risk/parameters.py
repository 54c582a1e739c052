"""A model's numbers by their paths in a model file, such as "claims.size.scale", and copies with some changed."""

import difflib
import numbers
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from ide_fd.errors import ModelError
from ide_fd.risk.laws.families import ByMoments
from ide_fd.risk.laws.fitted import Fitted
from ide_fd.risk.laws.signatures import parameters_of
from ide_fd.risk.laws.sizes import Layer, Mixture, Sample, Size
from ide_fd.risk.model import RiskModel

Changes = Mapping[str, Any]
PARTS = ("claims", "gains", "investment", "reinsurance")
LAYER = ("deductible", "limit", "factor")
MAX_LISTED = 100  # a sample with more amounts is data, and its entries are not parameters


def with_parameters(model: RiskModel, changes: Changes) -> RiskModel:
    """A copy of `model` with new values at some of its `parameter_paths`. A premium displaces a loading, and back."""
    known = parameter_paths(model)
    for path in changes:
        check_path(model, path, known)
    parts = {key: value for key, value in changes.items() if "." not in key}
    if "premium" in parts or "loading" in parts:
        parts = {"premium": None, "loading": None, "_before": None} | parts
    for name in PARTS:
        if inner := _under(name, changes):
            part = getattr(model, name)
            own = {key: value for key, value in inner.items() if "." not in key}
            try:
                if of_size := _under("size", inner):
                    own["size"] = _changed_size(part.size, of_size)
                parts[name] = replace(part, **own)
            except ModelError as error:
                raise ModelError(f"{name}: {error}") from None
    return replace(model, **parts)


def parameter_paths(model: RiskModel) -> list[str]:
    """The path of every number that can be changed."""
    paths = ["premium", "loading", "diffusion"]
    for name, jumps in (("claims", model.claims), ("gains", model.gains)):
        if jumps:
            paths += [f"{name}.rate", *(f"{name}.size.{path}" for path in _size_paths(jumps.size))]
    for name, part in (("investment", model.investment), ("reinsurance", model.reinsurance)):
        if part:
            paths += [f"{name}.{field.name}" for field in fields(part)]
    return paths


def check_path(model: RiskModel, path: str, known: list[str]) -> None:
    """Refuse a path that is not `known`, and suggest the nearest."""
    if path not in known:
        raise ModelError(f"the model has no parameter {path!r:.80}: {_advice(model, str(path)[:200], known)}")


def _advice(model: RiskModel, path: str, known: list[str]) -> str:
    part = path.partition(".")[0]
    if part in PARTS and getattr(model, part) is None:
        return f"add {part} to the model first"
    near = [other for other in known if other.endswith("." + path.rpartition(".")[2])]
    near = difflib.get_close_matches(path, near, n=1, cutoff=0) or difflib.get_close_matches(path, known, n=1)
    guess = f"did you mean {near[0]!r}? It has " if near else "it has "
    return guess + ", ".join(known[:30]) + (", …" if len(known) > 30 else "")


def _under(prefix: str, changes: Changes) -> dict[str, Any]:
    return {path.removeprefix(f"{prefix}."): value for path, value in changes.items() if path.startswith(f"{prefix}.")}


def _own_numbers(size: Any) -> dict[str, Any]:
    """The parameters of a size that holds no other size."""
    if isinstance(size, ByMoments):
        return {"mean": size.mean, "cv": size.cv}
    if isinstance(size, Fitted):
        return {**size.parameters, "above": size.above}
    if isinstance(size, Sample):
        if len(size.values) > MAX_LISTED:
            return {}
        weights = [1.0] * len(size.values) if size.weights is None else size.weights
        lists = {"values": size.values, "weights": weights}
        return {f"{name}.{i}": entry for name, entries in lists.items() for i, entry in enumerate(entries)}
    if isinstance(size, Size):
        return {}
    from ide_fd.risk.laws.scipy_private import new_style_parameters  # loads scipy.stats

    given = parameters_of(size) if hasattr(size, "dist") else new_style_parameters(size)
    return {name: value for name, value in given.items() if isinstance(value, numbers.Real)}


def _size_paths(size: Any) -> list[str]:
    """As in a file, any size takes the terms of a layer beside its own keys."""
    if isinstance(size, Layer):
        return _size_paths(size.size)
    own = list(_own_numbers(size))
    if isinstance(size, Mixture):
        own = [f"mixture.{i}.{path}" for i, part in enumerate(size.sizes) for path in ["weight", *_size_paths(part)]]
    return [*own, *LAYER]


def _changed_size(size: Any, changes: Changes) -> Any:
    if not changes:
        return size
    terms = {key: value for key, value in changes.items() if key in LAYER}
    if terms or isinstance(size, Layer):
        whole, old = (size.size, {key: getattr(size, key) for key in LAYER}) if isinstance(size, Layer) else (size, {})
        rest = {key: value for key, value in changes.items() if key not in terms}
        return Layer(_changed_size(whole, rest), **(old | terms))
    if isinstance(size, Mixture):
        parts = [_under(f"mixture.{i}", changes) for i in range(len(size.sizes))]
        weights = [part.pop("weight", weight) for part, weight in zip(parts, size.weights, strict=True)]
        return Mixture(map(_changed_size, size.sizes, parts), weights)
    if isinstance(size, Fitted):
        return size.changed(changes)
    given = {**_own_numbers(size), **changes}
    if isinstance(size, ByMoments):
        return ByMoments(size.distribution, **given)
    if isinstance(size, Sample):
        return Sample(list(_under("values", given).values()), list(_under("weights", given).values()))
    from ide_fd.risk.laws.from_scipy import freeze  # loads scipy.stats

    return freeze(getattr(size, "dist", type(size)), given)
