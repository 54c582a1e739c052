"""Laws from scipy's distributions."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ide_fd.errors import ModelError
from ide_fd.risk.laws.atoms import Atoms
from ide_fd.risk.laws.base import Law
from ide_fd.risk.laws.continuous import Continuous
from ide_fd.risk.laws.families import parameters_of


@contextmanager
def silence() -> Iterator[None]:
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        yield


def freeze(dist: Any, parameters: dict[str, Any]) -> Any:
    return dist(**parameters)


def scipy_law(size: Any) -> Law:
    if not hasattr(size, "dist"):
        size = size()
    name = f"{size.dist.name}({', '.join(f'{k}={v:g}' for k, v in parameters_of(size).items())})"
    if not size.support()[0] >= 0:
        raise ModelError(f"{name} is not a law of amounts")
    if hasattr(size.dist, "pmf"):
        values = np.arange(size.support()[0], size.isf(1e-15) + 1, dtype=float)
        return Atoms(values, size.pmf(values), name)
    return Continuous(size, name)
