"""Size laws: the values that users give, and the one interface, `Law`, that the solvers see."""

from ide_fd.risk.laws.base import Decay, Law
from ide_fd.risk.laws.families import by_moments, named
from ide_fd.risk.laws.phase_type import PhaseType
from ide_fd.risk.laws.sizes import Layer, Mixture, Sample, as_law

__all__ = ["Decay", "Law", "Layer", "Mixture", "PhaseType", "Sample", "as_law", "by_moments", "named"]
