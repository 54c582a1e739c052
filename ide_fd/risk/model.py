"""The model of an insurer's surplus, as a user states it."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ide_fd.errors import ModelError, number
from ide_fd.risk.arrivals import chain_of
from ide_fd.risk.chain import Chain
from ide_fd.risk.dynamics import ROUNDING, Dynamics, Stream
from ide_fd.risk.jumps import Jumps, jumps_words, sources_of, stream_of
from ide_fd.risk.laws.source import Source
from ide_fd.risk.long_run import certain_ruin
from ide_fd.risk.premium import Steps, checked_premium, premium_words, steps_of
from ide_fd.risk.reinsurance import Reinsurance
from ide_fd.risk.state import State

__all__ = [
    "Investment",
    "Jumps",
    "RiskModel",
    "checked",
    "gross_and_net",
    "sources",
]  # old pickles look for `Jumps` here


@dataclass(frozen=True)
class Investment:
    """A fixed share of the surplus in a risky asset, and the rest in a bank account.

    The portfolio has the return a = share · mean_return + (1 − share) · risk_free and the volatility
    b = |share| · volatility. A bank account alone is `Investment(0.05)`.

    Args:
        mean_return: The drift of the asset, a geometric Brownian motion, in a unit of time.
        volatility: The volatility of the asset.
        share: The share that is held in the asset. Above 1 is borrowing, and below 0 is short selling.
        risk_free: The interest on the rest.

    >>> Investment(mean_return=0.25, volatility=1).admissible_shares()
    (0.0, 0.5)
    """

    mean_return: float
    volatility: float = 0
    share: float = 1
    risk_free: float = 0

    def __post_init__(self) -> None:
        for name in ("mean_return", "volatility", "share", "risk_free"):
            vars(self)[name] = number(name, getattr(self, name), at_least=0 if name == "volatility" else -math.inf)

    def admissible_shares(self) -> tuple[float, float] | None:
        """The open interval of shares with 2a > b², or None if it is empty. A risky share outside it is ruinous."""
        # The roots of volatility² · share² − 2 · excess · share − 2 · risk_free, in a form that does not cancel.
        excess, variance = self.mean_return - self.risk_free, self.volatility * self.volatility
        discriminant = excess * excess + 2 * self.risk_free * variance
        if discriminant <= 0:
            return (-math.inf, math.inf) if self.risk_free > 0 else None
        far = excess + math.copysign(math.sqrt(discriminant), excess)
        roots = far / variance if variance else math.copysign(math.inf, far), -2 * self.risk_free / far + 0.0
        return min(roots), max(roots)


@dataclass(frozen=True, init=False, repr=False)
class RiskModel:
    """A surplus that follows dX = (aX + c) dt + bX dW + σ dW′ + gains − claims, and is ruined below 0.

    Args:
        premium: c, the income in a unit of time, of either sign. Give this or `loading`. A mapping such as
            {0: 1.5, 10: 1.1} gives the rate that holds from each level of capital on.
        loading: Sets c = (1 + loading) · rate · mean claim, where waits have the rate 1 / mean wait. A copy with other
            claims keeps the loading.
        claims: The downward jumps, if any.
        gains: The upward jumps, if any.
        investment: The portfolio, which gives a and b. Without one, both are 0.
        diffusion: σ, the volatility of the business itself.
        reinsurance: A treaty on the claims. `premium`, `loading` and `claims` stay gross, and every result is net.

    >>> RiskModel(loading=0.25, claims=Jumps(rate=2, size=[1, 2, 6])).premium
    7.5
    """

    premium: float | Steps
    loading: float | None
    claims: Jumps | None
    gains: Jumps | None
    investment: Investment | None
    diffusion: float
    # `dataclasses.replace` hands back both premium and loading. This tells which of them it was asked to change.
    _before: tuple[float | Steps, float | None] | None = field(compare=False)
    reinsurance: Reinsurance | None = None  # the defaults serve models that were pickled without a treaty
    _price = 0.0  # of the reinsurance, in a unit of time

    def __init__(
        self,
        premium: float | Mapping[Any, float] | None = None,
        claims: Jumps | None = None,
        gains: Jumps | None = None,
        investment: Investment | None = None,
        diffusion: float = 0.0,
        *,
        loading: float | None = None,
        reinsurance: Reinsurance | None = None,
        _before: tuple[float | Steps, float | None] | None = None,
    ) -> None:
        for name, part, kind, example in (
            ("claims", claims, Jumps, "Jumps(rate=…, size=…)"),
            ("gains", gains, Jumps, "Jumps(rate=…, size=…)"),
            ("investment", investment, Investment, "Investment(mean_return=…, volatility=…)"),
            ("reinsurance", reinsurance, Reinsurance, "Reinsurance(loading=…, retention=…)"),
        ):
            if not (part is None or isinstance(part, kind)):
                raise ModelError(f"{name} is {part!r:.60}: give {example}, or leave it out")
        if _before and premium is not None and loading is not None:
            if premium == _before[0]:
                premium = None
            elif loading == _before[1]:
                loading = None
        if loading is not None:
            if premium is not None:
                raise ModelError("premium and loading are both given: keep one, since the loading sets the premium")
            loading = number("loading", loading)
            premium = _loaded_premium(loading, claims)
        elif premium is None:
            raise ModelError("neither premium nor loading is given: add one (premium = 0 for a business with none)")
        else:
            premium = checked_premium(premium)
        diffusion = number("diffusion", diffusion, at_least=0)
        vars(self).update(premium=premium, loading=loading, _before=(premium, loading))
        vars(self).update(claims=claims, gains=gains, investment=investment, diffusion=diffusion)
        vars(self).update(reinsurance=reinsurance, _price=_price(reinsurance, claims))

    @staticmethod
    def from_dict(table: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> Any:
        """Build a model from the table of a model file, with data files looked up from `folder`.

        A table with regimes gives `Regimes`, and any other a `RiskModel`.
        """
        from ide_fd.files.model_file import model_from_table  # which imports this module

        return model_from_table(table, folder)

    @cached_property
    def state(self) -> State:
        """The model in plain numbers, net of reinsurance."""
        held, claims, gains = self.investment or Investment(0), stream_of(self.claims), stream_of(self.gains)
        if claims and self.reinsurance:
            claims = stream_of(Jumps(claims.rate, self.reinsurance.net(claims.law)))
        a, b = held.share * held.mean_return + (1 - held.share) * held.risk_free, abs(held.share) * held.volatility
        steps = {level: rate - self._price for level, rate in steps_of(self.premium).items()}
        # Where all is ceded at cost, the sign of a rounding error must not decide between no ruin and certain ruin.
        rates = [0.0 if abs(net) < 10 * ROUNDING * self._price else net for net in steps.values()]
        down = self.claims.waiting_law if self.claims and claims else None
        up = self.gains.waiting_law if self.gains and gains else None
        return State(tuple(steps), tuple(Dynamics(a, b, c, self.diffusion, claims, gains) for c in rates), (down, up))

    @cached_property
    def chain(self) -> Chain:
        """The model as the equations see it."""
        return chain_of([self.state], np.zeros((1, 1)))

    @cached_property
    def dynamics(self) -> Dynamics:
        """The model for a calculation that knows neither steps nor waits. It refuses a model that has either."""
        if len(self.state.layers) > 1:
            raise ModelError("this calculation does not cover a premium that steps: give a constant premium")
        if not any(self.state.waits):
            return self.state.bottom
        if all(law is None or law.is_exponential for law in self.state.waits):
            return self.chain.states[0].bottom
        raise ModelError("this calculation does not cover renewal arrivals: give a rate in place of waiting")

    def certain_ruin(self) -> str | None:
        """The reason why ultimate ruin is certain from every capital, or None if it is not."""
        dynamics, (reason,) = self.state.top, certain_ruin(self.chain)
        if reason is None or self.investment is None or dynamics.a == dynamics.b == 0:
            return reason
        if shares := self.investment.admissible_shares():
            return f"{reason}; the admissible shares lie strictly between {shares[0]:.6g} and {shares[1]:.6g}"
        return f"{reason}; no share of this asset is admissible"

    def describe(self) -> list[tuple[str, str]]:
        """A summary, as pairs of a label and plain text."""
        loading = "" if self.loading is None else f" (loading {self.loading:.6g})"
        lines = [("premium", premium_words(self.premium) + loading)]
        for label, jumps in (("claims", self.claims), ("gains", self.gains)):
            if jumps:
                lines.append((label, jumps_words(jumps)))
                lines += [("read", source.describe()) for source in sources_of(jumps)]
        if self.reinsurance:
            lines.append(("reinsurance", f"{self.reinsurance.describe()}; price {self._price:.6g}"))
            for label, figures in gross_and_net(self).items():
                known = {name.replace("_", " "): value for name, value in figures.items() if value is not None}
                lines.append((label, "; ".join(f"{name} {value:.6g}" for name, value in known.items())))
        if held := self.investment:
            text = f"return {held.mean_return:.6g}, volatility {held.volatility:.6g}"
            if held.share != 1:
                text += f", share {held.share:.6g}, the rest at {held.risk_free:.6g}"
            elif held.risk_free:  # a search for the best share needs it
                text += f", share 1, risk-free rate {held.risk_free:.6g}"
            lines.append(("investment", text))
        if self.diffusion:
            lines.append(("diffusion", f"{self.diffusion:.6g}"))
        return lines

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("state", "chain", "dynamics")}

    def __repr__(self) -> str:
        names = ["premium" if self.loading is None else "loading"]
        names += [name for name in ("claims", "gains", "investment", "diffusion", "reinsurance") if getattr(self, name)]
        return f"RiskModel({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


def _loaded_premium(loading: float, claims: Jumps | None) -> float:
    if claims is None:
        raise ModelError("loading is given, but there are no claims to load: add claims, or give a premium instead")
    if claims.law.mean == math.inf:
        raise ModelError(
            f"loading needs a mean claim, and {claims.law.describe()} has none: give a premium, or limit the claims"
        )
    return number("the premium from this loading", (1 + loading) * (_mean_rate(claims, "loading") * claims.law.mean))


def _price(reinsurance: Reinsurance | None, claims: Jumps | None) -> float:
    if reinsurance is None:
        return 0.0
    if claims is None:
        raise ModelError("reinsurance is given, but there are no claims to cede: add claims, or leave it out")
    return (1 + reinsurance.loading) * (_mean_rate(claims, "reinsurance") * reinsurance.mean_ceded(claims.law))


def _mean_rate(claims: Jumps, needed_by: str) -> float:
    if claims.waiting_law and not claims.mean_rate:
        waits = claims.waiting_law.describe()
        raise ModelError(f"{needed_by} needs a mean wait, and {waits} has none: leave it out, or limit the waits")
    return claims.mean_rate


def gross_and_net(model: RiskModel) -> dict[str, dict[str, float | None]]:
    """The premium, the mean claim and the loading that they imply, before reinsurance and after it."""

    def figures(premium: float, claims: Stream | None) -> dict[str, float | None]:
        cost = claims.rate * claims.law.mean if claims else 0.0
        loading = premium / cost - 1 if 0 < cost < math.inf and not has_steps else None
        mean = claims.law.mean if claims else 0.0
        return {"premium": None if has_steps else premium, "mean_claim": mean, "loading": loading}

    net, has_steps = model.state.bottom, isinstance(model.premium, Steps)
    return {"gross": figures(steps_of(model.premium)[0], stream_of(model.claims)), "net": figures(net.c, net.claims)}


def sources(model: Any) -> list[Source]:
    """What was read from claim files, for a `RiskModel` or `Regimes`."""
    if not isinstance(model, RiskModel):
        return [source for regime in model.regimes.values() for source in sources(regime)]
    return [source for jumps in (model.claims, model.gains) if jumps for source in sources_of(jumps)]


def checked(model: object) -> RiskModel:
    """The model that a public function was given, if it is one. For a function that covers regimes, see `any_model`."""
    if hasattr(model, "regimes"):
        raise ModelError(
            "this calculation does not cover regimes: give it a model without them, such as one of the regimes"
        )
    if not isinstance(model, RiskModel):
        raise ModelError(
            f"the model is {model!r:.60}: give a RiskModel, such as load_model(path) returns. "
            "An Equation goes to solve_ide"
        )
    return model
