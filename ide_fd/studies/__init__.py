"""Convergence studies, comparisons of methods, and sweeps."""
