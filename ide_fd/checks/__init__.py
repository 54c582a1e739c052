"""Routes to the probability of ruin that share no numerics with the core."""
