"""Signs that amounts were cut off below or capped above, which a fit must be told."""

import math

import numpy as np

from ide_fd.risk.laws.fitted import Observations

FEWEST = 30  # different amounts; fewer show no edge
CROWD = 10  # so many amounts are not missing by chance: the odds are e^−10


def cut_off(data: Observations) -> str | None:
    """A notice if the amounts begin abruptly, well above the threshold."""
    tail = data.exceedances
    distinct = tail.parts[0][0]
    # Amounts that are rounded, or grouped, to about their least value also begin abruptly.
    if len(distinct) < FEWEST or distinct[1] > 1.25 * distinct[0]:
        return None
    count, least = min(len(tail.amounts), tail.weights.sum()), tail.amounts[0]
    lowest = max(CROWD, math.sqrt(count)) / count
    edge, first, third = np.log(tail.quantiles(np.array([lowest, 0.25, 0.75])) / least)
    # A whole law thins out toward its least amounts. In simulations of the usual ones, their spacing was more than
    # this many times that in the middle in 199 of 200 samples.
    thinning = min(count / 100, math.sqrt(count) / 10)
    is_abrupt = edge / lowest < thinning * (third - first) / 0.5
    if not is_abrupt or (data.above and count * lowest * math.log(least / data.above) <= CROWD * edge):
        return None
    step = 10.0 ** (math.floor(math.log10(least)) - 1)
    return (
        f"the amounts look cut off at {least:.6g}, and the fit takes it that none is missing below that: if smaller "
        f"losses go unreported, give their threshold, as in above = {math.floor(least / step * (1 + 1e-12)) * step:.6g}"
    )


def capped(data: Observations) -> str | None:
    """A notice if amounts pile up at the largest, and no limit was given."""
    values, repeats = np.unique(data.exceedances.amounts, return_counts=True)
    if data.limits is not None or len(values) < FEWEST or repeats[-1] < max(repeats[-6:-1].sum(), 5):
        return None
    return (
        f"{repeats[-1]:,} amounts equal the largest, and the fit takes them as whole losses: "
        f"if they have reached a policy limit, give censored = {values[-1]:.10g}"
    )


def notices(data: Observations, families: list[str]) -> list[str]:
    """What a user should know before trusting a fit of these families. A Pareto law has an edge of its own."""
    has_own_edge = set(families) == {"pareto"} and not data.above
    return list(filter(None, [None if has_own_edge else cut_off(data), capped(data)]))
