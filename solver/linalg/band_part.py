"""The old path of `preconditioner`."""

from an2c.solver.linalg.preconditioner import band_inverse  # noqa: F401  # OLD NAME
