"""The difference between solutions of two degrees, raised wherever it would understate the error."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ide_fd.core.curve import Tolerance
from ide_fd.core.estimate import Comparison
from ide_fd.core.panels.mesh import NARROWEST
from ide_fd.core.panels.piecewise import Piecewise
from ide_fd.numerics.arrays import Array

SINGULAR_SAFETY = 10.0  # for x^0.1 at an edge, which two degrees approximate almost equally badly
AFTER_A_KINK = 0.4  # of a Legendre coefficient: what the next ones come to, when they fall only like a power
RAREST = 10.0  # three terms all this far below the usual are one case in a thousand, so not chance
NEIGHBOURS = 4  # on each side


def compared(solution: Piecewise, companion: Piecewise, tolerance: Tolerance) -> Comparison:
    comparison, problem, edges = Comparison(solution, companion, tolerance), solution.problem, solution.edges
    difference = comparison.difference
    if problem.is_rough:
        own, middle = own_part(difference, solution), difference[:, len(solution.probes) // 2]
        least = _least_at_kinks(own, solution)
        middle += np.copysign(np.where(least > own, least, 0), middle)
    singular = np.isin(edges, [0, problem.end, *problem.cusps])
    difference[singular[:-1] | singular[1:]] *= SINGULAR_SAFETY
    # Inside the interval, what happens within a few roundings of a cusp or a step is not part of the promise.
    difference[(np.diff(edges) <= NARROWEST * edges[1:]) & (edges[1:] < (1 - 1e-9) * problem.end)] = 0
    return comparison


def own_part(difference: Array, solution: Piecewise) -> Array:
    """What remains of the difference in each panel, once that which is carried in at its edges is taken out."""
    carried = difference[:, :1] * (1 - solution.probes) + difference[:, -1:] * solution.probes
    return np.asarray(np.abs(difference - carried * solution.problem.has_derivatives).max(axis=1))


def _least_at_kinks(own: Array, solution: Piecewise) -> Array:
    """Where there are kinks, the two highest terms may vanish by chance. The next term and the neighbours tell.

    Many kinks add up like a random walk: the error goes with the width times the root of their squared strengths.
    """
    problem, edges = solution.problem, solution.edges
    least = AFTER_A_KINK * np.abs(solution.value[-3])
    inner = ~np.isin(problem.kinks, edges)
    panel = np.searchsorted(edges[1:-1], problem.kinks[inner])
    strengths = problem.strengths[inner]
    strong = strengths * (strengths > 0.02 * np.sort(problem.strengths)[-30:].min(initial=1))
    total, squares = (np.bincount(panel, strong**power, len(least)) for power in (1, 2))
    crowded = np.flatnonzero(total**2 > 2.5 * squares)  # as good as three equal kinks
    if len(crowded) > 2:
        expected = (np.diff(edges) * np.sqrt(squares))[crowded]
        around = sliding_window_view(np.pad(own[crowded] / expected, NEIGHBOURS, "reflect"), 2 * NEIGHBOURS + 1)
        usual = np.minimum(np.median(around, axis=1) * expected, RAREST * np.maximum(own, least)[crowded])
        least[crowded] = np.maximum(least[crowded], usual)
    return np.asarray(least * (np.bincount(panel, minlength=len(least)) > 0))
