"""Every private name of scipy that the package uses, each with a public way round for the day when it goes."""

import math
import re
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from scipy import stats

from ide_fd.numerics.arrays import Array

_BASE_CLASSES = {"DiscreteDistribution": True, "ContinuousDistribution": False}


def _private(owner: Any, name: str) -> Any:
    return getattr(owner, name, None)


def hook(dist: Any, method: str) -> Callable[..., Array]:
    """A classic family's formula in standard form, such as `_sf`, which spares scipy's handling of arguments."""
    formula: Callable[..., Array] = _private(dist, f"_{method}") or getattr(dist, method)
    return formula


def overrides(dist: Any, name: str) -> bool:
    """Whether a classic family has its own method of this name, in place of scipy's generic one."""
    base = stats.rv_discrete if isinstance(dist, stats.rv_discrete) else stats.rv_continuous
    return getattr(type(dist), name, None) is not getattr(base, name, None)


def defines(dist: Any, method: str) -> bool:
    """Whether a classic family has a formula for `method`. Where that cannot be told, the public one is trusted."""
    return overrides(dist, method) or _private(dist, f"_{method}") is None or overrides(dist, f"_{method}")


def standard_support(dist: Any, shapes: tuple[float, ...]) -> tuple[float, float] | None:
    """The ends of a classic family's support before its shift and scale, or None if the shapes are invalid."""
    arrays = [np.asarray(shape) for shape in shapes]
    check, support = _private(dist, "_argcheck"), _private(dist, "_get_support")
    if check and support:
        lower, upper = support(*arrays) if np.all(check(*arrays)) else (math.nan, math.nan)
    else:
        lower, upper = dist.support(*arrays)
    return None if math.isnan(lower) else (float(lower), float(upper))


def histogram_bins(dist: Any) -> tuple[Array, Array] | None:
    """The edges and heights of an `rv_histogram`. None for any other law, which is then known by its density."""
    edges, heights = _private(dist, "_hbins"), _private(dist, "_hpdf")
    known = isinstance(dist, stats.rv_histogram) and edges is not None and heights is not None
    return (edges, heights[1:-1]) if known else None


def own_state(dist: Any) -> Hashable:
    """What an instance of a user's class holds beyond scipy's own attributes."""
    plain = vars(stats.poisson if isinstance(dist, stats.rv_discrete) else stats.expon)
    return tuple(
        (key, value.tobytes() if isinstance(value, np.ndarray) else repr(value))
        for key, value in sorted(vars(dist).items())
        if key not in plain and key != "_histogram"
    )


def is_listed(dist: Any) -> bool:
    """Whether a classic law is an `rv_discrete(values=…)`, whose class has no public name."""
    return isinstance(dist, stats.rv_discrete) and isinstance(dist, type(stats.rv_discrete(values=([0], [1]))))


def is_discrete(size: Any) -> bool:
    """Whether a new-style distribution is discrete. If its base class is renamed, its density at an atom tells."""
    kinds = {kind.__name__ for kind in type(size).__mro__} & _BASE_CLASSES.keys()
    return _BASE_CLASSES[kinds.pop()] if kinds else bool(size.pdf(size.median()) == math.inf)


def new_style_parameters(size: Any) -> dict[str, float]:
    """The numbers from which its class builds a new-style distribution again; none for a transformed one."""
    try:
        given = {name: float(getattr(size, name)) for name in re.findall(r"(\w+)=", repr(size))}
        return given if given and repr(type(size)(**given)) == repr(size) else {}
    except (TypeError, ValueError, AttributeError):
        return {}


def revive(size: Any) -> None:
    """Complete a new-style distribution that was unpickled in a fresh process.

    scipy adds the properties for the parameters to a class only when it builds an instance, and a pickle builds none.
    """
    for part in getattr(size, "components", [_private(size, "_dist")]):
        if part is not None:
            revive(part)
    names, update = _private(size, "_parameters") or (), _private(size, "_update_parameters")
    if update and not all(hasattr(type(size), name) for name in names):
        update()
