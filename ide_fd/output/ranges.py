"""Round points that span a curve, for a user who gave none."""

import numpy as np

from ide_fd.numerics.arrays import Array

MOST_DECADES = 12  # a slower tail would squeeze the bend of the curve into a corner
# The unit of money is the user's, so look everywhere.
LADDER = np.array([0, *(float(f"{digit}e{power}") for power in range(-200, 201) for digit in (1, 2, 5))])


def spanning(on_ladder: Array, least: float = 1e-4) -> list[float]:
    """0, and round values from where a curve leaves its start to where it has faded to `least` of its height.

    The curve is given by its values on the `LADDER`. One that does not fade gets no points.
    """
    ladder, top, values = LADDER[1:], on_ladder[0], on_ladder[1:]
    peak = int(values.argmax()) if values.max() > 1.1 * top else 0  # a penalty may rise before it fades
    height = max(top, values[peak])
    if not values[-1] < 0.9 * height:
        return []
    first = max(int(np.argmax(np.abs(values - top) > 0.1 * height)) - 1, 0)
    last = min(peak + int(np.argmax(values[peak:] <= max(least * height, values[-1]))), first + 3 * MOST_DECADES)
    if last - first < 5:
        return up_to(ladder[last])
    if last - first <= (18 if peak else 12):
        return [0.0, *ladder[first : last + 1].tolist()]
    decades = ladder[first - first % 3 : last + 3 : 3].tolist()  # a long tail
    return sorted({0.0, *decades, *(ladder[peak - 1 : peak + 2].tolist() if peak else ())})


def up_to(end: float) -> list[float]:
    """At most ten even, round steps from 0, and `end`."""
    digit, power = round_above(end / 10)
    steps = (float(f"{digit * count}e{power}") for count in range(11))
    return [*(value for value in steps if value < end), float(end)]


def round_above(value: float) -> tuple[int, int]:
    """The least of 1, 2 or 5 times a power of ten that is not below the value, as that digit and that power."""
    mantissa, power = f"{value:e}".split("e")
    return next(digit for digit in (1, 2, 5, 10) if digit >= float(mantissa)), int(power)
