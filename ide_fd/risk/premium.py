"""A premium that steps with the capital."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any

from ide_fd.errors import ModelError, number

MOST_STEPS = 50  # each takes a few panels, and the largest system of one state has about 500


class Steps(Mapping[float, float]):
    """The rate of the premium from each level of capital on. It cannot change, so a model that holds it can hash."""

    def __init__(self, rates: dict[float, float]) -> None:
        self._rates = rates

    def __getitem__(self, level: float) -> float:
        return self._rates[level]

    def __iter__(self) -> Iterator[float]:
        return iter(self._rates)

    def __len__(self) -> int:
        return len(self._rates)

    def __hash__(self) -> int:
        return hash(tuple(self.items()))

    def __repr__(self) -> str:
        return repr(self._rates)


def checked_premium(premium: Any) -> float | Steps:
    """A number, or steps from a mapping of levels to rates."""
    if isinstance(premium, list | tuple):
        raise ModelError(f"premium is {premium!r:.60}: give a number, or levels and rates, as in {{0: 1.5, 10: 1.1}}")
    return stepped(premium.items()) if isinstance(premium, Mapping) else number("premium", premium)


def stepped(pairs: Iterable[tuple[Any, Any]]) -> float | Steps:
    """The premium with these levels and rates. A single step is a constant premium."""
    steps = [
        (number("a level of premium", level), number(f"the rate of premium from the level {level}", rate))
        for level, rate in pairs
    ]
    if not 0 < len(steps) <= MOST_STEPS:
        raise ModelError(f"premium has {len(steps):,} steps: give from 1 to {MOST_STEPS}")
    for (before, _), (level, _) in pairwise(steps):
        if level <= before:
            raise ModelError(f"premium has the step from {level:g} after that from {before:g}: list rising levels")
    if steps[0][0]:
        raise ModelError(f"the first step of premium is from {steps[0][0]:g}: start with the rate that holds from 0")
    return Steps(dict(steps)) if len(steps) > 1 else steps[0][1]


def steps_of(premium: float | Steps) -> Mapping[float, float]:
    """Any premium as rates by their levels."""
    return premium if isinstance(premium, Steps) else {0.0: premium}


def premium_words(premium: float | Steps) -> str:
    if isinstance(premium, Steps):
        return ", ".join(f"{rate:.6g} from {level:.10g}" for level, rate in premium.items())
    return f"{premium:.6g}"
