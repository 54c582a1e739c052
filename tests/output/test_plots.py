import numpy as np
import pytest
from scipy import stats

from ide_fd import Investment, Jumps, ModelError, RiskModel, solve
from ide_fd.output.plots import new_figure, plain, save_figure

CLAIMS = Jumps(1, stats.expon())


def drawn(model, **settings):
    solution, figure = solve(model, **settings), new_figure()
    ax = solution.plot(figure.add_subplot())
    figure.draw_without_rendering()
    return solution, ax


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_an_exponential_tail_is_straight_in_any_unit(unit):
    _, ax = drawn(RiskModel(loading=0.25, claims=Jumps(1, stats.expon(scale=unit))))
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["ultimate ruin", "asymptote"]
    for line in ax.lines:
        u, ruin = line.get_data()
        np.testing.assert_allclose(ruin, 0.8 * np.exp(-0.2 * u / unit), rtol=0.01)  # Lundberg's formula
        assert ruin[-1] < 1e-7


def test_a_power_tail_meets_its_asymptote_on_logarithmic_axes():
    _, ax = drawn(RiskModel(1.2, CLAIMS, investment=Investment(0.06, 0.2)))
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    curve, asymptote = (line.get_ydata() for line in ax.lines)
    assert curve[-1] == pytest.approx(asymptote[-1], rel=0.01)
    assert ax.get_ylim()[1] < 10


def test_an_asymptote_that_is_still_far_off_says_so():
    _, ax = drawn(RiskModel(0.5, CLAIMS, investment=Investment(0.07, 0.08)))
    curve, asymptote = ax.lines
    assert asymptote.get_ydata()[-1] > 10 * curve.get_ydata()[-1]
    assert "further out" in asymptote.get_label()
    assert ax.get_title() == "Probability of ultimate ruin"


@pytest.mark.parametrize(
    "model",
    [RiskModel(1.1, CLAIMS, investment=Investment(0.0202, 0.2)), RiskModel(0, CLAIMS, investment=Investment(100, 8))],
    ids=["slow tail", "slow start"],
)
def test_a_low_power_does_not_hide_the_scale_of_the_claims(model):
    u = drawn(model)[1].lines[0].get_xdata()
    assert u[0] < 1 < 100 < u[-1]


@pytest.mark.parametrize("gains", [None, CLAIMS])
def test_the_curve_passes_a_safe_level(gains):
    _, ax = drawn(RiskModel(-4, gains=gains, investment=Investment(0.2)))
    u, ruin = ax.lines[0].get_data()
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "linear")
    assert (u[0], ruin[0]) == pytest.approx((0, 1))
    assert set(ruin[u >= 20]) == {0}  # the interest pays the annuities from 4/0.2 on


def test_the_curve_ends_before_it_nears_its_error():
    solution, ax = drawn(RiskModel(1.2, CLAIMS), points=40, order=4)
    u, ruin = ax.lines[0].get_data()
    assert np.all(ruin > 10 * solution.error(u))
    assert "tolerance not met" in ax.lines[0].get_label()


@pytest.mark.parametrize(
    ("model", "level", "title"), [(RiskModel(0.5, CLAIMS), 1, "Ruin is certain"), (RiskModel(1), 0, "impossible")]
)
def test_a_flat_curve_gives_its_reason(model, level, title):
    _, ax = drawn(model)
    assert set(ax.lines[0].get_ydata()) == {level}
    assert title in ax.get_title()
    assert ["income" in text.get_text() for text in ax.texts] == [True] * level


def test_new_axes_are_labelled_with_the_horizon():
    from matplotlib import pyplot

    ax = solve(RiskModel(1.2, CLAIMS), horizon=5).plot()
    pyplot.close(ax.figure)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("initial capital u", "probability of ruin by time 5")


def test_a_name_with_dollars_is_not_read_as_a_formula(tmp_path):
    figure = new_figure()
    figure.suptitle(plain(name := r"Loss $\oops{ in $"))
    save_figure(figure, tmp_path / "plain.png")
    assert (tmp_path / "plain.png").read_bytes().startswith(b"\x89PNG")
    figure.suptitle(name)
    with pytest.raises(ValueError, match="oops"):
        save_figure(figure, tmp_path / "formula.png")
    assert not (tmp_path / "formula.png").exists()


def test_a_figure_is_not_taken_for_axes():
    with pytest.raises(ModelError, match="Axes"):
        solve(RiskModel(1)).plot(new_figure())


def test_curves_overlay_under_their_own_labels_with_money_in_separators():
    ax = (figure := new_figure()).add_subplot()
    model = RiskModel(loading=0.25, claims=Jumps(1, stats.expon(scale=1e5)))
    solve(model).plot(ax, label="for ever")
    solve(model, horizon=2).plot(ax)
    figure.draw_without_rendering()
    assert ax.get_legend_handles_labels()[1] == ["for ever", "asymptote", "ruin by time 2"]
    assert (ax.get_title(), ax.get_ylabel()) == ("Probability of ruin", "probability of ruin ψ(u)")
    assert "2,000,000" in [label.get_text() for label in ax.get_xticklabels()]
