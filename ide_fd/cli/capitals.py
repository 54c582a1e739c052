"""Round capitals that span a curve, for a user who gave none."""

from ide_fd.core.tolerance import Tolerance
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Function
from ide_fd.output import ranges
from ide_fd.quantities.ruin.solve import ruin_solution
from ide_fd.risk.regimes import Model, regimes_of


def spanning(model: Model, function: Function, least: float = 1e-4) -> list[float]:
    """0, and round values from where the curve leaves its start to where it has faded to `least` of its height."""
    return ranges.spanning(function(ranges.LADDER), least) or _by_scale(model)


def spanning_ruin(model: Model, horizon: float | None = None, least: float = 1e-4) -> list[float]:
    """The same from a rough solve, of which nothing else is used."""
    try:
        return spanning(model, ruin_solution(model, horizon, Tolerance(1e-2, 1e-7)).ruin, least)
    except ModelError:  # the command may still have an answer, or else its own message
        return _by_scale(model)


def three(model: Model, horizon: float | None) -> list[float]:
    """A small, a middling and a large capital, for commands with many rows or much work for each."""
    capitals = spanning_ruin(model, horizon, least=0.01)
    return [capitals[0], capitals[len(capitals) // 2], capitals[-1]]


def _by_scale(model: Model) -> list[float]:
    """A flat curve has no scale of its own, so take that of the jumps."""
    first = regimes_of(model)[0].state.bottom
    medians = [float(stream.law.deciles[:, 1].max()) for stream in first.streams]
    digit, power = ranges.round_above(max(medians or [abs(first.c), first.sigma]) or 1)
    return [float(f"{digit * multiple}e{power}") for multiple in (0, 1, 10, 100)]
