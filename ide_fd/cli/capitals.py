"""Round capitals that span a curve, for a user who gave none."""

import warnings

import numpy as np

from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Function
from ide_fd.output.plots import MOST_DECADES
from ide_fd.quantities.ruin.solve import solve
from ide_fd.risk.model import RiskModel


def spanning(model: RiskModel, ruin: Function, least: float = 1e-4) -> list[float]:
    """0, and round values from where the curve leaves its start to where it has faded to `least` of its height."""
    # The unit of money is the user's, so look everywhere.
    ladder = np.array([float(f"{digit}e{power}") for power in range(-200, 201) for digit in (1, 2, 5)])
    values, top = ruin(ladder), ruin(np.zeros(1))[0]
    peak = int(values.argmax()) if values.max() > 1.1 * top else 0  # a penalty may rise before it fades
    height = max(top, values[peak])
    if not values[-1] < 0.9 * height:
        return _by_scale(model)
    first = max(int(np.argmax(np.abs(values - top) > 0.1 * height)) - 1, 0)
    last = min(peak + int(np.argmax(values[peak:] <= max(least * height, values[-1]))), first + 3 * MOST_DECADES)
    if last - first < 5:
        return up_to(ladder[last])
    if last - first <= (18 if peak else 12):
        return [0.0, *ladder[first : last + 1].tolist()]
    decades = ladder[first - first % 3 : last + 3 : 3].tolist()  # a long tail
    return sorted({0.0, *decades, *(ladder[peak - 1 : peak + 2].tolist() if peak else ())})


def spanning_ruin(model: RiskModel, horizon: float | None = None, least: float = 1e-4) -> list[float]:
    """The same from a rough solve, of which nothing else is used."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return spanning(model, solve(model, rtol=1e-2, atol=1e-7, horizon=horizon).ruin, least)
    except ModelError:  # the command may still have an answer, or else its own message
        return _by_scale(model)


def three(model: RiskModel, horizon: float | None) -> list[float]:
    """A small, a middling and a large capital, for commands with many rows or much work for each."""
    capitals = spanning_ruin(model, horizon, least=0.01)
    return [capitals[0], capitals[len(capitals) // 2], capitals[-1]]


def up_to(end: float) -> list[float]:
    """At most ten even, round steps from 0, and `end`."""
    digit, power = _round_above(end / 10)
    steps = (float(f"{digit * count}e{power}") for count in range(11))
    return [*(value for value in steps if value < end), float(end)]


def _by_scale(model: RiskModel) -> list[float]:
    """A flat curve has no scale of its own, so take that of the jumps."""
    medians = [float(stream.law.deciles[:, 1].max()) for stream in model.dynamics.streams]
    digit, power = _round_above(max(medians or [abs(model.premium), model.diffusion]) or 1)
    return [float(f"{digit * multiple}e{power}") for multiple in (0, 1, 10, 100)]


def _round_above(value: float) -> tuple[int, int]:
    """The least of 1, 2 or 5 times a power of ten that is not below the value, as that digit and that power."""
    mantissa, power = f"{value:e}".split("e")
    return next(digit for digit in (1, 2, 5, 10) if digit >= float(mantissa)), int(power)
