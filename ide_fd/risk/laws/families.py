"""scipy's families by name: with their own parameters, or by a mean and a coefficient of variation."""

import difflib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ide_fd.errors import ModelError, number
from ide_fd.risk.laws.signatures import parameter_defaults, shape_names
from ide_fd.risk.laws.sizes import Size, as_law

# The shapes tried for a given cv. They crowd toward 2 and 4, where variances begin to exist, and toward 0.5 and 1.
_STEPS = np.geomspace(1e-9, 1e9, 145)
_SHAPES = np.unique(np.concatenate([_STEPS, -_STEPS, 2 + _STEPS, 4 + _STEPS, 0.5 - _STEPS, 1 - _STEPS]))


def family(name: str) -> Any:
    """The `scipy.stats` family of this name."""
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    if isinstance(name, str) and isinstance(vars(stats).get(name), kinds):
        return vars(stats)[name]
    known = [other for other, value in vars(stats).items() if isinstance(value, kinds)]
    near = difflib.get_close_matches(str(name)[:100].lower(), known, n=1)
    remedy = f"did you mean {near[0]!r}?" if near else "give a name such as expon, gamma, lognorm or lomax"
    raise ModelError(f"{name!r:.60} is not a distribution of scipy.stats: {remedy}")


def named(name: str, /, **parameters: float) -> Any:
    """The frozen `scipy.stats` distribution of this name, with scipy's own parameters, checked as a size."""
    dist = family(name)
    known = [*shape_names(dist), *parameter_defaults(dist)]
    for key, value in parameters.items():
        if key not in known:
            raise ModelError(f"{name} has no parameter {key!r:.60}: its parameters are {', '.join(known)}")
        number(key, value, infinite=key in shape_names(dist))
    for key in shape_names(dist):
        if key not in parameters:
            raise ModelError(f"{name} needs the parameter {key!r}: add it")
    from ide_fd.risk.laws.from_scipy import freeze, scipy_law

    frozen = freeze(dist, parameters)
    scipy_law(frozen)
    return frozen


@dataclass(frozen=True, eq=False)
class ByMoments(Size):
    """The member of a family that has this mean and coefficient of variation, with loc = 0."""

    distribution: str
    mean: float
    cv: float | None = None

    def __post_init__(self) -> None:
        name, dist = self.distribution, family(self.distribution)
        mean = number("mean", self.mean, above=0)
        cv = None if self.cv is None else number("cv", self.cv, above=0)
        shapes = shape_names(dist)
        if len(shapes) > 1 or "scale" not in parameter_defaults(dist):
            known = ", ".join([*shapes, *parameter_defaults(dist)])
            raise ModelError(f"mean and cv fix only a continuous law with at most one shape: give {name} by {known}")
        if shapes and cv is None:
            raise ModelError(f"the mean alone does not fix {name}: add cv, the standard deviation over the mean")
        shape = {shapes[0]: _shape_for(name, cv)} if shapes and cv else {}
        unit = as_law(named(name, **shape))
        if unit.mean == math.inf:
            raise ModelError(f"{name} has no mean: give its scale instead")
        if cv and not shapes and not math.isclose(cv, own := float(_cv(dist)), rel_tol=1e-6):
            raise ModelError(f"cv is {cv:g}, but {name} always has {own:.7g}: leave cv out, or take gamma or lognorm")
        self._keep(mean=mean, cv=cv, _law=as_law(named(name, **shape, scale=mean / unit.mean)))


def by_moments(name: str, mean: float, cv: float | None = None) -> ByMoments:
    """A size from a family with at most one shape, by its mean and cv, which a sweep can then vary."""
    return ByMoments(name, mean, cv)


def _cv(dist: Any, *shape: Any) -> Any:
    """scipy's coefficient of variation; NaN where the shape is invalid or the law takes negative values."""
    with np.errstate(all="ignore"):
        mean, variance = dist.stats(*shape, moments="mv")
        return np.where(dist.support(*shape)[0] >= 0, np.sqrt(variance) / mean, np.nan)


def _shape_for(name: str, cv: float) -> float:
    from scipy import optimize

    dist = family(name)
    try:
        gaps = _cv(dist, _SHAPES) - cv
    except ValueError:  # scipy's numerical moments fail at extreme shapes
        raise ModelError(f"scipy cannot tell the cv of {name}: give its own parameters, or take gamma") from None
    gaps[~np.isfinite(gaps)] = np.nan
    (brackets,) = np.nonzero(np.sign(gaps[:-1]) * np.sign(gaps[1:]) <= 0)
    # scipy's formulas give numbers for moments that do not exist, and noise at extreme shapes: check each root.
    for i in sorted(brackets, key=lambda i: abs(math.log(abs(_SHAPES[i]) + 1e-9)))[:12]:
        try:
            shape = optimize.brentq(lambda s: _cv(dist, s) - cv, _SHAPES[i], _SHAPES[i + 1], xtol=1e-300, rtol=1e-15)
            law = as_law(named(name, **{shape_names(dist)[0]: shape}))
        except (ValueError, RuntimeError):
            continue
        if math.isclose(law.integral(lambda y: 2 * y), (1 + cv * cv) * law.mean * law.mean, rel_tol=1e-7):
            return float(shape)
    raise ModelError(f"no {name} law of amounts has cv = {cv:g}: take gamma or lognorm, which have every cv")
