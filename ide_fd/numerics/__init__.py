"""Arrays in, arrays out: rules, maps, projections, factorizations and stepping in time."""
