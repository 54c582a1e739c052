"""How far the observed amounts can be trusted: the spread of ψ over resamples of them."""

import math
import secrets
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ide_fd.core.tolerance import Tolerance
from ide_fd.errors import AccuracyWarning, ModelError, number, warn, whole_number
from ide_fd.numerics.arrays import Array
from ide_fd.quantities.ruin.solve import checked_horizon
from ide_fd.risk.laws.observed import Observed, observations, observed_parts, resampled, sample_of, with_observed
from ide_fd.risk.model import RiskModel
from ide_fd.risk.regimes import Model, Regimes, any_model, regimes_of
from ide_fd.risk.reinsurance import UnpricedError
from ide_fd.studies.batches import Workers
from ide_fd.studies.outcome import FAILED, INACCURATE, OK, Outcome, Question, checked_numbers, checked_target
from ide_fd.studies.spread import Spread, interval

MOST_RESAMPLES = 1_000_000
# Of the standard error. The ends of an interval from 200 resamples are themselves uncertain by three times as much.
DESERVED = 0.05
LOOSEST = 1e-2  # rtol; a looser solve is no quicker
TIGHTEST = Tolerance()
_UNPRICED = "the reinsurance has no finite price"


def bootstrap(
    model: Model,
    capital: ArrayLike,
    resamples: int = 200,
    seed: int | None = None,
    *,
    target: float | None = None,
    horizon: float | None = None,
    level: float = 0.9,
    executor: Executor | None = None,
    jobs: int = 1,
    progress: Callable[[int, int], object] | None = None,
) -> Spread:
    """The sampling error of ψ, by Efron's percentile bootstrap of the observed amounts.

    Each resample draws as many amounts again, with replacement, and is fitted again where the law was fitted. The
    rate or the waits and the gross premium in money stay as they are, and certain ruin counts as ψ = 1. Of B sorted
    results, the interval runs from number ⌊(B + 1)(1 − level)/2⌋ to as far from the other end.

    Args:
        model: Its claims or gains must hold a sample or a fitted law.
        capital: The initial capitals.
        resamples: B.
        seed: The same seed gives the same result on any executor. Without one, the result has the one that was drawn.
        target: A probability of ruin, whose capital gets an interval too.
        horizon: The time by which ruin counts; None for ultimate ruin.
        level: The probability with which the interval is to hold the true value.
        executor, jobs, progress: As for `sweep`.

    Warns:
        AccuracyWarning: If resamples fail and are left out, or cannot be solved as tightly as their spread deserves.

    >>> from ide_fd import Jumps
    >>> model = RiskModel(premium=6, claims=Jumps(rate=1, size=[1, 2, 3, 4, 5] * 20))
    >>> spread = bootstrap(model, capital=0, resamples=40, seed=1)  # ψ(0) = mean claim / 6
    >>> spread.ruin.round(2), spread.stderr.round(2)
    (array([0.5]), array([0.02]))
    """
    workers, parts = Workers.checked(executor, jobs, progress), _resampled_parts(any_model(model))
    capitals, target = checked_numbers("capital", capital), checked_target(target)
    count = whole_number("resamples", resamples, at_least=2, at_most=MOST_RESAMPLES)
    if (level := number("level", level, above=0)) >= 1:
        raise ModelError(f"level is {level:g}: give a probability below 1, such as 0.9 for 90%")
    seed = secrets.randbelow(10**9) if seed is None else _checked_seed(seed)

    question = Question(capitals, target, checked_horizon(horizon), TIGHTEST)
    own = question.put_to(lambda: model)
    if own.status == FAILED:
        raise ModelError(own.reason)
    if own.status == INACCURATE:
        warn(f"the probability of ruin may miss the tolerance: {own.reason}", AccuracyWarning)

    # The target's capital is as good as ψ is there, so that place is watched like the others.
    watched = np.append(capitals, [own.target_capital] if math.isfinite(own.target_capital) else [])
    asked = replace(question, capital=watched, tolerance=_first_tolerance(parts, own), near=own.target_capital)
    task = _Resamples(model, parts, seed, asked, np.arange(count))
    outcomes: dict[int, Outcome] = {}
    while True:
        with closing(workers.results(partial(map, task.solve), len(task.indices))) as finished:
            for at, outcome in finished:
                outcomes[task.indices[at]] = Outcome.of_failure(outcome) if isinstance(outcome, Exception) else outcome
                if progress:
                    progress(len(outcomes), count)
        solved = {index: outcomes[index] for index in range(count) if outcomes[index].status != FAILED}
        _check_failures(outcomes, len(solved))
        rough, tolerance = _too_rough(list(solved.values()), task.question, len(capitals), level)
        if tolerance == task.question.tolerance:
            break
        task = replace(task, question=replace(asked, tolerance=tolerance), indices=np.array(list(solved))[rough])

    _warn_of_doubts(outcomes, count - len(solved), int(rough.sum()))
    spread = Spread.of(question, own, list(solved.values()), count, seed, level)
    return replace(spread, converged=own.status == OK and not spread.failed and not rough.any())


@dataclass(frozen=True)
class _Resamples:
    """All that a worker needs to solve any one of the resamples."""

    model: Model
    parts: list[Observed]
    seed: int
    question: Question
    indices: Array

    def solve(self, at: int) -> Outcome:
        outcome = self.question.put_to(partial(self._build, int(self.indices[at])))
        if outcome.reason == _UNPRICED:  # which no premium covers
            return Outcome(OK, "", np.ones(len(self.question.capital)), 0 * self.question.capital, math.inf, 0, True)
        return outcome

    def _build(self, index: int) -> Model:
        generator = np.random.default_rng([index, self.seed])

        @cache  # amounts that serve in several places are still one set of observations
        def change(part: Observed) -> Observed:
            return resampled(part, generator) if part in self.parts else part

        with suppress(UnpricedError):
            if isinstance(self.model, Regimes):
                regimes = {name: _with_sizes(regime, change) for name, regime in self.model.regimes.items()}
                return Regimes(regimes, self.model.switching)
            return _with_sizes(self.model, change)
        raise ModelError(_UNPRICED)


def _with_sizes(model: RiskModel, change: Callable[[Observed], Observed]) -> RiskModel:
    streams = {"claims": model.claims, "gains": model.gains}
    drawn: dict[str, Any] = {
        name: replace(jumps, size=with_observed(jumps.size, change)) for name, jumps in streams.items() if jumps
    }
    return replace(model, **drawn, loading=None)


def _resampled_parts(model: Model) -> list[Observed]:
    """Every sample and fitted law of amounts. But beside a claim file, amounts that the model lists are assumptions."""
    streams = [jumps for regime in regimes_of(model) for jumps in (regime.claims, regime.gains) if jumps]
    parts = [part for jumps in streams for part in observed_parts(jumps.size)]
    parts = [part for part in parts if observations(part).counts.sum() > 1]
    if not parts:
        raise ModelError(
            "the model has no observed amounts to resample: give the claims' size as a claim file, a list of amounts "
            "or a law fitted to them. To vary a law's parameters, use a sweep"
        )
    return [part for part in parts if sample_of(part)._source] or parts


def _checked_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise ModelError(f"seed is {seed!r:.60}: give a whole number of 0 or more")
    return int(seed)


def _first_tolerance(parts: list[Observed], own: Outcome) -> Tolerance:
    """A guess: from n amounts, ψ has a relative standard error of about 1/√n or more, and estimates err high."""
    rtol = min(LOOSEST, 0.5 / math.sqrt(max(observations(part).counts.sum() for part in parts)))
    return _floored(Tolerance(rtol, 0.01 * rtol * float(np.min(own.ruin))))


def _floored(tolerance: Tolerance) -> Tolerance:
    return Tolerance(max(tolerance.rtol, TIGHTEST.rtol), max(tolerance.atol, TIGHTEST.atol))


def _too_rough(solved: list[Outcome], asked: Question, reported: int, level: float) -> tuple[Array, Tolerance]:
    """Which resamples have more error than the spread deserves, and a tolerance that would mend them."""
    ruin, error = np.array([outcome.ruin for outcome in solved]), np.array([outcome.error for outcome in solved])
    low, high = interval(ruin, level)
    # A few certain ruins inflate the standard error, and far out the low end is many times smaller than the high one.
    size = np.maximum(ruin, np.append(low[:reported], [asked.target] * (len(low) - reported)))
    allowed = np.maximum(DESERVED * np.minimum(np.minimum(ruin.std(axis=0), high - low), size), TIGHTEST.allowed(ruin))
    rough = error > allowed
    rtol = np.min(allowed[rough] / np.maximum(ruin, allowed)[rough] / 3, initial=asked.tolerance.rtol)
    return rough.any(axis=1), _floored(Tolerance(rtol, np.min(allowed[rough] / 3, initial=asked.tolerance.atol)))


def _first_failure(outcomes: dict[int, Outcome]) -> str:
    return outcomes[min(index for index, outcome in outcomes.items() if outcome.status == FAILED)].reason


def _check_failures(outcomes: dict[int, Outcome], solved: int) -> None:
    if solved < 2:
        raise ModelError(
            f"{len(outcomes) - solved:,} of {len(outcomes):,} resamples failed: {_first_failure(outcomes)}"
        )


def _warn_of_doubts(outcomes: dict[int, Outcome], failed: int, rough: int) -> None:
    if failed:
        message = f"{failed:,} of {len(outcomes):,} resamples failed and were left out, which may bias the interval"
        warn(f"{message}. The first: {_first_failure(outcomes)}", AccuracyWarning)
    if rough:
        message = (
            f"{rough:,} of {len(outcomes):,} resamples could not be solved to within {DESERVED:.0%} of their spread"
        )
        warn(f"{message}, so the interval may be off", AccuracyWarning)
