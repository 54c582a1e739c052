import pytest


@pytest.fixture
def drawn(run, monkeypatch):
    """The axes that a command line draws."""

    def axes(line):
        figures = []
        monkeypatch.setattr("ide_fd.cli.save_figure", lambda figure, path: figures.append(figure))
        assert run(f"{line} --plot picture.png").status == 0
        figures[0].draw_without_rendering()
        return figures[0].axes[0]

    return axes


def test_titles_give_the_terms(drawn):
    title = drawn("gerber-shiu model.toml --penalty deficit").get_title()
    assert title == "Expected discounted penalty at ruin\ndiscount: 0, penalty: deficit"
    title = drawn("dividends model.toml --barrier 5000 --discount 0.1").get_title()
    assert title == "Expected present value of the dividends\nbarrier: 5,000, discount: 0.1"


def test_best_shares_are_not_joined(drawn):
    (line,) = drawn("best-share invested.toml --capital 1 5 --rtol 1e-2").lines
    assert line.get_linestyle() == "None"


@pytest.mark.parametrize(
    ("line", "label"),
    [
        ("model.toml --target 0.01", "target 0.01: capital 21.91"),
        ("invested.toml --target 1", "target 1: capital 0"),
        ("model.toml --target 0", "target 0: no capital is enough"),
        ("doomed.toml --target 0.01", "target 0.01: no capital is enough"),
    ],
)
def test_the_target_is_marked(drawn, line, label):
    assert label in drawn(f"solve {line}").get_legend_handles_labels()[1]
