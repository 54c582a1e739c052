"""The generator of a chain, as a problem for the core: a component for each state.

In state i it is the operator of `generator.py` with the premium c(u), plus Σⱼ qᵢⱼ yⱼ for the changes of state. A jump
that lands in state j with the chance pᵢⱼ has its kernel on yⱼ, with that factor.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ide_fd.core.problem import SIDES, Component, End, Operator, Problem, Uniform
from ide_fd.numerics.arrays import Array, Function
from ide_fd.risk.chain import Chain, averaged
from ide_fd.risk.generator import at_zero, cancellation, generator, jump_kernel, margin, vanishing
from ide_fd.risk.hints import FAINT_FRONT, features, kinks, scales
from ide_fd.risk.long_run import claims_exponent, investment_exponent


def coupled(
    chain: Chain,
    lefts: Sequence[End],
    rights: Sequence[End],
    discount: float = 0.0,
    end: float = math.inf,
    time: float | None = None,
    starts: Sequence[float] = (),
) -> Problem:
    """`generator` for a chain, with the conditions of each state."""
    if chain.plain:
        return generator(chain.plain, lefts[0], rights[0], discount, end, time, starts)
    components = []
    for i, state in enumerate(chain.states):
        couplings = {
            j: _operator(chain, i, j, discount) for j in range(len(chain.states)) if j == i or chain.rates[i, j]
        }
        own = couplings.pop(i)
        d2, d1 = state.top.half_variance if state.top.has_noise else None, state.drift if state.has_drift else None
        components.append(Component(d2, d1, own.d0, own.kernels, left=lefts[i], right=rights[i], couplings=couplings))

    slowest = min(right.exponent or 1 for right in rights)
    places, strengths = _kinks(chain, end, time, starts)
    means = [chain.mean(members) for members in chain.classes]
    closed = [mean for mean, members in zip(means, chain.classes, strict=True) if chain.is_closed(members)]
    return Problem(
        tuple(components),
        end=end,
        time=time,
        features=partial(_features, chain, discount, time),
        cancellation=max((cancellation(mean, discount, end, time) for mean in closed), default=0.0),
        margin=max(margin(mean, slowest, time) for mean in means),
        breaks=np.array([level for level in chain.levels if level < end]),
        kinks=places,
        strengths=strengths,
    )


def with_sources(problem: Problem, sources: Mapping[int, tuple[Function, Array]]) -> Problem:
    """The problem with a source, and the breaks of that source, for some of its components."""
    components = list(problem.components)
    for i, (source, breaks) in sources.items():
        components[i] = replace(components[i], source=source, source_breaks=breaks)
    return replace(problem, components=tuple(components))


def all_at_zero(
    chain: Chain, creeping: Array, outside: Array, discount: float | None, incomes: Sequence[float] = (0.0,)
) -> list[End]:
    """`at_zero` for each state. Only a state that creeps takes a value there."""
    if chain.plain:
        return [at_zero(chain.plain, float(creeping[0]), float(outside[0]), discount, incomes[0])]
    return [
        End(float(value) if state.bottom.creeps else None, outside=float(below))
        for state, value, below in zip(chain.states, creeping, outside, strict=True)
    ]


def all_vanishing(chain: Chain, discount: float = 0.0, time: float | None = None) -> list[End]:
    """`vanishing` for each state, with the slowest power among the classes that it leads to."""
    if chain.plain:
        return [vanishing(chain.plain, discount, time)]
    exponents = np.full(len(chain.states), math.inf)
    for members in chain.classes:
        own = claims_exponent(chain, members, at_rest=time is None and not discount)
        if time is None:
            own = min(own, investment_exponent(chain, members, discount))
        exponents[members] = min(own, exponents[chain.leads_to[members.argmax()]].min())
    return [End(0.0, exponent=float(power) if 0 < power < math.inf else None, outside=0.0) for power in exponents]


def _operator(chain: Chain, i: int, j: int, discount: float) -> Operator:
    """What the changes of state and the jumps in state i take from the component j."""
    top, rate = chain.states[i].top, float(chain.rates[i, j]) - discount * (i == j)
    kernels = tuple(
        jump_kernel(replace(stream, rate=stream.rate * float(landing[i, j])), side)
        for stream, landing, side in zip((top.claims, top.gains), chain.landings, SIDES, strict=True)
        if stream and landing[i, j]
    )
    return Operator(d0=Uniform(rate) if rate else None, kernels=kernels)


def _features(chain: Chain, discount: float, time: float | None) -> Array:
    """A class acts like its mean in the long run, and near 0 each state acts alone until the chain leaves it."""
    found = []
    for members in chain.classes:
        leaving = max(-chain.rates[np.ix_(members, members)].sum(axis=1).mean(), 0)
        for level in (0.0, *chain.levels[-1:]):
            found.append(
                features(chain.mean(members, level), discount + leaving * (not chain.is_closed(members)), time)
            )
    if len(chain.states) > 1:
        found += [scales(state.bottom, discount - chain.rates[i, i]) for i, state in enumerate(chain.states)]
    return np.vstack(found)


def _kinks(chain: Chain, end: float, time: float | None, starts: Sequence[float]) -> tuple[Array, Array]:
    """A kink in one state passes to the others, so the jumps of all states count together."""
    bottoms = [state.bottom for state in chain.states]
    fronts = [own.used_up(time) for own in bottoms if time and own.front_height(time) > FAINT_FRONT]
    jumps = averaged(bottoms, np.full(len(bottoms), 1 / len(bottoms)))
    smooths = any(state.has_drift for state in chain.states) or not all(own.law.atoms[0].size for own in jumps.streams)
    moving = replace(jumps, a=0.0, c=float(smooths))
    return kinks(moving, end, None, [*starts, *chain.turns, *fronts])
