"""The picture of a strategy: the share and ψ against the capital, each beside that of the best constant share."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ide_fd.numerics.arrays import Function
from ide_fd.output.cells import money
from ide_fd.output.plots import CAPITAL, axes, money_axis, ruin_label
from ide_fd.output.ranges import LADDER, MOST_DECADES
from ide_fd.quantities.best_share import best_share
from ide_fd.risk.model import RiskModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SIZE = (6.4, 6.4)  # in inches
POINTS = 2_000  # so many that a leap of the share looks upright
COMPARED, LAST = 1e-2, 1e-5  # of ψ(0): where the constant share is chosen, and where the picture ends
LONG_TAIL = 300  # times the capital at which ψ has halved: a longer axis is logarithmic
SHOWN = 95  # percent of the shares lie within the axis, since without a bound the share is infinite at 0
ROUGHLY = 1e-4  # the rtol of the constant share, far less than the width of a line


def two_panels(figure: "Figure") -> tuple["Axes", "Axes"]:
    """Axes for the share, and below them for ψ."""
    figure.set_size_inches(*SIZE)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 3))
    return axes(upper), axes(lower)


def panels_for(ax: "Axes | None") -> tuple["Axes", "Axes"]:
    """Two new panels, or a second scale on the given axes."""
    if ax is None:
        from matplotlib import pyplot

        return two_panels(pyplot.figure(layout="constrained"))
    twin: Any = axes(ax).twinx()
    return twin, ax


def draw_strategy(
    panels: tuple["Axes", "Axes"],
    model: RiskModel,
    bounds: tuple[float, float],
    share: Function,
    ruin: Function,
    label: str,
) -> None:
    """Draw the share on the first axes and ψ on the second. ψ must fall."""
    (upper, lower), on_ladder = panels, ruin(LADDER)
    halved = LADDER[np.argmax(on_ladder <= on_ladder[0] / 2)]
    u = np.geomspace(halved / 10, halved * 10.0**MOST_DECADES, POINTS)
    last = u[np.argmax(ruin(u) <= max(LAST * on_ladder[0], ruin(u[-1:])[0]))]
    is_long = last > LONG_TAIL * halved
    u = np.geomspace(halved / 10, last, POINTS) if is_long else np.linspace(0, last, POINTS + 1)[1:]
    capital = float(f"{u[np.argmin(np.abs(ruin(u) / on_ladder[0] - COMPARED))]:.2g}")

    is_twin = upper.get_subplotspec() == lower.get_subplotspec()
    faint: dict[str, Any] = {"alpha": 0.4} if is_twin else {}
    (line,) = lower.plot(u, ruin(u), lw=2, label=label)
    upper.plot(u, share(u), lw=2, color=line.get_color(), **faint)
    if np.ptp(share(u)):
        best = best_share(model, capital, bounds, ROUGHLY)
        name = f"constant share {best.share:.2g}, the best one for u = {money(capital)}"
        (line,) = lower.plot(u, best.solution.ruin(u), "--", label=name)
        upper.axhline(best.share, ls="--", color=line.get_color(), **faint)

    low, high = np.where(
        np.isfinite(bounds), np.percentile(share(u), [0, 100]), np.percentile(share(u), [100 - SHOWN, SHOWN])
    )
    low, high = min(low, 0), max(high, 0)
    margin = 0.06 * (high - low or 1)
    upper.set(ylim=(low - margin, high + margin), ylabel="share in the risky asset" + " (faint lines)" * is_twin)
    upper.set_title("The best strategy with shares from {:g} to {:g}".format(*bounds), fontsize="medium")
    lower.set(xscale="log" if is_long else "linear", yscale="log", xlabel=CAPITAL, ylabel=ruin_label(None))
    lower.set_ylim(bottom=LAST * on_ladder[0] / 2)
    money_axis(lower.xaxis)
    lower.legend(loc="lower left")
