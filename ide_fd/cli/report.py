"""What a command hands back to be printed."""

import shutil
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ide_fd.output.cells import aligned
from ide_fd.output.plots import CAPITAL, axes, draw_function, new_figure
from ide_fd.output.tables import Tabular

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

    def to_csv(self, path: Any = None) -> str:
        rows = len(self.data["capital"])
        wide = replace(self, data=self.data | {name: [self.about[name]] * rows for name in self.repeated})
        return Tabular.to_csv(wide, path)

    def __str__(self) -> str:
        indent = max(len(label) for label, _ in self.summary) + 2
        width = max(shutil.get_terminal_size((120, 0)).columns - indent, 40)
        lines = [
            label.ljust(indent) + f"\n{' ' * indent}".join(textwrap.wrap(text, width, break_on_hyphens=False))
            for label, text in self.summary
        ]
        return "\n\n".join(filter(None, ["\n".join(lines), aligned(self.cells), self.conclusion]))


def one_panel(draw: Callable[["Axes"], object], label: str | None = None, title: str = "") -> Callable[[], "Figure"]:
    """A figure on demand, of something against the capital."""

    def figure() -> "Figure":
        ax = axes((whole := new_figure()).add_subplot())
        ax.set(xlabel=CAPITAL, ylabel=label)
        ax.set_title(title, fontsize="medium")
        draw(ax)
        return whole

    return figure


def curve(function: Callable[[Any], Any], capital: list[float], label: str, title: str) -> Callable[[], "Figure"]:
    """A figure on demand, of a function from 0 to the largest capital, with the table's rows as dots."""
    return one_panel(lambda ax: draw_function(ax, function, capital, dots=True), label, title)
