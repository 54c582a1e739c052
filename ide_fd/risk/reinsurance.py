"""A treaty on each claim: an excess-of-loss layer, and a quota share of the rest."""

import math
from dataclasses import dataclass

import numpy as np

from ide_fd.errors import ModelError, number
from ide_fd.risk.laws.base import Law
from ide_fd.risk.laws.retained import retained


class UnpricedError(ModelError):
    """The ceded amounts have no mean, so no premium pays for the treaty."""


@dataclass(frozen=True)
class Reinsurance:
    """Of each claim X the reinsurer pays min(max(X − retention, 0), limit), and the share `quota` of the rest.

    Its price, (1 + loading) · rate · the mean ceded amount, comes off the premium.

    Args:
        loading: The reinsurer's own loading.
        retention: The amount at which the layer begins. If it is infinite there is no layer.
        limit: The width of the layer.
        quota: The ceded share of what the layer leaves, from 0 to 1.

    >>> import ide_fd
    >>> treaty = Reinsurance(loading=0.5, retention=4)
    >>> model = ide_fd.RiskModel(premium=9, claims=ide_fd.Jumps(rate=3, size=[1, 2, 6]), reinsurance=treaty)
    >>> dict(model.describe())["net"]
    'premium 6; mean claim 2.33333; loading -0.142857'
    """

    loading: float
    retention: float = math.inf
    limit: float = math.inf
    quota: float = 0

    def __post_init__(self) -> None:
        vars(self).update(
            loading=number("loading", self.loading, at_least=-1),
            retention=number("retention", self.retention, at_least=0, infinite=True),
            limit=number("limit", self.limit, above=0, infinite=True),
            quota=number("quota", self.quota, at_least=0),
        )
        if self.quota > 1:
            raise ModelError(f"quota is {self.quota:g}: give the ceded share from 0 to 1, such as 0.3 for 30%")

    def net(self, gross: Law) -> Law:
        """The law of what the insurer keeps of a claim."""
        return retained(gross, 1 - self.quota, self.retention, self.limit)

    def mean_ceded(self, gross: Law) -> float:
        """The mean of what the reinsurer pays of a claim."""
        has_layer = self.retention < gross.upper
        if gross.mean == math.inf and (self.quota or (has_layer and self.limit == math.inf)):
            raise UnpricedError(
                f"reinsurance: the ceded part of {gross.describe()} has no mean, and so no price: "
                "put a limit on the claims, or give the treaty a limit and no quota"
            )
        # Not the gross mean less the net one, which for a high layer would cancel.
        layer = gross.integral(np.ones_like, self.retention, self.retention + self.limit) if has_layer else 0.0
        return layer + (self.quota * (gross.mean - layer) if self.quota else 0.0)

    def describe(self) -> str:
        """The terms in words."""
        width = "all" if self.limit == math.inf else f"{self.limit:.10g}"
        terms = [f"{width} in excess of {self.retention:.10g}"] if self.retention < math.inf else []
        terms += [f"a quota of {self.quota:.6g}"] if self.quota else []
        return f"{', then '.join(terms) or 'nothing ceded'}, at a loading of {self.loading:.6g}"
