"""SciPy's finite differences. This is the only module that imports its private `_numdiff`.

`scipy.optimize.minimize` takes its own differences with `approx_derivative`, so with it `jac`,
`hess` and `finite_diff_rel_step` mean here exactly what they mean there. Nothing public does the
same: `approx_fprime` has only forward differences and ignores bounds, and `scipy.differentiate`
refines its steps, at many times the evaluations.

tests/an2c/test_scipy_numdiff.py fails if SciPy changes what this module relies on.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize._numdiff import approx_derivative
from scipy.sparse.linalg import LinearOperator

from an2c.optimize.argument_types import DifferenceScheme, Step
from an2c.solver.core.result import Vector


def jacobian(
    function: Callable[[Vector], ArrayLike],
    x: Vector,
    scheme: DifferenceScheme,
    *,
    relative_step: Step = None,
    absolute_step: Step = None,
    value: Vector | None = None,
    bounds: tuple[Vector, Vector] | None = None,
) -> Vector:
    """Return the differences of a function at x, with a row for each of its entries.

    `value` is the function's at x, if that is known. No point outside the `bounds` is evaluated.
    """
    differences = approx_derivative(
        function,
        x,
        scheme,
        rel_step=relative_step,
        abs_step=absolute_step,
        f0=value,
        bounds=bounds or (-np.inf, np.inf),
    )
    return np.reshape(differences, (-1, len(x)))


def jacobian_operator(
    function: Callable[[Vector], ArrayLike],
    x: Vector,
    scheme: DifferenceScheme,
    step: float,
    value: Vector,
) -> LinearOperator:
    """Return an operator whose product with v is a difference of the function along v.

    `step` is the distance from x, whatever the sizes of x and v. `value` is the function's at x.
    """
    operator = approx_derivative(
        function, x, scheme, rel_step=step, f0=value, as_linear_operator=True
    )
    return LinearOperator(operator.shape, lambda v: operator @ v.ravel(), dtype=float)
