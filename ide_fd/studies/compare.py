"""Every method that applies to a model, side by side."""

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ide_fd.core.curve import Curve
from ide_fd.core.result import Stacked
from ide_fd.core.solve import DIRECT_METHODS
from ide_fd.core.tolerance import Tolerance
from ide_fd.equations.equation import Equation
from ide_fd.numerics.arrays import Array, Function
from ide_fd.output.display import Cells
from ide_fd.output.plots import axes, new_figure
from ide_fd.output.tables import Tabular
from ide_fd.quantities.ruin.curve import ruin_curves
from ide_fd.risk.regimes import Model
from ide_fd.studies import pictures
from ide_fd.studies.subject import Errors, Progress, Subject, checked_progress, timed
from ide_fd.studies.table import formatted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LOOSE, DEFAULT, STRICT = Tolerance(1e-3, 1e-7), Tolerance(), Tolerance(1e-9, 1e-13)
LEVELS = (1, 0.5, 1e-1, 1e-2, 1e-4, 1e-6)  # of ψ, as shares of its largest: the capitals of the table lie there


@dataclass(frozen=True)
class Row:
    method: str
    tolerance: Tolerance
    curve: Function
    errors: Errors
    converged: bool = True
    seconds: float = 0.0
    note: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Tabular):
    """Methods side by side. As a table it has a row for each method and tolerance."""

    _subject: Subject
    _rows: list[Row]
    _left_out: str | None

    def columns(self) -> dict[str, list[Any]]:
        rows = self._rows
        return {
            "method": [row.method for row in rows],
            "rtol": [row.tolerance.rtol for row in rows],
            "atol": [row.tolerance.atol for row in rows],
            "error": [row.errors.largest for row in rows],
            "tail_error": [row.errors.in_tail for row in rows],
            "estimate": [row.errors.estimate for row in rows],
            "converged": [row.converged for row in rows],
            "seconds": [row.seconds for row in rows],
            "note": [row.note for row in rows],
        }

    def facts(self) -> dict[str, object]:
        return {**self._subject.facts(), "left_out": self._left_out, "differences": self._differences()}

    def _tables(self) -> dict[str, Cells]:
        if self._subject.settled:
            return super()._tables()
        differences = self._differences()
        formats = dict.fromkeys(differences, "z.1e") | {next(iter(differences)): ".10g", "reference": "#.6g"}
        heading = "Each method less the reference: " + ", ".join(map(_label, self._shown()))
        return super()._tables() | {heading: formatted(differences, formats)}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw how far each direct method lies from the reference along u, at the default tolerance."""
        ax = axes(ax)
        errors = {_label(row): row.errors.along for row in self._shown()}
        pictures.errors_along(ax, self._subject, errors)
        ax.set_title(f"Differences from {self._subject.reference.name}", fontsize="medium")
        return ax

    def figure(self) -> "Figure":
        """The differences along u, and the error against the time."""
        figure = new_figure(11, 4.6)
        along, by_time = (axes(ax) for ax in figure.subplots(1, 2))
        self.plot(along)
        by_time.set(xlabel="seconds", ylabel=pictures.LARGEST_ERROR)
        if pictures.explain_if_settled(by_time, self._subject):
            return figure
        for method in dict.fromkeys(row.method for row in self._rows):
            rows = [row for row in self._rows if row.method == method]
            errors = [row.errors.estimate if method == "ode" else row.errors.largest for row in rows]
            label = "ode (its own estimate)" if method == "ode" else method
            pictures.ladder(by_time, [row.seconds for row in rows], errors, [bool(row.note) for row in rows], label)
        pictures.time_axis(by_time)
        by_time.set_title("Work against precision", fontsize="medium")
        pictures.legend(by_time)
        return figure

    def _shown(self) -> list[Row]:
        """Each direct method at the default tolerance, or at the loose one if it has failed even that."""
        rows = [row for row in self._rows if row.method in DIRECT_METHODS and row.tolerance != STRICT]
        return list({row.method: row for row in rows}.values())

    def _differences(self) -> dict[str, list[float]]:
        """The reference at round points down its curve, and each direct method's difference from it.

        At each point the table has the component, or its real or imaginary part, in which the reference is largest.
        """
        subject = self._subject
        first = [subject.points[subject.envelope <= level][:1] for level in LEVELS]
        u = np.unique([0.0, *(float(f"{capital:.2g}") for capital in np.concatenate(first))])
        if subject.problem and subject.equation:
            start, end = subject.equation.start, subject.equation.end
            u = (
                np.linspace(start, end, len(LEVELS))
                if math.isfinite(end)
                else np.unique(np.append(u[u > start], start))
            )
        reference = _real_parts(subject.reference_at(u))
        shown = np.abs(reference).argmax(axis=0), np.arange(len(u))
        differences = {row.method: (_real_parts(row.curve(u)) - reference)[shown].tolist() for row in self._shown()}
        return {
            "x" if subject.equation else "capital": u.tolist(),
            "reference": reference[shown].tolist(),
            **differences,
        }

    def _cells(self) -> dict[str, list[str]]:
        formats = dict.fromkeys(("error", "tail_error", "estimate"), ".1e") | {"rtol": ".0e", "atol": ".0e"}
        columns = self.columns() | {"converged": ["yes" if row.converged else "no" for row in self._rows]}
        return formatted(columns, formats | {"seconds": ".4f"})


def compare(model: Model | Equation, progress: Progress | None = None, *, horizon: float | None = None) -> Comparison:
    """Solve a model or an equation by every method that applies, and measure each against the best reference.

    "fd" and "volterra" run at rtol = 1e-3, 1e-6 and 1e-9, with atol = rtol / 10⁴, until one is not met or is beyond
    what the reference can judge. "ode" always works to round-off, so it has one row. Nothing warns: the column
    `converged` says what was met. A second table, which is the key `differences` of the JSON, gives each direct method
    less the reference at a few capitals.

    progress: called as `progress(done, total)` before the first row and after each.
    horizon: the time by which ruin counts; None for ultimate ruin.

    >>> from scipy import stats
    >>> import ide_fd
    >>> model = ide_fd.RiskModel(loading=0.25, claims=ide_fd.Jumps(rate=1, size=stats.expon()))
    >>> ide_fd.compare(model).columns()["method"]
    ['fd', 'fd', 'fd', 'volterra', 'volterra', 'volterra', 'ode']
    """
    report, subject = checked_progress(progress), Subject(model, horizon=horizon)
    why_not = subject.why_no_ode
    runs = [(method, tolerance) for method in DIRECT_METHODS for tolerance in (LOOSE, DEFAULT, STRICT)]
    runs += [] if why_not else [("ode", STRICT)]

    report(0, len(runs))
    rows: list[Row] = []
    for done, (method, tolerance) in enumerate(runs, start=1):
        if subject.settled:
            rows.append(Row(method, tolerance, subject.reference.function, Errors.none(), note="exact"))
        elif _worth_running(subject, [row for row in rows if row.method == method], tolerance):
            rows.append(_row(subject, method, tolerance))
        report(done, len(runs))
    return Comparison(subject, rows, why_not and f"ode, since {why_not}")


def _real_parts(values: Array) -> Array:
    return np.vstack([values.real, values.imag])


def _worth_running(subject: Subject, looser: list[Row], tolerance: Tolerance) -> bool:
    """Not after a failure, nor so far below the reference's own error that nothing could be measured."""
    return not looser or (looser[-1].converged and tolerance.rtol * max(subject.size, 1) > subject.accuracy / 100)


def _label(row: Row) -> str:
    return f"{row.method} at rtol {row.tolerance.rtol:.0e}"


def _row(subject: Subject, method: str, tolerance: Tolerance) -> Row:
    work = partial(_solve, subject, method, tolerance)
    if tolerance == LOOSE:  # the first solve of a method loads its modules and fills its caches
        work()
    (curve, edges), seconds = timed(work)
    errors, note = subject.errors(curve, edges), ""
    if method == "ode":
        errors, note = Errors(math.nan, math.nan, subject.accuracy, errors.along), "is the reference"
    elif errors.largest <= 2 * subject.accuracy:
        note = "reference"
    return Row(method, tolerance, curve, errors, curve.shortfall is None, seconds, note)


def _solve(subject: Subject, method: str, tolerance: Tolerance) -> tuple[Curve, Array | None]:
    """The solution, and the edges of its cells if it has any."""
    if not subject.model:
        stacked = subject.solved(method, tolerance).stacked
        return stacked, stacked.edges
    if method == "ode":
        return subject.reduced(tolerance), None
    curves = ruin_curves(subject.model.chain, subject.horizon, tolerance, method)[0]
    return Stacked(curves) if curves[1:] else curves[0], getattr(curves[0], "edges", None)
