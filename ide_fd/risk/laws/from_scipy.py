"""The law of a scipy distribution, of the classic or the new style."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import stats

from ide_fd.errors import AccuracyWarning, ModelError, number, warn
from ide_fd.numerics.arrays import Array
from ide_fd.risk.laws.atoms import Atoms
from ide_fd.risk.laws.base import Law
from ide_fd.risk.laws.compound import Mixed
from ide_fd.risk.laws.continuous import Continuous
from ide_fd.risk.laws.doubts import doubts_of
from ide_fd.risk.laws.forms import (
    MEANS,
    builtin_form,
    formula_of,
    general_form,
    histogram_form,
    quiet,
)
from ide_fd.risk.laws.lattice import NEGLIGIBLE, Lattice
from ide_fd.risk.laws.pickling import portable
from ide_fd.risk.laws.scipy_private import (
    defines,
    histogram_bins,
    is_discrete,
    is_listed,
    own_state,
    revive,
    standard_support,
)
from ide_fd.risk.laws.signatures import parameter_defaults, parameters_of, shape_names
from ide_fd.risk.laws.survival import Form, from_density


class _Sourced(Law):
    """A law that is named, compared and pickled by the scipy distribution that it came from."""

    source: Any
    label: str
    identity: tuple[Any, ...]

    def describe(self) -> str:
        return self.label

    @property
    def key(self) -> Hashable:
        return self.identity

    def __reduce__(self) -> tuple[Any, ...]:
        return scipy_law, (portable(self.source),)


class _Continuous(_Sourced, Continuous): ...


class _Lattice(_Sourced, Lattice): ...


def freeze(dist: Any, parameters: dict[str, Any]) -> Any:
    """The member of a family with these parameters, not yet checked."""
    with np.errstate(all="ignore"):
        return dist(**parameters)


def scipy_law(size: Any) -> Law:
    """The law of a scipy distribution, checked as a size."""
    if isinstance(size, stats.Mixture):
        return Mixed([scipy_law(part) for part in size.components], np.asarray(size.weights))
    if isinstance(size, type):
        raise ModelError(f"{size.__name__} is a class: call it with its parameters")
    classic = isinstance(getattr(size, "dist", size), stats.rv_continuous | stats.rv_discrete)
    if not (classic or hasattr(size, "iccdf")):
        raise ModelError(
            f"{size!r:.60} is not a size: give a scipy.stats distribution such as stats.expon(scale=2), "
            "or a list of amounts such as [2] for a fixed one"
        )
    try:
        with np.errstate(all="ignore"):
            law = _classic(size) if classic else _new_style(size)
    except ModelError:
        raise
    except (TypeError, ValueError, ArithmeticError, NotImplementedError) as error:
        raise ModelError(f"its formulas fail ({error!s:.200}): make them work on all of its support") from error
    for doubt in doubts_of(law):
        warn(doubt, AccuracyWarning)
    return law


def _classic(size: Any) -> Law:
    dist = getattr(size, "dist", size)
    builtin = type(dist) is type(vars(stats).get(dist.name))
    if size is dist and (builtin or dist.shapes):
        example = ", ".join(f"{key}=…" for key in shape_names(dist) or list(parameter_defaults(dist))[-1:])
        raise ModelError(f"{dist.name} is a family, not one law: give its parameters, as in {dist.name}({example})")
    name = dist.name if dist.name.lower() != "distribution" else type(dist).__name__
    given = parameter_defaults(dist) if size is dist else parameters_of(size)
    if name == "poisson_binom":  # the one family whose parameter is a list
        k = np.arange(np.size(given["p"]) + 1.0) + given["loc"]
        _check_support(name, size.support()[0])
        return Atoms(k, size.pmf(k), name)
    given = {key: _scalar(key, value, infinite=key not in ("loc", "scale")) for key, value in given.items()}
    defaults = parameter_defaults(dist)
    label = f"{name}({', '.join(f'{key}={x:.6g}' for key, x in given.items() if x != defaults.get(key))})"
    loc, scale = given.pop("loc"), number("scale", given.pop("scale", 1), above=0)
    shapes = tuple(given.values())
    if is_listed(dist):
        _check_support(label, loc + dist.xk[dist.pk > 0].min())
        return Atoms(loc + dist.xk.astype(float), dist.pk)
    support = standard_support(dist, shapes)
    if support is None or (builtin and name in MEANS and math.inf in shapes):
        raise ModelError(f"{label} has invalid parameters: see the ranges in the documentation of {name}")
    lower, upper = support
    identity = (dist.name if builtin else (type(dist), own_state(dist)), lower, upper, shapes, loc, scale)
    law: _Sourced
    if isinstance(dist, stats.rv_discrete):
        _check_support(label, loc + lower)
        pmf, logpmf = (formula_of(dist, method, shapes) for method in ("pmf", "logpmf"))
        first = lower if pmf(np.array([lower]))[0] > 0 or not builtin else np.fmax(dist.ppf(NEGLIGIBLE, *shapes), lower)
        law = _Lattice(pmf, logpmf, first, upper, loc)
    else:
        if bins := histogram_bins(dist):
            form = histogram_form(*bins)
            _check_support("the histogram", loc + scale * form.lower)
            label = f"a histogram from {loc + scale * form.lower:.6g} to {loc + scale * form.upper:.6g}"
        else:
            if abs(loc + scale * lower) < 1e-15 * abs(loc):  # truncated at 0, but for rounding
                loc = -scale * lower
            _check_support(label, loc + scale * lower)
            form = builtin_form(name, shapes, lower, upper) if builtin else general_form(dist, shapes, lower, upper)

        def sampler(generator: np.random.Generator, count: int) -> Array:
            return np.asarray(dist.rvs(*shapes, loc=loc, scale=scale, size=count, random_state=generator))

        law = _Continuous(form, loc, scale, sampler if defines(dist, "rvs") or defines(dist, "ppf") else None)
    law.source, law.label, law.identity = size, label, identity
    return law


def _new_style(size: Any) -> Law:
    revive(size)
    label = " ".join(str(size).split())[:200]
    lower, upper = size.support()
    if np.ndim(lower):
        raise ModelError(f"{label:.60} has arrays for parameters: give single numbers, or a Mixture of several laws")
    if math.isnan(lower):
        raise ModelError(f"{label} has invalid parameters: see the ranges in its documentation")
    _check_support(label, lower)
    law: _Sourced
    if is_discrete(size):
        law = _Lattice(quiet(size.pmf), quiet(lambda k: size.logpmf(np.round(k))), float(lower), float(upper), 0.0)
    else:
        ccdf, pdf, logpdf, iccdf = map(quiet, (size.ccdf, size.pdf, size.logpdf, size.iccdf))
        form = Form(float(lower), float(upper), ccdf, pdf, logpdf, isf=iccdf)
        law = _Continuous(from_density(form, has_sf=True))
    # Its text may leave out digits, or be shared by two formulas; some values of the law tell them apart.
    law.source, law.label, law.identity = size, label, (repr(size), law.deciles.tobytes(), law.mean)
    return law


def _scalar(name: str, value: Any, *, infinite: bool) -> float:
    if not isinstance(value, float | int) and np.ndim(value):
        raise ModelError(f"{name} is an array: give one number, or a Mixture of several laws")
    value = value.item() if isinstance(value, np.ndarray) else value
    return -math.inf if infinite and value == -math.inf else number(name, value, infinite=infinite)


def _check_support(label: str, lower: float) -> None:
    if math.isnan(lower):
        raise ModelError(f"{label} has invalid parameters: see the ranges in its documentation")
    if lower < 0:
        raise ModelError(
            f"{label} takes negative values, down to {lower:g}: "
            "give a law on [0, inf), such as gamma or lognorm, or shift or truncate this one"
        )
