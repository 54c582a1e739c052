"""Galerkin's method for y′ on graded panels: the robust discretization, for kinks, layers and rough kernels."""
