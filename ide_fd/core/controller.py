"""When refinement stops, and what a result that has fallen short blames."""

import math
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from ide_fd.core.estimate import NO_DIGIT, ErrorEstimate
from ide_fd.core.tolerance import Status

PATIENCE = 3  # rounds in a row that fail to halve the error
IDLE_WORK, IDLE_WORK_AT_ZEROS = 0.05, 0.005  # of the effort; the second if the only trouble is atol at zeros of y
NEAR_ROUND_OFF = 1e-9  # of the solution's size: a larger error that does not fall is one that is not yet resolved


@dataclass(frozen=True)
class Effort:
    """How much one solve may spend."""

    unknowns: int = 5_600  # the matrix, its factors and the kernel's blocks then take 0.7 GB
    rounds: int = 40
    work: float = 3e9  # entries of the matrix times steps with it, over all rounds: about ten seconds
    depth: float = 3.0  # the first panels are graded toward 0, down to e^−depth times the first feature
    terms: int = 10  # Legendre polynomials on each panel


class Estimated(Protocol):
    @property
    def estimate(self) -> ErrorEstimate: ...


RoundT = TypeVar("RoundT", bound=Estimated)


class Controller(Generic[RoundT]):
    """It stops when the tolerance is met, when the error has stalled, or when the effort is spent."""

    best: RoundT

    def __init__(self, effort: Effort) -> None:
        self.effort, self.rounds, self._work = effort, 0, 0.0
        self._record = math.inf  # the error ratio when it last halved
        self._idle: list[float] = []  # the work of each round since then

    @property
    def is_stalled(self) -> bool:
        """Whether the last round failed to halve the error."""
        return bool(self._idle)

    def stops(self, latest: RoundT, work: float) -> bool:
        """Take note of a round, and say whether more would be of no use."""
        estimate = latest.estimate
        # Between two results of which the earlier has no digit, the finer is the better guess.
        if not self.rounds or estimate.worst < self.best.estimate.worst or not self.best.estimate.has_digits:
            self.best = latest
        self.rounds, self._work = self.rounds + 1, self._work + work
        self._idle.append(work)
        if estimate.worst < self._record / 2:
            self._record, self._idle = estimate.worst, []
        # An unresolved solution may need many rounds before its error falls, so it gets them while they are cheap.
        is_futile = is_near_round_off(estimate) or sum(self._idle) > IDLE_WORK * self.effort.work
        is_dear = estimate.fails_only_at_zeros and sum(self._idle) > IDLE_WORK_AT_ZEROS * self.effort.work
        return estimate.worst <= 1 or is_dear or (len(self._idle) >= PATIENCE and is_futile)

    def affords(self, work: float) -> bool:
        """Whether there may be another round, which takes this work."""
        return self.rounds < self.effort.rounds and self._work + work <= self.effort.work


def diagnosis(estimate: ErrorEstimate, of_grid: Status = Status.UNRESOLVED) -> Status:
    """The cause of the larger part of the error. `of_grid` is what a discretization blames for its own part."""
    if estimate.worst <= 1:
        return Status.CONVERGED
    if estimate.largest_of_grid >= NO_DIGIT:
        return Status.NOT_FINITE
    cause, ratio = max(estimate.floors.items(), key=lambda floor: floor[1])
    if ratio > estimate.of_grid.max():
        return cause
    return Status.ROUND_OFF if is_near_round_off(estimate) else of_grid


def is_near_round_off(estimate: ErrorEstimate) -> bool:
    return estimate.largest_of_grid < NEAR_ROUND_OFF * estimate.size
