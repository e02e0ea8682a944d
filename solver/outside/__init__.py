"""Other people's solvers, counted and judged as ours are."""
