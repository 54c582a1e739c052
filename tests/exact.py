"""Exact ruin probabilities, by routes that share nothing with the package."""

import numpy as np


def ultimate_ruin(amounts, loading, u):
    """For whole amounts. Between two whole capitals, cφ′(u) = λφ(u) − λ E φ(u − claim) gives a power series."""
    masses = np.bincount(amounts) / len(amounts)
    rate = 1 / ((1 + loading) * np.mean(amounts))  # λ/c
    series = np.zeros((int(np.max(u)) + 1, 25))
    for cell in range(len(series)):
        earlier = np.arange(1, min(cell + 1, len(masses)))
        after_claim = masses[earlier] @ series[cell - earlier]
        series[cell, 0] = series[cell - 1].sum() if cell else loading / (1 + loading)
        for degree in range(24):
            series[cell, degree + 1] = rate * (series[cell, degree] - after_claim[degree]) / (degree + 1)
    return 1 - np.polynomial.polynomial.polyval(u % 1, series[u.astype(int)].T, tensor=False)
