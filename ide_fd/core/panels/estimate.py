"""The difference between solutions of two degrees, raised wherever it would understate the error."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ide_fd.core.cuts import Cuts
from ide_fd.core.estimate import Difference, ErrorEstimate
from ide_fd.core.panels.mesh import NARROWEST
from ide_fd.core.panels.piecewise import Piecewise
from ide_fd.numerics.arrays import Array

SAFETY = 4.0  # at a kink or an unresolved layer, the two degrees differ by as little as a quarter of the error
SINGULAR_SAFETY = 15.0  # for x^0.05 at an edge, which two degrees approximate almost equally badly
AFTER_A_KINK = 0.4  # of a Legendre coefficient: what the next ones come to, when they fall only like a power
RAREST = 10.0  # three terms all this far below the usual are one case in a thousand, so not chance
NEIGHBOURS = 1  # on each side
SURROUNDING = 4  # panels on each side that show what is usual


def panel_estimate(difference: Difference, cuts: Cuts) -> ErrorEstimate:
    gaps = np.abs(difference.difference).max(axis=-1) * _weights(difference)
    return difference.estimate(SAFETY, NEIGHBOURS, cuts, np.maximum(gaps, local_errors(difference)))


def local_errors(difference: Difference) -> Array:
    """What remains of the difference in each panel, once that which is carried in at its edges is taken out."""
    errors = []
    for own, gaps in zip(difference.solution, difference.difference, strict=True):
        assert isinstance(own, Piecewise)
        carried = gaps[:, :1] * (1 - own.probes) + gaps[:, -1:] * own.probes
        local = np.abs(gaps - carried * own.component.has_derivatives).max(axis=1)
        errors.append(np.maximum(local, _least_at_kinks(local, own)) if own.problem.is_rough else local)
    return np.asarray(errors * _weights(difference))


def _weights(difference: Difference) -> Array:
    problem, edges = difference.solution[0].problem, difference.solution[0].edges
    singular = np.isin(edges, [0, problem.end, *problem.cusps])
    weights = np.where(singular[:-1] | singular[1:], SINGULAR_SAFETY, 1)
    # Inside the interval, what happens within a few roundings of a cusp or a step is not part of the promise.
    return np.where((np.diff(edges) <= NARROWEST * edges[1:]) & (edges[1:] < (1 - 1e-9) * problem.end), 0, weights)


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
        around = sliding_window_view(np.pad(own[crowded] / expected, SURROUNDING, "reflect"), 2 * SURROUNDING + 1)
        usual = np.minimum(np.median(around, axis=1) * expected, RAREST * np.maximum(own, least)[crowded])
        least[crowded] = np.maximum(least[crowded], usual)
    return np.asarray(least * (np.bincount(panel, minlength=len(least)) > 0))
