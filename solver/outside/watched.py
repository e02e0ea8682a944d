from an2c.solver.outside.running import OutsideRun  # noqa: F401  # OLD NAME: the whole file
