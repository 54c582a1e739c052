"""The parameters of scipy's classic families, by name."""

from typing import Any


def shape_names(dist: Any) -> list[str]:
    """The names of a family's shape parameters."""
    return (dist.shapes or "").replace(",", " ").split()


def parameter_defaults(dist: Any) -> dict[str, float]:
    """The parameters that a family has besides its shapes, with their defaults."""
    return {"loc": 0.0} if hasattr(dist, "pmf") else {"loc": 0.0, "scale": 1.0}


def parameters_of(frozen: Any) -> dict[str, Any]:
    """Every parameter of a frozen distribution by name: the shapes, then loc and scale."""
    given = dict.fromkeys(shape_names(frozen.dist)) | parameter_defaults(frozen.dist)
    return {**given, **dict(zip(given, frozen.args, strict=False)), **frozen.kwds}
