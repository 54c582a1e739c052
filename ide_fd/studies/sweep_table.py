"""What `sweep` returns: arrays, a table and a picture."""

import math
import re
import textwrap
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array
from ide_fd.output.cells import cell, money, percent, plain_money, rounded_up, supported
from ide_fd.output.plots import (
    MARGIN,
    axes,
    money_axis,
    new_figure,
    one_figure,
    plain,
    ruin_label,
    ruin_words,
    value_scale,
)
from ide_fd.output.tables import Tabular
from ide_fd.studies.outcome import OK, UNFINISHED, Outcome, Question

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 12
MOST_CURVES = 10  # as many as there are colours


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
        target_capital: For each model, the least capital with ψ ≤ `target`, or inf. None without a target.
    """

    parameters: dict[str, Array]
    capital: Array
    horizon: float | None
    ruin: Array
    error: Array
    status: Array
    reason: Array
    target: float | None = None
    target_capital: Array | None = None
    _target_error: Array | None = None

    @classmethod
    def of(cls, parameters: dict[str, Array], asked: Question, outcomes: dict[int, Outcome]) -> "Sweep":
        """Lay out the outcomes, which are numbered with the last parameter running fastest."""
        shape = tuple(map(len, parameters.values()))
        status, reason = np.full(shape, UNFINISHED, object), np.full(shape, "", object)
        ruin, error = np.full((2, *shape, len(asked.capital)), np.nan)
        needed, doubt = np.full((2, *shape), np.nan)
        for index, outcome in outcomes.items():
            place = np.unravel_index(index, shape)
            status[place], reason[place], ruin[place], error[place], needed[place], doubt[place], _ = outcome
        of_target = () if asked.target is None else (asked.target, needed, doubt)
        return cls(parameters, asked.capital, asked.horizon, ruin, error, status, reason, *of_target)

    @property
    def converged(self) -> bool:
        """Whether every model was solved to the tolerance."""
        return bool(np.all(self.status == OK))

    def columns(self) -> dict[str, list[Any]]:
        rows = np.nonzero(np.broadcast_to((self.status != UNFINISHED)[..., None], self.ruin.shape))
        axes = {**self.parameters, "capital": self.capital}
        columns = {name: values[index] for (name, values), index in zip(axes.items(), rows, strict=True)}
        columns |= {"ruin": self.ruin[rows], "error": self.error[rows]}
        if self.target_capital is not None:
            columns["target_capital"] = self.target_capital[rows[:-1]]
        columns |= {"status": self.status[rows[:-1]], "reason": self.reason[rows[:-1]]}
        return {name: column.tolist() for name, column in columns.items()}

    def facts(self) -> dict[str, object]:
        finished = int(np.count_nonzero(self.status != UNFINISHED))
        facts = {"models": self.status.size, "finished": finished, "horizon": self.horizon, "converged": self.converged}
        return {**facts, **({} if self.target is None else {"target": self.target})}

    def plot(self, ax: "Axes | None" = None, capital: float | None = None) -> "Axes":
        """Draw ψ: for one parameter a curve for each capital, and for two a heat map at the last capital.

        `capital` picks one of the sweep's capitals. Values that are lost in their error are left blank. With a target
        and no `capital`, draw the target's capital against the first parameter.
        """
        check_drawable(len(self.parameters))
        if self.target and self.target_capital is not None and capital is None:
            self._draw_capital(ax := axes(ax), self.target, self.target_capital)
            return ax
        chosen = np.arange(len(self.capital)) if capital is None else np.flatnonzero(self.capital == capital)
        if not chosen.size:
            raise ModelError(f"capital is {capital!r}: give one of the sweep's, {', '.join(map(cell, self.capital))}")
        ax = axes(ax)
        clear = np.where(self.ruin >= MARGIN * self.error, self.ruin, np.nan)
        if len(self.parameters) == 1:
            self._draw_curves(ax, clear, chosen)
        else:
            title = f"initial capital u = {money(self.capital[chosen[-1]], 10)}"
            self._draw_map(ax, clear[..., chosen[-1]], title, self._ruin_label())
        return ax

    def figure(self) -> "Figure":
        """A figure of the curves, or of a heat map for each capital (for twelve of them, if there are more)."""
        if len(self.parameters) == 1 or self.target:
            return one_figure(self.plot)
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
        if self._target_error is not None:
            errors = np.repeat(self._target_error[self.status != UNFINISHED], len(self.capital))
            cells["target_capital"] = list(map(partial(plain_money, digits=5), columns["target_capital"], errors))
        if not self.capital.any() and self.target is not None:  # ψ(0) would only distract from the answer
            del cells["capital"], cells["ruin"], cells["error"]
        # What belongs to a whole model is given once, on its first row.
        for name in cells.keys() & {"reason", "target_capital"}:
            cells[name] = ["" if row % len(self.capital) else text for row, text in enumerate(cells[name])]
        if not any(cells["reason"]):
            del cells["status"], cells["reason"]
        return cells

    def _ruin_label(self) -> str:
        return "probability of ruin" if "horizon" in self.parameters else ruin_label(self.horizon)

    def _ruin_words(self) -> str:
        return "ruin" if "horizon" in self.parameters else ruin_words(self.horizon)

    def _draw_curves(self, ax: "Axes", ruin: Array, chosen: Array) -> None:
        ((name, values),) = self.parameters.items()
        rising = _finite_order(values)
        for index in chosen:
            label = f"u = {money(self.capital[index], 10)}"
            ax.plot(values[rising], ruin[rising, index], marker=_marker(values), ms=3, label=label)
        ax.set(xlabel=plain(name), xscale=_spacing(values[rising]))
        ax.set(ylabel=self._ruin_label(), yscale=value_scale(ruin[rising][:, chosen]))
        ax.set_title(f"Probability of {self._ruin_words()} against the {_in_words(name)}", fontsize="medium")
        money_axis(ax.xaxis)
        ax.legend(title="initial capital", ncols=math.ceil(len(chosen) / 12))

    def _draw_capital(self, ax: "Axes", target: float, needed: Array) -> None:
        """A curve for each value of the second parameter, or a heat map if there are many."""
        (name, values), *second = self.parameters.items()
        title = f"Capital for a {percent(target)} probability of {self._ruin_words()}"
        finite = np.where(np.isfinite(needed), needed, np.nan)
        if second and len(second[0][1]) > MOST_CURVES:
            self._draw_map(ax, finite, title, "capital")
            return
        labels = [f"{_in_words(other)} {money(value, 6)}" for other, others in second for value in others] or [""]
        rising, notes = _finite_order(values), {}
        heights = np.full(len(values), 0.97)  # of the next triangle at each value, so that none hides another
        for curve, label in zip(needed.reshape(len(values), -1).T, labels, strict=True):
            drawn = np.where(np.isfinite(curve), curve, np.nan)
            color = ax.plot(values[rising], drawn[rising], marker=_marker(values), ms=3, label=label)[0].get_color()
            if (beyond := rising[np.isinf(curve[rising])]).size:
                ax.plot(values[beyond], heights[beyond], "^", color=color, transform=ax.get_xaxis_transform())
                heights[beyond] -= 0.03
                notes["no capital is enough"] = "^"
            for level in curve[np.isinf(values) & np.isfinite(curve)][:1]:
                ax.axhline(level, ls="--", lw=1, color=color)
                notes[f"with an unlimited {_in_words(name)}"] = "--"
        for note, style in notes.items():
            ax.plot([], [], style, color="gray", lw=1, label=note)
        ax.set(xlabel=_in_words(name), xscale=_spacing(values[rising]), ylabel="capital", yscale=value_scale(finite))
        ax.set_title(title, fontsize="medium")
        money_axis(ax.xaxis)
        money_axis(ax.yaxis)
        if second or notes:
            ax.legend()

    def _draw_map(self, ax: "Axes", values: Array, title: str, label: str) -> None:
        (x_name, x), (y_name, y) = self.parameters.items()
        across, up = _finite_order(x), _finite_order(y)
        values = values[np.ix_(across, up)]
        ax.set(xlabel=plain(x_name), ylabel=plain(y_name), title=title)
        ax.grid(False)
        if values.size:
            mesh = ax.pcolormesh(_edges(x[across]), _edges(y[up]), values.T, norm=value_scale(values))
            ax.set(xscale=_spacing(x[across]), yscale=_spacing(y[up]))
            bar = ax.figure.colorbar(mesh, ax=ax, label=label)
            for axis in (ax.xaxis, ax.yaxis, *([bar.ax.yaxis] if label == "capital" else [])):
                money_axis(axis)


def _in_words(path: str) -> str:
    """A path as a phrase: the claims' scale, or the reinsurance retention."""
    return plain(re.sub(r"[._]", " ", re.sub(r"^(claims|gains)(\.size)?", r"\1'", path)))


def _marker(values: Array) -> str | None:
    return "o" if len(values) <= 30 else None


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
