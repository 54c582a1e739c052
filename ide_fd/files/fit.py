"""Maximum-likelihood fits of `scipy.stats` families, with loc fixed at 0."""

import warnings
from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array
from ide_fd.risk.laws.signatures import shape_names

# scipy fits these by a formula or a root in one unknown. Some peak at the edge of the support, with no zero slope.
_EXACT = ("expon", "gamma", "invgauss", "lognorm", "pareto", "powerlaw", "rayleigh", "uniform")
_THINNED = 2_000  # amounts enough to come within reach of Newton's method
_STEP = 1e-4  # about the fourth root of the rounding unit, the best step for a second difference
_LEAST_CURVATURE = 1e-6  # some ten times the noise of that difference


def fit_parameters(family: Any, amounts: Array) -> dict[str, float]:
    """The shapes and scale of `family` that make the positive `amounts` most likely."""
    if not hasattr(family, "pdf"):
        raise ModelError(f"{family.name} is discrete: fit a continuous family, or leave fit out to use the amounts")
    names = [*shape_names(family), "scale"]
    if (distinct := len(np.unique(amounts))) < len(names):
        raise ModelError(f"{distinct} different positive amounts are too few to fit {family.name}: leave fit out")
    unit = float(np.median(amounts))
    scaled = np.sort(amounts) / unit
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            *shapes, _, scale = family.fit(scaled if family.name in _EXACT else _thin(scaled), floc=0)
            found = np.array([*shapes, scale], float)
        except (ValueError, RuntimeError, ArithmeticError):
            found = np.full(len(names), np.nan)
        if family.support(*found[:-1])[0] < 0:
            raise ModelError(f"{family.name} takes negative values: fit a family of amounts, such as 'lognorm'")
        if family.name not in _EXACT and np.isfinite(found).all():
            found = _maximize(family, scaled, found)
    if not np.isfinite(found).all():
        raise ModelError(
            f"the fit of {family.name} does not converge, as no single choice of parameters suits these amounts best: "
            "fit another family, such as 'lognorm' or 'gamma', or leave fit out"
        )
    found[-1] *= unit
    return dict(zip(names, found.tolist(), strict=True))


def _thin(ordered: Array) -> Array:
    levels = np.linspace(0, 1, min(len(ordered), _THINNED))
    return np.quantile(ordered, levels, method="nearest")


def _maximize(family: Any, amounts: Array, start: Array) -> Array:
    """The parameters at a strict maximum of the likelihood, or NaN. scipy's own fit does not say if it found one."""
    from scipy.optimize import minimize

    # A parameter that may change sign moves as it is, and any other by its logarithm.
    flipped = start * (1 - 2 * np.eye(len(start)))
    signed = np.array([not np.isnan(family.support(*row[:-1], scale=row[-1])[0]) for row in flipped])

    def parameters(point: Array) -> Array:
        return np.where(signed, start + point, start * np.exp(point))

    def cost(point: Array, data: Array = amounts) -> float:
        *shapes, scale = parameters(point)
        value = -float(np.mean(family.logpdf(data, *shapes, scale=scale)))
        return value if np.isfinite(value) else np.inf

    simplex = 0.1 * np.eye(len(start) + 1, len(start), k=-1)
    options = {"initial_simplex": simplex}
    point = minimize(cost, simplex[0], args=(_thin(amounts),), method="Nelder-Mead", options=options).x
    for _ in range(30):
        slope, curvature = _derivatives(cost, point)
        if not np.isfinite(curvature).all():
            break
        bends, axes = np.linalg.eigh(curvature)
        step = -axes @ (axes.T @ slope / np.maximum(np.abs(bends), _LEAST_CURVATURE))
        if np.abs(step).max() < 1e-5:  # the error after this last step is near its square
            return parameters(point + step) if bends[0] > _LEAST_CURVATURE else start * np.nan
        here = cost(point)
        point = next((trial for k in range(20) if cost(trial := point + step / 2**k) <= here), point)
    return start * np.nan


def _derivatives(function: Callable[[Array], float], point: Array) -> tuple[Array, Array]:
    steps = _STEP * np.eye(len(point))
    slope = np.array([function(point + step) - function(point - step) for step in steps]) / (2 * _STEP)
    curvature = np.empty_like(steps)
    for i, j in combinations_with_replacement(range(len(point)), 2):
        corners = (a * b * function(point + a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1))
        curvature[i, j] = curvature[j, i] = sum(corners) / (2 * _STEP) ** 2
    return slope, curvature
