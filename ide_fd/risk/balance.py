"""A guard for slow tails against the rounding of the changes of state.

With no investment, the surplus moves y at a large u by only y/u, and the rates qᵢⱼ yⱼ, which cancel, drown that in
their rounding. They drop out of the mean of a class's equations under its stationary weights. So that mean is added as
an equation of its own. Its unknown, which is 0 but for rounding, is added to each equation of the class.
"""

from dataclasses import dataclass, replace

import numpy as np

from ide_fd.core.problem import Component, Operator, Problem, Uniform
from ide_fd.numerics.arrays import Array, Function
from ide_fd.risk.chain import Chain, stationary

SLOW = 2.0  # a power from this on has fallen below round-off by u = 1e8, where the rates have cost only half the digits


@dataclass(frozen=True)
class _Sum:
    terms: tuple[tuple[float, Function], ...]

    def __call__(self, u: Array) -> Array:
        return np.asarray(sum(weight * function(u) for weight, function in self.terms))


def balanced(problem: Problem, chain: Chain) -> Problem:
    """A chain's problem with no discount and no horizon, with a further component for each class that needs one."""
    components = list(problem.components)
    for members in chain.classes:
        tops, own = [state.top for state in chain.members(members)], np.flatnonzero(members).tolist()
        is_slow = (components[own[0]].right.exponent or SLOW) < SLOW and not any(top.is_invested for top in tops)
        # The mean takes its condition at infinity from the states that the premium or the noise carries upward.
        if len(own) > 1 and is_slow and chain.is_closed(members) and any(top.c >= 0 or top.sigma for top in tops):
            weights = stationary(chain.rates[np.ix_(members, members)])
            components.append(_mean(problem, dict(zip(own, weights.tolist(), strict=True))))
            for i in own:
                couplings = {**components[i].couplings, len(components) - 1: Operator(d0=Uniform(1.0))}
                components[i] = replace(components[i], couplings=couplings)
    return replace(problem, components=tuple(components))


def _mean(problem: Problem, weights: dict[int, float]) -> Component:
    """The weighted sum of some equations, without their terms in y itself."""
    couplings = {}
    for j, weight in weights.items():
        d2, d1 = (
            _Sum(((weight, term),)) if term else None for term in (problem.components[j].d2, problem.components[j].d1)
        )
        kernels = tuple(
            replace(kernel, factor=weights[i] * kernel.factor)
            for i, column, operator in problem.operators()
            if column == j and i in weights
            for kernel in operator.kernels
        )
        couplings[j] = Operator(d2, d1, kernels=kernels)
    sources = tuple((weight, source) for i, weight in weights.items() if (source := problem.components[i].source))
    breaks = np.concatenate([problem.components[i].source_breaks for i in weights])
    return Component(
        source=_Sum(sources) if sources else None, couplings=couplings, source_breaks=breaks, auxiliary=True
    )
