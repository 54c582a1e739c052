"""What a command hands back to be printed."""

import shutil
import textwrap
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from ide_fd.output.cells import aligned
from ide_fd.output.plots import CAPITAL, axes, draw_function, money_axis, one_figure
from ide_fd.output.tables import Tabular
from ide_fd.risk.model import RiskModel, gross_and_net, sources

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Answer:
    """A command's table, its picture on demand, its exit status and a last message."""

    table: Tabular
    figure: Callable[[], "Figure"]
    status: int = 0
    message: str | None = None


@dataclass(frozen=True)
class Report(Tabular):
    """A result in two forms: `data` and `about` with every digit for programs, and the rest rounded for readers."""

    data: dict[str, list[Any]]
    about: dict[str, object]
    summary: list[tuple[str, str]]
    cells: dict[str, list[str]]
    conclusion: str | None = None
    repeated: tuple[str, ...] = ()  # the facts that CSV would lose, and so gives as columns

    def columns(self) -> dict[str, list[Any]]:
        return self.data

    def facts(self) -> dict[str, object]:
        return self.about

    def _repeated(self) -> tuple[str, ...]:
        return self.repeated

    def __str__(self) -> str:
        return "\n\n".join(filter(None, [_listed(self.summary), aligned(self.cells), self.conclusion]))


@dataclass(frozen=True)
class WithOrigin(Tabular):
    """Any command's table, together with what was read from claim files and what the reinsurance does."""

    table: Tabular
    model: RiskModel

    def columns(self) -> dict[str, list[Any]]:
        return self.table.columns()

    def facts(self) -> dict[str, object]:
        facts, model = dict(self.table.facts()), self.model
        if read := sources(model):
            facts["sources"] = list(map(asdict, read))
        if model.reinsurance:
            facts["reinsurance"] = asdict(model.reinsurance) | {"price": model._price} | gross_and_net(model)
        return facts

    def _repeated(self) -> tuple[str, ...]:
        return self.table._repeated()

    def __str__(self) -> str:
        """A report has the model's summary already. A study gets it if the model holds data or a treaty."""
        if isinstance(self.table, Report) or not (sources(self.model) or self.model.reinsurance):
            return str(self.table)
        return f"{_listed(self.model.describe())}\n\n{self.table}"


def _listed(summary: list[tuple[str, str]]) -> str:
    indent = max(len(label) for label, _ in summary) + 2
    width = max(shutil.get_terminal_size((120, 0)).columns - indent, 40)
    wrap = partial(textwrap.wrap, width=width, break_on_hyphens=False, break_long_words=False)
    return "\n".join(label.ljust(indent) + f"\n{' ' * indent}".join(wrap(text)) for label, text in summary)


def one_panel(draw: Callable[["Axes"], object], label: str | None = None, title: str = "") -> Callable[[], "Figure"]:
    """A figure on demand, of something against the capital."""

    def panel(ax: "Axes") -> None:
        axes(ax).set(xlabel=CAPITAL, ylabel=label)
        ax.set_title(title, fontsize="medium")
        draw(ax)
        if ax.get_xlabel() == CAPITAL and len(ax.get_xticks()) > 1:
            money_axis(ax.xaxis)

    return partial(one_figure, panel)


def curve(function: Callable[[Any], Any], capital: list[float], label: str, title: str) -> Callable[[], "Figure"]:
    """A figure on demand, of a function from 0 to the largest capital, with the table's rows as dots."""
    return one_panel(lambda ax: draw_function(ax, function, capital, dots=True), label, title)
