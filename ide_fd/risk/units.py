"""The lattice on which a law's atoms lie, if there is one."""

import math
from fractions import Fraction

import numpy as np

from ide_fd.numerics.arrays import Array
from ide_fd.risk.laws.base import Law

HEAVIEST = 32  # atoms: if so many share a unit, that is no chance
MOST_UNITS, ON_LATTICE = 10**5, 1e-13  # any number is within 1e-10 of a fraction with so large a denominator


def is_atomic(law: Law) -> bool:
    """Whether the atoms are all of the law."""
    return math.isclose(law.atoms[1].sum(), law.sf(np.zeros(1))[0], rel_tol=1e-14)


def heavy_atoms(law: Law) -> tuple[Array, Array]:
    """The likeliest atoms, and their chances."""
    values, masses = law.atoms
    heavy = np.argpartition(masses, -HEAVIEST)[-HEAVIEST:] if len(masses) > HEAVIEST else slice(None)
    return values[heavy], masses[heavy]


def common_unit(amounts: Array) -> float:
    """The largest number of which all amounts are multiples, or 0 if it is lost in their rounding."""
    units, largest = 1, amounts.max(initial=0)
    for ratio in amounts / largest:
        fraction = Fraction(ratio).limit_denominator(MOST_UNITS)
        units = math.lcm(units, fraction.denominator)
        if units > MOST_UNITS or not math.isclose(fraction, ratio, rel_tol=ON_LATTICE):
            return 0.0
    return float(largest / units)
