"""What can be measured of a law from its survival function."""

import numpy as np

from ide_fd.core.curve import Array, Function


def crossings(sf: Function, levels: Array, rounds: int = 4) -> Array:
    """Where `sf` falls to each level, from above. Each round narrows the whole range of log y 64 times."""
    low, width = np.full(len(levels), -700.0), 1400.0
    for _ in range(rounds):
        width /= 64
        values = sf(np.exp(low[:, None] + width * np.arange(1, 64)))
        low += width * np.logical_and.accumulate(values > levels[:, None], axis=1).sum(axis=1)
    return np.exp(low + width)
