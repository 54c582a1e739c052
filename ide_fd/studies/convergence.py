"""The error and the observed order of a discretization, on a ladder of sizes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from ide_fd.core.family import Family
from ide_fd.core.scheme import Cut, Scheme
from ide_fd.core.tolerance import Tolerance
from ide_fd.equations.equation import Equation
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array, Function
from ide_fd.output.plots import axes, new_figure
from ide_fd.output.tables import Tabular
from ide_fd.risk.regimes import Model
from ide_fd.studies import pictures
from ide_fd.studies.subject import Errors, Progress, Subject, checked_progress, timed
from ide_fd.studies.table import formatted, parts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ROUND_OFF, REFERENCE, EXACT, FAILED = "round-off", "reference", "exact", "failed"


@dataclass(frozen=True)
class Row:
    order: int
    points: int
    errors: Errors
    cells: int = 0
    nonzeros: int = 0
    seconds: float = 0.0
    note: str = ""  # why the row can claim no order
    observed: float = math.nan


@dataclass(frozen=True, eq=False, repr=False)
class Convergence(Tabular):
    """A convergence study. As a table it has a row for each order and size."""

    _subject: Subject
    _scheme: Scheme
    _ladders: list[list[Row]]

    @property
    def points(self) -> Array:
        """The sizes."""
        return np.array([row.points for row in self._ladders[0]])

    @property
    def errors(self) -> Array:
        """The largest absolute error at each size; with several orders, as `errors[order, size]`."""
        return self._shaped([[row.errors.largest for row in ladder] for ladder in self._ladders])

    @property
    def orders(self) -> Array:
        """The order observed between each size and the one before, shaped as `errors`; NaN if none can be claimed."""
        return self._shaped([[row.observed for row in ladder] for ladder in self._ladders])

    def columns(self) -> dict[str, list[Any]]:
        rows = [row for ladder in self._ladders for row in ladder]
        return {
            "order": [row.order for row in rows],
            "points": [row.points for row in rows],
            "error": [row.errors.largest for row in rows],
            "tail_error": [row.errors.in_tail for row in rows],
            "estimate": [row.errors.estimate for row in rows],
            "observed_order": [row.observed for row in rows],
            "nonzeros": [row.nonzeros for row in rows],
            "seconds": [row.seconds for row in rows],
            "note": [row.note for row in rows],
        }

    def facts(self) -> dict[str, object]:
        return {"method": self._scheme.method, **parts(self._scheme), **self._subject.facts()}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the error against the size on logarithmic scales, with the slope of each order, and return the axes."""
        ax = axes(ax)
        ax.set(xlabel="points", ylabel=pictures.LARGEST_ERROR)
        if pictures.explain_if_settled(ax, self._subject):
            return ax
        label: str | None = "slope of the order"
        for ladder, color in zip(self._ladders, self._draw(ax, "points"), strict=True):
            sound = [row for row in ladder if not row.note]
            if len(sound) > 1:
                sizes = np.array([row.points for row in sound])
                slope = sound[0].errors.largest / 3 * (sizes[0] / sizes) ** sound[0].order
                ax.plot(sizes, slope, ":", color=color, label=label)
                label = None
        pictures.label_ticks(ax, self.points)
        pictures.legend(ax)
        return ax

    def figure(self) -> "Figure":
        """The error against the size, along the interval, and against the time."""
        figure = new_figure(14, 4.6)
        by_size, along, by_time = (axes(ax) for ax in figure.subplots(1, 3))
        self.plot(by_size)
        if len(self._ladders) == 1:
            errors = {f"{row.points:,} points": row.errors.along for row in self._ladders[0]}
        else:
            errors = {f"order {row.order}": row.errors.along for *_, row in self._ladders}
            along.set_title(f"at {self.points[-1]:,} points", fontsize="medium")
        pictures.errors_along(along, self._subject, errors)
        by_time.set(xlabel="seconds", ylabel=pictures.LARGEST_ERROR)
        if not pictures.explain_if_settled(by_time, self._subject):
            self._draw(by_time, "seconds")
            pictures.time_axis(by_time)
            pictures.legend(by_time)
        figure.suptitle(f"{self._scheme.method} against {self._subject.reference.name}")
        return figure

    def _draw(self, ax: "Axes", against: str) -> list[Any]:
        return [
            pictures.ladder(
                ax,
                [getattr(row, against) for row in ladder],
                [row.errors.largest for row in ladder],
                hollow=[bool(row.note) for row in ladder],
                label=f"order {ladder[0].order}",
            )
            for ladder in self._ladders
        ]

    def _cells(self) -> dict[str, list[str]]:
        formats = dict.fromkeys(("error", "tail_error", "estimate"), ".1e")
        return formatted(self.columns(), formats | {"observed_order": "z.2f", "seconds": ".4f"})

    @staticmethod
    def _shaped(values: list[list[float]]) -> Array:
        return np.array(values[0] if len(values) == 1 else values)


def convergence(
    model: Model | Equation,
    method: str = "fd",
    order: int | Sequence[int] = 4,
    points: int | Sequence[int] = (100, 200, 400),
    *,
    map: str | Function = "fitted",
    quadrature: int = Scheme.quadrature,
    cut: Cut = None,
    reference: Function | None = None,
    progress: Progress | None = None,
    horizon: float | None = None,
) -> Convergence:
    """The largest error over the whole interval at each size, and the observed order

        log(error before / error) / log(cells / cells before).

    A row at the round-off floor, or at the reference's own accuracy, is marked and claims no order.

    model: a `RiskModel`, `Regimes` or an `Equation`. The regimes count as the components of a system.
    method: "fd" or "volterra".
    order: an even number from 2 to 12, or several.
    points: the sizes: nodes for "fd", and panels times their order for "volterra".
    map: of the nodes of "fd": "fitted" (to the solution), "algebraic", "uniform", or a smooth rising function from
        s in [0, 1] to x.
    quadrature: the kernel's Gauss points in each cell of "fd".
    cut: the last node of "fd", or for the fitted map a pair of the first and the last.
    reference: a known solution, as a function of an array; for a system, with a row for each component. Without
        one it is the ODE reduction if there is one, else the other direct method at a tight tolerance, else a much
        finer solve. The table says which.
    progress: called as `progress(done, total)` before the first row and after each.
    horizon: the time by which ruin counts; None for ultimate ruin. Every size takes the same 64 steps in time.

    >>> from scipy import stats
    >>> import ide_fd
    >>> model = ide_fd.RiskModel(loading=0.25, claims=ide_fd.Jumps(rate=1, size=stats.expon()))
    >>> ide_fd.convergence(model, order=4, points=[100, 200, 400]).orders.round()
    array([nan,  4.,  4.])
    """
    schemes = [Scheme(method, each, map, quadrature, cut) for each in _several("order", order)]
    sizes = [schemes[0].checked_points(each) for each in _several("points", points)]
    for name, values in (("order", [scheme.order for scheme in schemes]), ("points", sizes)):
        if len(set(values)) < len(values):
            raise ModelError(f"{name} is {values}: give each value once")
    report, total = checked_progress(progress), len(schemes) * len(sizes)
    subject = Subject(model, method, reference, horizon)
    family = Family(subject.problem, Tolerance()) if subject.problem else None

    report(0, total)
    ladders: dict[int, list[Row]] = {scheme.order: [] for scheme in schemes}
    for done, (scheme, size) in enumerate(product(schemes, sizes), start=1):
        row, ladder = _row(subject, family, scheme, size), ladders[scheme.order]
        ladder.append(replace(row, observed=_observed(ladder[-1], row)) if ladder else row)
        report(done, total)
    return Convergence(subject, schemes[0], list(ladders.values()))


def _several(name: str, values: Any) -> list[Any]:
    values = values.tolist() if isinstance(values, np.ndarray) else values
    found = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not found:
        raise ModelError(f"{name} is empty: give at least one value")
    return found


def _row(subject: Subject, family: Family | None, scheme: Scheme, points: int) -> Row:
    if not family:
        return Row(scheme.order, points, Errors.none(), note=EXACT)
    # This first solve also fits the map and fills the caches, which the time leaves out.
    fixed = family.solve(scheme, points)
    seconds = timed(partial(family.approximate, scheme, points))[1]
    errors = subject.errors(subject.shown(fixed.result), fixed.result.stacked.edges)
    note = ""
    if not math.isfinite(errors.largest):
        note = FAILED
    elif errors.largest <= fixed.round_off:
        note = ROUND_OFF
    elif errors.largest <= 2 * subject.accuracy:
        note = REFERENCE
    return Row(scheme.order, points, errors, fixed.cells, fixed.nonzeros, seconds, note)


def _observed(before: Row, row: Row) -> float:
    if before.note or row.note or before.cells == row.cells:
        return math.nan
    return math.log(before.errors.largest / row.errors.largest) / math.log(row.cells / before.cells)
