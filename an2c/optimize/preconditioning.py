"""A user's preconditioner, in any of its forms, as the function that applies M⁻¹."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, factorized

from an2c.optimize.argument_types import GivenPreconditioner
from an2c.optimize.objective import checked_vector
from an2c.solver.core.objective import Preconditioner


def as_inverse(given: GivenPreconditioner, n: int) -> Preconditioner:
    """Return the function (x, r) ↦ M⁻¹r in n variables.

    A matrix is M itself, and is factorised once. A `LinearOperator` or a function applies M⁻¹.
    """
    if isinstance(given, LinearOperator):
        _check_shape(given.shape, n)
        return lambda x, r: checked_vector(given @ r.copy(), n, "preconditioner")
    if callable(given):
        return lambda x, r: checked_vector(given(x.copy(), r.copy()), n, "preconditioner")
    _check_shape(np.shape(given), n)
    if sparse.issparse(given):
        solve = factorized(sparse.csc_array(given, dtype=float))
        return lambda x, r: solve(r)
    try:
        factor = linalg.cho_factor(given)
    except linalg.LinAlgError:
        raise ValueError("preconditioner must be positive definite") from None
    return lambda x, r: linalg.cho_solve(factor, r, check_finite=False)


def _check_shape(shape: tuple[int, ...], n: int) -> None:
    if shape != (n, n):
        raise ValueError(f"preconditioner must have shape {n, n}, not {shape}")
