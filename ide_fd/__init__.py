"""Ruin probabilities for any claim law, by direct solution of their integro-differential equations.

The names below are the whole public surface.
"""

import importlib
from typing import TYPE_CHECKING

from ide_fd.core.solution import Solution
from ide_fd.errors import AccuracyWarning, ModelError
from ide_fd.files.model_file import load_model
from ide_fd.quantities.ruin.solution import RuinSolution
from ide_fd.quantities.ruin.solve import solve
from ide_fd.risk.laws import Layer, Mixture, PhaseType, Sample
from ide_fd.risk.model import Investment, Jumps, RiskModel
from ide_fd.risk.regimes import Regimes
from ide_fd.risk.reinsurance import Reinsurance

if TYPE_CHECKING:
    from ide_fd.checks.simulation import simulate
    from ide_fd.equations.equation import Convolution, Dirichlet, Equation, Initial, Limit, Robin
    from ide_fd.equations.solve import solve_ide
    from ide_fd.quantities.best_share import best_share
    from ide_fd.quantities.dividends import dividends
    from ide_fd.quantities.gerber_shiu import gerber_shiu
    from ide_fd.quantities.strategy.plan import best_strategy
    from ide_fd.studies.bootstrap import bootstrap
    from ide_fd.studies.budget import error_budget
    from ide_fd.studies.compare import compare
    from ide_fd.studies.convergence import convergence
    from ide_fd.studies.discretize import discretize
    from ide_fd.studies.fits import fit
    from ide_fd.studies.sweep import sweep

__version__ = "1.2.0"

__all__ = [
    "AccuracyWarning",
    "Convolution",
    "Dirichlet",
    "Equation",
    "Initial",
    "Investment",
    "Jumps",
    "Layer",
    "Limit",
    "Mixture",
    "ModelError",
    "PhaseType",
    "Regimes",
    "Reinsurance",
    "RiskModel",
    "Robin",
    "RuinSolution",
    "Sample",
    "Solution",
    "best_share",
    "best_strategy",
    "bootstrap",
    "compare",
    "convergence",
    "discretize",
    "dividends",
    "error_budget",
    "fit",
    "gerber_shiu",
    "load_model",
    "simulate",
    "solve",
    "solve_ide",
    "sweep",
]

# What a plain solve does not need is loaded on first use, which keeps the start of the command short.
_ON_FIRST_USE = {
    "checks.simulation": ("simulate",),
    "equations.equation": ("Convolution", "Dirichlet", "Equation", "Initial", "Limit", "Robin"),
    "equations.solve": ("solve_ide",),
    "quantities.best_share": ("best_share",),
    "quantities.dividends": ("dividends",),
    "quantities.gerber_shiu": ("gerber_shiu",),
    "quantities.strategy.plan": ("best_strategy",),
    "studies.bootstrap": ("bootstrap",),
    "studies.budget": ("error_budget",),
    "studies.compare": ("compare",),
    "studies.convergence": ("convergence",),
    "studies.discretize": ("discretize",),
    "studies.fits": ("fit",),
    "studies.sweep": ("sweep",),
}

if not TYPE_CHECKING:  # which would take any misspelt name for one of these

    def __getattr__(name: str) -> object:
        for module, names in _ON_FIRST_USE.items():
            if name in names:
                return globals().setdefault(name, getattr(importlib.import_module(f"ide_fd.{module}"), name))
        raise AttributeError(f"module 'ide_fd' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
