"""Fitted laws drawn over the amounts: their tails, and their mean excess."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ide_fd.numerics.arrays import Array
from ide_fd.output.plots import money_axis
from ide_fd.risk.laws.base import Law
from ide_fd.risk.laws.fitted import Observations

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BOLD = 3  # so many of the best laws stand out
MOST_DOTS = 600
FEWEST_BEYOND = 5  # amounts; the mean excess of fewer is noise


def draw_tails(ax: "Axes", data: Observations, laws: dict[str, Law]) -> None:
    """P(X > x) for the amounts that were fitted, and for each law some way past the largest."""
    amounts, after = data.exceedances.survival
    # Each dot is halfway down its step, so the largest amount has one too.
    levels = data.tail_share * (after + np.append(1, after[:-1])) / 2
    dots = _thinned(len(amounts))
    ax.plot(amounts[dots], levels[dots], ".", color="black", ms=4, label="the amounts")
    first = data.above or float(data.exceedances.quantiles(np.array(0.05)))
    x = np.geomspace(first, 3 * amounts[-1], 300)
    for rank, (name, law) in enumerate(laws.items()):
        ax.plot(x, np.where((sf := law.sf(x)) > 0, sf, np.nan), label=name, **_style(rank))
    ax.set(xscale="log", yscale="log", xlim=(x[0], x[-1]), ylim=(levels[-1] / 10, 1.5 * data.tail_share))
    ax.set(xlabel="amount", ylabel="probability of a larger claim")
    ax.set_title("The tails of the fitted laws, the best first", fontsize="medium")
    money_axis(ax.xaxis)
    ax.legend(loc="lower left", fontsize="small")


def draw_mean_excess(ax: "Axes", data: Observations, laws: dict[str, Law]) -> None:
    """E(X − x | X > x), which is flat for an exponential tail and a rising line for a Pareto tail."""
    amounts, after = data.exceedances.survival
    # Past a censored largest amount nothing is known, so there the laws are capped as the amounts are.
    cap = float(amounts[-1]) if after[-1] else math.inf
    areas = np.cumsum((np.diff(amounts) * after[:-1])[::-1])[::-1]
    dots = _thinned(max(len(amounts) - FEWEST_BEYOND, min(len(amounts) - 1, FEWEST_BEYOND)))
    excess = areas[dots] / after[dots]
    ax.plot(amounts[dots], excess, ".", color="black", ms=4, label="the amounts")
    x = np.linspace(data.above, amounts[dots.max(initial=0)], 200)
    for rank, (name, law) in enumerate(laws.items()):
        if min(law.mean, cap) < math.inf:
            with np.errstate(all="ignore"):
                ax.plot(x, law.stop_loss(x, cap) / law.sf(x), label=name, **_style(rank))
    ax.set(xlabel="threshold", ylabel="mean amount in excess of it", ylim=(0, 2 * excess.max(initial=0) or None))
    ax.set_title("The mean excess" + (", with claims capped at the limit" if after[-1] else ""), fontsize="medium")
    money_axis(ax.xaxis)
    money_axis(ax.yaxis)


def _thinned(count: int) -> Array:
    """Indices of all the largest amounts, and of ever fewer of the smaller ones."""
    return np.unique(count - np.geomspace(1, count, MOST_DOTS).round().astype(int)) if count else np.empty(0, int)


def _style(rank: int) -> dict[str, Any]:
    return {"color": f"C{rank}", **({"lw": 2} if rank < BOLD else {"lw": 0.8, "ls": "--" if rank < 10 else ":"})}
