"""The names of laws and parameters in `scipy.stats`, for people who know them from R or a textbook."""

from typing import Any

from ide_fd.errors import ModelError
from ide_fd.files.keys import shown
from ide_fd.risk.laws.families import family
from ide_fd.risk.laws.signatures import parameter_defaults, shape_names

# For each scipy name: what others call it, and its parameters in their terms. docs/models.md has the same table.
_TRANSLATIONS = {
    "expon": ("exponential exp", "scale = 1 / rate"),
    "gamma": ("", "a = shape and scale = 1 / rate"),
    "lognorm": ("lognormal lnorm logn", "s = sdlog (sigma) and scale = exp(meanlog)"),
    "weibull_min": ("weibull", "c = shape and scale"),
    "lomax": ("pareto2 paretoii", "c = shape (alpha) and scale = theta"),
    "pareto": (
        "pareto1 paretoi singleparameterpareto",
        "b = shape (alpha) and scale = the least amount (the Pareto law that starts at 0 is 'lomax')",
    ),
    "genpareto": ("gpd generalizedpareto generalisedpareto", "c = shape (xi) and scale"),
    "burr12": ("burrxii singhmaddala", "c = shape2 (gamma), d = shape1 (alpha) and scale"),
    "burr": ("invburr inverseburr dagum", "c = shape2, d = shape1 and scale (the Burr law of actuaries is 'burr12')"),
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
    """The `scipy.stats` family of this name. Another name for it is refused, since its parameters differ too."""
    try:
        return family(name)
    except ModelError:
        plain = "".join(filter(str.isalnum, name)).lower()
        for scipy_name, (others, parameters) in _TRANSLATIONS.items():
            if plain in (scipy_name, *others.split()):
                raise ModelError(
                    f"{shown(name)} is not a scipy.stats name: use {scipy_name!r}, which takes {parameters}"
                ) from None
        raise


def parameter_help(name: str) -> str:
    """The parameters of a family, in the terms of R and the textbooks where it has an entry."""
    own = ", ".join([*shape_names(family(name)), *parameter_defaults(family(name))])
    return f"{name} takes {_TRANSLATIONS[name][1] if name in _TRANSLATIONS else own}"
