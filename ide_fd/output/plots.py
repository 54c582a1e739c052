"""What all pictures share. Matplotlib is loaded on first use."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array, Function
from ide_fd.output.cells import money
from ide_fd.output.writing import PathName, write_whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

PICTURE_FORMATS = ("png", "svg", "pdf", "eps", "jpg", "jpeg")
CAPITAL = "initial capital u"
MARGIN = 30  # an error of 3% is about the width of a line on a logarithmic axis
WIDE = 200  # from the first point to the last: a linear axis would squeeze most of them into its corner


def mark_target(ax: "Axes", target: float, capital: float) -> None:
    """Add a target probability, and the least capital that meets it, to the picture of a ruin curve."""
    reached = f"capital {money(capital)}" if np.isfinite(capital) else "no capital is enough"
    has_level = target > 0 or ax.get_yscale() == "linear"
    has_place = np.isfinite(capital) and (capital > 0 or ax.get_xscale() == "linear")
    x, y = ([capital], [target]) if has_level and has_place else ([], [])
    ax.plot(x, y, "o:", color="tab:red", lw=1, label=f"target {target:g}: {reached}")
    if has_level:
        ax.axhline(target, ls=":", color="tab:red", lw=1)
    if has_place:
        ax.axvline(capital, ls=":", color="tab:red", lw=1)
    ax.legend(loc="best")


def axes(ax: "Axes | None" = None) -> "Axes":
    """The given axes, or new ones that `pyplot.show` will show, with a light grid."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    elif not hasattr(ax, "plot"):
        raise ModelError(f"ax is {ax!r:.60}: give one matplotlib Axes, or None for new ones")
    ax.grid(alpha=0.3)
    return ax


def draw_function(
    ax: "Axes", function: Function, points: Sequence[float], dots: bool = False, start: float = 0.0, **style: Any
) -> None:
    """Draw a function from the start to the last of some points, on a scale that shows them all."""
    x = np.union1d(np.linspace(min(*points, start), max(points), 800), points)
    least = min((point for point in points if point > 0), default=np.inf)
    if max(points) > WIDE * least and not start:
        x = np.union1d(x, np.geomspace(least, max(points), 800))
        ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(least)), linscale=0.5)
    marks = {"marker": "o", "ms": 4, "markevery": np.searchsorted(x, points).tolist()} if dots else {}
    ax.plot(x, function(x), **marks, **style)


def new_figure(width: float = 6.4, height: float = 4.8) -> "Figure":
    """A figure of this size in inches that needs no display, and that pyplot does not keep alive."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def one_figure(draw: Callable[["Axes"], object]) -> "Figure":
    """A new figure with one panel, which `draw` fills."""
    figure = new_figure()
    draw(figure.add_subplot())
    return figure


def money_axis(axis: "Axis") -> None:
    """Label an axis with separators, and few enough ticks for them to fit. Set its scale first."""
    from matplotlib import ticker

    def label(value: float, _: object) -> str:
        is_decade = axis.get_scale() != "linear"
        for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")) if is_decade else ():
            if size <= value < 1e3 * size:
                return f"{money(value / size)} {word}"
        return money(value, 10).replace("-", "−")

    if axis.get_scale() == "log":
        low, high = axis.get_view_interval()
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=7))
        axis.set_minor_formatter(ticker.NullFormatter())
    else:
        axis.get_major_locator().set_params(**{"nbins" if axis.get_scale() == "linear" else "numticks": 6})
    axis.set_major_formatter(ticker.FuncFormatter(label))


def value_scale(values: Array) -> str:
    """A logarithmic scale for positive values that spread widely, and else a linear one."""
    known = values[np.isfinite(values)]
    return "log" if known.size and 0 < 20 * known.min() < known.max() else "linear"


def plain(text: str) -> str:
    """Text that Matplotlib shows as it stands. Between two dollar signs it would read a formula."""
    return text.replace("$", r"\$")


def ruin_words(horizon: float | None) -> str:
    return "ultimate ruin" if horizon is None else f"ruin by time {horizon:g}"


def ruin_label(horizon: float | None) -> str:
    return "probability of ruin ψ(u)" if horizon is None else f"probability of ruin by time {horizon:g}"


def picture_format(path: PathName) -> str:
    """The format that a picture's name asks for."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in PICTURE_FORMATS:
        raise ModelError(f"cannot draw {path}: end its name with one of .{', .'.join(PICTURE_FORMATS)}")
    return suffix


def save_figure(figure: "Figure", path: PathName) -> None:
    """Write a picture whole or not at all."""
    picture = io.BytesIO()
    figure.savefig(picture, format=picture_format(path), dpi=150)
    write_whole(path, picture.getvalue())
