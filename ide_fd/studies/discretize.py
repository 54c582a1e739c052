"""`discretize`: the linear system of finite differences, for a user's own study."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ide_fd.core.family import Family
from ide_fd.core.scheme import Scheme
from ide_fd.core.tolerance import Tolerance
from ide_fd.equations.equation import Equation
from ide_fd.errors import ModelError
from ide_fd.numerics.arrays import Array
from ide_fd.output.display import Displayed
from ide_fd.risk.regimes import Model
from ide_fd.studies.subject import Subject


@dataclass(frozen=True, eq=False, repr=False)
class DiscreteSystem(Displayed):
    """matrix · z = rhs, where z begins with the solution at the nodes, one component after another.

    The matrix is a `scipy.sparse` array.
    """

    nodes: Array
    matrix: Any
    rhs: Array

    def _title(self) -> str:
        return "System of finite differences"

    def _facts(self) -> dict[str, object]:
        nodes = f"{len(self.nodes):,}, from {self.nodes[0]:.3g} to {self.nodes[-1]:.3g}"
        return {"nodes": nodes, "unknowns": f"{len(self.rhs):,}", "nonzeros": f"{self.matrix.nnz:,}"}


def discretize(
    model: Model | Equation,
    points: int = 200,
    order: int = 8,
    *,
    map: str | Callable[[Array], Array] = "fitted",
    quadrature: int = Scheme.quadrature,
    cut: float | tuple[float | None, float | None] | None = None,
) -> DiscreteSystem:
    """The system of finite differences that `solve(model, points=points, order=order)` solves, or an `Equation`'s.

    Further unknowns follow the solution: y′ for each component with an initial slope and, above 900 points, the
    integrals at every few nodes. `map`, `quadrature` and `cut` are those of `convergence`.

    >>> from scipy import sparse, stats
    >>> import ide_fd
    >>> system = ide_fd.discretize(ide_fd.RiskModel(loading=0.25, claims=ide_fd.Jumps(1, stats.expon())))
    >>> round(float(sparse.linalg.spsolve(system.matrix, system.rhs)[0]), 6)
    0.8
    """
    from scipy.sparse import csr_array

    scheme = Scheme("fd", order, map, quadrature, cut)
    subject = Subject(model)
    if not (problem := subject.problem):
        raise ModelError(
            f"there is no system to solve, since {subject.settled}. "
            "Give a model with claims or a diffusion, whose ruin is not certain"
        )
    nodes, system = Family(problem, Tolerance()).system(scheme, points)
    return DiscreteSystem(problem.origin + nodes, csr_array(system.matrix), system.rhs)
