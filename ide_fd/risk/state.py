"""The surplus in one state of a Markov chain, with a premium that may step."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ide_fd.numerics.arrays import Array
from ide_fd.risk.dynamics import Dynamics
from ide_fd.risk.laws.base import Law


@dataclass(frozen=True)
class State:
    """`layers[k]` holds from the capital `levels[k]` on. The layers differ only in their premium.

    `waits` are the laws of the time between claims and between gains, where those are no Poisson streams. The
    streams' rates then give only the scale of time.
    """

    levels: tuple[float, ...]
    layers: tuple[Dynamics, ...]
    waits: tuple[Law | None, Law | None] = (None, None)

    @property
    def bottom(self) -> Dynamics:
        return self.layers[0]

    @property
    def top(self) -> Dynamics:
        return self.layers[-1]

    @property
    def is_plain(self) -> bool:
        """Whether it has neither steps nor waits."""
        return len(self.layers) == 1 and not any(self.waits)

    def at(self, u: float) -> Dynamics:
        return self.layers[int(np.searchsorted(self.levels, u, "right")) - 1]

    def drift(self, u: Array) -> Array:
        """au + c(u)."""
        drift = self.bottom.drift(u)
        for level, layer in zip(self.levels[1:], self.layers[1:], strict=True):
            drift = np.where(u >= level, layer.drift(u), drift)
        return drift

    def drift_at(self, u: float) -> float:
        return float(self.drift(np.array(u)))

    def drift_below(self, u: float) -> float:
        """The limit of the drift from below."""
        return float(self.at(math.nextafter(u, 0)).drift(np.array(u)))

    @property
    def has_drift(self) -> bool:
        return any(layer.has_drift for layer in self.layers)

    @property
    def turns(self) -> list[float]:
        """The capitals above 0 at which the drift steps, or changes its sign with no noise to blur that."""
        rests = [rest for layer in self.layers if (rest := layer.rest_level) and self.at(rest) is layer]
        return [*self.levels[1:], *rests]

    def changed(self, **changes: Any) -> "State":
        """With some fields changed in every layer, and Poisson streams."""
        return State(self.levels, tuple(replace(layer, **changes) for layer in self.layers))

    def above(self, origin: float) -> "State":
        """The state of the surplus less `origin`, for a portfolio with no volatility."""
        higher = [level for level in self.levels if level > origin]
        layers = (self.at(level) for level in (origin, *higher))
        moved = tuple(replace(layer, c=float(layer.drift(np.array(origin)))) for layer in layers)
        return State((0.0, *(level - origin for level in higher)), moved)
