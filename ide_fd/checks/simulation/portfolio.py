"""The return and the volatility at each capital, for a constant share or for a strategy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array
from ide_fd.risk.model import Investment, RiskModel

# A strategy is tabulated, since it may be slow to call. Its own steps are then placed to 0.15% of the capital.
FINE, COARSE, FINE_DECADES = 2 ** (1 / 256), 2 ** (1 / 16), 12
MOST_CHANGE = 0.15  # of the share, across three standard deviations of a step
SMALL_SHARE = 0.02  # changes of a smaller one count against this


class Portfolio:
    """The investments of all regimes. A strategy takes the place of their shares, between the given `levels`."""

    def __init__(self, regimes: Sequence[RiskModel], strategy: Any, levels: Array) -> None:
        held = [regime.investment or Investment(0) for regime in regimes]
        self._terms = np.transpose([(own.share, own.mean_return, own.risk_free, own.volatility) for own in held])
        self.is_constant = strategy is None
        if self.is_constant:
            return
        if not any(regime.investment for regime in regimes):
            raise ModelError("strategy is given, but the model has no investment whose share it could set: add one")
        middle = min(levels[0] * 10.0**FINE_DECADES, levels[-1])
        spans = (levels[0], middle, FINE), (middle, levels[-1], COARSE)
        self._u = u = np.concatenate([np.exp(np.arange(*np.log(span))) for span in spans])
        self._shares = shares = _shares(strategy, u)
        sizes = np.minimum(np.abs(shares[1:]), np.abs(shares[:-1])) + SMALL_SHARE
        changes = np.append(0, np.cumsum(np.abs(np.diff(shares)) / sizes))
        below, above = (np.searchsorted(changes, changes + side * MOST_CHANGE) for side in (-1, 1))
        self._gaps = np.minimum(u - np.append(-u[-1], u)[below], np.append(u, 2 * u[-1])[above] - u)

    def __call__(self, regime: Array | int, u: Array) -> tuple[Array, Array]:
        """a and b."""
        share, mean_return, risk_free, volatility = self._terms[:, regime]
        share = share if self.is_constant else np.interp(u, self._u, self._shares)
        return share * mean_return + (1 - share) * risk_free, np.abs(share) * volatility

    def gap(self, u: Array) -> Array:
        """How far the surplus can move before the share of a strategy has changed much."""
        return np.asarray(np.interp(u, self._u, self._gaps))


def _shares(strategy: Any, u: Array) -> Array:
    function = getattr(strategy, "share", strategy)
    if not callable(function):
        raise ModelError(
            f"strategy is {strategy!r:.60}: give a function from capitals to shares, or an object with such a method "
            "share. A constant share belongs in the Investment"
        )
    try:
        shares = np.broadcast_to(np.asarray(function(u.copy()), dtype=float), u.shape)
    except (TypeError, ValueError) as error:
        raise ModelError(f"strategy fails on an array ({error!s:.200}): write it with NumPy's functions") from None
    for at in np.flatnonzero(~np.isfinite(shares))[:1]:
        raise ModelError(f"strategy gives {shares[at]} at the capital {u[at]:.3g}: give a finite share at each one")
    return shares
