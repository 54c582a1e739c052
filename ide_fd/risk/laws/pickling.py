"""Pickling for scipy's new-style distributions, which do not survive it by themselves.

`Normal(mu=1)` comes back as the standard normal, with no error, and the classes of `make_distribution` are local.
"""

import io
import pickle
from dataclasses import dataclass
from typing import Any

import numpy as np

from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array


def portable(size: Any) -> Any:
    """What to pickle in place of `size`, so that `size` comes back."""
    return _Parcel(size) if hasattr(size, "iccdf") else size


@dataclass
class _Parcel:
    size: Any

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # a transformed distribution holds lambdas
        from scipy import stats

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def reducer_override(self, obj: Any) -> Any:
                if isinstance(obj, stats.Normal):
                    return object.__new__, (type(obj),), vars(obj)
                if isinstance(obj, type) and "make_distribution" in obj.__qualname__ and hasattr(obj, "iccdf"):
                    for family in (getattr(member, "__self__", None) for member in vars(obj).values()):
                        if isinstance(family, stats.rv_continuous | stats.rv_discrete):
                            return stats.make_distribution, (family,)
                return super().reducer_override(obj)

        Pickler(buffer := io.BytesIO()).dump(self.size)
        return _opened, (buffer.getvalue(), _fingerprint(self.size))


def _opened(data: bytes, fingerprint: Array) -> Any:
    return _checked(pickle.loads(data), fingerprint)


def _fingerprint(size: Any) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(size.icdf(np.array([0.25, 0.75])))


def _checked(size: Any, fingerprint: Array) -> Any:
    from ide_fd.risk.laws.scipy_private import revive  # loads scipy.stats

    revive(size)
    if not np.allclose(_fingerprint(size), fingerprint, rtol=1e-9, atol=0):
        raise ModelError("scipy changed a new-style distribution in pickling it: give a frozen one, such as lognorm(1)")
    return size
