"""The parts of a size that come from observed amounts: finding them, replacing them and resampling them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ide_fd.risk.laws.fitted import Fitted, Observations, are_counts
from ide_fd.risk.laws.sizes import Layer, Mixture, Sample

Observed = Sample | Fitted


def observed_parts(size: Any) -> list[Observed]:
    """The samples and fitted laws in a size."""
    if isinstance(size, Layer):
        return observed_parts(size.size)
    if isinstance(size, Mixture):
        return [part for component in size.sizes for part in observed_parts(component)]
    return [size] if isinstance(size, Observed) else []


def with_observed(size: Any, change: Callable[[Observed], Any]) -> Any:
    """A copy of a size in which each sample and fitted law has gone through `change`."""
    if isinstance(size, Layer):
        return replace(size, size=with_observed(size.size, change))
    if isinstance(size, Mixture):
        return Mixture([with_observed(component, change) for component in size.sizes], size.weights)
    return change(size) if isinstance(size, Observed) else size


def observations(part: Observed) -> Observations:
    return part._data if isinstance(part, Fitted) else Observations(part)


def sample_of(part: Observed) -> Sample:
    return observations(part).sample


def resampled(part: Observed, generator: np.random.Generator) -> Observed:
    """As many observations again, drawn with replacement, and fitted again if these were."""
    data = observations(part)
    values, weights = data.sample.values, data.sample.weights
    if weights is not None and are_counts(weights):  # each of the claims that a row counts is drawn by itself
        rows, weights = np.arange(len(values)), generator.multinomial(int(weights.sum()), weights / weights.sum())
    else:
        rows = generator.choice(np.flatnonzero(data.counts), np.count_nonzero(data.counts))
    sample = Sample(values[rows], None if weights is None else weights[rows])
    if isinstance(part, Sample):
        return sample
    limits = None if data.limits is None else data.limits[rows]
    return Fitted.to(Observations(sample, data.above, limits), part.family, part.parameters)
