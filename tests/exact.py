"""Exact ruin probabilities, by routes that share nothing with the package."""

import numpy as np
from scipy import signal, sparse, stats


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


def _sums(masses, mean_count, length):
    """The law of a compound Poisson sum of whole amounts, by Panjer's recursion."""
    law, weighted = np.zeros(length), mean_count * masses[1:] * np.arange(1, len(masses))
    law[0] = np.exp(-mean_count * (1 - masses[0]))
    for total in range(1, length):
        earlier = law[max(total - len(weighted), 0) : total][::-1]
        law[total] = weighted[: len(earlier)] @ earlier / total
    return law


def ruin_by_recursion(masses, rate, premium, horizon, fraction, count):
    """For whole claims, at the capitals fraction + 0, 1, … count − 1.

    Between two times at which the premiums bring the surplus to a whole number, the claims may take at most its whole
    part. So go back from the horizon, one such stretch at a time.
    """
    way = premium * horizon
    stretches = np.diff([0, *np.arange(1 - fraction, way, 1), way]) / premium
    length = count + len(stretches)
    laws = {stretch: _sums(masses, rate * stretch, length) for stretch in np.unique(stretches.round(13))}
    ruin = np.zeros(length + 1)
    for stretch in stretches.round(13)[::-1]:
        law = laws[stretch][: len(ruin) - 1]
        ruin = 1 - np.cumsum(law) + signal.convolve(ruin[1:], law)[: len(law)]
    return ruin[:count]


def _counted_sums(amounts, chances, most, largest):
    """For each number of jumps up to `most`, the values of their sum up to `largest`, and the chances of those."""
    values, masses = np.zeros(1), np.ones(1)
    for count in range(most + 1):
        yield count, values, masses
        sums, products = np.add.outer(values, amounts).ravel(), np.outer(masses, chances).ravel()
        sums, products = sums[sums <= largest], products[sums <= largest]
        _, first, slots = np.unique(sums.round(8), return_index=True, return_inverse=True)
        values, masses = sums[first], np.bincount(slots, products)


def _most_jumps(mean_count):
    return int(mean_count + 8 * np.sqrt(mean_count) + 16)


def kendall_for_atoms(amounts, chances, rate, annuity, horizon, u):
    """Kendall's identity: of the paths that are at 0 with a given sum of gains, u/(u + sum) are there first."""
    ruin, u = np.zeros(len(u)), u[:, None]
    for count, sums, masses in _counted_sums(amounts, chances, _most_jumps(rate * horizon), annuity * horizon):
        time = (u + sums) / annuity
        ruin += (stats.poisson.pmf(count, rate * time) * (time < horizon) * u / (u + sums)) @ masses
    return ruin


def seal_for_atoms(amounts, chances, rate, premium, horizon, u):
    """Seal's formula, with every sum of a few amounts listed. They need lie on no lattice."""
    listed = list(_counted_sums(amounts, chances, _most_jumps(rate * horizon), max(u) + premium * horizon))
    counts, sums, masses = (np.concatenate([np.broadcast_to(row[k], len(row[1])) for row in listed]) for k in range(3))

    def from_nothing(time):  # the ballot theorem
        near = sums < premium * horizon
        left = np.maximum(1 - sums[near] / (premium * time[:, None]), 0)
        return (stats.poisson.pmf(counts[near], rate * time[:, None]) * left) @ masses[near]

    def at(capital):
        time = (sums - capital) / premium
        passed = (time > 0) & (time < horizon)
        upcrossings = stats.poisson.pmf(counts[passed], rate * time[passed]) * masses[passed]
        below = stats.poisson.pmf(counts, rate * horizon) @ (masses * (time < horizon))
        return 1 - below + upcrossings @ from_nothing(horizon - time[passed])

    return np.array([at(capital) for capital in u])


def ruin_for_gamma(shape, premium, horizon, u):
    """For gamma jumps of the rate and the mean 1: Seal's formula for claims, and Kendall's identity for gains."""
    counts, speed = np.arange(1, _most_jumps(horizon))[:, None], abs(premium)
    points, weights = np.polynomial.legendre.leggauss(8)

    def mixed(function, x, time, extra=0):
        return (stats.poisson.pmf(counts, time) * function(x, counts * shape + extra, scale=1 / shape)).sum(axis=0)

    def integral(function, start):
        edges = np.linspace(start, horizon, int(speed * (horizon - start) * np.sqrt(shape)) + 20)
        half = np.diff(edges)[0] / 2
        return half * (function((edges[:-1, None] + half * (1 + points)).ravel()).reshape(-1, 8) @ weights).sum()

    def from_nothing(time):
        x = speed * time
        paid = stats.poisson.pmf(counts, time) * counts * stats.gamma.cdf(x, counts * shape + 1, scale=1 / shape)
        return np.exp(-time) + mixed(stats.gamma.cdf, x, time) - paid.sum(axis=0) / x

    def at(capital):
        if premium < 0:
            density = lambda t: capital / t * mixed(stats.gamma.pdf, speed * t - capital, t)  # noqa: E731
            return np.exp(-capital / speed) + integral(density, capital / speed) if capital < speed * horizon else 0.0
        density = lambda t: speed * from_nothing(horizon - t) * mixed(stats.gamma.pdf, capital + speed * t, t)  # noqa: E731
        return mixed(stats.gamma.sf, capital + speed * horizon, horizon)[0] + integral(density, 0)

    return np.array([at(capital) for capital in u])


def ruin_by_marching(amounts, chances, rate, premium, market, horizon, u, steps):
    """For atoms with investment, to first order at a kink and to second order elsewhere.

    The nodes are one step apart along the drift, which is then an exact shift. The claims and the volatility act for
    half a step before and after it (Strang's splitting). market: the portfolio's return and its volatility.
    """
    (interest, volatility), step = market, horizon / steps
    reach = (max(u) + premium * horizon) * np.exp(interest * horizon + 5 * volatility * np.sqrt(horizon))
    times = step * np.arange(int(np.log1p(interest * reach / premium) / interest / step))
    edges = premium * np.expm1(interest * times) / interest
    x, size = (edges[1:] + edges[:-1]) / 2, len(edges) - 1
    ruined, landing = np.zeros(size), sparse.csr_array((size, size))
    for amount, chance in zip(amounts, chances, strict=True):
        kept = np.clip((edges[1:] - amount) / np.diff(edges), 0, 1)
        place = np.interp(x - amount, x, np.arange(size))
        left, rows = np.minimum(place.astype(int), size - 2), np.tile(np.arange(size), 2)
        shares = np.append(kept * (left + 1 - place), kept * (place - left))
        landing += chance * sparse.csr_array((shares, (rows, np.append(left, left + 1))), (size, size))
        ruined += chance * (1 - kept)
    spread = step * (volatility * edges[2:-1]) ** 2 / (x[2:] - x[:-2])
    below, above = np.append(spread / np.diff(x)[:-1], 0), np.append(0, spread / np.diff(x)[1:])
    noise = sparse.diags_array([below, -np.append(0, below) - np.append(above, 0), above], offsets=[-1, 0, 1])
    implicit = sparse.linalg.factorized((sparse.eye_array(size) - (1 - 0.5**0.5) * noise).tocsc())

    def claims(ruin):
        change = rate * step / 2 * (landing @ ruin + ruined - ruin)
        return ruin + change + rate * step / 4 * (landing @ change - change)

    def diffuse(ruin):  # a two-stage L-stable rule
        stage = implicit(ruin)
        return implicit(ruin + (1 + 2**0.5) * (stage - ruin)) if volatility else ruin

    ruin = np.zeros(size)
    for _ in range(steps):
        ruin = claims(diffuse(np.append(claims(ruin)[1:], 0)))
    return np.interp(u, x, ruin)
