"""The first panels, and where to split them."""

import math

import numpy as np

from ide_fd.core.curve import Tolerance
from ide_fd.core.cuts import Span, stretched_features
from ide_fd.core.panels.piecewise import Piecewise
from ide_fd.core.problem import ABOVE, BELOW, Problem
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.coordinates import stretched

NARROWEST = 2.0**-46  # of its place: a narrower panel has too few floats in it
FIRST_KINKS = 12
FIRST_STEPS = 120  # in an equation with no derivative the kinks are steps, which only edges resolve
TOWARD_A_LAYER = 0.15  # the classical ratio for grading toward a singularity


def first_edges(span: Span, tolerance: Tolerance, depth: float) -> Array:
    """Panels across the features, from e^−depth times the first, and ever longer ones out to the cuts."""
    problem = span.problem
    t, steps = stretched_features(problem, tolerance)
    # A panel does the work of about six nodes.
    places = np.linspace(t.min() - depth, t.max() + 1, 2_000)
    widths = np.minimum(
        6 * (steps + 0.2 * np.abs(places[:, None] - t)).min(axis=1), np.where(places < t.min(), 1.5, 0.8)
    )
    index = np.cumsum((places[1] - places[0]) / widths)
    places = np.interp(np.linspace(index[0], index[-1], math.ceil(index[-1]) + 1), index, places)
    edges = np.append(stretched(problem.end).position(places), 0)
    count = max(FIRST_KINKS if problem.has_derivatives else FIRST_STEPS, np.sum(problem.strengths == 1))
    strongest = np.argsort(-problem.strengths, kind="stable")[:count]
    kinks = np.sort(problem.kinks[strongest])
    if kinks.size:  # a kink displaces the edges beside it
        edges = edges[np.abs(edges[:, None] / kinks - 1).min(axis=1) > 0.15]
    if problem.right.b and problem.is_rough:  # y′ at the end is right only if the last panel holds no kink
        kinks = np.append(kinks, problem.kinks.max(initial=(1 - 1e-6) * problem.end))
    return out_to_cuts(np.unique(np.append(edges, kinks)), span)


def out_to_cuts(edges: Array, span: Span) -> Array:
    """Add panels out to the span's cuts. A finite end is itself an edge, and needs a cut only for a closure."""
    problem, coordinate = span.problem, stretched(span.problem.end)
    inner = edges[(edges > 0) & (edges < problem.end)]
    found = [edges, np.array([problem.end] if math.isfinite(problem.end) else [])]
    for side, outermost in ((BELOW, inner[0]), (ABOVE, inner[-1])):
        start = float(coordinate.inverse(np.array(outermost)))
        distance = side * (span.cut(side) - start)
        if distance > 0.1 and (problem.at(side).exponent is not None or (side == ABOVE and math.isinf(problem.end))):
            # Each panel is a tenth longer than the last, in t, unless the solution fades too slowly for that.
            exponent = (problem.at(side).exponent or 1) if side == ABOVE and math.isinf(problem.end) else 1
            first, growth = (1, 0.1) if exponent > 0.5 else (0.6, exponent / 40)
            total = math.log1p(distance * growth / first)
            t = start + side * first / growth * np.expm1(np.linspace(0, total, math.ceil(total / growth) + 1)[1:])
            found.append(coordinate.position(t))
    return np.unique(np.concatenate(found))


def split(solution: Piecewise, excess: Array) -> Array:
    """New edges for the panels whose own error is `excess` times what they may have."""
    problem, edges = solution.problem, solution.edges
    terms = len(solution.slope)
    # Coefficients that hardly fall and line up at one edge betray a layer or a singularity there.
    top = solution.slope[-3:]
    at_left, at_right = np.abs([[1, -1, 1], [1, 1, 1]] @ top)
    slow = np.abs(top[-1]) > 0.4 * np.abs(top[0])
    found = []
    for panel in np.flatnonzero((excess > 1) & (np.diff(edges) > NARROWEST * edges[1:])):
        low, high = edges[panel : panel + 2]
        within = slice(
            np.searchsorted(problem.kinks, low * (1 + 1e-12)), np.searchsorted(problem.kinks, high * (1 - 1e-12))
        )
        kinks, strengths = problem.kinks[within], problem.strengths[within]
        strong = int(np.count_nonzero(strengths > 0.1 * strengths.max(initial=0)))
        many, gain = strong > terms, min(excess[panel], 1e9)
        # Until the strong kinks are edges, the error falls only like the width to the power 3/2.
        parts = max(
            2 + int(gain > (3 if slow[panel] or kinks.size else 200)), min(math.ceil(1.3 * gain**0.6), strong + 1, 6)
        )
        graded = TOWARD_A_LAYER ** np.arange(parts - 1, 0, -1)
        # Only a singularity turns so near 0 or a cusp, so grade toward it in one go.
        steep = TOWARD_A_LAYER ** np.arange(min(math.ceil(math.log(gain)), 6), 0, -1)
        tiny = not kinks.size and high - low < 0.1 * (low or problem.scales.min())
        steep = steep[steep * (high - low) > NARROWEST / 2 * high * (low > 0)]
        if tiny and steep.size and (low == 0 or low in problem.cusps):
            cuts = low + (high - low) * steep
        elif tiny and steep.size and high in problem.cusps:
            cuts = high - (high - low) * steep[::-1]
        elif low > 0 and high > 6 * low:
            cuts = np.geomspace(low, high, max(parts, min(int(math.log(high / low)), 6)) + 1)[1:-1]
        elif not many and slow[panel] and at_left[panel] > 3 * at_right[panel]:
            cuts = low + (high - low) * graded
        elif not many and slow[panel] and at_right[panel] > 3 * at_left[panel]:
            cuts = high - (high - low) * graded[::-1]
        else:
            cuts = (np.geomspace if low > 0 and not kinks.size else np.linspace)(low, high, parts + 1)[1:-1]
        found.append(_snapped(np.concatenate([[low], cuts, [high]]), kinks, strengths) if kinks.size else cuts)
    return np.concatenate(found) if found else np.empty(0)


def _snapped(points: Array, kinks: Array, strengths: Array) -> Array:
    """Move each inner point to a strong kink nearby, if there is one between its neighbours."""
    before, cuts, after = points[:-2, None], points[1:-1, None], points[2:, None]
    nearness = np.minimum((kinks - before) / (cuts - before), (after - kinks) / (after - cuts))
    score = strengths * np.sqrt(np.maximum(nearness, 0))
    return np.where(score.max(axis=1) > 0, kinks[score.argmax(axis=1)], cuts[:, 0])


def resampled(problem: Problem, edges: Array, panels: int) -> Array:
    """This many panels, graded as the given ones are, with edges on the strongest kinks."""
    coordinate = stretched(problem.end)
    t = coordinate.inverse(edges[(edges > 0) & (edges < problem.end)])
    ends = [0.0] if math.isinf(problem.end) else [0.0, problem.end]
    index = np.linspace(-1, len(t) + len(ends) - 2, panels + 1)[1 : panels + 2 - len(ends)]
    inner = coordinate.position(np.interp(index, np.arange(len(t)), t))
    # Within the panels at finite ends, t is no use: divide them evenly.
    inner = np.where(index < 0, edges[1] * (index + 1), inner)
    inner = np.where(index > len(t) - 1, edges[-2] + (edges[-1] - edges[-2]) * (index - len(t) + 1), inner)
    for kink in problem.kinks[np.argsort(problem.strengths, kind="stable")[-FIRST_KINKS:]]:
        inner[np.argmin(np.abs(inner[:-1] - kink))] = kink
    return np.unique(np.append(inner, ends))
