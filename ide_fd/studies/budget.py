"""Where the error of one grid of finite differences comes from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ide_fd.core.differences.assembly import Assembly
from ide_fd.core.differences.grid import Grid
from ide_fd.core.differences.interpolant import Interpolant
from ide_fd.core.differences.kernels import Quadrature
from ide_fd.core.family import Family
from ide_fd.core.problem import ABOVE, End, Problem, Side, sample
from ide_fd.core.refine import Components
from ide_fd.core.scheme import MOST_GAUSS_POINTS, MOST_POINTS, Cut, Scheme
from ide_fd.core.tolerance import Tolerance
from ide_fd.equations.equation import Equation
from ide_fd.numerics.arrays import Array, Function
from ide_fd.numerics.coordinates import stretched
from ide_fd.output.plots import axes
from ide_fd.output.tables import Tabular
from ide_fd.risk.regimes import Model
from ide_fd.studies import pictures
from ide_fd.studies.subject import Subject
from ide_fd.studies.table import formatted, parts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SOURCES = ("differences", "quadrature", "left end", "right end")
LOG_STEP = 0.1  # of the trapezoidal rule in log(lag), which is then at round-off for a smooth kernel


@dataclass(frozen=True, eq=False, repr=False)
class ErrorBudget(Tabular):
    """The error of one grid by its sources.

    errors: the largest absolute error that is due to "differences", "quadrature", "left end" and "right end", and
        the "total", which is at most their sum.
    """

    errors: dict[str, float]
    _along: dict[str, Array]
    _subject: Subject
    _settings: dict[str, object]

    def columns(self) -> dict[str, list[Any]]:
        return {"source": list(self.errors), "error": list(self.errors.values())}

    def facts(self) -> dict[str, object]:
        return self._settings | self._subject.facts()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the error from each source along the interval, and return the axes."""
        ax = axes(ax)
        errors = {f"{source}: {self.errors[source]:.1e}": along for source, along in self._along.items()}
        pictures.errors_along(ax, self._subject, errors)
        ax.set_title("The error of {points:,} points at order {order}".format_map(self._settings), fontsize="medium")
        return ax

    def _cells(self) -> dict[str, list[str]]:
        return formatted(self.columns(), {"error": ".1e"})


def error_budget(
    model: Model | Equation,
    points: int = 200,
    order: int = 4,
    *,
    map: str | Function = "fitted",
    quadrature: int = Scheme.quadrature,
    cut: Cut = None,
    reference: Function | None = None,
) -> ErrorBudget:
    """How much of the error of finite differences comes from the differences, the quadrature and each end.

    One part after another is swapped for a far better one, on the same nodes, and what that changes is the part's
    error. What then remains against the reference is that of the differences. The arguments are those of
    `convergence`, with one size and one order.

    >>> from scipy import stats
    >>> import ide_fd
    >>> model = ide_fd.RiskModel(loading=0.25, claims=ide_fd.Jumps(rate=1, size=stats.expon()))
    >>> errors = ide_fd.error_budget(model, points=200, order=8, map="uniform", cut=30).errors
    >>> round(errors["right end"], 5)  # ψ(30) = 0.8 e^−6, which the grid takes for 0
    0.00198
    """
    scheme = Scheme("fd", order, map, quadrature, cut)
    points = scheme.checked_points(points)
    subject = Subject(model, known=reference)
    facts = {"points": points, "order": scheme.order, **parts(scheme)}
    if not subject.problem:
        return ErrorBudget(dict.fromkeys((*SOURCES, "total"), 0.0), {}, subject, facts)

    family, origin = Family(subject.problem, Tolerance()), subject.problem.origin
    with np.errstate(all="ignore"):
        u = subject.within_cells(origin + family.grid(scheme, points).nodes)
        stages = [*(_shifted(stage, subject) for stage in _stages(family, scheme, points)), subject.reference_at]
        changes = dict(zip((*SOURCES[1:], SOURCES[0]), pairwise(stages), strict=True))
        distances = {source: subject.distance(*changes[source], u) for source in SOURCES}
        total = subject.distance(stages[0], stages[-1], u)
    errors = {source: float(np.nanmax(distance)) for source, distance in (distances | {"total": total}).items()}
    along = {source: distance[np.searchsorted(u, subject.points)] for source, distance in distances.items()}
    return ErrorBudget(errors, along, subject, facts)


def _shifted(components: Sequence[Function], subject: Subject) -> Function:
    problem, system = subject.problem, subject.system
    assert problem
    shown = [own for own, terms in zip(components, problem.components, strict=True) if not terms.auxiliary]

    def values(u: Array) -> Array:
        rows = np.array([own(np.maximum(u - problem.origin, 0)) for own in shown])
        return system.of_regimes(rows) if system else rows

    return values


def _stages(family: Family, scheme: Scheme, points: int) -> list[Sequence[Function]]:
    """The solution as given, then with a far better quadrature, left end and right end, each added to the last."""

    def solved(grid: Grid, problem: Problem = family.problem) -> Components:
        assembly = Assembly(problem, grid, scheme.order, Quadrature(MOST_GAUSS_POINTS))
        return Interpolant.components(assembly, assembly.system().solve())

    grid = family.grid(scheme, points)
    given, integrated = family.approximate(scheme, points), solved(grid)
    if not grid.plain:
        return [given, integrated, *(solved(longer) for longer in _extended(family, scheme, points))]
    last = grid.nodes[-1]
    if math.isclose(last, family.problem.end):
        return [given, integrated, integrated, integrated]
    # A plain grid starts on 0 itself. It cannot be drawn out to infinity, so it is told what lies beyond its cut.
    told = solved(grid, _told_of(family.uncut, last))
    return [
        given,
        integrated,
        integrated,
        [partial(_joined, *pair, last) for pair in zip(told, family.uncut, strict=True)],
    ]


def _joined(before: Function, after: Function, place: float, x: Array) -> Array:
    return np.where(x > place, after(x), before(x))


def _extended(family: Family, scheme: Scheme, points: int) -> list[Grid]:
    """The fitted grid with more nodes on the left, and then on the right too, out past the default cuts."""
    layout = family.layout(scheme)
    (low, high), (lowest, highest) = layout.extent, layout.spacing.extent(family.fitted.cuts.widened())
    step = (high - low) / (points - 1)
    left, right = (min(max(math.ceil(gap / step), 0), MOST_POINTS) for gap in (low - lowest, highest - high))
    return [
        replace(layout, extent=(low - left * step, high + more * step)).grid(points + left + more)
        for more in (0, right)
    ]


def _told_of(solution: Components, last: float) -> Problem:
    """The problem up to `last`, with the solution's values there, and its integrals beyond as part of the sources."""
    problem = solution[0].problem
    coordinate = stretched(problem.end - last)
    t = np.arange(-30, 30, LOG_STEP) + (math.log(last) if math.isinf(problem.end) else 0)
    lag, weights = coordinate.position(t), LOG_STEP * coordinate.metric(t)[0]

    def source(row: int, x: Array) -> Array:
        found = sample(problem.components[row].source, x)
        for i, j, operator in problem.operators():
            for kernel in (kernel for kernel in operator.kernels if i == row and kernel.side == ABOVE):
                y = (solution[j].derivative if kernel.on_increments else solution[j])(last + lag)
                found = found - kernel.factor * kernel(x[:, None], last - x[:, None] + lag) @ (weights * y)
        return found

    def told(end: End, side: Side, index: int) -> End:
        return end if end.value is None or side != ABOVE else End(solution[index](np.array([last])).item())

    return replace(
        problem,
        components=tuple(
            replace(own, source=partial(source, i), right=told(own.right, ABOVE, i))
            for i, own in enumerate(problem.components)
        ),
        ties=tuple(replace(tie, end=told(tie.end, tie.place[1], tie.place[0])) for tie in problem.ties),
    )
