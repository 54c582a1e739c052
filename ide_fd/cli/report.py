"""What a command hands back to be printed."""

import shutil
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from ide_fd.output.cells import aligned
from ide_fd.output.plots import CAPITAL, axes, draw_function, money_axis, one_figure, plain
from ide_fd.output.tables import Tabular
from ide_fd.risk.model import RiskModel, gross_and_net, sources
from ide_fd.risk.regimes import Model, Regimes, regimes_of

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
    model: Model

    def columns(self) -> dict[str, list[Any]]:
        return self.table.columns()

    def facts(self) -> dict[str, object]:
        facts, model = dict(self.table.facts()), self.model
        if read := sources(model):
            facts["sources"] = list(map(asdict, read))
        if isinstance(model, Regimes):
            if treaties := {name: treaty for name, regime in model.regimes.items() if (treaty := _treaty(regime))}:
                facts["reinsurance"] = treaties
        elif treaty := _treaty(model):
            facts["reinsurance"] = treaty
        return facts

    def _repeated(self) -> tuple[str, ...]:
        return self.table._repeated()

    def __str__(self) -> str:
        """A report has the model's summary already. A study gets it if the model holds data or a treaty."""
        if isinstance(self.table, Report) or not (sources(self.model) or any(map(_treaty, regimes_of(self.model)))):
            return str(self.table)
        return f"{_listed(self.model.describe())}\n\n{self.table}"


def _treaty(model: RiskModel) -> dict[str, Any]:
    return asdict(model.reinsurance) | {"price": model._price} | gross_and_net(model) if model.reinsurance else {}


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


def curves(functions: Mapping[str, Any], capital: list[float], label: str, title: str) -> Callable[[], "Figure"]:
    """A figure on demand, of the function from each regime up to the largest capital, with the table's rows as dots."""

    def draw(ax: "Axes") -> None:
        for name, function in functions.items():
            draw_function(ax, function, capital, dots=True, label=plain(f"from {name}") if name else None)
        if any(functions):
            ax.legend()

    return one_panel(draw, label, title)
