"""Size laws, risk models, and each quantity of ruin theory as an equation for the core."""
