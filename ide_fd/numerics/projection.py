"""Exact integrals of a rough function against polynomials, on many intervals at once."""

import functools
import itertools

import numpy as np

from ide_fd.numerics.arrays import Array, Function, batches
from ide_fd.numerics.rules import gauss, gauss_legendre

RESOLVED = 1e-11  # of the last Legendre coefficients; Gauss's rule then errs by about the square of that
MOST_NEW_LEAVES = 20_000
CROWD = 100  # rough leaves: so many with next to nothing in doubt are rounding, and no feature
BATCH = 20_000  # intervals at a time, so that the temporaries stay small


class Projection:
    """For any interval, weights w at its Gauss points z with Σ w q(z) = the mean of f·q, for q of degree < count.

    The domain is cut into leaves on which f is smooth, and a binary tree holds these weights for runs of leaves.
    An interval is two partial leaves and a few nodes of the tree, even if f has a million steps.
    """

    def __init__(self, f: Function, breaks: Array, domain: tuple[float, float], scale: float, count: int) -> None:
        """`domain` is from the least positive point that matters to the end; f is held to its mean up to `scale`."""
        self.f, self.count = f, count
        least, end = domain
        octaves = scale * 4.0 ** np.arange(np.floor(np.log(least / scale) / np.log(4)), np.log(end / scale) / np.log(4))
        edges = np.unique(np.concatenate([[0, end], octaves[octaves < end], breaks[(breaks > 0) & (breaks < end)]]))
        self.edges, self._leaves, self.unresolved = self._resolved(edges, scale)
        self.dtype = self._leaves.dtype

    @functools.cached_property
    def levels(self) -> list[tuple[Array, Array]]:
        """The tree: the edges and the weights of the leaves, then of pairs of them, and so on."""
        levels = [(self.edges, self._leaves)]
        while len(levels[-1][1]) > 1:
            edges, weights = levels[-1]
            pairs = len(weights) // 2
            low, middle, high = edges[: 2 * pairs : 2], edges[1 : 2 * pairs : 2], edges[2 : 2 * pairs + 1 : 2]
            merged = self._moments(weights[: 2 * pairs : 2], low, middle, low, high)
            merged += self._moments(weights[1 : 2 * pairs : 2], middle, high, low, high)
            levels.append((edges[: 2 * pairs + 1 : 2], merged @ _weights_from_moments(self.count)))
        return levels

    def __call__(self, low: Array, high: Array) -> Array:
        """The weights, a row for each interval. f counts as 0 beyond the domain."""
        edges = self.edges
        # The whole leaves within an interval run from `first` to before `last`.
        first, last = np.searchsorted(edges, low), np.searchsorted(edges, high, "right") - 1
        weights = np.zeros((len(low), self.count), self.dtype)
        inside = (low < edges[-1]) & (high > 0)
        smooth = inside & (np.searchsorted(edges, low, "right") >= np.searchsorted(edges, high))
        weights[smooth] = self._sampled(low[smooth], high[smooth])

        split = np.flatnonzero(inside & ~smooth)
        low, high, first, last = low[split], high[split], first[split], last[split]
        moments = np.zeros((len(split), self.count), weights.dtype)
        for start, stop in ((low, edges[first]), (edges[last], np.minimum(high, edges[-1]))):
            some = np.flatnonzero(stop > start)
            part = self._sampled(start[some], stop[some])
            moments[some] += self._moments(part, start[some], stop[some], low[some], high[some])
        runs = np.maximum(last - first, 0)
        if is_short := runs.sum() <= len(self._leaves):  # as for the panels of a mesh, which then need no tree
            some = np.repeat(np.arange(len(runs)), runs)
            leaf = np.arange(len(some)) + (last - np.cumsum(runs))[some]
            parts = self._moments(self._leaves[leaf], edges[leaf], edges[leaf + 1], low[some], high[some])
            np.add.at(moments, some, parts)
        for level_edges, level_weights in [] if is_short else self.levels:
            if not np.any(first < last):
                break
            for odd, node in ((first & 1, first), (last & 1, last - 1)):
                some = np.flatnonzero(odd & (first < last))
                node = node[some]
                start, stop = level_edges[node], level_edges[node + 1]
                moments[some] += self._moments(level_weights[node], start, stop, low[some], high[some])
            first, last = (first + 1) // 2, last // 2
        weights[split] = moments @ _weights_from_moments(self.count)
        return weights

    def singular_points(self) -> Array:
        """Where f has a step or a kink: the leaves shrink toward each, and this is the narrowest of every cluster."""
        widths = np.diff(self.edges) / self.edges[1:]
        narrow = np.flatnonzero(widths < 1e-7)
        clusters = np.split(narrow, np.flatnonzero(np.diff(narrow) > 1) + 1) if narrow.size else []
        return self.edges[[cluster[widths[cluster].argmin()] for cluster in clusters]]

    def _sampled(self, low: Array, high: Array) -> Array:
        points, weights = gauss(self.count)
        parts = [
            self.f(low[batch, None] + (high - low)[batch, None] * points) * weights
            for batch in batches(len(low), BATCH)
        ]
        return np.concatenate(parts) if parts else np.empty((0, self.count))

    def _moments(self, weights: Array, start: Array, stop: Array, low: Array, high: Array) -> Array:
        """What parts [start, stop] add to the means of f·T_k over [low, high], for the Chebyshev polynomials T_k."""
        result = np.empty((self.count, len(weights)), weights.dtype)
        share, offset = (stop - start) / (high - low), (start - low) / (high - low)
        for batch in batches(len(weights), BATCH // 10):
            twice = 4 * (offset[batch] + share[batch] * gauss(self.count)[0][:, None]) - 2
            term = np.multiply(weights[batch].T, share[batch], order="C")
            before = term * twice / 2
            for k in range(self.count):
                term.sum(axis=0, out=result[k, batch])
                term, before = twice * term - before, term
        return result.T

    def _resolved(self, edges: Array, scale: float) -> tuple[Array, Array, float]:
        """Halve leaves until f is a polynomial on each. Return their edges, their weights, and the share in doubt."""
        basis, norms = gauss_legendre(self.count, self.count), 2 * np.arange(self.count) + 1
        last_terms = basis[:, -2:] * 2 * self.count
        low, high = edges[:-1], edges[1:]
        lows, samples, room, total, floor = [], [], MOST_NEW_LEAVES, 0.0, 0.0
        noisy = 0.0
        for halving in itertools.count():
            sampled = self._sampled(low, high)
            lows.append(low)
            samples.append(sampled)
            size, miss = np.abs(sampled).sum(axis=1), np.abs(sampled @ last_terms).max(axis=1)
            # A step may hide between the outermost Gauss point and the edge.
            for edge, inner, sign in ((low, high, -1.0), (high, low, 1.0)):
                expected = sampled @ (basis @ (sign ** np.arange(self.count) * norms))
                beside = edge + 1e-13 * (inner - edge) + 2 * (np.nextafter(edge, inner) - edge)
                beside = self.f(np.where(low > 0, beside, high / 2))  # the first leaf is not examined
                miss = np.maximum(miss, np.abs(beside - expected) / self.count * (low > 0))
            if not total:
                total = (size @ (high - low)) + 1e-300
                floor = 1e-17 * (size * (high - low))[high <= scale].sum()
            doubt = miss * (high - low)
            rough = (miss > RESOLVED * size + 1e-290) & (high - low > 1e-14 * high) & (low > 0)
            rough = np.flatnonzero(rough & ((doubt > floor) | (high > scale)))
            if halving % 3 == 1 and rough.size:
                is_noise = miss[rough] < 10 * self._noise(low[rough], high[rough])
                noisy, rough = noisy + doubt[rough[is_noise]].sum(), rough[~is_noise]
            if len(rough) > CROWD and (negligible := doubt[rough] < 1e-18 * total).sum() > CROWD:
                rough = rough[~negligible]
            if not rough.size or not room:
                break
            rough = rough[np.argsort(-doubt[rough])[:room]]  # spend what is left where most is in doubt
            room -= len(rough)
            middle = (low[rough] + high[rough]) / 2
            low, high = np.append(low[rough], middle), np.append(middle, high[rough])
        starts, leaves = lows[0], samples[0]
        if len(lows) > 1:  # of the leaves that start at one point, the last has taken the place of the others
            starts, last = np.unique(np.concatenate(lows)[::-1], return_index=True)
            leaves = np.concatenate(samples)[::-1][last]
        return np.append(starts, edges[-1]), leaves, float((noisy + doubt[rough].sum()) / total)

    def _noise(self, low: Array, high: Array) -> Array:
        """How much f scatters about a cubic on each of two short stretches of a leaf. No halving resolves that."""
        shares = np.array([[0.31], [0.67]]) + 2e-4 * np.arange(7)
        values = self.f(low[:, None] + (high - low)[:, None] * shares.ravel()).reshape(-1, 2, 7)
        return np.asarray(np.abs(np.diff(values, 4)).max(axis=2).min(axis=1))


@functools.cache
def _weights_from_moments(count: int) -> Array:
    return np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * gauss(count)[0] - 1, count - 1))
