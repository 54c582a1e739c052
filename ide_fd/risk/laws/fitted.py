"""A law fitted to observed amounts, which remembers them so that it can be fitted again."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from ide_fd.errors import ModelError, number
from ide_fd.numerics.arrays import Array
from ide_fd.risk.laws.atoms import Atoms
from ide_fd.risk.laws.base import Decay, Law
from ide_fd.risk.laws.compound import Mixed
from ide_fd.risk.laws.continuous import Continuous
from ide_fd.risk.laws.families import family, named
from ide_fd.risk.laws.likelihood import Exceedances, fit_parameters, free_names, origin
from ide_fd.risk.laws.sizes import Sample, Size, as_law
from ide_fd.risk.laws.survival import Form

LEAST_EXCEEDANCE = 1e-200  # of the family beyond the threshold, which leaves its tail a hundred decades of floats


@dataclass(frozen=True, eq=False)
class Observations:
    """A sample, the threshold above which it is to be fitted, and each amount's limit if it has one."""

    sample: Sample
    above: float = 0.0
    limits: Array | None = None

    @classmethod
    def checked(cls, sample: Sample, above: object = None, censored: Any = None) -> "Observations":
        """From a user's `above` and `censored`."""
        threshold = 0.0 if above is None else number("above", above, at_least=0)
        return cls(sample, threshold, None if censored is None else _limits(censored, sample.values))

    @cached_property
    def counts(self) -> Array:
        """How many observations each amount stands for. Weights that are no counts are scaled to one for each."""
        weights = self.sample.weights
        if weights is None:
            return np.ones(len(self.sample.values))
        return weights if are_counts(weights) else weights / weights.sum() * np.count_nonzero(weights)

    @cached_property
    def exceedances(self) -> Exceedances:
        """What the family is fitted to."""
        values = self.sample.values
        limits = np.full(len(values), math.inf) if self.limits is None else self.limits
        (rows,) = np.nonzero((values > self.above) & (self.counts > 0))
        if not rows.size:
            largest = as_law(self.sample).upper
            if not largest:
                raise ModelError("every amount is 0, so there is nothing to fit: give positive amounts")
            raise ModelError(f"above is {self.above:g}, and the largest amount is {largest:g}: give a lower threshold")
        if (values[rows] >= limits[rows]).all():
            raise ModelError(
                f"censored: every amount above {self.above:g} has reached its limit, so none is known: "
                "give the policies' limits in the unit of the amounts"
            )
        known = np.maximum(np.minimum(values, limits), self.above)
        rows = rows[np.argsort(known[rows], kind="stable")]
        return Exceedances(known[rows], self.counts[rows], values[rows] >= limits[rows], self.above)

    @cached_property
    def body(self) -> Atoms | None:
        """The amounts that stay as they are. Without a threshold these are the zeros, which no density explains."""
        rows = (self.sample.values <= self.above) & (self.counts > 0)
        return Atoms(self.sample.values[rows], self.counts[rows]) if rows.any() else None

    @property
    def tail_share(self) -> float:
        return float(self.exceedances.weights.sum() / self.counts.sum()) if self.body else 1.0


def are_counts(weights: Array) -> bool:
    """Whether weights count observations, as those of grouped data do. Rates and probabilities do not."""
    return bool(weights.sum() < 2**53 and not (weights % 1).any())


def _limits(censored: Any, amounts: Array) -> Array:
    given = np.asarray(censored)
    if not given.ndim:
        return np.full(len(amounts), number("censored", censored, above=0, infinite=True))
    if given.shape != amounts.shape:
        raise ModelError(f"censored has {given.size:,} limits for {len(amounts):,} amounts: give one, or one for each")
    if given.dtype == bool:
        return np.where(given, amounts, math.inf)
    for i in range(len(given)) if given.dtype.kind not in "iuf" else np.flatnonzero(~(given > 0)).tolist():
        if given.dtype.kind == "f" and np.isnan(given[i]):
            raise ModelError(f"censored[{i}] is nan: give inf for an amount with no limit")
        number(f"censored[{i}]", given[i], above=0, infinite=True)
    return given.astype(float)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Fitted(Size):
    """The observed amounts up to `above`, and beyond it the law `family` with these `parameters`."""

    family: str
    parameters: Mapping[str, float]
    _data: Observations

    def __init__(self, family: str, parameters: Mapping[str, float], data: Observations) -> None:
        law = _tail(family, parameters, data)
        if data.body:
            law = Mixed([law, data.body], np.array([data.tail_share, 1 - data.tail_share]))
        self._keep(family=family, parameters=MappingProxyType(dict(parameters)), _data=data, _law=law)

    @classmethod
    def to(cls, data: Observations, name: str, near: Mapping[str, float] | None = None) -> "Fitted":
        """The likeliest member of a family."""
        return cls(name, fit_parameters(family(name), data.exceedances, near), data)

    @property
    def above(self) -> float:
        return self._data.above

    @property
    def free_parameters(self) -> int:
        return len(free_names(family(self.family), self.above))

    def changed(self, changes: Mapping[str, float]) -> "Fitted":
        """A copy with other parameters. Another `above` fits it again first."""
        fitted, own = self, dict(changes)
        if "above" in own:
            fitted = Fitted.to(replace(self._data, above=number("above", own.pop("above"), at_least=0)), self.family)
        return Fitted(self.family, {**fitted.parameters, **own}, fitted._data) if own else fitted

    def __reduce__(self) -> tuple[Any, ...]:
        return Fitted, (self.family, dict(self.parameters), replace(self._data))  # without what it has cached

    def __repr__(self) -> str:
        return repr(self._law)


def _tail(name: str, parameters: Mapping[str, float], data: Observations) -> Law:
    """The family given that it exceeds the threshold, described with what it was fitted to."""
    whole: Any = as_law(named(name, **parameters, loc=origin(family(name), data.above)))
    tail = data.exceedances
    terms = f" above {data.above:.6g}" if data.above else ""
    terms += f" with {tail.censored.sum():,} censored" if tail.censored.any() else ""
    whole.label += f" fitted{terms} to [{Atoms(tail.amounts, tail.weights).describe()}]"
    starts_there = not data.above or (len(whole.breaks) and whole.sf(np.array([data.above]))[0] == 1)
    return whole if starts_there else _Exceeding(whole, data.above)


class _Exceeding(Continuous):
    """A continuous law, given that it exceeds the threshold."""

    def __init__(self, whole: Law, threshold: float) -> None:
        self._given = whole, threshold
        if not (share := float(whole.sf(np.array([threshold]))[0])) > LEAST_EXCEEDANCE:
            raise ModelError(f"{whole.describe()} all but never exceeds {threshold:g}: fit another family")
        far = whole.decay
        super().__init__(
            Form(
                threshold,
                whole.upper,
                lambda y: np.minimum(whole.sf(y) / share, 1),
                lambda y: whole.pdf(y) / share,
                lambda y: np.log(whole.pdf(y) / share),
                kinks=whole.breaks[whole.breaks > threshold],
                known_decay=Decay(far.index, far.constant and far.constant / share, far.rate),
            )
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _Exceeding, self._given

    def describe(self) -> str:
        return self._given[0].describe()

    @property
    def key(self) -> Hashable:
        return self._given[0].key, self._given[1]
