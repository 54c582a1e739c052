"""Follow batches of paths until they are decided, and count their ruins at every capital at once."""

import math
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from ide_fd.checks.simulation.danger import Danger, guess_danger
from ide_fd.checks.simulation.steps import Step, step
from ide_fd.numerics.arrays import Array
from ide_fd.risk.dynamics import Dynamics

# Paths in a batch: its arrays fit a processor's cache.
BATCH = 25_000
# Steps between two reviews, which drop the paths that have ended and play roulette with the rest.
STRIDE = 8
# Roulette starts where the danger is this share of that at the highest capital.
ROULETTE = 0.1
# A batch ends when the ruins that its paths still expect come to this share of a standard error.
NEGLIGIBLE = 0.05
# The cap on the work, in steps for the average path: about a minute for 100,000 paths.
MOST_STEPS = 10_000
# A horizon that takes no more jumps than this raises the cap so that it is reached.
MOST_JUMPS_TO_HORIZON = 1_000_000
# The calls to NumPy and SciPy in one step cost about as much as this many paths do.
OVERHEAD = 5_000


class Walker(Protocol):
    """What moves the paths of a batch, and holds all of their state but the surplus."""

    danger: Danger
    caution: float  # how many times too low the danger may be
    pace: float  # about the most jumps and switches in a unit of time
    is_linear: bool  # whether the surplus is linear in the capital, so that all capitals can share their paths
    regime: Array  # of each path

    def start(self, generator: np.random.Generator, count: int) -> None: ...

    def keep(self, paths: Array) -> None: ...

    def step(self, generator: np.random.Generator, surplus: Array, limit: Array) -> Step: ...


class PlainWalker:
    """A `Walker` for Poisson streams and constant coefficients, whose paths need no memory."""

    caution, is_linear = 1.0, True

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self.danger = dynamics, guess_danger(dynamics)
        self.pace = sum((stream.rate for stream in dynamics.streams), 0.0)

    def start(self, generator: np.random.Generator, count: int) -> None:
        self.regime: Array = np.zeros(count, dtype=np.intp)

    def keep(self, paths: Array) -> None:
        self.regime = self.regime[: paths.size]

    def step(self, generator: np.random.Generator, surplus: Array, limit: Array) -> Step:
        return step(self.dynamics, generator, surplus, limit)


class Batch:
    """Paths under way. Each follows the lowest capital that it has not yet ruined.

    The surplus is linear in the capital: with the same randomness, one more unit at the start is `growth` more now.
    """

    def __init__(self, walker: Walker, capitals: Array, count: int, horizon: float) -> None:
        self.walker = walker
        self.capitals = np.append(capitals, np.inf)  # a path that has ruined them all rests at infinity
        self.index = np.zeros(count, dtype=np.intp)
        self.surplus = np.full(count, self.capitals[0])
        self.growth = np.ones(count)
        self.weight = np.ones(count)
        self.time_left = np.full(count, horizon)

    def advance(self, generator: np.random.Generator) -> tuple[Array, Array, Array]:
        """Take a step. For each path with a ruin, return its weight and the range of capitals that it ruined."""
        moved = self.walker.step(generator, self.surplus, self.time_left)
        lowest = np.minimum(moved.margin, moved.after / moved.growth)
        hit = np.flatnonzero(lowest < 0)
        first = self.index[hit]
        needed = self.capitals[first] - lowest[hit] / self.growth[hit]
        stop = np.searchsorted(self.capitals[:-1], needed)
        self.index[hit] = stop = np.maximum(stop, first + 1)  # even if rounding hides the deficit

        self.time_left -= moved.time
        self.growth *= moved.growth
        self.surplus = moved.after
        self.surplus[hit] += self.growth[hit] * (self.capitals[stop] - self.capitals[first])
        return self.weight[hit], first, stop

    def drop_ended(self) -> None:
        running = np.flatnonzero((self.index < self.capitals.size - 1) & (self.weight > 0) & (self.time_left > 0))
        self.index, self.surplus, self.growth = self.index[running], self.surplus[running], self.growth[running]
        self.weight, self.time_left = self.weight[running], self.time_left[running]
        self.walker.keep(running)

    def expected_ruins(self, index: int) -> float:
        """A guess at the weight of the paths that have yet to ruin the capital with this index, and will."""
        extra = self.capitals[index] - self.capitals[self.index]
        alive, surplus = extra >= 0, self.surplus + np.where(extra > 0, self.growth * extra, 0)
        return float(self.walker.danger(surplus[alive], self.walker.regime[alive]) @ self.weight[alive])


class Simulation:
    """The tally of ruins at rising `capitals`, over all batches."""

    def __init__(self, walker: Walker, capitals: Array, paths: int, horizon: float) -> None:
        self.walker, self.capitals, self.paths, self.horizon = walker, capitals, paths, horizon
        self.danger = walker.danger
        self.started = 0
        self.undecided = np.zeros(capitals.size, dtype=int)
        # The sums of the ruins' weights and of their squares, as differences from one capital to the next.
        self._changes = np.zeros((2, capitals.size + 1))

    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance of what one path scores at each capital: its weight if ruined, else 0."""
        mean, square = np.cumsum(self._changes, axis=1)[:, :-1] / max(self.started, 1)
        return mean, np.maximum(square - mean * mean, 0)

    def run(self, generator: np.random.Generator, report: Callable[[int], object]) -> None:
        """Follow all the paths, and `report` now and then how many are done."""
        batches = math.ceil(self.paths / BATCH) if self.capitals.size else 0
        for number in range(1, batches + 1):
            self._follow(self.paths * number // batches - self.started, generator, report)
        report(self.paths)

    def _follow(self, count: int, generator: np.random.Generator, report: Callable[[int], object]) -> None:
        self.walker.start(generator, count)
        batch = Batch(self.walker, self.capitals, count, self.horizon)
        self.started += count
        threshold = ROULETTE * max(float(self.danger(self.capitals[-1])), 1 / self.paths)
        jumps = self.horizon * self.walker.pace
        budget = (count + OVERHEAD) * (MOST_STEPS + (1.1 * jumps if jumps <= MOST_JUMPS_TO_HORIZON else 0))
        work = 0
        while work < budget:
            for _ in range(STRIDE):
                self._record(*batch.advance(generator))
            work += STRIDE * (batch.index.size + OVERHEAD)
            batch.weight = self.danger.roulette(generator, batch.surplus, batch.weight, threshold, self.walker.regime)
            batch.drop_ended()
            if all(self._settled(batch, count)):
                return
            report(self.started - max(min(batch.index.size, math.ceil(count * (1 - work / budget))), 1))
        running = np.cumsum(np.bincount(batch.index, minlength=self.capitals.size))
        self.undecided += np.where(list(self._settled(batch, count)), 0, running)

    def _record(self, weight: Array, first: Array, stop: Array) -> None:
        for changes, score in zip(self._changes, (weight, weight * weight), strict=True):
            np.add.at(changes, first, score)
            np.subtract.at(changes, stop, score)

    def _settled(self, batch: Batch, count: int) -> Iterator[bool]:
        """For each capital in turn, whether the ruins still to come in this batch are negligible."""
        stderr = np.maximum(np.sqrt(self.moments()[1] / self.paths), 1 / self.paths)
        for index, allowed in enumerate(NEGLIGIBLE * stderr * count):
            yield bool(self.walker.caution * batch.expected_ruins(index) <= allowed)
