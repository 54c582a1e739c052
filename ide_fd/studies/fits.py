"""Choosing a law: several families fitted to the same amounts, and ranked."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ide_fd.errors import ModelError, warn
from ide_fd.files.keys import listed, place, shown
from ide_fd.files.names import find_family
from ide_fd.numerics.arrays import Array
from ide_fd.output.cells import cell
from ide_fd.output.plots import axes, new_figure
from ide_fd.output.tables import Tabular
from ide_fd.risk.laws.edges import notices
from ide_fd.risk.laws.fitted import Fitted, Observations
from ide_fd.risk.laws.likelihood import log_likelihood, origin
from ide_fd.risk.laws.observed import Observed, observations
from ide_fd.risk.laws.sizes import Sample, as_law, checked_amounts
from ide_fd.studies.fit_pictures import draw_mean_excess, draw_tails

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FAMILIES = (
    *("expon", "gamma", "weibull_min", "invgauss", "lognorm"),
    *("fisk", "invgamma", "lomax", "genpareto", "pareto", "burr12"),
)


def fit(
    amounts: ArrayLike,
    families: Iterable[str] | None = None,
    *,
    weights: ArrayLike | None = None,
    above: float | None = None,
    censored: ArrayLike | None = None,
) -> "Fits":
    """Fit families of laws by maximum likelihood, and rank them by AIC = 2 · parameters − 2 · log likelihood.

    Args:
        amounts: Observed amounts: a list, an array, a pandas Series or a `Sample`.
        families: Names of `scipy.stats` families; by default eleven usual ones. One that does not fit gets a row with
            its reason.
        weights: One for each amount: the counts of grouped data, or the rates of an event loss table.
        above: Amounts up to this stay as they are. The others are replaced by the family, given that it exceeds this.
        censored: A policy limit, or one for each amount. An amount that has reached it counts as at least the limit.

    >>> fits = fit([1, 2, 4, 8, 16], ["expon", "lognorm", "poisson"])
    >>> fits.best.family, fits["expon"].parameters["scale"]
    ('expon', 6.2)
    """
    if isinstance(amounts, Observed):
        sample = observations(amounts).sample
        amounts, weights = sample.values, sample.weights if weights is None else weights
    _check_alignment(amounts, weights=weights, censored=censored)
    data = Observations.checked(Sample(checked_amounts("amounts", amounts), weights), above, censored)
    return ranked(data, families)


def ranked(data: Observations, families: Iterable[str] | None) -> "Fits":
    """`fit`, for observations that have been checked."""
    names = FAMILIES if families is None else [families] if isinstance(families, str) else families
    with place("families"):
        if not isinstance(names, Iterable) or not (names := list(names)):
            raise ModelError(f"{shown(families)} names none: give a list such as ['lognorm', 'gamma']")
        chosen = list(dict.fromkeys(find_family(str(getattr(name, "name", name))).name for name in names))
    for notice in notices(data, chosen):
        warn(notice, UserWarning)
    return Fits(sorted((_row(data, name) for name in chosen), key=lambda row: (row.size is None, row.aic)), data)


def _check_alignment(amounts: Any, **columns: Any) -> None:
    """Entries are paired by position, which for two Series in different orders is not what pandas has taught."""
    for name, column in columns.items():
        indices = [getattr(series, "index", None) for series in (amounts, column)]
        if all(hasattr(index, "equals") for index in indices) and not amounts.index.equals(column.index):
            raise ModelError(f"{name} and amounts are Series with different indices: take both from the same rows")


@dataclass(frozen=True)
class Row:
    """One family's fit, or the reason why it has none."""

    family: str
    size: Fitted | None = None
    log_likelihood: float = math.nan
    aic: float = math.nan
    tail_distance: float = math.nan
    reason: str = ""


def _row(data: Observations, name: str) -> Row:
    try:
        size = Fitted.to(data, name)
    except ModelError as error:
        return Row(name, reason=str(error).partition(": fit another")[0])
    family, tail = find_family(name), data.exceedances
    *shapes, scale = values = np.array(list(size.parameters.values()))
    with np.errstate(all="ignore"):
        likelihood = log_likelihood(family, tail, values)
        points = np.append(data.above, tail.survival[0])
        logs = family.logsf(points, *shapes, origin(family, data.above), scale)
        distance = tail.weights.sum() * _tail_distance(logs - logs[0], tail.survival[1])
    return Row(name, size, likelihood, 2 * size.free_parameters - 2 * likelihood, distance)


def _tail_distance(logs: Array, observed: Array) -> float:
    """∫ (S − F̄)² / F̄ dF, which times n is the Anderson–Darling statistic for the right tail.

    `logs` is log F̄ at the threshold and at each distinct amount, and `observed` is S just after each amount.
    """
    steps, fitted = np.append(1, observed[:-1]), np.exp(logs)
    between = -(steps**2) * np.diff(logs) + 2 * steps * np.diff(fitted) - np.diff(fitted**2) / 2
    # Past the largest amount S is 0, unless that amount is censored, and then it is unknown.
    total = float(between.sum() + (0 if observed[-1] else fitted[-1] ** 2 / 2))
    return math.inf if math.isnan(total) else total


@dataclass(frozen=True, eq=False, repr=False)
class Fits(Tabular):
    """Fitted laws, the best first. `best` and `fits["lognorm"]` are sizes, with their `family` and `parameters`."""

    _rows: list[Row]
    _data: Observations

    @property
    def best(self) -> Fitted:
        """The law with the least AIC."""
        return self[self._rows[0].family]

    def __getitem__(self, family: str) -> Fitted:
        row = next((row for row in self._rows if row.family == family), None)
        if row is None:
            raise ModelError(f"{shown(family)} was not fitted: give one of {listed(row.family for row in self._rows)}")
        if row.size is None:
            raise ModelError(f"{row.reason}. Take another family, or the amounts themselves")
        return row.size

    def __iter__(self) -> Iterator[str]:
        """The names of the families that fit, the best first."""
        return (row.family for row in self._rows if row.size)

    def columns(self) -> dict[str, list[Any]]:
        rows = self._rows
        return {
            "family": [row.family for row in rows],
            "aic": [row.aic for row in rows],
            "log_likelihood": [row.log_likelihood for row in rows],
            "tail_distance": [row.tail_distance for row in rows],
            "mean": [as_law(row.size).mean if row.size else math.nan for row in rows],
            "parameters": [_listing(row.size, "!r") for row in rows],
            "reason": [row.reason or ("it has no mean" if as_law(row.size).mean == math.inf else "") for row in rows],
        }

    def facts(self) -> dict[str, object]:
        data, tail = self._data, self._data.exceedances
        return {
            "amounts": len(data.sample.values),
            "sample_mean": as_law(data.sample).mean,
            "above": data.above or None,
            "fitted_to": len(tail.amounts),
            "censored": None if data.limits is None else int(tail.censored.sum()),
            "best": next(iter(self), None),
        }

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the tail of each law over that of the amounts, on logarithmic axes."""
        draw_tails(ax := axes(ax), self._data, {name: as_law(self[name]) for name in self})
        return ax

    def figure(self) -> "Figure":
        """A figure of the tails, and beside them the mean excess."""
        left, right = (figure := new_figure(11, 4.8)).subplots(1, 2)
        self.plot(left)
        draw_mean_excess(axes(right), self._data, {name: as_law(self[name]) for name in self})
        return figure

    def _cells(self) -> dict[str, list[str]]:
        columns = self.columns()

        def fixed(name: str, places: int) -> list[str]:
            return ["" if math.isnan(value) else f"{value:.{places}f}" for value in columns[name]]

        return {
            "family": columns["family"],
            "AIC": fixed("aic", 1),
            "log likelihood": fixed("log_likelihood", 1),
            "tail distance": fixed("tail_distance", 2),
            "mean": [cell(mean, 5) for mean in columns["mean"]],
            "parameters": [
                "; ".join(filter(None, [_listing(row.size, ":.5g"), reason]))
                for row, reason in zip(self._rows, columns["reason"], strict=True)
            ],
        }


def _listing(size: Fitted | None, form: str) -> str:
    return ", ".join(f"{{}}={{{form}}}".format(*entry) for entry in size.parameters.items()) if size else ""
