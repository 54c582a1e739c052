"""The picture of a ruin curve, and what all pictures share. Matplotlib is loaded on first use."""

import io
import re
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array
from ide_fd.output.tables import PathName, write_whole

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ide_fd.quantities.ruin.solution import RuinSolution

PICTURE_FORMATS = ("png", "svg", "pdf", "eps", "jpg", "jpeg")
CAPITAL = "initial capital u"
MARGIN = 30  # an error of 3% is about the width of a line on a logarithmic axis
MOST_DECADES = 12  # of capital: a slower tail would squeeze the bend of the curve into a corner


def plot_ruin(solution: "RuinSolution", ax: "Axes | None" = None) -> "Axes":
    """Draw ψ, as far as it stays well above its error, and its asymptote, on scales that make the tail straight."""
    ax = axes(ax)
    ax.set(xlabel=CAPITAL, ylabel=ruin_label(solution.horizon))
    tail = solution.tail
    bend, end = (0.0, 1.1 * solution.capital(0)) if tail.kind == "safe level" else _extent(solution)
    if not end:
        return _plot_flat(solution, ax)

    is_heavy = tail.kind in ("power", "power-log", "heavy")
    u = np.geomspace(bend / 10, end, 400) if is_heavy else np.linspace(0, end, 400)
    ruin = solution.ruin(u)
    label = f"ψ by {solution.method}" + ("" if solution.converged else " (tolerance not met)")
    ax.plot(u, ruin, lw=2, label=label)
    ax.set(xscale="log" if is_heavy else "linear", yscale="log" if 0 < ruin[-1] < ruin[0] / 10 else "linear")
    if (asymptote := tail.asymptote(u)) is not None:
        # Drawn only near the curve's range, or a power's pole at 0 would set the scale.
        near = (asymptote <= min(3 * ruin[0], 1.2)) & (asymptote >= ruin[-1] / 3)
        label = "asymptote" if 0.5 < asymptote[-1] / ruin[-1] < 2 else "asymptote, which ψ nears only further out"
        if near.sum() > 1:
            ax.plot(u[near], asymptote[near], "--", color="black", lw=1, label=label)
    ax.set_title(re.sub(r"u\^−([\d.e+-]+)", r"$u^{-\1}$", _wrapped(tail.describe())), fontsize="medium")
    ax.legend(loc="lower left")
    return ax


def mark_target(ax: "Axes", target: float, capital: float) -> None:
    """Add a target probability, and the least capital that meets it, to the picture of a ruin curve."""
    reached = f"capital {capital:.4g}" if np.isfinite(capital) else "no capital is enough"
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


def new_figure(width: float = 6.4, height: float = 4.8) -> "Figure":
    """A figure of this size in inches that needs no display, and that pyplot does not keep alive."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def plain(text: str) -> str:
    """Text that Matplotlib shows as it stands. Between two dollar signs it would read a formula."""
    return text.replace("$", r"\$")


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


def _extent(solution: "RuinSolution") -> tuple[float, float]:
    """The capital at which ψ starts to fall, and the last that is worth drawing; zeros for a flat curve."""
    top = solution.ruin(0)
    floor = min(max(100 * solution._tolerance.atol, 1e-40), top / 1000)

    def last_clear(u: Array) -> int:
        clear = solution.ruin(u) > np.maximum(MARGIN * solution.error(u), floor)
        return int(np.append(clear, False).argmin()) - 1

    # The unit of money is the user's, so look everywhere.
    u = np.geomspace(1e-200, 1e200, 1201)
    if solution.certain_ruin or (last := last_clear(u)) < 0:
        return 0.0, 0.0
    # By the slope on logarithmic axes: a level would lie far from the bend where ψ starts or ends like a low power.
    slopes = -np.diff(np.log(np.maximum(solution.ruin(u[: last + 2]), floor))) / np.log(u[1] / u[0])
    bend = u[np.argmax(slopes >= min(slopes.max(), 1) / 10)]
    u = np.linspace(u[last], u[min(last + 1, len(u) - 1)], 200)
    return float(bend), float(min(u[last_clear(u)], bend * 10.0**MOST_DECADES))


def _plot_flat(solution: "RuinSolution", ax: "Axes") -> "Axes":
    """ψ has no shape to show, nor the capital a scale, so words give the reason."""
    level, error = solution.ruin(0), solution.error(0)
    if solution.certain_ruin:
        title = "Ruin is certain: ψ = 1 for every capital"
        ax.text(0.5, 0.5, _wrapped(solution.certain_ruin, 55), ha="center", va="center", transform=ax.transAxes)
    elif level == error == 0:
        title = "Ruin is impossible: ψ = 0 for every capital"
    else:
        title = f"ψ is too close to its error to draw: ψ(0) = {level:.2g} ± {error:.1g}"
    if not error:
        ax.plot([0, 1], [level, level], lw=2)
    ax.set(xlim=(0, 1), xticks=[0], ylim=(-0.05, 1.05))
    ax.set_title(title, fontsize="medium")
    return ax


def _wrapped(text: str, width: int = 70) -> str:
    return plain(textwrap.fill(text, width))
