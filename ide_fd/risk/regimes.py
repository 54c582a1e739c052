"""A model that switches between regimes, and what all models share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from ide_fd.errors import ModelError, number
from ide_fd.numerics.arrays import Array
from ide_fd.risk.arrivals import chain_of, sharing_waits
from ide_fd.risk.chain import MOST_STATES, Chain
from ide_fd.risk.long_run import certain_ruin
from ide_fd.risk.model import RiskModel, checked
from ide_fd.risk.state import State


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Regimes:
    """A surplus that follows one model at a time, while a Markov chain switches between them. For each regime i,

        (the generator of its model) ψᵢ + Σⱼ qᵢⱼ (ψⱼ − ψᵢ) = 0.

    Results are those from the first regime, and `solution["name"]` is the solution from another.

    Args:
        regimes: A `RiskModel` for each name; at most 20.
        switching: qᵢⱼ, the rate from each regime to each other one. A rate that is left out is 0.

    >>> from scipy import stats
    >>> import ide_fd
    >>> good = RiskModel(premium=1.5, claims=ide_fd.Jumps(1, stats.expon()))
    >>> bad = RiskModel(premium=2.2, claims=ide_fd.Jumps(2, stats.expon()))
    >>> model = Regimes({"good": good, "bad": bad}, switching={"good": {"bad": 0.2}, "bad": {"good": 0.6}})
    >>> round(ide_fd.solve(model)["bad"].ruin(10), 5)
    0.07297
    """

    regimes: Mapping[str, RiskModel]
    switching: Mapping[str, Mapping[str, float]]

    def __init__(self, regimes: Mapping[str, RiskModel], switching: Mapping[str, Mapping[str, float]]) -> None:
        if not (isinstance(regimes, Mapping) and regimes):
            raise ModelError(f'regimes is {regimes!r:.60}: give names and models, as in {{"good": RiskModel(…)}}')
        check_count(len(regimes))
        for name, model in regimes.items():
            check_name(name)
            if not isinstance(model, RiskModel):
                raise ModelError(f"the regime {name!r} is {model!r:.60}: give a RiskModel")
        rates = {name: MappingProxyType(row) for name, row in _checked_switching(switching, list(regimes)).items()}
        vars(self).update(regimes=MappingProxyType(dict(regimes)), switching=MappingProxyType(rates))

    def starting_in(self, name: str) -> "Regimes":
        """The same model with this regime first, so that simulations, sweeps and the bootstrap start from it."""
        regime_number(name, self.regimes)
        return Regimes({name: self.regimes[name], **self.regimes}, self.switching)

    @cached_property
    def chain(self) -> Chain:
        """The model as the equations see it."""
        return chain_of(states_of(self), switching_rates(self), tuple(self.regimes))

    def certain_ruin(self) -> str | None:
        """The reason why ultimate ruin is certain from every regime and every capital, or None if it is not."""
        reasons = certain_ruin(self.chain)
        return max(map(str, reasons), key=len) if all(reasons) else None

    def describe(self) -> list[tuple[str, str]]:
        """A summary, as pairs of a label and plain text."""
        lines, waits = [], {name: state.waits for name, state in zip(self.regimes, states_of(self), strict=True)}
        for name, model in self.regimes.items():
            ways = [
                f"to {other} at the rate {rate:.6g}" + " (a new wait then begins)" * (waits[name] != waits[other])
                for other, rate in self.switching.get(name, {}).items()
                if rate
            ]
            lines.append(("regime", f"{name}, which {'switches ' + ' and '.join(ways) if ways else 'never ends'}"))
            lines += [(f"  {label}", text) for label, text in model.describe()]
        return lines

    def _arguments(self) -> tuple[dict[str, RiskModel], dict[str, dict[str, float]]]:
        return dict(self.regimes), {name: dict(row) for name, row in self.switching.items()}

    def _key(self) -> tuple[Any, ...]:
        return tuple(self.regimes.items()), switching_rates(self).tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Regimes) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return Regimes, self._arguments()

    def __repr__(self) -> str:
        return "Regimes({!r}, switching={!r})".format(*self._arguments())


Model: TypeAlias = RiskModel | Regimes


def any_model(model: object) -> Model:
    """The model that a public function was given, if that function covers regimes."""
    return model if isinstance(model, Regimes) else checked(model)


def regimes_of(model: Model) -> list[RiskModel]:
    return list(model.regimes.values()) if isinstance(model, Regimes) else [model]


def states_of(model: Model) -> list[State]:
    return sharing_waits([regime.state for regime in regimes_of(model)])


def certainties(model: Model) -> list[str | None]:
    """For each regime, the reason why ultimate ruin from it is certain, or None."""
    return certain_ruin(model.chain) if isinstance(model, Regimes) else [model.certain_ruin()]


def switching_rates(model: Model) -> Array:
    """The rate from each regime to each other one, with 0 on the diagonal."""
    if not isinstance(model, Regimes):
        return np.zeros((1, 1))
    return np.array([[model.switching.get(name, {}).get(to, 0.0) for to in model.regimes] for name in model.regimes])


def regime_number(name: object, names: Iterable[str]) -> int:
    """The place of a regime among the names."""
    if not (known := list(names)):
        raise ModelError(f"the model has no regimes, so there is no regime {name!r:.60}: leave out the index")
    if not (isinstance(name, str) and name in known):
        raise ModelError(f"there is no regime {name!r:.60}: give one of {', '.join(map(repr, known))}")
    return known.index(name)


def check_count(regimes: int) -> None:
    if regimes > MOST_STATES:
        raise ModelError(f"the model has {regimes:,} regimes, and the limit is {MOST_STATES} states: merge some")


def check_name(name: object) -> None:
    if not (isinstance(name, str) and name.strip() and name.isprintable()):
        raise ModelError(f'the name of a regime is {name!r:.60}: give one line of text, such as "good"')


def _checked_switching(switching: object, names: list[str]) -> dict[str, dict[str, float]]:
    if not (isinstance(switching, Mapping) and all(isinstance(row, Mapping) for row in switching.values())):
        raise ModelError(f'switching is {switching!r:.60}: give rates by name, as in {{"good": {{"bad": 0.2}}}}')
    rates: dict[str, dict[str, float]] = {}
    try:
        for name, row in switching.items():
            for other in (name, *row):
                regime_number(other, names)
            if name in row:
                raise ModelError(f"{name!r} has a rate to itself: give only the rates to other regimes")
            rates[name] = {to: number(f"the rate from {name!r} to {to!r}", row[to], at_least=0) + 0.0 for to in row}
    except ModelError as error:
        raise ModelError(f"switching: {error}") from None
    return rates
