"""What a policy loses beside the best one.

The gap is the amount by which the policy's generator of its own ψ exceeds the least one. The loss is the expected
integral of the gap along the paths of the best policy. Along those of the policy itself, which are nearly the same,
it solves that policy's equation with the gap as a source.
"""

from dataclasses import replace

import numpy as np

from ide_fd.core.controller import Effort
from ide_fd.core.result import Result
from ide_fd.core.solve import solve_problem
from ide_fd.core.tolerance import Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.rules import gauss
from ide_fd.quantities.strategy.bend import derivatives
from ide_fd.quantities.strategy.policy import Policy

PARTS = 4  # of each piece of the policy, with two points in each: more points than its polynomial has terms
ACROSS_LAYER = np.array([0, 0.5, 2, 5])  # in widths of the layer that follows a break of the claims' law
MOST_BREAKS = 5_000  # of more, an even choice is followed, and all of the largest, where the amount held is largest
NARROWEST = 1e-10  # of its place: a narrower cell has too few floats for a difference
STEP = 0.01  # of a cell, for the difference that gives ψ″
SLACK = 2.0  # the caps are wider here, so that one that holds the policy back shows as a gap


def loss(policy: Policy, result: Result, knots: Array) -> tuple[Array, Array]:
    """Capitals up to the last knot, and about how much the policy loses at each. `result` is its ψ."""
    edges = _cells(policy, knots)
    (points, weights), widths = gauss(2), np.diff(edges)[:, None]
    u = edges[:-1, None] + widths * points
    gaps = replace(policy.market, slack=SLACK).gap(u, policy.amount(u), *derivatives(result.curve, u, STEP * widths))
    source = np.pad(-gaps @ weights, 1)

    left = policy.problem.components[0].left
    problem = policy.problem.with_terms(
        source=lambda x: source[np.searchsorted(edges, x)],
        source_breaks=edges,
        left=replace(left, value=None if left.value is None else 0.0, outside=0.0),
    )
    # One digit is enough, so the mesh of ψ serves as it is.
    roughly = Tolerance(1, result.estimate.tolerance.atol)
    lost = solve_problem(problem, roughly, result.method, Effort(rounds=1), result).curve
    return edges, np.abs(lost(edges)) + lost.error(edges)


def _cells(policy: Policy, knots: Array) -> Array:
    """Edges between which the gap is smooth."""
    market, pieces = policy.market, np.union1d(knots, policy.pieces[0])
    edges = np.linspace(pieces[:-1], pieces[1:], PARTS + 1).ravel()
    if market.bank.claims:
        breaks = market.bank.claims.law.breaks
        breaks = np.union1d(breaks[:: 1 + len(breaks) // MOST_BREAKS], breaks[-MOST_BREAKS:])
        u = breaks * (1 + 10 * NARROWEST)
        layers = market.half_variance(u, policy.amount(u)) / np.abs(market.drift(u, policy.amount(u)))
        edges = np.append(edges, breaks[:, None] + layers[:, None] * ACROSS_LAYER)
    edges = np.unique(edges[edges <= knots[-1]])
    return np.asarray(edges[np.diff(edges, prepend=0) > NARROWEST * edges])
