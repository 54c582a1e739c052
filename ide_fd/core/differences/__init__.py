"""Finite differences on a mapped grid: the fast discretization, for smooth equations."""
