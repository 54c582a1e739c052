"""Ruin probabilities for exponential jumps, from the ODEs to which the equation then reduces."""

from ide_fd.checks.ode.ruin import OdeCurve, not_covered, ode_ruin

__all__ = ["OdeCurve", "not_covered", "ode_ruin"]
