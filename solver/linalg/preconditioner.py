"""Makes a preconditioner from the band of a Hessian."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpbtrf, dpbtrs

from an2c.model.runs import Status
from an2c.solver.core.result import Counts, Stop, Vector
from an2c.solver.linalg.hessian import MOST_ATTEMPTS, GivenHessian, Matrix, check_finite

WIDEST = 40  # diagonals below the main one

# What each diagonal entry is raised by, as a share of its size.
FIRST_RAISE = 1e-12
LATER_RAISE = 1e-3  # times RAISE_GROWTH for each attempt that has failed
RAISE_GROWTH = 4.0


def band_inverse(given: GivenHessian, counts: Counts) -> Callable[[Vector], Vector]:
    """Return r ↦ M⁻¹r, where M is the band of H with its diagonal raised until it is definite."""
    if isinstance(given, tuple):
        s, u, d = given
        band = _lower_band(s)
        band[0] += d @ u**2  # of the low-rank term only the diagonal is kept
    else:
        band = _lower_band(given)
    check_finite(band.ravel(order="F"))

    diagonal = band[0].copy()
    sizes = np.abs(diagonal)
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    for attempt in range(MOST_ATTEMPTS):
        counts.factorisations += 1
        share = LATER_RAISE * RAISE_GROWTH**attempt if attempt else FIRST_RAISE
        band[0] = diagonal + share * sizes
        factor, failed = dpbtrf(band, lower=1)
        if not failed:
            return lambda r: dpbtrs(factor, r, 1)[0]
    raise Stop(Status.NUMERICAL_ERROR, "no shift makes the Hessian's band positive definite")


def _lower_band(matrix: Matrix) -> Vector:
    """Return the entries near the diagonal in LAPACK's band storage: row k is diagonal −k."""
    entries = sparse.coo_array(matrix)
    depth = entries.row - entries.col
    is_kept = (depth >= 0) & (depth <= WIDEST)
    band = np.zeros((depth[is_kept].max(initial=0) + 1, matrix.shape[0]), order="F")
    band[depth[is_kept], entries.col[is_kept]] = entries.data[is_kept]
    return band
