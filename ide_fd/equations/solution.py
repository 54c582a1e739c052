"""The solution of a user's equation, which may have several components and complex values."""

from typing import TYPE_CHECKING

import numpy as np

from ide_fd.core.solution import Solution
from ide_fd.numerics.arrays import Array
from ide_fd.output.cells import with_errors
from ide_fd.output.display import Cells
from ide_fd.output.plots import axes, draw_function

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class EquationSolution(Solution):
    """For a system, y and its methods have a row for each component. Tables and pictures show each part of each."""

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Axes":
        ax, points = axes(ax), self._round_points()
        ax.set(xlabel="x", ylabel="y")
        names = list(self._parts(np.array(points)))
        for name in names:
            text = label if len(names) == 1 else name if label is None else f"{label}: {name}"
            part = lambda x, name=name: self._parts(x)[name][0]  # noqa: E731
            draw_function(ax, part, points, start=self.start, label=self._label(text, self._names.title))
        ax.legend()
        return ax

    def _columns(self, points: Array) -> dict[str, Array]:
        columns = {"x": points}
        for index, (values, errors) in self._components(points).items():
            columns |= {f"y{index}": values, f"error{index}": errors}
        return columns

    def _tables(self) -> dict[str, Cells]:
        points = np.array(self._round_points())
        cells: Cells = {}
        for name, (values, errors) in self._parts(points).items():
            # The two parts of a complex value share one column of errors, which follows both.
            error = "error" + name.partition("y")[2]
            cells.pop(error, None)
            cells |= with_errors({"x": points, name: values, error: errors})
        return {"": cells}

    def _components(self, points: Array) -> dict[str, tuple[Array, Array]]:
        """The values and the errors, by the index that a user would write."""
        values, errors = self(points), self.error(points)
        if values.ndim == 1:
            return {"": (values, errors)}
        return {f"[{i}]": pair for i, pair in enumerate(zip(values, errors, strict=True))}

    def _parts(self, points: Array) -> dict[str, tuple[Array, Array]]:
        """Real values with their errors, by name."""
        found: dict[str, tuple[Array, Array]] = {}
        for index, (y, errors) in self._components(points).items():
            parts = {"Re ": y.real, "Im ": y.imag} if np.iscomplexobj(y) else {"": y}
            found |= {f"{name}y{index}": (part, errors) for name, part in parts.items()}
        return found
