"""Simulated Gerber–Shiu values and dividends, as outside checks on the solvers. Each returns (mean, stderr).

Discounting at the rate δ is the same as stopping at an exponential time of that rate. That needs no time of ruin
inside a step, and no cut-off. A number as `capital` gives two floats, and a sequence two arrays.
"""

import math

import numpy as np

from ide_fd.checks.simulation.danger import guess_danger
from ide_fd.checks.simulation.steps import bridge_maximum, step

MOST_STEPS = 200_000
# Beside the barrier a step lasts this share of the time in which the drift or the volatility changes.
BARRIER_STEP = 0.01


def simulate_gerber_shiu(model, capital, discount=0.0, penalty=None, paths=100_000, seed=None):
    """E[exp(−discount · τ) · penalty(surplus before ruin, deficit); τ < inf]. The penalty defaults to 1."""
    penalty = penalty or (lambda surplus, deficit: 1.0)
    generator = np.random.default_rng(seed)
    return _average(lambda u: _penalties(model.dynamics, generator, u, discount, penalty, paths), capital)


def simulate_dividends(model, capital, barrier, discount, paths=100_000, seed=None):
    """The expected present value of all that rises above the barrier before ruin."""
    generator = np.random.default_rng(seed)
    return _average(lambda u: _dividends(model.dynamics, generator, u, barrier, discount, paths), capital)


def _average(scores_from, capital):
    if np.ndim(capital):
        return tuple(np.array([_average(scores_from, u) for u in capital]).T)
    scores = scores_from(float(capital))
    return float(scores.mean()), float(scores.std() / math.sqrt(scores.size))


def _lifetimes(generator, discount, paths):
    return generator.exponential(1 / discount, paths) if discount else np.full(paths, np.inf)


def _penalties(dynamics, generator, capital, discount, penalty, paths):
    danger = guess_danger(dynamics)
    at_start = float(danger(capital))
    scores, path = np.zeros(paths), np.arange(paths)
    surplus, weight, time_left = np.full(paths, capital), np.ones(paths), _lifetimes(generator, discount, paths)
    for _ in range(MOST_STEPS):
        moved = step(dynamics, generator, surplus, time_left)
        crept = np.broadcast_to(moved.margin < 0, surplus.shape)
        ruined = crept | (moved.after < 0)
        if ruined.any():
            before, deficit = (np.where(crept, 0.0, amount)[ruined] for amount in (moved.before, -moved.after))
            scores[path[ruined]] = weight[ruined] * penalty(before, deficit)
        time_left = time_left - moved.time
        weight = danger.roulette(generator, moved.after, weight, 0.01 * at_start)
        running = ~ruined & (time_left > 0) & (weight > 0) & (danger(moved.after) > 1e-6 * at_start)
        if not running.any():
            return scores
        path, surplus, weight, time_left = (array[running] for array in (path, moved.after, weight, time_left))
    raise RuntimeError(f"{path.size} paths are undecided after {MOST_STEPS} steps")


def _dividends(dynamics, generator, capital, barrier, discount, paths):
    paid, path = np.full(paths, max(capital - barrier, 0.0)), np.arange(paths)
    surplus, time_left = np.full(paths, min(capital, barrier), dtype=float), _lifetimes(generator, discount, paths)
    for _ in range(MOST_STEPS):
        moved = step(dynamics, generator, surplus, np.minimum(time_left, _limit(dynamics, surplus, barrier)))
        survives = np.broadcast_to(moved.margin >= 0, surplus.shape)
        stream, held = _reflect(dynamics, generator, surplus, np.maximum(moved.before, 0), moved.time, barrier)
        surplus = held + (moved.after - moved.before)
        paid[path] += survives * (stream + np.maximum(surplus - barrier, 0))
        time_left = time_left - moved.time
        running = survives & (surplus >= 0) & (time_left > 0)
        if not running.any():
            return paid
        path, surplus, time_left = path[running], np.minimum(surplus[running], barrier), time_left[running]
    raise RuntimeError(f"{path.size} paths are undecided after {MOST_STEPS} steps")


def _limit(dynamics, surplus, barrier):
    """Keep steps short where they may touch the barrier, and too short to touch both it and 0."""
    a, b, c, sigma = dynamics.a, dynamics.b, dynamics.c, dynamics.sigma
    if not (b or sigma):
        return np.inf
    noise, speed = math.hypot(b * barrier, sigma), abs(a) * barrier + abs(c)

    def clear_of(gap):
        return 1 / ((4 * noise / gap) ** 2 + 3 * speed / gap)

    change = abs(a) + b * b + abs(c) * b / noise
    shortest = min(BARRIER_STEP / change if change else np.inf, clear_of(barrier))
    return np.maximum(clear_of(np.maximum(barrier - surplus, 1e-9 * barrier)), shortest)


def _reflect(dynamics, generator, start, end, time, barrier):
    """Hold at the barrier a path that went freely from `start` to `end`. Return what it pays, and its new end."""
    a, b, c, sigma = dynamics.a, dynamics.b, dynamics.c, dynamics.sigma
    if not (b or sigma):
        excess, speed = np.maximum(end - barrier, 0), a * barrier + c
        # The free path earned interest on its excess, which the path that is held does not.
        return (speed * np.log1p(a * excess / speed) / a if a and speed > 0 else excess), end - excess

    # In the coordinate ∫ dx / noise(x) the path is a Brownian motion whose drift hardly changes in a step.
    if b and sigma:
        straighten, restore = (lambda x: np.arcsinh(b * x / sigma) / b), (lambda y: np.sinh(b * y) * sigma / b)
    elif b:
        straighten, restore = (lambda x: np.log(np.maximum(x, 1e-300)) / b), (lambda y: np.exp(b * y))
    else:
        straighten, restore = (lambda x: x / sigma), (lambda y: y * sigma)
    first, last = straighten(start), straighten(end)
    push = np.maximum(first + bridge_maximum(last - first, time, generator) - straighten(barrier), 0)
    # The slope of that drift at the barrier: it let the free path's excess grow for half the step, on average.
    noise = math.hypot(b * barrier, sigma)
    slope = a - b * b / 2 - ((a - b * b / 2) * barrier + c) * barrier * (b / noise) ** 2
    return noise * push * np.exp(-slope * time / 2), np.where(push > 0, restore(last - push), end)
