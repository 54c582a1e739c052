"""What `bootstrap` returns: intervals, a table and a picture."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ide_fd.core.tolerance import Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.output.cells import cell, money, percent
from ide_fd.output.plots import CAPITAL, axes, money_axis, one_figure, plain, ruin_label, ruin_words, value_scale
from ide_fd.output.tables import Tabular
from ide_fd.studies.outcome import Outcome, Question

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def interval(values: Array, level: float) -> tuple[Array, Array]:
    """The percentile interval down the first axis. Its ends are among the values, so they may be infinite."""
    ordered, rank = np.sort(values, axis=0), max(_rank(len(values), level), 1)
    return ordered[rank - 1], ordered[-rank]


def _rank(count: int, level: float) -> int:
    return math.floor((count + 1) * (1 - level) / 2 + 1e-9)  # 1 − 0.9 is a little less than 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Spread(Tabular):
    """ψ with its sampling error.

    Attributes:
        capital, ruin: The initial capitals, and ψ there for the amounts as they were observed.
        stderr, low, high: The standard deviation of ψ over the resamples, and its interval.
        target_capital, target_low, target_high: The capital for `target` and its interval; inf if none is enough.
        resamples, seed, target, horizon: As they were given.
        level: The confidence of the intervals: that which was asked for, or less if the resamples are too few.
        certain, failed: How many resamples made ruin certain, and how many failed and were left out.
        converged: Whether `ruin` meets the default tolerance, and every resample was solved as tightly as it needed.
    """

    capital: Array
    ruin: Array
    stderr: Array
    low: Array
    high: Array
    target: float | None
    target_capital: float | None
    target_low: float | None
    target_high: float | None
    horizon: float | None
    resamples: int
    seed: int
    level: float
    certain: int
    failed: int
    _asked_level: float
    converged: bool = True

    @classmethod
    def of(cls, asked: Question, own: Outcome, solved: list[Outcome], count: int, seed: int, level: float) -> "Spread":
        """From the outcomes of the model itself and of those resamples that did not fail."""
        ruin = np.array([outcome.ruin for outcome in solved])[:, : len(asked.capital)]
        low, high = interval(ruin, level)
        ends = interval(np.array([outcome.target_capital for outcome in solved]), level)
        needed, least, most = (None if asked.target is None else float(x) for x in (own.target_capital, *ends))
        return cls(
            capital=asked.capital,
            ruin=np.asarray(own.ruin),
            stderr=ruin.std(axis=0, ddof=1),
            low=low,
            high=high,
            target=asked.target,
            target_capital=needed,
            target_low=least,
            target_high=most,
            horizon=asked.horizon,
            resamples=count,
            seed=seed,
            level=level if _rank(len(solved), level) else (len(solved) - 1) / (len(solved) + 1),
            _asked_level=level,
            certain=sum(outcome.certain_ruin for outcome in solved),
            failed=count - len(solved),
        )

    def columns(self) -> dict[str, list[Any]]:
        return {name: getattr(self, name).tolist() for name in ("capital", "ruin", "stderr", "low", "high")}

    def facts(self) -> dict[str, object]:
        names = ("resamples", "seed", "level", "horizon", "certain", "failed", "converged", *self._repeated())
        return {name: getattr(self, name) for name in names}

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        """Draw ψ at each capital with its interval, and the target's capital with its own."""
        ax, order = axes(ax), np.argsort(self.capital)
        order = order[np.isfinite(self.capital[order])]
        u = self.capital[order]
        name = f"estimate, with its {percent(round(self.level, 4))} interval" if label is None else plain(str(label))
        color = ax.plot(u, self.ruin[order], "o-", ms=4, label=name)[0].get_color()
        ax.fill_between(u, self.low[order], self.high[order], color=color, alpha=0.15, lw=0)
        ax.vlines(u, self.low[order], self.high[order], color=color, lw=1)
        if self.target:
            ends = [
                x for x in (self.target_low, self.target_capital, self.target_high) if x is not None and x < math.inf
            ]
            text = f"capital for {percent(self.target)}: {self._capitals(separators=True)}"
            ax.plot(ends, [self.target] * len(ends), "|-", ms=10, lw=2, color="tab:red", label=text)
        ax.set(xlabel=CAPITAL, ylabel=ruin_label(self.horizon), yscale=value_scale(np.append(self.low, self.high)))
        if len(positive := u[u > 0]) > 2 and positive[-1] > 1000 * positive[0]:
            ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(positive[0])), linscale=0.5)
            ax.set_xlim(left=u[0])
        ax.set_title(f"Probability of {ruin_words(self.horizon)}, and its sampling error", fontsize="medium")
        money_axis(ax.xaxis)
        ax.legend(loc="lower left")
        return ax

    def figure(self) -> "Figure":
        """The same, as a figure of its own."""
        return one_figure(self.plot)

    def _repeated(self) -> tuple[str, ...]:
        return () if self.target is None else ("target", "target_capital", "target_low", "target_high")

    def _capitals(self, *, separators: bool) -> str:
        """The target's capital and its interval, to the three digits that sampling leaves them at best."""
        ends = (money(x or 0, 3) for x in (self.target_capital, self.target_low, self.target_high))
        needed, low, high = (text if separators else text.replace(",", "") for text in ends)
        return f"{needed} ({low} to {high})"

    def _facts(self) -> dict[str, object]:
        facts: dict[str, object] = {
            "resamples": f"{self.resamples:,}, from the seed {self.seed}",
            "interval": percent(self.level),
            "horizon": self.horizon,
            "certain ruin": f"in {self.certain:,} resamples" if self.certain else None,
            "failed": f"{self.failed:,} resamples, which were left out" if self.failed else None,
        }
        if self.level < self._asked_level:
            reached = percent(round(self.level, 2))
            facts["interval"] = f"only {reached}, as {percent(self._asked_level)} needs more resamples"
        if self.target is not None:
            facts[f"capital for {self.target:g}"] = self._capitals(separators=False)
        return facts

    def _cells(self) -> dict[str, list[str]]:
        def text(name: str, value: float) -> str:
            if name == "capital":
                return cell(value, 10)
            return f"<{Tolerance.atol:g}" if value < Tolerance.atol else cell(value, 2 if name == "stderr" else 3)

        return {name: [text(name, value) for value in column] for name, column in self.columns().items()}
