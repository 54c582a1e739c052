"""Stiff initial value problems, solved to round-off by Radau IIA steps of high order.

scipy's stiff integrators stop at order 5, and would need thousands of steps for the digits that 50 of these give.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ide_fd.numerics.arrays import Array

# For each unknown, the terms whose sum is its derivative. They come apart because their sizes tell how many digits
# the sum has. The function must be analytic in the unknowns: it is differentiated by a complex step.
Terms: TypeAlias = Sequence[Sequence[Array | float]]
Slopes: TypeAlias = Callable[[Array], Terms]
Field: TypeAlias = Callable[[Array], Slopes]  # takes the times first, so that Newton's method can reuse that work

RESOLUTION = 1e-14  # of a step's last Chebyshev coefficients: some 50 roundings
LONGEST_STEP = 2.0  # unknowns may vary like exp(±2t), and a polynomial keeps the digits of its largest values only
MOST_STEPS = 3000  # an integration takes 50 as a rule, and a few hundred at extreme scales
MOST_ITERATIONS = 14
WILDEST_CHANGE = 50.0  # of a logarithm in one iteration: beyond it, Newton's method has lost its way
COMPLEX_STEP = 1e-100


@dataclass(frozen=True)
class Piecewise:
    """Chebyshev series on the cells between rising edges. The coefficients have the shape (degree + 1, …, cells)."""

    edges: Array
    coefficients: Array

    def cell(self, t: Array) -> Array:
        return np.searchsorted(self.edges[1:-1], t, side="right")

    def __call__(self, t: Array) -> Array:
        cell = self.cell(t)
        left, right = self.edges[cell], self.edges[cell + 1]
        x = np.clip(2 * (t - left) / (right - left) - 1, -1, 1)
        last = before = np.zeros(())
        for row in self.coefficients[:0:-1]:  # Clenshaw's sum, which gathers one degree at a time to spare memory
            last, before = row.take(cell, axis=-1) + 2 * x * last - before, last
        return np.asarray(self.coefficients[0].take(cell, axis=-1) + x * last - before)


def integrate(field: Field, stops: Sequence[float] | Array, start: Sequence[float], stages: int) -> Piecewise:
    """Solve y′ = Σ terms from stops[0], where y = start, to stops[-1], in either direction, landing on every stop.

    The unknowns are logarithms. Where the equation is very stiff, `start` need only be near enough for Newton's method.
    """
    times, series = [float(stops[0])], []
    y, length, attempts = np.array(start, float), LONGEST_STEP, 0
    trend = np.zeros(len(y))
    for stop in stops[1:]:
        while (t := times[-1]) != stop:
            pieces = np.ceil(abs(stop - t) / length)
            end = float(stop if pieces == 1 else t + (stop - t) / pieces)
            attempts += 1
            if attempts > MOST_STEPS or end == t:
                raise ArithmeticError("the integration stalls")
            values, excess = _step(field, t, end, y, trend, stages)
            factor = float(np.clip(0.8 * max(excess, 1e-9) ** (-1 / stages), 0.25, 2))
            if excess <= 1:
                y, trend = values[:, -1], (values[:, -1] - values[:, 0]) / (end - t)
                times.append(end)
                series.append(_tableau(stages)[2] @ values.T)
                length = min(max(length, abs(end - t) * max(factor, 1.3)), LONGEST_STEP)
            else:
                length = abs(end - t) * min(factor, 0.6)
    coefficients = np.stack(series, axis=-1)
    if times[0] < times[-1]:
        return Piecewise(np.array(times), coefficients)
    coefficients[1::2] *= -1
    return Piecewise(np.array(times[::-1]), np.ascontiguousarray(coefficients[..., ::-1]))


def _step(field: Field, t: float, end: float, start: Array, trend: Array, stages: int) -> tuple[Array, float]:
    """The values at the stages of one step, and their error as a multiple of what is allowed."""
    nodes, differentiate, to_series = _tableau(stages)
    count, h = len(start), end - t
    slopes = field(t + h * nodes)
    probes = 1j * COMPLEX_STEP * np.eye(count)[:, :, None]
    blocks, stage = np.kron(np.eye(count), differentiate / h), np.arange(stages)
    values = start[:, None] + trend[:, None] * h * nodes
    for _ in range(MOST_ITERATIONS):
        terms = slopes(values[:, None] + probes)
        sums = np.array([sum(row) for row in terms])
        sizes = np.array([sum(map(np.abs, row)) for row in terms])[:, 0]
        matrix = blocks.copy()
        matrix.reshape(count, stages, count, stages)[:, stage, :, stage] -= sums.imag.transpose(2, 0, 1) / COMPLEX_STEP
        derivative = (values - start[:, None]) @ differentiate.T / h
        sides = np.stack([sums[:, 0].real - derivative, sizes], axis=-1).reshape(-1, 2)
        # The unknowns and the stiffness span many decades, which must not decide the pivots.
        columns = abs(values).ravel() + sides[:, 1] / abs(matrix.diagonal()) + 1e-300
        matrix *= columns
        rows = abs(matrix).max(axis=1, keepdims=True)
        try:
            change, reach = (np.linalg.solve(matrix / rows, sides / rows).T * columns).reshape(2, count, stages)
        except np.linalg.LinAlgError:
            break
        values = values + change
        if not abs(change).max() < WILDEST_CHANGE:
            break
        # What rounding is relative to: the value, the terms behind it, and the time at which they are taken.
        scale = abs(values) + abs(reach) + 0.05 * (1 + abs(t)) * abs(derivative)
        if (abs(change) <= 1e-10 * np.minimum(scale, 1e3)).all():  # Newton's method squares this
            allowed = RESOLUTION * (scale.min(axis=1) + 0.1 * scale.max(axis=1)) + 1e-300
            return values, float((abs(to_series[-2:] @ values.T) / allowed).max())
    return values, np.inf


@cache
def _tableau(stages: int) -> tuple[Array, Array, Array]:
    """Radau's nodes in (0, 1], and the matrices that take y − y(0) there to y′, and y there to a Chebyshev series."""
    x = np.sort(legendre.legroots([0] * (stages - 1) + [-1, 1]).real)
    x[-1] = 1
    points = np.append(0, (x + 1) / 2)
    gaps = points[:, None] - points + np.eye(stages + 1)
    products = gaps.prod(axis=1)
    matrix = products[:, None] / products / gaps
    matrix -= np.diag(matrix.sum(axis=1))
    return points[1:], matrix[1:, 1:], np.linalg.inv(chebyshev.chebvander(x, stages - 1))
