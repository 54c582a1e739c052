"""What a user may choose of a fixed discretization, for studies."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from ide_fd.core.controller import Effort
from ide_fd.core.differences.grid import HIGHEST_ORDER
from ide_fd.core.solve import DIRECT_METHODS
from ide_fd.errors import ModelError, number, whole_number
from ide_fd.numerics.arrays import Array

LENGTHS_TO_CUT = {"algebraic": 1e6, "uniform": 10.0}  # an exponential tail falls tenfold in each length
MAPS = ("fitted", *LENGTHS_TO_CUT)
FEWEST_POINTS = 20
MOST_POINTS = 100_000
MOST_PLAIN_POINTS = 3_200  # the system of a plain grid is dense
MOST_GAUSS_POINTS = 16

Cut: TypeAlias = float | tuple[float | None, float | None] | None


@dataclass(frozen=True)
class Scheme:
    """The parts of a discretization. The last three are for finite differences only.

    method: "fd" or "volterra".
    order: the order of the stencils, or the number of terms on a panel; even, from 2 to 12.
    map: "fitted" (to the solution), "algebraic", "uniform", or a smooth rising function from s in [0, 1] to x.
    quadrature: the kernel's Gauss points in each cell.
    cut: the last node, or a pair of the first and the last. Only the fitted map has a first node above 0.
    """

    method: str = "fd"
    order: int = HIGHEST_ORDER
    map: str | Callable[[Array], Array] = "fitted"
    quadrature: int = 6
    cut: Cut = None

    def __post_init__(self) -> None:
        if self.method not in DIRECT_METHODS:
            raise ModelError(f'method is {self.method!r}, which has no fixed size or order: give "fd" or "volterra"')
        object.__setattr__(self, "order", whole_number("order", self.order, at_least=2, at_most=HIGHEST_ORDER))
        object.__setattr__(
            self, "quadrature", whole_number("quadrature", self.quadrature, at_least=1, at_most=MOST_GAUSS_POINTS)
        )
        if self.order % 2:
            raise ModelError(f"order is {self.order}: give an even number from 2 to {HIGHEST_ORDER}")
        if not callable(self.map) and self.map not in MAPS:
            raise ModelError(f"map is {self.map!r}: give one of {', '.join(MAPS)}, or a function from [0, 1] to x")
        first, last = self.cuts
        if first is not None and (self.map != "fitted" or first >= (last or math.inf)):
            raise ModelError(f"cut is {self.cut}: a first node needs the fitted map, and must lie below the last")
        if callable(self.map) and last is not None:
            raise ModelError("a map of your own ends at map(1): leave out cut")
        if self.method != "fd" and (self.map, self.quadrature, self.cut) != (Scheme.map, Scheme.quadrature, None):
            raise ModelError(
                'map, quadrature and cut are parts of finite differences: leave them out, or give the method "fd"'
            )

    @property
    def cuts(self) -> tuple[float | None, float | None]:
        pair = self.cut if isinstance(self.cut, tuple | list) else (None, self.cut)
        if len(pair) != 2:
            raise ModelError(f"cut is {self.cut}: give the last node, or a pair of the first and the last")
        first, last = (None if cut is None else number("cut", cut, above=0) for cut in pair)
        return first, last

    def checked_points(self, points: object) -> int:
        most = Effort.unknowns if self.method != "fd" else MOST_POINTS if self.map == "fitted" else MOST_PLAIN_POINTS
        return whole_number("points", points, at_least=FEWEST_POINTS, at_most=most)
