"""What theory says of an equation whose highest derivatives never drop out."""

import math
from collections.abc import Sequence

import numpy as np

from ide_fd.core.controller import Effort
from ide_fd.core.problem import BELOW, SIDES, Side
from ide_fd.equations.survey import NEAR_END, probes
from ide_fd.equations.terms import CELLS, Condition, Terms
from ide_fd.numerics.arrays import Array

DIP = 1e-3  # of the leading determinant near a point: a lower value there may hide a zero between the probes
BLOW_UP = 100  # of a coefficient over the last four decades before an end: less is an integrable singularity
GROWTH_PER_PANEL = 4.0  # in log y: sixteen terms follow that to round-off, and so do not damp it
FADED = 24.0  # in log y: from 1 to below the default atol
FIRST_SHARE = 0.95  # of the effort's unknowns, which the first panels may take

# Most equations are smooth, and the tolerance is atol at each zero of y, so a high degree pays. At 1e-10, a wave takes
# 34 unknowns with 16 terms, and 14 with 32.
EFFORT, WAVY_EFFORT, WAVES_PER_PANEL = Effort(terms=16), Effort(terms=32), (0.5, 2.3)
MANY_WAVES = 20


def is_regular(terms: Terms) -> bool:
    """Whether the equations can be solved for the highest derivatives, all along the interval and at finite ends.

    Then they need as many conditions as their orders add up to (Coddington and Levinson, Theory of Ordinary
    Differential Equations, chapter 11; a kernel is a compact perturbation, and changes nothing in that count).
    """
    x, orders = probes(terms.length), np.array([terms.order(j) for j in range(terms.size)])
    matrices = np.nan_to_num([terms.values(order, x) for order in range(3)], nan=1, posinf=1, neginf=-1)
    if any(matrices[order][:, :, orders < order].any() for order in (1, 2)):
        return False
    leading = np.stack([matrices[order, :, :, j] for j, order in enumerate(orders)], axis=-1)
    determinant = np.linalg.det(leading) if terms.size > 1 else leading[:, 0, 0]
    size = np.abs(determinant)
    if not (
        np.all((determinant[1:] / determinant[:-1]).real > 0)
        and np.all(size[20:-20] > DIP * np.minimum(size[:-40], size[40:]))
    ):
        return False
    # The coefficients over the leading ones, at the probe nearest to each finite end and four decades further in.
    inner = int(np.searchsorted(x, 1e4 * x[0]))
    at = [0, inner] + (
        [-1, -1 - int(np.searchsorted(NEAR_END, 1e4 * NEAR_END[0]))] if math.isfinite(terms.length) else []
    )
    relative = np.abs(
        np.linalg.inv(leading[at])
        @ np.concatenate([*matrices[:, at], np.tile(np.eye(terms.size), (len(at), 1, 1))], axis=-1)
    )
    nearest, further = relative.reshape(-1, 2, *relative.shape[1:]).swapaxes(0, 1)
    return bool(np.all(nearest <= BLOW_UP * further + 1e-300))


def marching_side(terms: Terms, conditions: Sequence[Condition]) -> Side | None:
    """The end from which a regular equation can be marched, if these are its initial values. It has one solution."""
    wanted = sorted(j for j in range(terms.size) for _ in range(terms.order(j)))
    for side in SIDES if math.isfinite(terms.length) else (BELOW,):
        values = sorted(own.place[0] for own in conditions if own.place[1] == side and _gives_value(terms, own))
        if values == wanted and len(values) == len(conditions) and all(k.side == side for _, _, k in terms.kernels):
            return side
    return None


def _gives_value(terms: Terms, condition: Condition) -> bool:
    """Whether a condition fixes y at its end. One on y′ does so through a single equation of the first order."""
    if not condition.end.b:
        return True
    x = probes(terms.length)[[0 if condition.place[1] == BELOW else -1]]
    on_value, on_slope = condition.end.a * terms.values(1, x), condition.end.b * terms.values(0, x)
    return terms.size == 1 and not np.allclose(on_value, on_slope, rtol=1e-6, atol=0)


def first_panels(terms: Terms, side: Side | None) -> tuple[Array, Effort]:
    """Edges of panels that follow the waves of the differential terms and, if y is marched from a side, its growth.

    A long panel damps what should grow, which goes unseen while y is below atol. So does an error in a decay before.
    """
    x = probes(terms.length)[:: 1 if terms.size == 1 else 4]
    if (math.isinf(terms.length) and not side) or (rates := _rates(terms, x)) is None:
        return np.empty(0), EFFORT
    widths, growth = np.gradient(x), (-side * rates.real).max(axis=1) if side else np.zeros(len(x))
    if math.isinf(terms.length):  # only as far as the fastest solution takes to die away for good, or to show itself
        height = np.cumsum(growth * widths)
        is_alive = (growth >= 0) | (height > -FADED)
        is_alive &= (height < 2 * FADED) | ~is_alive[-1]
        widths = widths * (np.arange(len(x)) <= np.flatnonzero(is_alive).max(initial=0)) * ~is_alive[-1]
    turning = np.abs(rates.imag).max(axis=1) / (2 * np.pi)
    effort, waves_per_panel = (
        (WAVY_EFFORT, WAVES_PER_PANEL[1]) if turning @ widths > MANY_WAVES else (EFFORT, WAVES_PER_PANEL[0])
    )
    density = turning / waves_per_panel
    if np.maximum(growth, 0) @ widths > GROWTH_PER_PANEL:
        density = np.maximum(density, np.abs(growth) / GROWTH_PER_PANEL)
    index = np.cumsum(density * widths)
    count = min(math.ceil(index[-1]), int(FIRST_SHARE * effort.unknowns / (effort.terms + 1) / terms.size))
    return np.interp(np.linspace(0, index[-1], count * (count > CELLS) + 1)[1:-1], index, x), effort


def _rates(terms: Terms, x: Array) -> Array | None:
    """At each point, the λ for which e^(λx) solves the differential terms with their coefficients frozen."""
    orders = [terms.order(j) for j in range(terms.size)]
    states = [(j, derivative) for j, order in enumerate(orders) for derivative in range(order)]
    matrices = [terms.values(order, x) for order in range(3)]
    if not states:
        return None
    leading = np.stack([matrices[order][:, :, j] for j, order in enumerate(orders)], axis=-1)
    lower = np.stack([matrices[derivative][:, :, j] for j, derivative in states], axis=-1)
    try:
        highest = np.nan_to_num(
            -(lower / leading if terms.size == 1 else np.linalg.solve(leading, lower)), posinf=0, neginf=0
        )
        companion = np.tile(np.eye(len(states), k=1, dtype=highest.dtype), (len(x), 1, 1))
        companion[:, [derivative + 1 == orders[j] for j, derivative in states]] = highest[:, np.flatnonzero(orders)]
        return companion[:, 0] if len(states) == 1 else np.linalg.eigvals(companion)
    except np.linalg.LinAlgError:  # the leading terms are singular
        return None
