"""A model's numbers by their paths in a model file, such as "claims.size.scale", and copies with some changed."""

import difflib
import numbers
from collections.abc import Mapping
from dataclasses import fields, replace
from itertools import permutations
from typing import Any, TypeVar, cast

from ide_fd.errors import ModelError
from ide_fd.risk.laws.families import ByMoments
from ide_fd.risk.laws.fitted import Fitted
from ide_fd.risk.laws.signatures import parameters_of
from ide_fd.risk.laws.sizes import Layer, Mixture, Sample, Size
from ide_fd.risk.model import RiskModel
from ide_fd.risk.premium import Steps, stepped, steps_of
from ide_fd.risk.regimes import Model, Regimes

Changes = Mapping[str, Any]
ModelT = TypeVar("ModelT", bound=Model)
PARTS = ("claims", "gains", "investment", "reinsurance")
LAYER = ("deductible", "limit", "factor")
MAX_LISTED = 100  # a sample with more amounts is data, and its entries are not parameters


def with_parameters(model: ModelT, changes: Changes) -> ModelT:
    """A copy of `model` with new values at some of its `parameter_paths`. A premium displaces a loading, and back."""
    known = parameter_paths(model)
    for path in changes:
        check_path(model, path, known)
    return cast(ModelT, _changed_regimes(model, changes) if isinstance(model, Regimes) else _changed(model, changes))


def _changed(model: RiskModel, changes: Changes) -> RiskModel:
    parts = {key: value for key, value in changes.items() if "." not in key}
    if steps := _under("premium", changes):
        parts["premium"] = stepped(
            (steps.get(f"{i}.from", level), steps.get(f"{i}.rate", rate))
            for i, (level, rate) in enumerate(steps_of(model.premium).items())
        )
    if "premium" in parts or "loading" in parts:
        parts = {"premium": None, "loading": None, "_before": None} | parts
    for name in PARTS:
        if inner := _under(name, changes):
            part = getattr(model, name)
            own = {key: value for key, value in inner.items() if "." not in key}
            try:
                for law in ("size", "waiting"):
                    if of_law := _under(law, inner):
                        own[law] = _changed_size(getattr(part, law), of_law)
                parts[name] = replace(part, **own)
            except ModelError as error:
                raise ModelError(f"{name}: {error}") from None
    return replace(model, **parts)


def _changed_regimes(model: Regimes, changes: Changes) -> Regimes:
    regimes, switching = {}, {}
    for name, regime in model.regimes.items():
        own = {path: changes[key] for path in parameter_paths(regime) if (key := f"regimes.{name}.{path}") in changes}
        try:
            regimes[name] = _changed(regime, own) if own else regime
        except ModelError as error:
            raise ModelError(f"regime {name!r}: {error}") from None
        rates = {to: changes[key] for to in model.regimes if (key := f"switching.{name}.{to}") in changes}
        switching[name] = {**model.switching.get(name, {}), **rates}
    return Regimes(regimes, switching)


def parameter_paths(model: Model) -> list[str]:
    """The path of every number that can be changed. A regime goes by its name, and a step by its number from 0."""
    if isinstance(model, Regimes):
        paths = [f"switching.{name}.{to}" for name, to in permutations(model.regimes, 2)]
        return [
            f"regimes.{name}.{path}" for name, own in model.regimes.items() for path in parameter_paths(own)
        ] + paths
    paths = ["premium", "loading", "diffusion"]
    if isinstance(model.premium, Steps):  # the first level is always 0
        paths[:2] = [f"premium.{i}.{key}" for i in range(len(model.premium)) for key in ("from", "rate")][1:]
    for name, jumps in (("claims", model.claims), ("gains", model.gains)):
        if jumps:
            waits = [f"waiting.{path}" for path in _size_paths(jumps.waiting)] if jumps.waiting_law else ["rate"]
            paths += [f"{name}.{path}" for path in [*waits, *(f"size.{path}" for path in _size_paths(jumps.size))]]
    for name, part in (("investment", model.investment), ("reinsurance", model.reinsurance)):
        if part:
            paths += [f"{name}.{field.name}" for field in fields(part)]
    return paths


def check_path(model: Model, path: str, known: list[str]) -> None:
    """Refuse a path that is not `known`, and suggest the nearest."""
    if path not in known:
        raise ModelError(f"the model has no parameter {path!r:.80}: {_advice(model, str(path)[:200], known)}")


def _advice(model: Model, path: str, known: list[str]) -> str:
    part = path.partition(".")[0]
    if isinstance(model, RiskModel) and part in PARTS and getattr(model, part) is None:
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
