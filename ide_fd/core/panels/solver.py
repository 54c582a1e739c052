"""Split panels until polynomials of two degrees agree."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ide_fd.core.curve import Array, Tolerance
from ide_fd.core.estimate import Comparison, Result
from ide_fd.core.panels.assembly import Discretization, Tables
from ide_fd.core.panels.mesh import NARROWEST, first_edges, out_to_cuts, split
from ide_fd.core.panels.piecewise import Piecewise
from ide_fd.core.problem import Problem
from ide_fd.core.span import Span

MOST_UNKNOWNS = 5_600  # the matrix, its factors and the kernel's blocks then take 0.7 GB
MOST_UNKNOWNS_IN_TIME = 2_400  # marching needs two complex factorizations
SAFETY = 3.0  # at a kink or an unresolved layer, the two degrees differ by as little as a third of the error
SINGULAR_SAFETY = 10.0  # more for x^0.1 at an edge, which two degrees approximate almost equally badly
ROUNDS_WITHOUT_GAIN = 4
MANY_KINKS = 1_000


@dataclass(frozen=True)
class Effort:
    unknowns: int = MOST_UNKNOWNS
    rounds: int = 40
    patience: float = math.inf  # from this many unknowns on, give up on a solution that has not three digits
    depth: float = 3.0  # the first panels are graded toward 0, down to e^−depth times the first feature


def terms_for(problem: Problem, tolerance: Tolerance) -> int:
    """Legendre terms a panel. Among many kinks a high degree gains nothing, and short panels do."""
    if problem.kinks.size > MANY_KINKS:
        return 6
    return 8 if tolerance.rtol + tolerance.atol > 1e-8 and problem.is_rough else 10


def solve_on_panels(problem: Problem, tolerance: Tolerance, effort: Effort | None = None) -> tuple[Result, Array]:
    """The first result that meets the tolerance, or the best within the limit on size, and its edges."""
    effort = effort or Effort(MOST_UNKNOWNS if problem.time is None else MOST_UNKNOWNS_IN_TIME)
    span, terms = Span.first(problem, tolerance), terms_for(problem, tolerance)
    most_panels = int(effort.unknowns / (terms + 1) / max(len(problem.kernels), 1) ** 0.2)
    edges = first_edges(span, tolerance, effort.depth)
    tables = Tables(problem, edges, terms)
    best: tuple[Result, Array] | None = None
    stalls, target, cause = 0, 0.5, "the error no longer falls as the panels are split"
    for attempt in range(effort.rounds):
        mesh = Discretization(tables, edges)
        steps = int(min(16 * 2 ** min(attempt, 5), max(32, 1e8 / (len(edges) * terms) ** 2)))
        solution, companion = mesh.solve(terms, steps), mesh.solve(terms - 2, steps // 2)
        del mesh
        comparison = _compared(solution, companion, tolerance)
        defects = comparison.defects(span)
        doubt = 10 * tables.unresolved / (tolerance.rtol + tolerance.atol)
        result = comparison.result(SAFETY, neighbours=0, defect=sum(defects) + doubt)

        stalled = best is not None and result.worst > 0.7 * best[0].worst and result.largest_error < 1e-9
        stalls = stalls + 1 if stalled else 0
        if best is None or result.worst < best[0].worst:
            best = result, edges
        if result.worst <= 1 or stalls == ROUNDS_WITHOUT_GAIN:
            break
        hopeless = (
            len(edges) * terms > effort.patience and result.largest_error > 1e-3 * np.abs(comparison.values).max()
        )
        if hopeless or len(edges) > most_panels:
            cause = f"{len(edges) - 1} panels, the most that are allowed, do not resolve the solution"
            break

        # A panel's own error is what remains of the difference once that at its edges is taken out.
        difference, probes = comparison.difference, solution.probes
        own = np.abs(difference - difference[:, :1] * (1 - probes) - difference[:, -1:] * probes).max(axis=1)
        own = SAFETY * (own if problem.has_derivatives else np.abs(difference).max(axis=1)) / comparison.allowed
        excess = result.worst - sum(defects) - doubt
        if excess > 0.5 and own.max() < max(target, excess / 30):
            target = min(target, own.max() / min(2 * excess, 100))  # the error is carried in from elsewhere
        bar = max(target, min(own.max() * 1e-4, 1e3))  # far above the target, much of the error is only pollution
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
    return replace(best[0], cause=cause), best[1]


def _compared(solution: Piecewise, companion: Piecewise, tolerance: Tolerance) -> Comparison:
    comparison, problem, edges = Comparison(solution, companion, tolerance), solution.problem, solution.edges
    singular = np.isin(edges, [0, problem.end, *problem.cusps])
    comparison.difference[singular[:-1] | singular[1:]] *= SINGULAR_SAFETY
    # Inside the interval, what happens within a few roundings of a cusp or a step is not part of the promise.
    comparison.difference[(np.diff(edges) <= NARROWEST * edges[1:]) & (edges[1:] < (1 - 1e-9) * problem.end)] = 0
    return comparison
