"""Split panels until polynomials of two degrees agree."""

from dataclasses import dataclass

import numpy as np

from ide_fd.core.curve import Array, Tolerance
from ide_fd.core.estimate import Comparison, Result
from ide_fd.core.panels.assembly import Discretization, Tables
from ide_fd.core.panels.mesh import NARROWEST, first_edges, out_to_cuts, split
from ide_fd.core.panels.piecewise import Piecewise
from ide_fd.core.problem import Problem
from ide_fd.core.span import Span

MOST_UNKNOWNS = 5_600  # the matrix, its factors and the kernel's blocks then take 0.7 GB
MOST_UNKNOWNS_IN_TIME = 3_600  # marching needs two complex factorizations
SAFETY = 3.5  # at a kink or an unresolved layer, the two degrees differ by as little as a third of the error
SINGULAR_SAFETY = 10.0  # more for x^0.1 at an edge, which two degrees approximate almost equally badly
ROUNDS_WITHOUT_GAIN = 4
MANY_KINKS = 1_000
TARGET = 0.8  # of the tolerance: a panel whose own error is larger gets split
NEIGHBOURS = 4  # on each side
SMALL = 600  # unknowns: up to here it costs little to try other steps in time


@dataclass(frozen=True)
class Effort:
    unknowns: int = MOST_UNKNOWNS
    rounds: int = 40
    patience: float = 2_500  # from this many unknowns on, give up if the error is large or hardly falls
    depth: float = 3.0  # the first panels are graded toward 0, down to e^−depth times the first feature


def terms_for(problem: Problem, tolerance: Tolerance) -> int:
    """Legendre terms a panel. Among many kinks a high degree gains nothing, and short panels do."""
    if problem.kinks.size > MANY_KINKS:
        return 6
    return 8 if tolerance.rtol + tolerance.atol > 1e-8 and problem.is_rough else 10


def solve_on_panels(problem: Problem, tolerance: Tolerance, effort: Effort | None = None) -> tuple[Result, Array]:
    """The first result that meets the tolerance, or the best within the limit on size, and its edges."""
    effort = effort or (Effort() if problem.time is None else Effort(MOST_UNKNOWNS_IN_TIME, patience=SMALL))
    span, terms = Span.first(problem, tolerance), terms_for(problem, tolerance)
    most_panels = int(effort.unknowns / (terms + 1) / max(len(problem.kernels), 1) ** 0.2)
    edges = first_edges(span, tolerance, effort.depth)
    tables = Tables(problem, edges, terms)
    best: tuple[Result, Array] | None = None
    stalls, target, cause = 0, TARGET, "the error no longer falls as the panels are split"
    steps, slow = 16, False
    for _ in range(effort.rounds):
        mesh = Discretization(tables, edges)
        if problem.time is not None and best and (slow or len(edges) * terms < SMALL):
            steps = _steps_for(mesh, terms - 2, tolerance, steps, max(0.2, 1e-3 * best[0].worst))
        solution, companion = mesh.solve(terms, steps), mesh.solve(terms - 2, steps // 2)
        del mesh
        comparison = _compared(solution, companion, tolerance)
        defects = comparison.defects(span)
        doubt = 10 * tables.unresolved / (tolerance.rtol + tolerance.atol)
        result = comparison.result(SAFETY, neighbours=1, defect=sum(defects) + doubt)

        slow = best is not None and result.worst > 0.7 * best[0].worst
        stalls = stalls + 1 if slow and result.largest_error < 1e-9 else 0
        if best is None or result.worst < best[0].worst:
            best = result, edges
        if result.worst <= 1 or stalls == ROUNDS_WITHOUT_GAIN:
            break
        excess = result.worst - sum(defects) - doubt
        hopeless = excess > 100 and (slow or result.largest_error > 1e-3 * np.abs(comparison.values).max())
        if (hopeless and len(edges) * terms > effort.patience) or len(edges) > most_panels:
            cause = f"{len(edges) - 1} panels do not resolve the solution"
            break

        own = SAFETY * _own(comparison.difference, solution) / comparison.allowed
        if excess > 0.5 and own.max() < max(target, excess / 30):
            target = min(target, own.max() / min(2 * excess, 100))  # the error is carried in from elsewhere
        bar = max(target, min(own.max() * 1e-3, 1e3))  # far above the target, much of the error is only pollution
        cuts = split(solution, own / bar)
        while len(edges) + len(cuts) > most_panels + 5:
            bar *= 1.3
            cuts = split(solution, own / bar)

        wider = span.widened(defects, excess)
        if wider.margins == span.margins and not cuts.size:
            break
        edges = np.union1d(edges, cuts)
        if wider.margins != span.margins:
            span, edges = wider, out_to_cuts(edges, wider)
            tables = Tables(problem, edges, terms)
    assert best is not None
    return best[0].explained(cause), best[1]


def _steps_for(mesh: Discretization, terms: int, tolerance: Tolerance, steps: int, share: float) -> int:
    """Double the steps in time until half as many keep within a share of the tolerance, or the work forbids it."""
    most = 4_096 if len(mesh.edges) * terms < 2 * SMALL else 64
    rougher = mesh.solve(terms, steps // 2)
    while 2 * steps <= most:
        finer = mesh.solve(terms, steps)
        if Comparison(finer, rougher, tolerance).result(SAFETY, neighbours=0, defect=0).worst < share:
            break
        steps, rougher = 2 * steps, finer
    return min(steps, most)


def _compared(solution: Piecewise, companion: Piecewise, tolerance: Tolerance) -> Comparison:
    comparison, problem, edges = Comparison(solution, companion, tolerance), solution.problem, solution.edges
    _allow_for_chance(comparison.difference, solution)
    singular = np.isin(edges, [0, problem.end, *problem.cusps])
    comparison.difference[singular[:-1] | singular[1:]] *= SINGULAR_SAFETY
    # Inside the interval, what happens within a few roundings of a cusp or a step is not part of the promise.
    comparison.difference[(np.diff(edges) <= NARROWEST * edges[1:]) & (edges[1:] < (1 - 1e-9) * problem.end)] = 0
    return comparison


def _own(difference: Array, solution: Piecewise) -> Array:
    """A panel's own part of the difference: what remains once that at its edges is taken out."""
    carried = difference[:, :1] * (1 - solution.probes) + difference[:, -1:] * solution.probes
    return np.asarray(np.abs(difference - carried * solution.problem.has_derivatives).max(axis=1))


def _allow_for_chance(difference: Array, solution: Piecewise) -> None:
    """Among many kinks two degrees may agree by chance, so hold each such panel to what its neighbours show.

    Kinks add up like a random walk: the error goes with the width times the root of their squared strengths.
    """
    problem, edges = solution.problem, solution.edges
    inner = ~np.isin(problem.kinks, edges)
    panel = np.searchsorted(edges[1:-1], problem.kinks[inner])
    total, squares = (np.bincount(panel, problem.strengths[inner] ** power, len(edges) - 1) for power in (1, 2))
    crowded = np.flatnonzero(total**2 > 2.5 * squares)  # as good as three equal kinks
    if len(crowded) > 2:
        own, expected = _own(difference, solution)[crowded], (np.diff(edges) * np.sqrt(squares))[crowded]
        around = np.lib.stride_tricks.sliding_window_view(
            np.pad(own / expected, NEIGHBOURS, "reflect"), 2 * NEIGHBOURS + 1
        )
        missing = np.maximum(np.median(around, axis=1) * expected - own, 0)
        middle = difference[:, len(solution.probes) // 2]
        middle[crowded] += np.copysign(missing + own * (missing > 0), middle[crowded])
