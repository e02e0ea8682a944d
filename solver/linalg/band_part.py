"""A preconditioner from the band of a Hessian."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpbtrf, dpbtrs

from an2c.solver.core.result import Counts, Status, Stop, Vector
from an2c.solver.linalg.hessian import MOST_ATTEMPTS, check_finite

WIDEST = 40  # diagonals below the main one


def band_inverse(given: Any, counts: Counts) -> Callable[[Vector], Vector]:
    """M⁻¹, for the band M of H, its diagonal raised in proportion until it is definite."""
    matrix, u, d = given if isinstance(given, tuple) else (given, None, None)
    entries, n = sparse.coo_array(matrix), matrix.shape[0]
    below = entries.row - entries.col
    near = (below >= 0) & (below <= WIDEST)
    band = np.zeros((below[near].max(initial=0) + 1, n), order="F")
    band[below[near], entries.col[near]] = entries.data[near]
    band[0] += 0 if u is None else d @ u**2
    check_finite(band.ravel(order="F"))
    diagonal, sizes = band[0].copy(), np.abs(band[0])
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    for attempt in range(MOST_ATTEMPTS):
        counts.factorisations += 1
        band[0] = diagonal + (1e-3 * 4.0**attempt if attempt else 1e-12) * sizes
        factor, failed = dpbtrf(band, lower=1)
        if not failed:
            return lambda r: dpbtrs(factor, r, 1)[0]
    raise Stop(Status.NUMERICAL_ERROR, "no shift makes the Hessian's band positive definite")
