"""The `size` tables of a model file, as sizes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ide_fd.errors import ModelError, number
from ide_fd.files.data import FILE_KEYS, Period, read_file
from ide_fd.files.keys import Table, as_table, check_keys, list_at, place, shown, suggestion, text_at
from ide_fd.files.names import find_family, parameter_help
from ide_fd.risk.laws import Layer, Mixture, PhaseType, Sample, by_moments, named
from ide_fd.risk.laws.signatures import parameter_defaults, shape_names
from ide_fd.risk.laws.sizes import MAX_NESTING
from ide_fd.risk.parameters import LAYER

MOST_COMPONENTS = 1_000

_EXAMPLE = '{ distribution = "expon", mean = 1 }'
_FORMS = ("distribution", "mixture", "values", "file", "phase_type")
_MOMENTS = ("mean", "cv")
_SPREADS = {
    **dict.fromkeys(("sd", "std", "stdev", "stddev", "standarddeviation"), "{} / mean"),
    **dict.fromkeys(("var", "variance"), "sqrt({}) / mean"),
}


def read_size(value: object, name: str, folder: Path) -> Any:
    """The size that the table `value` describes. Messages call the table `name`."""
    with place(name):
        if _count_components(value, depth=0) > MOST_COMPONENTS:
            raise ModelError(f"the mixture has more than {MOST_COMPONENTS:,} components: merge some, or use values")
    return _size(value, name, folder)


def read_size_and_rate(stream: Table, name: str, folder: Path) -> tuple[Any, Any]:
    """The size and the rate of the stream `name`. A table for the rate counts the rows of the size's file."""
    if not isinstance(stream.get("rate"), Mapping):
        return read_size(stream["size"], f"{name}.size", folder), stream.get("rate")
    with place(f"{name}.rate"):
        period = Period.of(stream["rate"])
    with place(f"{name}.size"):
        if _form(table := as_table(stream["size"], _EXAMPLE)) != "file":
            raise ModelError(
                "the rate counts the rows of a claim file: name one with file, or give the rate as a number"
            )
        check_keys(table, (*FILE_KEYS, *LAYER))
        size, claims = read_file(table, folder, period)
        size = _layered(size, table)
    with place(f"{name}.rate"):
        return size, period.rate(claims)


def _count_components(value: object, depth: int) -> int:
    if not (isinstance(value, Mapping) and isinstance(parts := value.get("mixture"), list | tuple)):
        return 1
    if depth == MAX_NESTING:
        raise ModelError(f"mixtures are nested more than {MAX_NESTING} deep: list their components in one mixture")
    return sum(_count_components(part, depth + 1) for part in parts)


def _size(value: object, name: str, folder: Path, extra: tuple[str, ...] = LAYER) -> Any:
    with place(name):
        table = as_table(value, _EXAMPLE)
        form = _form(table)
    if form == "mixture":
        law = _mixture(table, name, folder, extra)
    with place(name):
        if form == "distribution":
            law = _distribution(table, extra)
        elif form == "values":
            law = _values(table, extra)
        elif form == "phase_type":
            law = _phase_type(table, extra)
        elif form == "file":
            check_keys(table, (*FILE_KEYS, *extra))
            law = read_file(table, folder)[0]
        return _layered(law, table)


def _layered(size: Any, table: Table) -> Any:
    layer = {key: table[key] for key in LAYER if key in table}
    return Layer(size, **layer) if layer else size


def _form(table: Table) -> str:
    forms = [form for form in _FORMS if form in table]
    if forms == ["distribution", "file"]:
        raise ModelError("'distribution' and 'file' exclude each other: to fit a law to the file, name it with fit")
    if len(forms) > 1:
        raise ModelError(f"{forms[0]!r} and {forms[1]!r} exclude each other: keep one")
    if not forms:
        near = next((f"; {shown(key)} is unknown{hint}" for key in table if (hint := suggestion(key, _FORMS))), "")
        raise ModelError(f"the kind of size is missing{near}: give one of the keys {', '.join(_FORMS)}")
    return forms[0]


def _mixture(table: Table, name: str, folder: Path, extra: tuple[str, ...]) -> Any:
    with place(name):
        check_keys(table, ("mixture", *extra), hints={"weights": "give each component its own weight"})
        parts = list_at(table, "mixture")
    laws, weights = [], []
    for position, part in enumerate(parts, 1):
        part_name = f"{name}.mixture, component {position}"
        laws.append(_size(part, part_name, folder, (*LAYER, "weight")))
        with place(part_name):
            check_keys(part, part, required=("weight",))
            weights.append(number("weight", part["weight"], at_least=0))
    with place(name):
        return Mixture(laws, weights)


def _distribution(table: Table, extra: tuple[str, ...]) -> Any:
    name = text_at(table, "distribution")
    family = find_family(name)
    shapes = shape_names(family)
    own = [*shapes, *parameter_defaults(family)]
    known = ["distribution", *own, *_MOMENTS, *extra]
    remedy = parameter_help(name)
    for key in table:
        if key not in known:
            if formula := _SPREADS.get("".join(filter(str.isalpha, str(key))).lower()):
                if "scale" in own and len(shapes) == 1:
                    remedy = f"give mean and cv, where cv = {formula.format(key)}"
                elif "scale" in own and not shapes:
                    remedy = f"the mean of {name} fixes its spread, so give mean alone; or {remedy}"
                raise ModelError(f"unknown key {shown(key)}: {remedy}")
            # "shape" is near "scale", but whoever writes it does not mean that.
            near = "" if str(key).startswith(("shape", "rate", "meanlog")) else suggestion(key, known)
            by_mean = {0: "; or give mean", 1: "; or give mean and cv"}.get(len(shapes), "") if "scale" in own else ""
            raise ModelError(f"unknown key {shown(key)}{near}: {remedy}{by_mean}")
    check_keys(table, known)
    parameters: dict[str, Any] = {key: table[key] for key in own if key in table}
    if moments := {key: table[key] for key in _MOMENTS if key in table}:
        if parameters:
            raise ModelError(f"{min(moments)!r} and {min(parameters)!r} exclude each other: {remedy}; or mean and cv")
        check_keys(table, known, required=("mean",))
        return by_moments(name, **moments)
    for shape in shapes:
        if shape not in table:
            raise ModelError(f"the key {shape!r} is missing: {remedy}")
    return named(name, **parameters)


def _values(table: Table, extra: tuple[str, ...]) -> Any:
    check_keys(table, ("values", "weights", *extra))

    def numbers(key: str) -> list[float]:
        return [number(f"entry {at} of {key}", entry, at_least=0) for at, entry in enumerate(list_at(table, key), 1)]

    return Sample(numbers("values"), numbers("weights") if "weights" in table else None)


def _phase_type(table: Table, extra: tuple[str, ...]) -> PhaseType:
    check_keys(table, ("phase_type", *extra))
    with place("phase_type"):
        parts = as_table(table["phase_type"], "{ start = [1, 0], generator = [[-2, 2], [0, -3]] }")
        check_keys(parts, ("start", "generator"), ("start", "generator"))
        return PhaseType(list_at(parts, "start"), list_at(parts, "generator"))
