"""Exact results for regimes, phases and steps, where all claims are exponential with the mean 1.

Then zⱼ(u) = E[yⱼ(u − claim); claim ≤ u] + outside · P(claim > u) solves zⱼ′ = yⱼ − zⱼ, and the equations become a
linear system of ODEs with constant coefficients, as in Asmussen and Albrecher, Ruin Probabilities, chapter IX.
"""

from itertools import pairwise

import numpy as np
from scipy import linalg, signal


def system(premiums, quiet, claiming, discount):
    """The matrix of (y, z)′. `quiet` and `claiming` are the rates between states without a claim and with one."""
    quiet, claiming, one = np.array(quiet, float), np.array(claiming, float), np.eye(len(premiums))
    leaving = np.diag(quiet.sum(axis=1) + claiming.sum(axis=1) + discount)
    return np.vstack([np.hstack([leaving - quiet, -claiming]) / np.array(premiums)[:, None], np.hstack([one, -one])])


def carried(layers, u):
    """The map from (y, z) at 0 to those at u, through pairs of a level and a matrix."""
    total = np.eye(len(layers[0][1]))
    for (low, matrix), high in zip(layers, [*(level for level, _ in layers[1:]), np.inf], strict=True):
        total = linalg.expm(matrix * max(min(u, high) - low, 0)) @ total
    return total


def discounted_ruin(layers, capitals):
    """E e^(−δτ) from each state: z(0) = 1, and above the last level only the modes that decay."""
    (level, top), count = layers[-1], len(layers[0][1]) // 2
    rates, modes = linalg.eig(top)
    rates, modes = rates[order := np.argsort(rates.real)[:count]], modes[:, order]
    at_zero = linalg.solve(carried(layers, level), modes)
    weights = linalg.solve(at_zero[count:], np.ones(count))
    values = [
        modes @ (weights * np.exp(rates * (u - level))) if u >= level else carried(layers, u) @ at_zero @ weights
        for u in capitals
    ]
    return np.real(values).T[:count]


def dividend_value(layers, barrier, capitals):
    """V from each state: z(0) = 0 and V′(barrier) = 1."""
    count, last = len(layers[0][1]) // 2, [matrix for level, matrix in layers if level <= barrier][-1]
    points = np.union1d(np.linspace(0, barrier, 15), [*capitals, *(level for level, _ in layers)])
    # Short shots from point to point, since the growing modes would drown a long one in rounding.
    size, rhs = 2 * count, np.zeros(2 * count * len(points))
    equations = -np.eye(len(rhs), k=size)
    for k, (low, high) in enumerate(pairwise(points)):
        matrix = [matrix for level, matrix in layers if level <= low][-1]
        equations[k * size : (k + 1) * size, k * size : (k + 1) * size] = linalg.expm(matrix * (high - low))
    equations[-size:-count, count:size], equations[-count:, -size:], rhs[-count:] = np.eye(count), last[:count], 1
    return linalg.solve(equations, rhs).reshape(-1, size)[np.searchsorted(points, capitals), :count].T


def threshold_by_horizon(below, above, level, horizon, cells):
    """ψ(u, T) for claims at the rate 1, by the trapezoidal rule along the drift. The nodes lie one step apart on it."""
    step = level / below / cells
    steps, outer = round(horizon / step), round((horizon + 20 / above) / step)
    u = np.append(below * step * np.arange(cells), level + above * step * np.arange(outer))

    def jumps(y):
        z = [np.ones(1)]
        for part, width in ((y[: cells + 1], below * step), (y[cells:], above * step)):
            kept, near = np.exp(-width), 1 + np.expm1(-width) / width
            fed = near * part[1:] + (1 - kept - near) * part[:-1]
            z.append(signal.lfilter([1], [1, -kept], fed, zi=[kept * z[-1][-1]])[0])
        return np.concatenate(z) - y

    y = np.zeros(len(u))
    for _ in range(steps):
        y = ahead = np.append((y + step / 2 * jumps(y))[1:], 0)
        for _ in range(4):
            y = ahead + step / 2 * jumps(y)
    return u, y
