"""The difference between solutions of two degrees, as the error on each panel."""

import numpy as np

from ide_fd.core.cuts import Cuts
from ide_fd.core.estimate import Difference, ErrorEstimate
from ide_fd.core.panels.mesh import NARROWEST
from ide_fd.core.panels.piecewise import Piecewise
from ide_fd.numerics.arrays import Array

SAFETY = 4.0  # at a kink or an unresolved layer, the two degrees differ by as little as a quarter of the error
SINGULAR_SAFETY = 15.0  # for x^0.05 at an edge, which two degrees approximate almost equally badly
NEAR_END = 1e-9  # of the interval
NEIGHBOURS = 1  # on each side, since the error of a panel spills over its edges


def panel_estimate(difference: Difference, cuts: Cuts) -> ErrorEstimate:
    gaps = np.abs(difference.difference).max(axis=-1) * (_weights(difference) > 0)
    return difference.estimate(SAFETY, NEIGHBOURS, cuts, np.maximum(gaps, local_errors(difference)))


def local_errors(difference: Difference) -> Array:
    """What remains of the difference in each panel, once that which is carried in at its edges is taken out."""
    errors = []
    for own, gaps in zip(difference.solution, difference.difference, strict=True):
        assert isinstance(own, Piecewise)
        carried = gaps[:, :1] * (1 - own.probes) + gaps[:, -1:] * own.probes
        errors.append(np.abs(gaps - carried).max(axis=1))
    return np.asarray(errors * _weights(difference))


def _weights(difference: Difference) -> Array:
    problem, edges = difference.solution[0].problem, difference.solution[0].edges
    singular = np.isin(edges, [0, problem.end, *problem.cusps])
    weights = np.where(singular[:-1] | singular[1:], SINGULAR_SAFETY, 1)
    # Inside the interval, what happens within a few roundings of a cusp or a step is not part of the promise.
    return np.where((np.diff(edges) <= NARROWEST * edges[1:]) & (edges[1:] < (1 - NEAR_END) * problem.end), 0, weights)
