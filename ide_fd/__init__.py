"""Ruin probabilities for any claim law, by direct solution of their integro-differential equations."""
