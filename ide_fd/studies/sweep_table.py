"""What `sweep` returns: arrays, a table and a picture."""

import math
import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array
from ide_fd.output.cells import cell, rounded_up, supported
from ide_fd.output.plots import MARGIN, axes, new_figure, plain, ruin_label
from ide_fd.output.tables import Tabular

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

OK, INACCURATE, FAILED, UNFINISHED = "ok", "inaccurate", "failed", "unfinished"
MOST_PANELS = 12


class Outcome(NamedTuple):
    """One model's result, at every capital."""

    status: str
    reason: str
    ruin: Array | float = math.nan
    error: Array | float = math.nan


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Tabular):
    """ψ over a grid of models. As a table it has a row for each finished model and each capital.

    Attributes:
        parameters: The values of each parameter, in the order of the arrays' axes.
        capital: The initial capitals.
        horizon: The time by which ruin counts; None for ultimate ruin.
        ruin, error: ψ and its error estimate, as `ruin[i, …, capital]`; NaN where there is no result.
        status: For each model, as `status[i, …]`: "ok", "inaccurate", "failed", or after Ctrl-C "unfinished".
        reason: For each model: why it failed or is inaccurate, or why its ruin is certain; else "".
    """

    parameters: dict[str, Array]
    capital: Array
    horizon: float | None
    ruin: Array
    error: Array
    status: Array
    reason: Array

    @classmethod
    def of(
        cls, parameters: dict[str, Array], capital: Array, horizon: float | None, outcomes: dict[int, Outcome]
    ) -> "Sweep":
        """Lay out the outcomes, which are numbered with the last parameter running fastest."""
        shape = tuple(map(len, parameters.values()))
        status, reason = np.full(shape, UNFINISHED, object), np.full(shape, "", object)
        ruin, error = np.full((2, *shape, len(capital)), np.nan)
        for index, outcome in outcomes.items():
            place = np.unravel_index(index, shape)
            status[place], reason[place], ruin[place], error[place] = outcome
        return cls(parameters, capital, horizon, ruin, error, status, reason)

    @property
    def converged(self) -> bool:
        """Whether every model was solved to the tolerance."""
        return bool(np.all(self.status == OK))

    def columns(self) -> dict[str, list[Any]]:
        rows = np.nonzero(np.broadcast_to((self.status != UNFINISHED)[..., None], self.ruin.shape))
        axes = {**self.parameters, "capital": self.capital}
        columns = {name: values[index] for (name, values), index in zip(axes.items(), rows, strict=True)}
        columns |= {"ruin": self.ruin[rows], "error": self.error[rows]}
        columns |= {"status": self.status[rows[:-1]], "reason": self.reason[rows[:-1]]}
        return {name: column.tolist() for name, column in columns.items()}

    def facts(self) -> dict[str, object]:
        finished = int(np.count_nonzero(self.status != UNFINISHED))
        return {"models": self.status.size, "finished": finished, "horizon": self.horizon, "converged": self.converged}

    def plot(self, ax: "Axes | None" = None, capital: float | None = None) -> "Axes":
        """Draw ψ: for one parameter a curve for each capital, and for two a heat map at the last capital.

        `capital` picks one of the sweep's capitals. Values that are lost in their error are left blank.
        """
        check_drawable(len(self.parameters))
        chosen = np.arange(len(self.capital)) if capital is None else np.flatnonzero(self.capital == capital)
        if not chosen.size:
            raise ModelError(f"capital is {capital!r}: give one of the sweep's, {', '.join(map(cell, self.capital))}")
        ax = axes(ax)
        clear = np.where(self.ruin >= MARGIN * self.error, self.ruin, np.nan)
        if len(self.parameters) == 1:
            self._draw_curves(ax, clear, chosen)
        else:
            self._draw_map(ax, clear[..., chosen[-1]], self.capital[chosen[-1]])
        return ax

    def figure(self) -> "Figure":
        """A figure of the curves, or of a heat map for each capital (for twelve of them, if there are more)."""
        if len(self.parameters) == 1:
            figure = new_figure()
            self.plot(figure.add_subplot())
            return figure
        count = min(len(self.capital), MOST_PANELS)
        down = math.ceil(count / 3)
        across = math.ceil(count / down)
        figure = new_figure(5 * across, 4 * down)
        for panel, index in enumerate(np.linspace(len(self.capital) - 1, 0, count).round().astype(int)[::-1], 1):
            self.plot(figure.add_subplot(down, across, panel), self.capital[index])
        return figure

    def _cells(self) -> dict[str, list[str]]:
        columns = self.columns()
        cells = {name: [cell(value, 10) for value in column] for name, column in columns.items()}
        cells["ruin"] = list(map(supported, columns["ruin"], columns["error"]))
        cells["error"] = list(map(rounded_up, columns["error"]))
        # A model's reason is given once, on its first row.
        cells["reason"] = ["" if row % len(self.capital) else text for row, text in enumerate(cells["reason"])]
        if not any(cells["reason"]):
            del cells["status"], cells["reason"]
        return cells

    def _draw_curves(self, ax: "Axes", ruin: Array, chosen: Array) -> None:
        ((name, values),) = self.parameters.items()
        rising = _finite_order(values)
        for index in chosen:
            marker = "o" if len(values) <= 30 else None
            ax.plot(values[rising], ruin[rising, index], marker=marker, ms=3, label=f"u = {self.capital[index]:g}")
        ax.set(xlabel=plain(name), xscale=_spacing(values[rising]))
        ax.set(ylabel=ruin_label(self.horizon), yscale=_scale(ruin[rising][:, chosen]))
        ax.legend(title="initial capital", ncols=math.ceil(len(chosen) / 12))

    def _draw_map(self, ax: "Axes", ruin: Array, capital: float) -> None:
        (x_name, x), (y_name, y) = self.parameters.items()
        across, up = _finite_order(x), _finite_order(y)
        ruin = ruin[np.ix_(across, up)]
        ax.set(xlabel=plain(x_name), ylabel=plain(y_name), title=f"initial capital u = {capital:g}")
        ax.grid(False)
        if ruin.size:
            mesh = ax.pcolormesh(_edges(x[across]), _edges(y[up]), ruin.T, norm=_scale(ruin))
            ax.set(xscale=_spacing(x[across]), yscale=_spacing(y[up]))
            ax.figure.colorbar(mesh, ax=ax, label=ruin_label(self.horizon))


def check_drawable(parameters: int) -> None:
    if parameters > 2:
        raise ModelError(f"a picture shows one or two parameters, not {parameters}: vary fewer, or plot the table")


def trouble(table: Sweep, status: str, verb: str) -> str | None:
    """A sentence on the models that have this status, if there are any."""
    places = np.argwhere(table.status == status)
    if not len(places):
        return None
    first = zip(table.parameters.items(), places[0], strict=True)
    where = ", ".join(f"{path} = {values[index]:g}" for (path, values), index in first)
    reason = textwrap.shorten(table.reason[tuple(places[0])], 500)
    return f"{len(places):,} of {table.status.size:,} models {verb}, as their rows say. At {where}: {reason}"


def _finite_order(values: Array) -> Array:
    """The places of the distinct finite values, rising."""
    distinct, places = np.unique(values, return_index=True)
    return np.extract(np.isfinite(distinct), places)


def _scale(ruin: Array) -> str:
    known = ruin[np.isfinite(ruin)]
    return "log" if known.size and 0 < 20 * known.min() < known.max() else "linear"


def _spacing(values: Array) -> str:
    """The scale on which these rising values are the more evenly spread."""
    if len(values) < 3 or not 0 < 20 * values[0] < values[-1]:
        return "linear"
    even, logarithmic = (np.max(steps) / np.sum(steps) for steps in (np.diff(values), np.diff(np.log(values))))
    return "log" if logarithmic < even else "linear"


def _edges(values: Array) -> Array:
    """The borders of cells that are centred on the values, on their own scale."""
    if _spacing(values) == "log":
        return np.exp(_midpoints(np.log(values)))
    return _midpoints(values) if len(values) > 1 else values + np.array([-0.05, 0.05]) * (abs(values[0]) or 1)


def _midpoints(values: Array) -> Array:
    padded = np.pad(values, 1, mode="reflect", reflect_type="odd")
    return np.asarray((padded[:-1] + padded[1:]) / 2)
