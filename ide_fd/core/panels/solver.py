"""Split panels until polynomials of two degrees agree."""

from dataclasses import dataclass

import numpy as np

from ide_fd.core.curve import Tolerance
from ide_fd.core.cuts import Span
from ide_fd.core.estimate import Comparison, Result
from ide_fd.core.panels.assembly import Discretization, Tables
from ide_fd.core.panels.difference import compared, own_part
from ide_fd.core.panels.mesh import first_edges, out_to_cuts, split
from ide_fd.core.problem import Problem
from ide_fd.numerics.arrays import Array

MOST_UNKNOWNS = 5_600  # the matrix, its factors and the kernel's blocks then take 0.7 GB
MOST_UNKNOWNS_IN_TIME = 3_600  # marching needs two complex factorizations
MOST_WORK = 4e8  # entries of the matrix times steps in time, over all rounds: about five seconds
SAFETY = 3.5  # at a kink or an unresolved layer, the two degrees differ by as little as a third of the error
ROUNDS_WITHOUT_GAIN = 4
MANY_KINKS = 1_000
TARGET = 0.8  # of the tolerance: a panel whose own error is larger gets split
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
    steps, slow, work = 16, False, 0
    void = True  # whether the best result has no digit, so that a finer one is the better guess
    for _ in range(effort.rounds):
        mesh = Discretization(tables, edges)
        if problem.time is not None and best and (slow or len(edges) * terms < SMALL):
            steps = _steps_for(mesh, terms - 2, tolerance, steps, max(0.2, 1e-3 * best[0].worst))
        solution, companion = mesh.solve(terms, steps), mesh.solve(terms - 2, steps // 2)
        del mesh
        comparison = compared(solution, companion, tolerance)
        defects = comparison.defects(span)
        doubt = 10 * tables.unresolved / (tolerance.rtol + tolerance.atol)
        result = comparison.result(SAFETY, neighbours=1, defect=sum(defects) + doubt)

        slow = best is not None and result.worst > 0.7 * best[0].worst
        stalls = stalls + 1 if slow and result.largest_error < 1e-9 else 0
        work += (len(edges) * terms) ** 2 * min(steps, 128) * (problem.time is not None)
        if best is None or result.worst < best[0].worst or void:
            best, void = (result, edges), result.largest_error > np.abs(comparison.values).max()
        if result.worst <= 1 or stalls == ROUNDS_WITHOUT_GAIN:
            break
        excess = result.worst - sum(defects) - doubt
        large = problem.time is None and result.largest_error > 1e-3 * np.abs(comparison.values).max()
        hopeless = excess > 100 and (slow or large)
        if (hopeless and len(edges) * terms > effort.patience) or len(edges) > most_panels or work > MOST_WORK:
            cause = f"{len(edges) - 1} panels do not resolve the solution"
            break

        own = SAFETY * own_part(comparison.difference, solution) / comparison.allowed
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
