"""The sizes that a user may give, and the law of each."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ide_fd.errors import ModelError, number
from ide_fd.numerics.arrays import Array
from ide_fd.risk.laws.atoms import Atoms
from ide_fd.risk.laws.base import Law
from ide_fd.risk.laws.compound import Layered, Mixed
from ide_fd.risk.laws.pickling import portable
from ide_fd.risk.laws.retained import retained
from ide_fd.risk.laws.source import Source

MAX_NESTING = 16  # of mixtures and layers; a real model has two or three levels


class Size:
    """An immutable value that holds its law. Two of one kind are equal if their laws are."""

    _law: Law
    _depth = 0

    def _keep(self, **attributes: object) -> None:
        vars(self).update(attributes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._law == other._law

    def __hash__(self) -> int:
        return hash(self._law)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Sample(Size):
    """Observed amounts, used exactly: P(X = values[i]) is in proportion to weights[i].

    Args:
        values: Amounts of 0 or more, in any order. They may repeat.
        weights: One for each amount; equal if left out. They need not add up to 1.

    >>> Sample([1, 2, 5], weights=[2, 1, 1]) == Sample([1, 1, 2, 5])
    True
    """

    values: Array
    weights: Array | None
    _source: Source | None

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None, *, _source: Source | None = None) -> None:
        amounts = checked_amounts("values", values)
        shares = None if weights is None else checked_weights(weights, len(amounts), "values")
        self._keep(values=amounts, weights=shares, _source=_source, _law=Atoms(amounts, shares))

    def __reduce__(self) -> tuple[Any, ...]:
        # Half the bytes, and the arrays come back read-only.
        return Sample, (self.values, self.weights), {"_source": self._source}

    def __repr__(self) -> str:
        if len(self.values) > 10:
            return f"Sample({self._law!r})"
        weights = "" if self.weights is None else f", weights={self.weights.tolist()}"
        return f"Sample({self.values.tolist()}{weights})"


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Mixture(Size):
    """A size that is sizes[i] with a probability in proportion to weights[i].

    Args:
        sizes: Sizes of any kind. Mixtures and layers may nest 16 deep.
        weights: One for each size. They need not add up to 1.

    >>> from scipy import stats
    >>> Mixture([stats.expon(scale=1), Sample([50])], weights=[0.9, 0.1])
    Mixture([expon(), Sample([50.0])], weights=[0.9, 0.1])
    """

    sizes: tuple[Any, ...]
    weights: tuple[float, ...]

    def __init__(self, sizes: Iterable[Any], weights: ArrayLike) -> None:
        if not isinstance(sizes, Iterable) or isinstance(sizes, str | Mapping) or not (parts := tuple(sizes)):
            raise ModelError(f"sizes is {sizes!r:.60}: give a list of one size or more")
        shares = checked_weights(weights, len(parts), "sizes")
        parts = tuple(as_size(size, f"sizes[{i}]") for i, size in enumerate(parts))
        law = Mixed([as_law(size, f"sizes[{i}]") for i, size in enumerate(parts)], shares)
        self._keep(sizes=parts, weights=tuple(shares.tolist()), _law=law, _depth=_depth_above(parts))

    def __reduce__(self) -> tuple[Any, ...]:
        return Mixture, ([portable(size) for size in self.sizes], self.weights)

    def __repr__(self) -> str:
        return f"Mixture([{', '.join(map(size_repr, self.sizes))}], weights={list(self.weights)})"


@dataclass(frozen=True, eq=False, repr=False)
class Layer(Size):
    """What a policy pays of a loss X: min(max(factor · X − deductible, 0), limit).

    Args:
        size: The size of the loss, of any kind. A loss below the deductible stays a claim, of amount 0.
        deductible: The part of each loss that is not paid.
        limit: The most that is paid for one loss.
        factor: Multiplies each loss first: inflation, a rate of exchange or a share.

    >>> from scipy import stats
    >>> Layer(stats.lomax(3), limit=10)
    Layer(lomax(c=3), deductible=0.0, limit=10.0)
    """

    size: Any
    deductible: float = 0
    limit: float = math.inf
    factor: float = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        size = as_size(self.size)
        deductible = number("deductible", self.deductible, at_least=0)
        limit = number("limit", self.limit, above=0, infinite=True)
        factor = number("factor", self.factor, above=0)
        law = retained(as_law(size), factor)
        if deductible or limit < math.inf:
            law = Layered(law, deductible, limit)
        self._keep(size=size, deductible=deductible, limit=limit, factor=factor, _law=law, _depth=_depth_above([size]))

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Layer, factor=self.factor), (portable(self.size), self.deductible, self.limit)

    def __repr__(self) -> str:
        factor = "" if self.factor == 1 else f", factor={self.factor}"
        return f"Layer({size_repr(self.size)}, deductible={self.deductible}, limit={self.limit}{factor})"


def as_size(size: Any, place: str = "size") -> Any:
    """`size` as a value that cannot change: an array of amounts becomes a `Sample`."""
    if isinstance(size, str | bytes) or not (isinstance(size, Sequence) or hasattr(size, "__array__")):
        return size
    return size if isinstance(size, type | np.generic) else Sample(checked_amounts(place, size))


def as_law(size: Any, place: str = "size") -> Law:
    """The law of any size, or a `ModelError` that calls it `place`."""
    size = as_size(size, place)
    if isinstance(size, Size):
        return size._law
    if isinstance(size, Law):
        return size
    from ide_fd.risk.laws.from_scipy import scipy_law  # loads scipy.stats

    try:
        return scipy_law(size)
    except ModelError as error:
        raise ModelError(f"{place}: {error}") from None


def size_repr(size: Any) -> str:
    """Like `repr`, which for a frozen scipy distribution shows only an address."""
    return repr(size) if isinstance(size, Size) else as_law(size).describe()


def _depth_above(sizes: Iterable[Any]) -> int:
    depth = 1 + max(size._depth if isinstance(size, Size) else 0 for size in sizes)
    if depth > MAX_NESTING:
        raise ModelError(f"mixtures and layers are nested more than {MAX_NESTING} deep: join them into one mixture")
    return depth


def checked_amounts(name: str, given: Any) -> Array:
    """A read-only copy of a list of finite numbers that are 0 or more."""
    if np.ma.is_masked(given):
        raise ModelError(f"{name} has masked entries: drop them with .compressed()")
    try:
        array = np.asarray(given)
    except (TypeError, ValueError):
        raise ModelError(f"{name} is not a flat list: give one number for each entry") from None
    if array.ndim != 1 or not array.size:
        seen = f"has the shape {array.shape}" if array.ndim > 1 else f"is {given!r:.60}"
        raise ModelError(f"{name} {seen}: give a one-dimensional list of one number or more")
    if array.dtype.kind not in "iuf" or (isinstance(given, list | tuple) and bool in set(map(type, given))):
        array = np.array([number(f"{name}[{i}]", entry) for i, entry in enumerate(given)])
    array = array.astype(float)
    for i in np.flatnonzero(~((array >= 0) & (array < math.inf)))[:1]:
        if np.isnan(array[i]):
            raise ModelError(f"{name}[{i}] is nan: fill in or drop the rows with missing values")
        number(f"{name}[{i}]", array[i], at_least=0)
    array.flags.writeable = False
    return array


def checked_weights(given: Any, count: int, of: str) -> Array:
    """A read-only copy of `count` weights, which are not all 0."""
    weights = checked_amounts("weights", given)
    if len(weights) != count:
        raise ModelError(f"there are {len(weights):,} weights for {count:,} {of}: give one for each")
    if not weights.any():
        raise ModelError("the weights are all 0: make at least one of them positive")
    return weights
