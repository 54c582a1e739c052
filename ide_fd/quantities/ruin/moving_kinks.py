"""The kinks of ψ(u, T) that start at the steps of a premium, and that the drift then carries away from them.

The refinement sees such a kink only where it ends, but its error arises all along its way. So that way gets edges.
"""

import math
from dataclasses import replace

import numpy as np

from ide_fd.core.problem import Problem
from ide_fd.core.tolerance import Tolerance
from ide_fd.risk.chain import Chain

# These were fitted so that the first grid suffices for most models. They affect the time, never the accuracy.
PANELS = 0.3  # along a way, times the cube root of the kink's size over the tolerance, since ψ″ steps there
STEPS_PER_PANEL = 8
MOST_PANELS = 120  # on all ways, in all states
BLURRED = 0.1  # of its way: noise that spreads a kink so far has smoothed it


def with_moving_kinks(problem: Problem, chain: Chain, tolerance: Tolerance, fineness: float) -> Problem:
    """A chain's problem in time, with a first mesh and first steps for these kinks."""
    time, ways = problem.time or 0.0, set()
    for state in chain.states:
        for level in state.levels[1:]:
            blur = math.sqrt(2 * time * float(state.top.half_variance(np.array(level))))
            speeds = max(state.drift_below(level), 0), min(state.drift_at(level), 0)
            ways |= {(level, level - speed * time) for speed in speeds if BLURRED * abs(speed) * time > blur}
    if not ways:
        return problem
    size = max(chain.mean(members).no_jump(time) for members in chain.classes)
    most = MOST_PANELS // (len(ways) * len(chain.states))
    if (panels := int(min(fineness * PANELS * (size / tolerance.at_one) ** (1 / 3), most))) < 2:
        return problem
    marks = np.unique(np.concatenate([np.linspace(start, end, panels + 1)[1:] for start, end in ways]))
    # Ways may overlap, and edges that nearly coincide would only cost unknowns.
    is_apart = np.diff(marks, prepend=0) > min(abs(end - start) for start, end in ways) / panels / 2
    marks = marks[is_apart & (marks > 0) & (marks < problem.end)]
    return replace(problem, marks=marks, steps=max(problem.steps, STEPS_PER_PANEL * panels))
