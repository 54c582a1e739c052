"""The checks that share no numerics with the core: ODE reductions and simulation."""
