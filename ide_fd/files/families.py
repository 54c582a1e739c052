"""The names of laws and parameters in `scipy.stats`, for people who know them from R or a textbook."""

from typing import Any

from ide_fd.errors import ModelError
from ide_fd.files.keys import shown, suggestion

# For each scipy name: what others call it, and its parameters in their terms. docs/models.md has the same table.
_TRANSLATIONS = {
    "expon": ("exponential exp", "scale = 1 / rate"),
    "gamma": ("", "a = shape and scale = 1 / rate"),
    "lognorm": ("lognormal lnorm logn", "s = sdlog (sigma) and scale = exp(meanlog)"),
    "weibull_min": ("weibull", "c = shape and scale"),
    "lomax": ("pareto2 paretoii", "c = shape (alpha) and scale (theta)"),
    "pareto": (
        "pareto1 paretoi singleparameterpareto",
        "b = shape (alpha) and scale = the least amount; the Pareto law that starts at 0 is 'lomax'",
    ),
    "genpareto": ("gpd generalizedpareto generalisedpareto", "c = shape (xi) and scale"),
    "burr12": ("burrxii singhmaddala", "c = shape2 (gamma), d = shape1 (alpha) and scale"),
    "burr": ("invburr inverseburr dagum", "c = shape2, d = shape1 and scale; the Burr law of actuaries is 'burr12'"),
    "fisk": ("loglogistic llogis", "c = shape and scale"),
    "invgamma": ("inversegamma", "a = shape and scale"),
    "invgauss": ("inversegaussian invgaussian", "mu = mean / shape and scale = shape"),
    "invweibull": ("frechet inverseweibull", "c = shape and scale"),
    "uniform": ("unif", "loc = min and scale = max − min"),
    "beta": ("", "a = shape1, b = shape2 and scale = the largest amount"),
    "chi2": ("chisq chisquare chisquared", "df"),
    "truncnorm": ("normal gaussian truncatednormal", "a = −loc / scale, b = inf, loc and scale, to cut it off at 0"),
    "poisson": ("pois", "mu = lambda"),
    "binom": ("binomial", "n = size and p = prob"),
    "nbinom": ("negativebinomial negbin", "n = size and p = prob"),
    "geom": ("geometric", "p = prob, and loc = −1 to start at 0 as R does"),
}


def find_family(name: str) -> Any:
    """The `scipy.stats` family of this name."""
    from scipy import stats

    known = {
        key: value for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous | stats.rv_discrete)
    }
    if name in known:
        return known[name]
    plain = "".join(filter(str.isalnum, name)).lower()
    for scipy_name, (others, parameters) in _TRANSLATIONS.items():
        if plain in (scipy_name, *others.split()):
            raise ModelError(f"{shown(name)} is not a scipy.stats name: use {scipy_name!r}, with {parameters}")
    near = suggestion(name, _TRANSLATIONS) or suggestion(name, known)
    raise ModelError(
        f"{shown(name)} is not a distribution{near}: give a scipy.stats name, such as 'expon', 'gamma' or 'lognorm'"
    )


def shape_names(family: Any) -> list[str]:
    """The parameters of `family` other than loc and scale."""
    return (family.shapes or "").replace(",", " ").split()


def parameter_help(family: Any) -> str:
    """The parameters of `family`, in the terms of R and the textbooks where it has an entry."""
    own = ", ".join(shape_names(family)) or "scale"
    return f"{family.name} takes {_TRANSLATIONS[family.name][1] if family.name in _TRANSLATIONS else own}"
