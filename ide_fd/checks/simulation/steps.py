"""One step of many paths: the motion up to the next jump or a time limit, and then that jump.

Over a step, X(t) = Z(t) · (X(0) − Y(t)), where Z is the growth of one invested unit and
Y(t) = −∫₀ᵗ (c ds + σ dW′) / Z(s) is the loss of the business, discounted to the start of the step.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ide_fd.numerics.arrays import Array
from ide_fd.risk.dynamics import Dynamics

# Bounds on b²h and |a|h in a step of length h. They keep the error in the mean of ∫ 1/Z below 1e-5 of it.
MOST_VARIANCE = 0.04
MOST_GROWTH = 0.25
# With no noise a step of any length is exact, and this bound on |a|h only keeps Z far from overflow.
MOST_EXACT_GROWTH = 4.0
# The length of a step that nothing limits; its square is still a float.
FOREVER = 1e100
# How much shorter a step is where the diffusion may cross 0: the error there is about |a|h/5, so 5e-5.
REFINEMENT = 1024
# Claims are shaved by more than rounding, since three claims of 0.1 must not ruin a capital of 0.3.
SHAVED = 1 - 1e-12
# Added to a divisor, it turns 0/0 into the limit and changes no other quotient.
TINY = 1e-300


class Motion(NamedTuple):
    """The coefficients of dX = (aX + c) dt + bX dW + σ dW′ during a step: numbers, or one for each path."""

    a: Any
    b: Any
    c: Any
    sigma: Any


class Step(NamedTuple):
    """What happened to each path."""

    time: Array  # the length of the step
    growth: Array | float  # Z at its end
    margin: Array | float  # the least X/Z before the jump, or inf if only a jump can ruin
    before: Array  # the surplus just before the jump
    after: Array  # and just after it; the same if the step ended with no jump


def step(dynamics: Dynamics, generator: np.random.Generator, surplus: Array, limit: Array | float) -> Step:
    """Move each path to its next jump, but for no longer than `limit` or than accuracy allows."""
    count = surplus.size
    rate = sum(stream.rate for stream in dynamics.streams)
    # Waiting times have no memory, so one that is cut short is simply drawn anew in the next step.
    wait = generator.standard_exponential(count) / rate if rate else np.full(count, np.inf)
    motion = Motion(dynamics.a, dynamics.b, dynamics.c, dynamics.sigma)
    time = np.minimum(wait, np.minimum(limit, longest(motion, surplus)))
    growth, margin, before = move(motion, generator, surplus, time)
    return Step(time, growth, margin, before, before + _jumps(dynamics, generator, wait == time))


def move(
    motion: Motion, generator: np.random.Generator, surplus: Array, time: Array
) -> tuple[Array | float, Array | float, Array]:
    """The `growth`, the `margin` and the surplus after this time with no jump."""
    growth, annuity, clock = _invest(motion, generator, time)
    loss = peak = -motion.c * annuity
    if has_diffusion := np.any(motion.sigma):
        variance = motion.sigma**2 * clock
        loss = loss + np.sqrt(variance) * generator.standard_normal(surplus.size)
        peak = bridge_maximum(loss, variance, generator)
    return growth, surplus - peak if has_diffusion or np.any(motion.c < 0) else math.inf, growth * (surplus - loss)


def bridge_maximum(end: Array, variance: Array, generator: np.random.Generator) -> Array:
    """Draw the maximum m of a Brownian path from 0 to `end`, by P(max > m) = exp(−2m(m − end)/variance)."""
    spread = variance * generator.standard_exponential(end.size)
    maximum: Array = np.maximum(end, 0) + spread / (np.sqrt(end * end + 2 * spread) + np.abs(end) + TINY)
    return maximum


def longest(motion: Motion, surplus: Array) -> Array | float:
    """The longest step that is accurate."""
    a, b, c, sigma = motion
    if not (np.any(a) or np.any(b)):
        return FOREVER
    by_return = np.abs(a) / np.where(b + sigma > 0, MOST_GROWTH, MOST_EXACT_GROWTH)
    most: Array = 1 / np.maximum(np.maximum(by_return, b * b / MOST_VARIANCE), 1 / FOREVER)
    if not np.any(sigma):
        return most
    # The bridge takes Z to be constant, so a step is either very short or three standard deviations clear of 0.
    with np.errstate(divide="ignore", invalid="ignore"):
        clear = np.fmin((surplus / (3 * sigma)) ** 2, surplus / np.where(c < 0, -4 * c, 0.0))
    return np.where(sigma > 0, np.clip(clear, most / REFINEMENT, most), most)


def _invest(motion: Motion, generator: np.random.Generator, time: Array) -> tuple[Array | float, Array, Array]:
    """Draw Z at the end of the step, ∫ 1/Z, and (if there is a diffusion to need it) ∫ 1/Z²."""
    a, b = motion.a, motion.b
    if not (np.any(a) or np.any(b)):
        return 1.0, time, time
    exponent = (a - b * b / 2) * time + TINY
    bend: Array | float = 1.0
    if np.any(b):
        variance = b * b * time
        deviation = np.sqrt(variance)
        exponent += deviation * generator.standard_normal(time.size)
        # Between its ends log Z is a line plus a bridge, whose average has a twelfth of the variance.
        bend = np.exp(variance / 24 + deviation * generator.normal(0, 12**-0.5, time.size))
    growth = np.exp(exponent)
    annuity = np.expm1(exponent) / exponent * time / growth * bend
    if not np.any(motion.sigma):
        return growth, annuity, time
    return growth, annuity, annuity * (1 + 1 / growth) / 2 * bend * np.exp(b * b / 12 * time)


def _jumps(dynamics: Dynamics, generator: np.random.Generator, due: Array) -> Array:
    """Draw a gain or a claim, with its sign, for each path where one is due."""
    claims, gains = dynamics.claims, dynamics.gains
    down = up = due
    if claims and gains:
        down = due & (generator.random(due.size) * (claims.rate + gains.rate) < claims.rate)
        up = due & ~down
    jumps = np.zeros(due.size)
    for stream, chosen, sign in ((claims, down, -SHAVED), (gains, up, 1.0)):
        if stream and (count := int(np.count_nonzero(chosen))):
            jumps[chosen] = sign * stream.law.draw(generator, count)
    return jumps
