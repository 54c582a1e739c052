"""Ruin by simulated paths of the surplus: a check that shares no numerics with the solvers."""

from ide_fd.checks.simulation.estimate import Estimate, simulate

__all__ = ["Estimate", "simulate"]
