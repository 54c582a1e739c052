"""Paths with regimes, renewal arrivals, a premium that steps, or a strategy.

Each path carries its regime and the time left until its next claim, gain and switch. Waits are drawn from their own
laws, so nothing here knows of phases or of the solver's chain.
"""

from typing import Any, Literal

import numpy as np

from ide_fd.checks.simulation.danger import spanning_levels
from ide_fd.checks.simulation.outlook import richer_danger
from ide_fd.checks.simulation.portfolio import Portfolio
from ide_fd.checks.simulation.steps import SHAVED, Motion, Step, longest, move
from ide_fd.numerics.arrays import Array
from ide_fd.risk.regimes import Model, regimes_of, states_of, switching_rates
from ide_fd.risk.state import State

CLAIM, GAIN, SWITCH = range(3)
SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")  # of a level, for a capital that lies on it
# Of the time in which the surplus turns: the length of a noisy step that may cross a level with the old coefficients.
# Measured: a million paths then lie within two standard errors of the solver.
CROSSING = 0.01
FASTEST = 10.0  # times the pace of the jumps: the most that a large share counts for, since it holds only near 0
FLEETING = 0.01  # of the premiums between two jumps: a strategy's share is held constant below that capital


class RicherWalker:
    """A `Walker` for any model."""

    caution = 4.0  # the guess at the danger is rougher than that of a plain model

    def __init__(self, model: Model, strategy: Any) -> None:
        self.states, self.switching = states_of(model), switching_rates(model)
        grid = spanning_levels([layer for state in self.states for layer in state.layers], self.switching.max())
        self.portfolio = Portfolio(regimes_of(model), strategy, grid[grid >= min(map(_fleeting, self.states))])
        self.danger = richer_danger(self.states, self.switching, self.portfolio, grid)

        # The layers of all regimes together, and for each regime the premium in each.
        levels = sorted({level for state in self.states for level in state.levels})
        self.edges = np.array([-np.inf, *levels[1:], np.inf])
        self.premiums = np.array([[state.at(level).c for level in levels] for state in self.states])
        self.sigmas = np.array([state.top.sigma for state in self.states])
        self.paces = self.switching.sum(axis=1) + [sum(own.rate for own in state.top.streams) for state in self.states]
        # About the variance of the jumps in a unit of time.
        self.scatters = np.array(
            [sum(own.rate * own.law.deciles.max() ** 2 / 2 for own in state.top.streams) for state in self.states]
        )
        self.pace, self.is_linear = float(self.paces.max()), strategy is None and len(levels) == 1
        self._keeps_wait = np.array(
            [
                [[one.waits[kind] == other.waits[kind] is not None for other in self.states] for one in self.states]
                for kind in (CLAIM, GAIN)
            ]
        )

    def start(self, generator: np.random.Generator, count: int) -> None:
        self.regime, self.clocks = np.zeros(count, dtype=np.intp), np.empty((3, count))
        for kind in (CLAIM, GAIN, SWITCH):
            self._wind(generator, kind, np.arange(count))

    def keep(self, paths: Array) -> None:
        self.regime, self.clocks = self.regime[paths], self.clocks[:, paths]

    def step(self, generator: np.random.Generator, surplus: Array, limit: Array) -> Step:
        u = np.where(np.isfinite(surplus), surplus, 0)  # of a path that has ended, the motion does not matter
        motion = self._motion(u)
        time = np.minimum(np.minimum(self.clocks.min(axis=0), limit), longest(motion, u))
        if not self.portfolio.is_constant:
            time = np.minimum(time, self._clear_of(self.portfolio.gap(u), motion, u))
            motion = self._motion(u, ahead=(motion.a * u + motion.c) * time / 2)
        if has_steps := len(self.edges) > 2:
            level, until = self._next_level(motion, u)
            time = np.minimum(time, until)
        growth, margin, before = move(motion, generator, surplus, time)
        if has_steps:  # rounding must not leave a path just short of the level, or just past it
            before = np.where((time == until) & (surplus == u) & ~np.isnan(level), level, before)
        self.clocks -= time
        return Step(time, growth, margin, before, before + self._events(generator))

    def _motion(self, u: Array, ahead: Array | float = 0.0) -> Motion:
        """The coefficients at u, with the share that holds `ahead` of it."""
        (a, b), sigma = self.portfolio(self.regime, u + ahead), self.sigmas[self.regime]
        if len(self.edges) == 2:
            return Motion(a, b, self.premiums[self.regime, 0], sigma)
        lower, upper = (self.premiums[self.regime, np.searchsorted(self.edges, u, side) - 1] for side in SIDES)
        # On a level, a path takes the upper rate unless that points down. If the lower one then points up, it stays.
        falls = a * u + upper < 0
        stays = falls & (a * u + lower >= 0) & (b * u + sigma == 0)
        return Motion(np.where(stays, 0, a), b, np.where(stays, 0, np.where(falls, lower, upper)), sigma)

    def _next_level(self, motion: Motion, u: Array) -> tuple[Array, Array]:
        """With no noise, the level that the drift comes to next, and when. Else NaN, and a time that keeps clear."""
        drift = motion.a * u + motion.c
        below, above = (np.searchsorted(self.edges, u, side) for side in SIDES)
        level = np.where(drift > 0, self.edges[above], self.edges[below - 1])
        change = motion.a * (level - u) / drift
        exact = np.nan_to_num((level - u) / drift * np.where(change == 0, 1, np.log1p(change) / change), nan=np.inf)
        exact = np.where(drift == 0, np.inf, exact)
        gap, is_noisy = np.minimum(self.edges[above] - u, u - self.edges[above - 1]), motion.b + motion.sigma > 0
        return np.where(is_noisy, np.nan, level), np.where(is_noisy, self._clear_of(gap, motion, u), exact)

    def _clear_of(self, gap: Array, motion: Motion, u: Array) -> Array:
        """A time in which a path is unlikely to cross the gap, or else so short that it hardly matters."""
        variance = (motion.b * u) ** 2 + motion.sigma**2
        speed = np.abs(motion.a * u) + np.abs(self.premiums).max(axis=1)[self.regime]
        pace = self.paces[self.regime]
        pace = np.minimum(pace + np.abs(motion.a) + motion.b**2, np.where(pace, FASTEST * pace, np.inf))
        clear = np.fmin(gap * gap / (9 * variance), gap / (2 * speed))
        return np.asarray(
            np.fmax(clear, CROSSING * np.fmin(1 / pace, (variance + self.scatters[self.regime]) / speed**2))
        )

    def _events(self, generator: np.random.Generator) -> Array:
        """Let happen all that is due, and return the jumps."""
        jumps = np.zeros(self.regime.size)
        for kind, sign in ((CLAIM, -SHAVED), (GAIN, 1.0)):
            due = np.flatnonzero(self.clocks[kind] <= 0)
            for regime, paths in self._by_regime(due):
                if stream := (self.states[regime].top.claims, self.states[regime].top.gains)[kind]:
                    jumps[paths] += sign * stream.law.draw(generator, paths.size)
            self._wind(generator, kind, due)
        due = np.flatnonzero(self.clocks[SWITCH] <= 0)
        before, sums = self.regime[due], np.cumsum(self.switching, axis=1)[self.regime[due]]
        self.regime[due] = np.count_nonzero(sums <= generator.random((due.size, 1)) * sums[:, -1:], axis=1)
        self._wind(generator, SWITCH, due)
        for kind in (CLAIM, GAIN):
            self._wind(generator, kind, due[~self._keeps_wait[kind, before, self.regime[due]]])
        return jumps

    def _wind(self, generator: np.random.Generator, kind: int, chosen: Array) -> None:
        """Draw a new wait for some paths."""
        for regime, paths in self._by_regime(chosen):
            state = self.states[regime]
            rates = [own.rate if own else 0.0 for own in (state.top.claims, state.top.gains)]
            if law := (*state.waits, None)[kind]:
                self.clocks[kind, paths] = law.draw(generator, paths.size)
            elif rate := (*rates, self.switching[regime].sum())[kind]:
                self.clocks[kind, paths] = generator.standard_exponential(paths.size) / rate
            else:
                self.clocks[kind, paths] = np.inf

    def _by_regime(self, paths: Array) -> list[tuple[int, Array]]:
        regimes = self.regime[paths]
        return [(int(regime), paths[regimes == regime]) for regime in np.flatnonzero(np.bincount(regimes))]


def _fleeting(state: State) -> float:
    """A capital that the premium soon lifts the surplus above. A share that is unbounded at 0 would stall the paths."""
    bottom = state.bottom
    return 0.0 if bottom.creeps or not bottom.streams else FLEETING * bottom.c / sum(own.rate for own in bottom.streams)
