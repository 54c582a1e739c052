"""The first panels, and where to split them."""

import math
from collections.abc import Sequence

import numpy as np

from ide_fd.core.cuts import Cuts, stretched_features
from ide_fd.core.panels.piecewise import Piecewise
from ide_fd.core.problem import ABOVE, BELOW, Problem
from ide_fd.core.tolerance import Tolerance
from ide_fd.numerics.arrays import Array
from ide_fd.numerics.coordinates import stretched

NARROWEST = 2.0**-46  # of its place: a narrower panel has too few floats in it
SAME_PLACE = 1e-12  # relative: kinks that are sums of amounts differ by this much through rounding alone

# The first mesh. These affect the time, never the accuracy.
NODES_PER_PANEL = 6  # whose work one panel does
GROWTH = 0.2  # of the spacing, with the distance in t from a feature
WIDEST_BELOW, WIDEST = 1.5, 0.8  # in t: panels below all features, and among them
FIRST_KINKS = 12
FIRST_STEPS = 120  # in an equation with no derivative the kinks are steps, which only edges resolve
DISPLACED = 0.3  # a kink takes the place of an edge within this share of a panel
BEFORE_END = 1e-6  # of the interval: the last panel under a condition on y′, which is right only if it holds no kink
OUTER_PANELS = (1.0, 0.1)  # in t: the first width beyond the features, and the growth from each panel to the next
SLOW_POWER, SLOW_WIDTH, SLOW_GROWTH = 0.5, 0.6, 1 / 40  # below this exponent: that width, and growth by exponent

# Splitting.
MOST_PARTS = 6
ROUGH_ORDER = 3  # until the kinks are edges, the error falls with about this power of the width
SMOOTH_ORDER = 0.6  # of the number of terms
STRONG = 0.1  # of the strongest kink in a panel
TOWARD_A_LAYER = 0.15  # the classical ratio for grading toward a singularity (Gui and Babuška, 1986)
LEVEL = 1.5  # log of the gain from each level of grading: that of a singularity like x^0.8
SLOW_FALL = 0.4  # of the Legendre coefficients over two degrees, below which a panel counts as smooth
ONE_SIDED = 2.5  # times larger at one edge than at the other: the highest terms then point to that edge


def first_edges(problem: Problem, cuts: Cuts, tolerance: Tolerance, depth: float) -> Array:
    """Panels across the features, from e^−depth times the first, and ever longer ones out to the cuts."""
    t, steps = stretched_features(problem, tolerance)
    places = np.linspace(t.min() - depth, t.max() + 1, 2_000)
    spacing = (steps[:, None] + GROWTH * np.abs(places - t[:, None])).min(axis=0)
    widths = np.minimum(NODES_PER_PANEL * spacing, np.where(places < t.min(), WIDEST_BELOW, WIDEST))
    index = np.cumsum((places[1] - places[0]) / widths)
    places = np.interp(np.linspace(index[0], index[-1], math.ceil(index[-1]) + 1), index, places)
    edges = np.append(0, stretched(problem.end).position(places))

    has_derivatives = all(component.has_derivatives for component in problem.components)
    count = max(FIRST_KINKS if has_derivatives else FIRST_STEPS, np.sum(problem.strengths == 1))
    kinks = np.append(problem.kinks[np.argsort(-problem.strengths, kind="stable")[:count]], problem.breaks)
    kinks = np.append(kinks, _apart(problem.marks, kinks))
    distances = np.abs(edges[:, None] - kinks).min(axis=1, initial=np.inf)
    edges = edges[distances > DISPLACED * np.diff(edges, prepend=0)]
    if problem.is_rough and any(end.b for end in problem.ends(ABOVE)):
        kinks = np.append(kinks, problem.kinks.max(initial=(1 - BEFORE_END) * problem.end))
    return out_to_cuts(problem, np.union1d(edges, kinks), cuts)


def _apart(points: Array, others: Array) -> Array:
    """Those of some points that are not one of the others but for rounding."""
    return np.asarray(points[np.abs(points[:, None] - others).min(axis=1, initial=np.inf) > SAME_PLACE * points])


def out_to_cuts(problem: Problem, edges: Array, cuts: Cuts) -> Array:
    """Add panels out to the cuts. A finite end is itself an edge, and needs a cut only for a closure."""
    coordinate, inner = stretched(problem.end), edges[(edges > 0) & (edges < problem.end)]
    found = [edges, np.array([problem.end] if math.isfinite(problem.end) else [])]
    for side, outermost in ((BELOW, inner[0]), (ABOVE, inner[-1])):
        start, toward_infinity = (
            float(coordinate.inverse(np.array(outermost))),
            side == ABOVE and math.isinf(problem.end),
        )
        distance = side * (cuts.at(side) - start)
        exponent = min(end.exponent or 1 for end in problem.ends(side)) if toward_infinity else 1
        first, growth = OUTER_PANELS if exponent > SLOW_POWER else (SLOW_WIDTH, SLOW_GROWTH * exponent)
        if distance > first / 10 and (toward_infinity or problem.has_power(side)):
            total = math.log1p(distance * growth / first)
            t = start + side * first / growth * np.expm1(np.linspace(0, total, math.ceil(total / growth) + 1)[1:])
            found.append(coordinate.position(t))
    return np.unique(np.concatenate(found))


def split(solution: Sequence[Piecewise], gains: Array) -> Array:
    """New edges, so that the error of each component on each panel falls by its gain."""
    edges, grain = solution[0].edges, solution[0].problem.grain
    marked = np.flatnonzero((gains.max(axis=0) > 1) & (np.diff(edges) > NARROWEST * (grain + edges[1:])))
    found = [_split(solution[int(gains[:, panel].argmax())], int(panel), gains[:, panel].max()) for panel in marked]
    return np.concatenate([np.empty(0), *found])


def _split(solution: Piecewise, panel: int, gain: float) -> Array:
    """Grade toward an edge at which the trouble sits, or else divide evenly. Then move the new edges onto kinks."""
    problem, (low, high) = solution.problem, solution.edges[panel : panel + 2]
    within = slice(*np.searchsorted(problem.kinks, [low * (1 + SAME_PLACE), high * (1 - SAME_PLACE)]))
    kinks, strengths = problem.kinks[within], problem.strengths[within]
    strong = np.count_nonzero(strengths > STRONG * strengths.max(initial=0))
    order = SMOOTH_ORDER * len(solution.slope)
    parts = max(math.ceil(gain ** (1 / order)), min(math.ceil(gain ** (1 / ROUGH_ORDER)) + 1, strong + 1))
    parts = min(parts, MOST_PARTS)

    unknown = solution.slope if solution.component.has_derivatives else solution.value
    cusps = np.setdiff1d(problem.cusps, problem.breaks)  # beside a break y is mostly smooth, and else shows a layer
    side: int = BELOW if low == 0 or low in cusps else ABOVE if high in cusps else 0
    if strong <= len(solution.slope) and (side := side or _layer(unknown[:, panel])):
        distances = (high - low) * TOWARD_A_LAYER ** (1 + np.arange(min(math.log(gain) / LEVEL, MOST_PARTS)))
        points = np.sort(low + distances if side == BELOW else high - distances)
    else:
        points = (np.geomspace if low > 0 else np.linspace)(low, high, parts + 1)[1:-1]
    return _snapped(np.concatenate([[low], points, [high]]), kinks, strengths) if kinks.size else points


def _layer(coefficients: Array) -> int:
    """The side of a panel at which the highest terms line up and hardly fall, as at a layer or a singularity; or 0."""
    top = coefficients[-3:]
    at_left, at_right = abs(top[0] - top[1] + top[2]), abs(top.sum())
    if abs(top[2]) < SLOW_FALL * abs(top[0]):
        return 0
    return BELOW if at_left > ONE_SIDED * at_right else ABOVE if at_right > ONE_SIDED * at_left else 0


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
