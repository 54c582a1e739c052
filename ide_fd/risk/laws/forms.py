"""The standard form of a classic scipy family, from whichever of its formulas can be trusted."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special, stats

from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array, Function
from ide_fd.risk.laws.remainder import running_sum
from ide_fd.risk.laws.scipy_private import defines, hook, overrides
from ide_fd.risk.laws.survival import Form, from_density, from_distribution

# The common families, with their means. scipy's sf is fast and accurate for these, so they need no table.
MEANS: dict[str, Callable[..., float]] = {
    "beta": lambda a, b: a / (a + b),
    "chi2": lambda df: df,
    "erlang": lambda a: a,
    "expon": lambda: 1.0,
    "gamma": lambda a: a,
    "genpareto": lambda c: 1 / (1 - c) if c < 1 else math.inf,
    "invgamma": lambda a: 1 / (a - 1) if a > 1 else math.inf,
    "lognorm": lambda s: np.exp(s * s / 2),
    "lomax": lambda c: 1 / (c - 1) if c > 1 else math.inf,
    "pareto": lambda b: b / (b - 1) if b > 1 else math.inf,
    "uniform": lambda: 0.5,
    "weibull_min": lambda c: special.gamma(1 + 1 / c),
}
# Kinks of the density that are known exactly. Any others are found to about six digits while it is tabulated.
KINKS: dict[str, Callable[..., Any]] = {
    "irwinhall": lambda n: np.arange(1, n),
    "ksone": lambda n: np.arange(1, n) / n,
    "kstwo": lambda n: np.arange(2, 2 * n) / (2 * n),
    "loglaplace": lambda c: [1],
    "trapezoid": lambda c, d: [c, d],
    "triang": lambda c: [c],
}


def quiet(f: Function) -> Function:
    def quietly(x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.broadcast_to(f(x), x.shape)

    return quietly


def formula_of(dist: Any, method: str, shapes: tuple[float, ...]) -> Function:
    """A method in standard form, for arrays of any length."""
    f = getattr(dist, method) if overrides(dist, method) else hook(dist, method)

    def formula(x: Array) -> Array:
        try:
            return np.asarray(f(x, *(np.full(x.shape, shape) for shape in shapes)))
        except OverflowError:  # Boost's functions and Python's math raise where NumPy gives inf
            halves = np.array_split(x, 2)
            return np.concatenate([formula(half) for half in halves]) if len(x) > 1 else np.array([math.nan])
        except (TypeError, ValueError, DeprecationWarning):  # a formula written for one number at a time
            if len(x) == 1:
                return np.array([f(x.item(), *shapes)])
            return np.concatenate([formula(point) for point in x[:, None]])

    return quiet(formula)


@lru_cache(maxsize=64)
def builtin_form(name: str, shapes: tuple[float, ...], lower: float, upper: float) -> Form:
    dist = getattr(stats, name)
    if name == "ncf" and shapes[2] < 500:  # beyond, the hypergeometric function overflows
        logpdf = _ncf(*shapes)
        form = Form(lower, upper, formula_of(dist, "sf", shapes), lambda x: np.exp(logpdf(x)), logpdf)
        return from_density(form, has_sf=True)
    if name not in MEANS:
        return general_form(dist, shapes, lower, upper, KINKS[name](*shapes) if name in KINKS else ())

    def bound(method: str) -> Function:
        f = hook(dist, method)
        return lambda x: f(x, *map(np.float64, shapes))

    sf, cdf, isf, log_density = map(bound, ("sf", "cdf", "isf", "logpdf"))
    pdf = bound("pdf") if name != "beta" else lambda x: np.exp(log_density(x))  # Boost's may raise

    def quick_sf(x: Array) -> Array:  # these families' sf is ten times slower than their cdf, where that will do
        return np.piecewise(x, [x < isf(np.array(0.05))], [lambda x: 1 - cdf(x), sf])

    chosen = quick_sf if name in ("beta", "chi2", "gamma") else sf
    return Form(lower, upper, chosen, pdf, log_density, mean=float(MEANS[name](*shapes)), isf=isf)


def _ncf(dfn: float, dfd: float, nc: float) -> Function:
    """The log density of the noncentral F law, from the central one. scipy's turns to noise near 1e15."""

    def logpdf(x: Array) -> Array:
        series = special.hyp1f1((dfn + dfd) / 2, dfn / 2, nc / 2 / (1 + dfd / dfn / x))
        return np.asarray(hook(stats.f, "logpdf")(x, dfn, dfd) - nc / 2 + np.log(series))

    return logpdf


def general_form(dist: Any, shapes: tuple[float, ...], lower: float, upper: float, kinks: Any = ()) -> Form:
    sf, cdf, pdf, logpdf = (formula_of(dist, method, shapes) for method in ("sf", "cdf", "pdf", "logpdf"))
    has_sf, has_cdf = defines(dist, "sf"), defines(dist, "cdf")
    has_pdf, has_logpdf = defines(dist, "pdf"), defines(dist, "logpdf")
    form = Form(
        lower,
        upper,
        sf if has_sf else lambda x: 1 - cdf(x),
        pdf if has_pdf else lambda x: np.exp(logpdf(x)),
        logpdf if has_logpdf else lambda x: np.log(pdf(x)),
        np.array(kinks, dtype=float),
    )
    if has_pdf or has_logpdf:
        return from_density(form, has_sf=has_sf or has_cdf)
    if not (has_sf or has_cdf):
        raise ModelError(f"{type(dist).__name__} has no formula: define its _pdf, _sf or _cdf")
    return from_distribution(form, (lambda x: -sf(x)) if has_sf else cdf)


def histogram_form(edges: Array, heights: Array) -> Form:
    if not (np.all(heights >= 0) and np.all(np.diff(edges) > 0) and 0 < heights.sum() < math.inf):
        raise ModelError("the histogram is not a law: give rising edges, and counts of 0 or more that are not all 0")
    first, last = np.flatnonzero(heights)[[0, -1]]
    edges, heights = edges[first : last + 2].astype(float), heights[first : last + 1]
    masses = heights * np.diff(edges)
    tails = running_sum(np.append(masses, 0.0))

    def pdf(x: Array) -> Array:
        return np.asarray(heights[np.searchsorted(edges[1:-1], x, side="right")])

    mean = float(masses @ (edges[1:] + edges[:-1]) / 2 / tails[0])
    levels = tails / tails[0]
    return Form(edges[0], edges[-1], lambda x: np.interp(x, edges, levels), pdf, lambda x: np.log(pdf(x)), edges, mean)
