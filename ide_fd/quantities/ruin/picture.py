"""The picture of a ruin curve, on the scales that suit its tail."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from ide_fd.numerics.arrays import Array, Function
from ide_fd.output.plots import CAPITAL, MARGIN, money_axis, plain, ruin_label, ruin_words
from ide_fd.output.ranges import MOST_DECADES
from ide_fd.quantities.ruin.tail import Tail

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def name_axes(ax: "Axes", horizon: float | None) -> None:
    """Give the picture its title and labels, which for curves of several horizons name none."""
    title, label = f"Probability of {ruin_words(horizon)}", ruin_label(horizon)
    if ax.lines and ax.get_ylabel() != label:
        title, label = "Probability of ruin", ruin_label(None)
    if not ax.lines or ax.get_title().startswith(("Probability of", "Ruin is")):  # a user's own title stays
        ax.set_title(title, fontsize="medium")
    ax.set(xlabel=CAPITAL, ylabel=label)


def draw_ruin(ax: "Axes", ruin: Function, tail: Tail, extent: tuple[float, float], label: str) -> None:
    """Draw ψ and its asymptote, on scales that make the tail straight. `extent` is as `drawn_extent` gives it."""
    (bend, end), is_heavy = extent, tail.kind in ("power", "power-log", "heavy")
    is_first = not ax.lines
    u = np.geomspace(bend / 10, end, 400) if is_heavy else np.linspace(0, end, 400)
    values = ruin(u)
    (line,) = ax.plot(u, values, lw=2, label=label)
    # Among several curves, one that needs a logarithmic scale gets it: the others can be read on it too.
    if is_heavy or is_first:
        ax.set_xscale("log" if is_heavy else "linear")
    if (falls := 0 < values[-1] < values[0] / 10) or is_first:
        ax.set_yscale("log" if falls else "linear")
    if (asymptote := tail.asymptote(u)) is not None:
        # Drawn only near the curve's range, or a power's pole at 0 would set the scale.
        near = (asymptote <= min(3 * values[0], 1.2)) & (asymptote >= values[-1] / 3)
        name = "asymptote" if 0.5 < asymptote[-1] / values[-1] < 2 else "asymptote, which ψ nears only further out"
        if near.sum() > 1:
            ax.plot(u[near], asymptote[near], "--", color=line.get_color(), lw=1, label=name if is_first else None)
    money_axis(ax.xaxis)
    ax.legend(loc="lower left" if is_first else "best")


def drawn_extent(ruin: Function, error: Function, atol: float) -> tuple[float, float]:
    """The capital at which ψ starts to fall, and the last at which it is well above its error; else zeros."""
    floor = min(max(100 * atol, 1e-40), ruin(np.zeros(1))[0] / 1000)

    def last_clear(u: Array) -> int:
        return int(np.append(ruin(u) > np.maximum(MARGIN * error(u), floor), False).argmin()) - 1

    # The unit of money is the user's, so look everywhere.
    u = np.geomspace(1e-200, 1e200, 1201)
    if (last := last_clear(u)) < 0:
        return 0.0, 0.0
    # By the slope on logarithmic axes: a level would lie far from the bend where ψ starts or ends like a low power.
    slopes = -np.diff(np.log(np.maximum(ruin(u[: last + 2]), floor))) / np.log(u[1] / u[0])
    bend = u[np.argmax(slopes >= min(slopes.max(), 1) / 10)]
    u = np.linspace(u[last], u[min(last + 1, len(u) - 1)], 200)
    return float(bend), float(min(u[last_clear(u)], bend * 10.0**MOST_DECADES))


def draw_flat(ax: "Axes", level: float, error: float, certain_ruin: str | None, label: str) -> None:
    """ψ has no shape to show, nor the capital a scale, so words give the reason."""
    if ax.lines and not error:  # other curves have set the scales
        ax.axhline(level, lw=2, color="gray", label=label)
        ax.legend()
        return
    if certain_ruin:
        title = "Ruin is certain: ψ = 1 for every capital"
        ax.text(0.5, 0.5, plain(textwrap.fill(certain_ruin, 55)), ha="center", va="center", transform=ax.transAxes)
    elif level == error == 0:
        title = "Ruin is impossible: ψ = 0 for every capital"
    else:
        title = f"ψ is too close to its error to draw: ψ(0) = {level:.2g} ± {error:.1g}"
    if not error:
        ax.plot([0, 1], [level, level], lw=2)
    ax.set(xlim=(0, 1), xticks=[0], ylim=(-0.05, 1.05))
    ax.set_title(title, fontsize="medium")
