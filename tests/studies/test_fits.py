"""The ranking of families, against scipy's own fits and the published formula of the tail's statistic."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ide_fd import Jumps, ModelError, RiskModel, fit, solve
from ide_fd.output.plots import new_figure

AMOUNTS = stats.lognorm(1.1, scale=4000).rvs(1500, random_state=1)
FITS = fit(pd.Series(AMOUNTS))


def test_the_true_family_comes_first_and_is_a_size():
    columns = FITS.columns()
    assert columns["aic"] == sorted(columns["aic"])
    assert FITS.best == FITS["lognorm"]
    s, _, scale = stats.lognorm.fit(AMOUNTS, floc=0)
    ruin = solve(RiskModel(1e4, Jumps(1, FITS.best))).ruin(0)
    assert ruin == pytest.approx(scale * math.exp(s * s / 2) / 1e4, rel=1e-6)


@pytest.mark.parametrize("name", list(FITS))
def test_each_row_against_scipy(name):
    family, row = getattr(stats, name), FITS.to_frame().set_index("family").loc[name]
    scaled = family(*family.fit(AMOUNTS / 4000, floc=0))
    likelihood = scaled.logpdf(AMOUNTS / 4000).sum() - len(AMOUNTS) * math.log(4000)
    assert likelihood - 1e-7 <= row.log_likelihood <= likelihood + 1e-3  # scipy's search stops short
    assert row.aic == pytest.approx(2 * (family.numargs + 1) - 2 * row.log_likelihood)

    law, x, n = family(**FITS[name].parameters), np.sort(AMOUNTS), len(AMOUNTS)
    # Luceño (2006), "Fitting the generalized Pareto distribution to data using maximum goodness-of-fit estimators".
    distance = n / 2 - 2 * law.cdf(x).sum() - np.arange(1, 2 * n, 2) @ law.logsf(x[::-1]) / n
    assert row.tail_distance == pytest.approx(distance, rel=1e-7)
    assert row["mean"] == pytest.approx(law.mean(), rel=1e-8)


def test_a_family_that_does_not_fit_is_a_row_with_its_reason():
    fits = fit(stats.gamma(3).rvs(200, random_state=2), ["lomax", "norm", "poisson", "levy", stats.gamma])
    table = json.loads(fits.to_json(), parse_constant=pytest.fail)
    assert list(fits) == table["family"][:2] == ["gamma", "levy"]
    for reason, part in zip(table["reason"][1:], ["no mean", "not converge", "negative", "discrete"], strict=True):
        assert part in reason
        assert reason in str(fits)
    assert table["mean"][1:] == [None] * 4
    with pytest.raises(ModelError, match="does not converge"):
        fits["lomax"]


def test_counts_rank_as_the_repeated_amounts_do():
    amounts, counts, names = AMOUNTS[:25], np.arange(25) % 3 + 1, ["lognorm", "gamma"]
    grouped, repeated = fit(amounts, names, weights=counts), fit(np.repeat(amounts, counts), names)
    for column in ("aic", "tail_distance", "mean"):
        assert grouped.columns()[column] == pytest.approx(repeated.columns()[column], rel=1e-6)


@pytest.mark.parametrize("law", [stats.lognorm(1), stats.gamma(30), stats.invgamma(2), stats.expon(), stats.lomax(1.2)])
@pytest.mark.parametrize("count", [40, 300, 5000])
def test_whole_samples_give_no_notice_and_cut_ones_do(law, count):
    amounts = law.rvs(count, random_state=count)
    assert list(fit(amounts, "expon")) == ["expon"]
    if count > 100:
        with pytest.warns(UserWarning, match="look cut off"):
            fit(amounts[amounts > law.ppf(0.4)], "expon")
        assert fit(amounts[amounts > law.ppf(0.4)], "expon", above=law.ppf(0.4)).best.above == law.ppf(0.4)


def test_a_threshold_far_below_the_cut_and_a_pile_at_a_limit_give_notices():
    with pytest.warns(UserWarning, match="above = 5000"):
        fit(AMOUNTS[AMOUNTS > 5000], "expon", above=1000)
    with pytest.warns(UserWarning, match="censored = 30000"):
        fit(AMOUNTS.clip(max=30_000), "expon")


def test_the_pictures_show_the_amounts_and_the_laws():
    paid = AMOUNTS.clip(max=30_000)
    fits = fit(paid, ["expon", "lognorm"], above=2000, censored=30_000)
    assert fits.plot(new_figure().add_subplot()).get_legend_handles_labels()[1] == ["the amounts", "lognorm", "expon"]
    (figure := fits.figure()).draw_without_rendering()
    tails, excess = figure.axes
    x, y = tails.lines[0].get_data()
    assert y[:-1] == pytest.approx([np.mean(paid > at) + 0.5 / len(paid) for at in x[:-1]])
    x, y = excess.lines[0].get_data()
    assert y == pytest.approx([np.mean(paid[paid > at] - at) for at in x])
    x, y = excess.lines[2].get_data()
    scale = fits["expon"].parameters["scale"]
    assert y == pytest.approx(scale * -np.expm1((x - 30_000) / scale))
    assert "10,000" in [label.get_text() for label in excess.get_xticklabels()]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"amounts": pd.Series([1, None, 3])}, r"amounts\[1\] is nan: .*drop"),
        ({"amounts": [0, 0, 0]}, "every amount is 0"),
        ({"weights": [1, -1, 1]}, r"weights\[1\] is -1"),
        ({"weights": [1, 1]}, "2 weights for 3"),
        ({"amounts": pd.Series([1, 2, 3]), "weights": pd.Series([1, 2, 3])[::-1]}, "different indices"),
        ({"above": 9}, "above is 9, and the largest amount is 4: give a lower"),
        ({"censored": 1}, "every amount .* has reached its limit"),
        ({"censored": [5, 5]}, "2 limits for 3"),
        ({"censored": [5, math.nan, 5]}, "give inf"),
        ({"censored": "Limit"}, "censored is 'Limit'"),
        ({"families": ["lognormal"]}, "families: .*use 'lognorm'"),
        ({"families": []}, "names none"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ModelError, match=message):
        fit(**{"amounts": [1, 2, 4]} | change)
