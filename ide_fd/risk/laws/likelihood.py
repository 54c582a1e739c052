"""Maximum-likelihood fits of `scipy.stats` families to amounts that may be weighted, truncated and censored.

With the threshold t, the weights w, the exact amounts x and the limits m that other amounts have reached,

    log L = Σ w log f(x) + Σ w log F̄(m) − (Σ w) log F̄(t).

The family's `loc` is 0, except that `genpareto` starts at t, and so is fitted to the excesses.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np

from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array
from ide_fd.risk.laws.signatures import shape_names

# scipy fits these by a formula or a root in one unknown. Some peak at the edge of the support, with no zero slope.
_EXACT = ("expon", "gamma", "invgauss", "lognorm", "powerlaw", "rayleigh", "uniform")
_BINS = 1_000  # their means come so near the maximum for all amounts that one or two of Newton's steps reach it
_GUESS_FROM = 200  # quantiles, enough for scipy's own fit to find the right hill
_STEP = 1e-4  # about the fourth root of the rounding unit, the best step for a second difference
_LEAST_CURVATURE = 1e-6  # some ten times the noise of that difference
_WILDEST_SHAPE = 20.0  # as a logarithm; beyond it, scipy's formulas cancel and their noise has peaks

Cost = Callable[[Array], float]


@dataclass(frozen=True)
class Exceedances:
    """Amounts above a threshold, rising, with positive weights. Those that are `censored` are lower bounds."""

    amounts: Array
    weights: Array
    censored: Array
    threshold: float = 0.0

    @cached_property
    def parts(self) -> list[tuple[Array, Array]]:
        """The distinct exact amounts and the distinct limits, each with their summed weights."""
        found = []
        for chosen in (~self.censored, self.censored):
            values, slots = np.unique(self.amounts[chosen], return_inverse=True)
            found.append((values, np.bincount(slots, self.weights[chosen])))
        return found

    @cached_property
    def survival(self) -> tuple[Array, Array]:
        """The distinct amounts, and Kaplan and Meier's estimate of the probability of more than each."""
        values, slots = np.unique(self.amounts, return_inverse=True)
        at_risk = np.cumsum(np.bincount(slots, self.weights)[::-1])[::-1]
        passing = np.append(at_risk[1:], 0) + np.bincount(slots, self.weights * self.censored)
        return values, np.cumprod(passing / at_risk)

    def quantiles(self, levels: Array) -> Array:
        shares = np.cumsum(self.weights)
        return np.asarray(self.amounts[np.searchsorted(shares[:-1], levels * shares[-1])])

    @cached_property
    def median(self) -> float:
        return float(self.quantiles(np.array(0.5)))

    @cached_property
    def scaled(self) -> "Exceedances":
        """The same in units of the median, where scipy's searches start and logarithms round the least."""
        return Exceedances(self.amounts / self.median, self.weights, self.censored, self.threshold / self.median)

    @cached_property
    def condensed(self) -> "Exceedances":
        """Few amounts with nearly the same likelihood: the means of narrow bins, and the two extremes."""
        if len(self.amounts) <= _BINS:
            return self
        logs = np.log(self.amounts)
        bins = np.searchsorted(np.linspace(logs[0], logs[-1], _BINS), logs) + (logs == logs[-1])
        keys, slots = np.unique(2 * bins + self.censored, return_inverse=True)
        weights = np.bincount(slots, self.weights)
        means = np.bincount(slots, self.weights * self.amounts) / weights
        return Exceedances(means, weights, keys % 2 == 1, self.threshold)


def origin(family: Any, threshold: float) -> float:
    """The `loc` of a family that is fitted above this threshold."""
    return threshold if family.name == "genpareto" else 0.0


def free_names(family: Any, threshold: float) -> list[str]:
    """The parameters that are fitted. Beyond a threshold a Pareto law forgets its scale, which is then set to it."""
    return ["b"] if family.name == "pareto" and threshold else [*shape_names(family), "scale"]


def log_likelihood(family: Any, data: Exceedances, values: Array) -> float:
    """log L at these shapes and scale."""
    *shapes, scale = values
    loc, ((exact, weights), (limits, reached)) = origin(family, data.threshold), data.parts
    total = weights @ family.logpdf(exact, *shapes, loc, scale)
    if data.threshold > loc:
        limits, reached = np.append(limits, data.threshold), np.append(reached, -data.weights.sum())
    return float(total + (reached @ family.logsf(limits, *shapes, loc, scale) if len(limits) else 0))


def fit_parameters(family: Any, data: Exceedances, near: Mapping[str, float] | None = None) -> dict[str, float]:
    """The shapes and scale of `family` that make the data most likely. `near` is a fit to like data, to start from."""
    if not hasattr(family, "pdf"):
        raise ModelError(f"{family.name} is discrete: fit a continuous family, or use the amounts themselves")
    if (distinct := len(data.parts[0][0])) < len(free_names(family, data.threshold)):
        raise ModelError(
            f"{distinct} different amounts above {data.threshold:g} are too few to fit {family.name}: "
            "give more, or use the amounts themselves"
        )
    names, scaled = [*shape_names(family), "scale"], data.scaled
    units = np.append(np.ones(len(names) - 1), data.median)
    with np.errstate(all="ignore"):
        found = _by_formula(family, scaled)
        if found is None and near:
            found = _maximize(family, scaled, np.array([near[name] for name in names]) / units, search=False)
        if found is None:
            peaks = (_maximize(family, scaled, guess, search=True) for guess in _guesses(family, scaled))
            found = next((peak for peak in peaks if peak is not None), None)
    if found is None or not np.isfinite(found).all():
        raise ModelError(
            f"the fit of {family.name} does not converge, as its likelihood has no peak: "
            "fit another family, or use the amounts themselves"
        )
    found *= units
    if family.name == "pareto":  # its scale is an edge of its support, which rounding must not move past an amount
        found[-1] = data.threshold or data.parts[0][0][0]
    elif family.name in ("uniform", "powerlaw"):
        found[-1] = max(found[-1], data.amounts[-1])
    return dict(zip(names, found.tolist(), strict=True))


def _by_formula(family: Any, data: Exceedances) -> Array | None:
    exact = data.weights[~data.censored].sum()
    if family.name == "pareto":  # Hill's estimator
        scale = data.threshold or data.parts[0][0][0]
        return np.array([exact / (data.weights @ np.log(np.maximum(data.amounts / scale, 1))), scale])
    if family.name == "expon":
        return np.array([data.weights @ (data.amounts - data.threshold) / exact])
    is_plain = family.name == "uniform" or not (data.threshold or np.ptp(data.weights))
    return _by_scipy(family, data.amounts) if family.name in _EXACT and is_plain and not data.censored.any() else None


def _guesses(family: Any, data: Exceedances) -> Iterator[Array]:
    """scipy's fits to some quantiles, which know of neither the threshold nor the limits, and then plain ones."""
    quantiles = data.quantiles(np.linspace(0, 1, _GUESS_FROM)) if len(data.amounts) > _GUESS_FROM else data.amounts
    for shift in dict.fromkeys([origin(family, data.threshold), data.threshold]):
        yield _by_scipy(family, np.maximum(quantiles - shift, 1e-9))
    yield np.ones(len(shape_names(family)) + 1)


def _by_scipy(family: Any, amounts: Array) -> Array:
    try:
        *shapes, _, scale = family.fit(amounts, floc=0)
    except (ValueError, RuntimeError, ArithmeticError):
        return np.full(len(shape_names(family)) + 1, np.nan)
    if family.support(*shapes)[0] < 0:
        raise ModelError(f"{family.name} takes negative values: fit a family of amounts, such as 'lognorm'")
    return np.array([*shapes, scale], float)


def _maximize(family: Any, data: Exceedances, start: Array, *, search: bool) -> Array | None:
    """The parameters at a strict maximum of the likelihood, if there is one. scipy's own fit does not say."""
    from scipy.optimize import minimize

    from ide_fd.risk.laws.forms import KINKS

    if not np.isfinite(start).all():
        return None
    # A parameter that may change sign moves as it is, and any other by its logarithm.
    flipped = start * (1 - 2 * np.eye(len(start)))
    signed = np.array([not np.isnan(family.support(*row[:-1], scale=row[-1])[0]) for row in flipped])
    total = data.weights.sum()

    def parameters(point: Array) -> Array:
        return np.where(signed, start + point, start * np.exp(point))

    def cost(amounts: Exceedances, point: Array) -> float:
        value = -log_likelihood(family, amounts, parameters(point)) / total
        return float(value) if np.isfinite(value) else np.inf

    def searched(function: Cost, **tolerances: float) -> Any:
        options = {"initial_simplex": 0.1 * np.eye(len(start) + 1, len(start), k=-1), **tolerances}
        return minimize(function, np.zeros(len(start)), method="Nelder-Mead", options=options)

    whole, rough = partial(cost, data), partial(cost, data.condensed)
    if family.name in KINKS:  # the peak then lies on a kink too, where Newton's method has no slope to follow
        found = result.x if (result := searched(whole, xatol=1e-9, maxfev=2000)).success else None
    else:
        found = _newton(rough, rough, searched(rough).x if search else np.zeros(len(start)))
        if found is not None and data.condensed is not data:
            found = _newton(whole, rough, found)
    if found is None or (np.abs(np.log(parameters(found)[:-1][~signed[:-1]])) > _WILDEST_SHAPE).any():
        return None
    return parameters(found)


def _newton(cost: Cost, rough: Cost, point: Array) -> Array | None:
    """A strict minimum of `cost`, by its own slope and the curvature of `rough`, which is cheaper."""
    for _ in range(30):
        slope, curvature = _derivatives(rough, point)
        if cost is not rough:
            slope = np.array([cost(point + h) - cost(point - h) for h in _STEP * np.eye(len(point))]) / (2 * _STEP)
        if not (np.isfinite(curvature).all() and np.isfinite(slope).all()):
            break
        bends, axes = np.linalg.eigh(curvature)
        step = -axes @ (axes.T @ slope / np.maximum(np.abs(bends), _LEAST_CURVATURE))
        if np.abs(step).max() < 1e-5:  # the error after this last step is near its square
            # Far out on a ridge that only levels off, noise can pass for curvature, but not over a longer step.
            along = 100 * _STEP * axes[:, 0]
            bend = (rough(point + along) + rough(point - along) - 2 * rough(point)) / (100 * _STEP) ** 2
            return point + step if min(bends[0], bend) > _LEAST_CURVATURE else None
        here = cost(point) + 1e-12  # by rounding, a step that is right may seem to rise
        lower = next((trial for k in range(20) if cost(trial := point + step / 2**k) <= here), None)
        if lower is None:
            break
        point = lower
    return None


def _derivatives(function: Cost, point: Array) -> tuple[Array, Array]:
    """The slope and the curvature, by central differences."""
    steps, here = _STEP * np.eye(len(point)), function(point)
    ahead, behind = (np.array([function(point + sign * step) for step in steps]) for sign in (1, -1))
    bends = np.diag(ahead + behind - 2 * here)
    for i, j in combinations(range(len(point)), 2):
        across = function(point + steps[i] + steps[j]) + function(point - steps[i] - steps[j]) - 2 * here
        bends[i, j] = bends[j, i] = (across - bends[i, i] - bends[j, j]) / 2
    return (ahead - behind) / (2 * _STEP), bends / _STEP**2
