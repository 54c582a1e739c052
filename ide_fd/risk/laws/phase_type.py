"""Phase-type laws: the time until a Markov chain leaves its phases."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ide_fd.errors import ModelError, number
from ide_fd.numerics.arrays import Array, batches
from ide_fd.risk.laws.atoms import Atoms
from ide_fd.risk.laws.base import Decay, Law
from ide_fd.risk.laws.compound import Mixed
from ide_fd.risk.laws.continuous import Continuous
from ide_fd.risk.laws.retained import Retained
from ide_fd.risk.laws.sizes import Size, checked_amounts
from ide_fd.risk.laws.survival import Form, from_density

MOST_PHASES = 200  # a value costs their square
ROUNDING = 1e-12  # a sum that misses 1 or 0 by less, relative to its terms, was meant to meet it
SAME_LAW = 1e-11  # relative: survival functions that differ by less are one formula, rounded in two ways
TERMS = 20  # of the series of e^x for x below 1: 1/20! is below round-off


@dataclass(frozen=True, eq=False, init=False, repr=False)
class PhaseType(Size):
    """The phase-type law P(X > y) = start · exp(generator · y) · 1.

    Args:
        start: The probability of starting in each phase. What they lack of 1 is the probability of an amount of 0.
        generator: The rates from phase to phase, with minus the rate of leaving each on the diagonal.

    >>> PhaseType(start=[1, 0], generator=[[-1.5, 1.5], [0, -3]])
    PhaseType(start=[1.0, 0.0], generator=[[-1.5, 1.5], [0.0, -3.0]])
    """

    start: Array
    generator: Array

    def __init__(self, start: ArrayLike, generator: ArrayLike) -> None:
        shares = checked_amounts("start", start)
        if not 0 < (total := math.fsum(shares)) <= 1 + ROUNDING:
            raise ModelError(f"start adds up to {total:.13g}: give probabilities whose sum is above 0 and at most 1")
        if len(shares) > MOST_PHASES:
            raise ModelError(f"start has {len(shares):,} phases: give at most {MOST_PHASES}")
        rates = _checked_generator(generator, len(shares))
        law: Law = _PhaseLaw(shares / total, rates)
        if total < 1 - ROUNDING:
            law = Mixed([law, Atoms(np.zeros(1))], np.array([total, 1 - total]))
        self._keep(start=shares, generator=rates, _law=law)

    def __reduce__(self) -> tuple[Any, ...]:
        return PhaseType, (self.start, self.generator)

    def __repr__(self) -> str:
        return f"PhaseType(start={self.start.tolist()}, generator={self.generator.tolist()})"


@dataclass(frozen=True, eq=False)
class Phases:
    """The chance of starting in each phase, and the generator among the phases."""

    start: Array
    rates: Array

    @property
    def exits(self) -> Array:
        """The rate at which the chain ends from each phase."""
        exits = np.array([-math.fsum(row) for row in self.rates])
        return np.where(exits < -ROUNDING * self.rates.diagonal(), 0, exits)

    @property
    def renewed(self) -> Array:
        """The generator of the chain that starts again whenever it ends."""
        return np.asarray(self.rates + np.outer(self.exits, self.start))


def phases_of(law: Law, most: int) -> Phases | None:
    """The phases of a `PhaseType`, an Erlang law, or a mixture or a multiple of such, if there are at most so many."""
    from scipy import linalg, special

    found = None
    if isinstance(law, _PhaseLaw):
        found = law.phases
    elif isinstance(law, Mixed):
        parts = [(share, part) for share, own in law.parts if (part := phases_of(own, most))]
        if len(parts) == len(law.parts) <= most:
            start = np.concatenate([share * part.start for share, part in parts])
            found = Phases(start, linalg.block_diag(*(part.rates for _, part in parts)))
    elif isinstance(law, Retained) and law.retention == math.inf:
        found = (whole := phases_of(law.whole, most)) and Phases(whole.start, whole.rates / law.factor)
    elif not law.breaks.size and law.mean < math.inf:  # by its values, since many families hold Erlang's laws
        shapes, y = np.arange(1, most + 1)[:, None], np.array([0, 0.1, 0.5, 1, 2, 5, 20])
        is_equal = np.isclose(law.sf(law.mean * y), special.gammaincc(shapes, shapes * y), rtol=SAME_LAW, atol=0)
        for shape in shapes[is_equal.all(axis=1), 0]:
            found = Phases(np.eye(shape)[0], shape / law.mean * (np.eye(shape, k=1) - np.eye(shape)))
    return found if found and len(found.start) <= most else None


def _checked_generator(given: Any, phases: int) -> Array:
    entries = np.array(given, dtype=object)
    if entries.shape != (phases, phases):
        raise ModelError(f"generator is {given!r:.60}: give {phases} rows of {phases} rates, as start has that many")
    rates = np.empty((phases, phases))
    for (i, j), entry in np.ndenumerate(entries):
        rates[i, j] = number(f"row {i + 1}, column {j + 1} of generator", entry, at_least=-math.inf if i == j else 0)
    for i, row in enumerate(rates):
        if math.fsum(row) > ROUNDING * abs(row[i]):
            raise ModelError(
                f"row {i + 1} of generator adds up to {math.fsum(row):g}: make that 0 or less, "
                "with minus the rate of leaving the phase on the diagonal"
            )
    rates.flags.writeable = False
    return rates


class _PhaseLaw(Continuous):
    def __init__(self, start: Array, rates: Array) -> None:
        from scipy.sparse.csgraph import connected_components, shortest_path

        self._given = start, rates
        leads_to = np.isfinite(shortest_path(rates > 0))
        exits = Phases(start, rates).exits
        used = leads_to[start > 0].any(axis=0)
        for phase in np.flatnonzero(used & ~leads_to[:, exits > 0].any(axis=1))[:1]:
            raise ModelError(f"from phase {phase + 1} the chain never ends: give a row of generator a negative sum")
        start, rates, exits = start[used], rates[np.ix_(used, used)], exits[used]
        self.phases = Phases(start, rates)

        # Within a class of phases that all lead to each other, the leading eigenvalue is simple, and so accurate.
        count, classes = connected_components(rates > 0, connection="strong")
        blocks = (rates[np.ix_(classes == k, classes == k)] for k in range(count))
        slowest = min(-np.linalg.eigvals(block).real.max() for block in blocks)
        fastest = -rates.diagonal().min()
        chain = _Chain(start, rates / fastest, exits / fastest)
        mean = fastest * start @ np.linalg.solve(-rates, np.ones(len(start)))
        decay = Decay(math.inf, None, float(slowest / fastest))
        form = Form(
            0.0, math.inf, chain.sf, chain.pdf, lambda x: np.log(chain.pdf(x)), mean=float(mean), known_decay=decay
        )
        super().__init__(from_density(form, has_sf=True), scale=float(1 / fastest))

    def __reduce__(self) -> tuple[Any, ...]:
        return _PhaseLaw, self._given

    def describe(self) -> str:
        return f"phase-type({len(self._given[0])} phases)"

    @property
    def key(self) -> Hashable:
        return tuple((part + 0.0).tobytes() for part in self._given)


class _Chain:
    """start · exp(rates · x), for rates of at most 1, by uniformization and squaring.

    Every term is positive, so small probabilities keep their digits, and equal rates need no eigenvectors.
    """

    def __init__(self, start: Array, rates: Array, exits: Array) -> None:
        self.start, self.exits, size = start, exits, len(start)
        # With the end as a last state the rows add up to 1. Holding them to that keeps a slow rate's digits.
        step = np.eye(size + 1) + np.vstack([np.column_stack([rates, exits]), np.zeros(size + 1)])
        series = [np.eye(size + 1)]
        for k in range(1, TERMS + size):
            series.append(series[-1] @ step / k)
        self._series = np.array(series)[:, :size, :size]
        self._squares: list[Array] = []  # exp(rates · 2^k), until it underflows
        power = np.sum(series, axis=0)
        while power[:size, :size].any():
            power /= power.sum(axis=1, keepdims=True)
            self._squares.append(power[:size, :size])
            power = power @ power

    def sf(self, x: Array) -> Array:
        return self._expected(x, np.ones(len(self.start)))

    def pdf(self, x: Array) -> Array:
        return self._expected(x, self.exits)

    def _expected(self, x: Array, values: Array) -> Array:
        result, coefficients = np.zeros(len(x)), self._series @ values
        (alive,) = np.nonzero(x < 2.0 ** len(self._squares))
        for block in batches(len(alive), 4096):
            whole, part = np.divmod(x[alive[block]], 1)
            state = np.tile(self.start, (len(whole), 1))
            for square in self._squares:
                whole, bit = np.divmod(whole, 2)
                state[bit > 0] = state[bit > 0] @ square
            ahead = np.vander(part, len(coefficients), increasing=True) @ coefficients
            result[alive[block]] = np.exp(-part) * np.sum(state * ahead, axis=1)
        return result
