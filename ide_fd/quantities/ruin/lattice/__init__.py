"""The probability of ruin from exact formulas for jumps on a lattice. It needs no mesh to draw the kinks."""

from ide_fd.quantities.ruin.lattice.curve import LEAST_ATOL, lattice_ruin
from ide_fd.quantities.ruin.lattice.formulas import not_covered

LATTICE = "lattice"

__all__ = ["LATTICE", "LEAST_ATOL", "lattice_ruin", "not_covered"]
