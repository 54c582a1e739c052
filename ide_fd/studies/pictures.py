"""What the pictures of the studies share."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ide_fd.numerics.arrays import Array
from ide_fd.output.plots import CAPITAL, plain
from ide_fd.output.ranges import MOST_DECADES
from ide_fd.studies.subject import TAIL, Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LARGEST_ERROR = "largest absolute error"
MOST_TICKS = 7


def explain_if_settled(ax: "Axes", subject: Subject) -> bool:
    """With certain or impossible ruin there is no error to draw: say so instead."""
    if subject.settled:
        ax.text(0.5, 0.5, plain(textwrap.fill(subject.settled, 45)), ha="center", va="center", transform=ax.transAxes)
    return bool(subject.settled)


def ladder(ax: "Axes", x: Sequence[float], errors: Sequence[float], hollow: Sequence[bool], label: str) -> Any:
    """Draw errors on logarithmic scales, with hollow marks on those that say little, and return their colour."""
    ax.set(xscale="log", yscale="log")
    at, y, chosen = np.array(x), _drawable(np.array(errors)), np.array(hollow)
    color = ax.plot(at, y, "o-", label=label)[0].get_color()
    if chosen.any():
        ax.plot(at[chosen], y[chosen], "o", color=color, markerfacecolor="white")
    return color


def legend(ax: "Axes") -> None:
    """The legend of ladders, which explains their hollow marks if there are any."""
    if any(line.get_markerfacecolor() == "white" for line in ax.lines):
        ax.plot([], [], "o", color="gray", markerfacecolor="white", label="too small to measure")
    ax.legend(fontsize="small")


def label_ticks(ax: "Axes", sizes: Array) -> None:
    """Mark the sizes themselves on the horizontal axis."""
    shown = np.sort(sizes)[:: math.ceil(len(sizes) / MOST_TICKS)]
    ax.set_xticks(shown, [f"{size:,}" for size in shown])
    ax.set_xticks([], minor=True)


def time_axis(ax: "Axes") -> None:
    """Label a logarithmic axis of seconds. Matplotlib's own labels collide within a decade or two."""
    from matplotlib.ticker import LogLocator, NullFormatter

    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())


def errors_along(ax: "Axes", subject: Subject, errors: dict[str, Array]) -> None:
    """Draw errors at the subject's points, from where the solution starts to move until it has died away."""
    ax.set(xlabel=CAPITAL if subject.model else "x", ylabel="absolute error")
    if explain_if_settled(ax, subject) or not subject.problem:
        return
    u, problem = subject.points, subject.problem
    shown = np.ones(len(u), bool)
    if math.isinf(problem.end):
        origin = problem.origin
        if subject.equation and origin:
            u, origin = u - origin, 0.0
            ax.set_xlabel("x − start")
        # A near cut does its harm below every scale of the problem.
        harm = min(u[error >= np.nanmax(error) / 2][-1] for error in errors.values())
        start = origin / 2 or np.clip(harm / 10, *(problem.scales.min() * np.array([1e-8, 1e-2])))
        values = np.atleast_2d(subject.values)
        limit = values[:, np.isfinite(values).all(axis=0)][:, -1:]
        remaining = np.fmax.accumulate(np.abs(values - limit).max(axis=0)[::-1])
        moving = u[remaining[::-1] >= TAIL[0] ** 1.5 * remaining[-1]]
        shown = (u >= start) & (u <= np.clip(moving[-1], 1e3 * start, start * 10.0**MOST_DECADES))
        ax.set_xscale("log")
    ax.set_yscale("log")
    for label, error in errors.items():
        ax.plot(u[shown], _drawable(error[shown]), linewidth=1, label=label)
    # Where an error changes sign it dips without bound.
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-18 * subject.size))
    ax.legend(fontsize="small")


def _drawable(errors: Array) -> Array:
    return np.where((errors > 0) & (errors < math.inf), errors, np.nan)
