"""Newton's method on the KKT equations of a problem with equality constraints.

It takes full steps, so it converges only from a good start. The files beside this do the same.
"""

from collections.abc import Callable

import numpy as np


def kkt(
    x0: np.ndarray,
    grad: Callable,
    cons: Callable,
    cons_jacobian: Callable,
    lagrangian_hess: Callable,
    constraint_lower: np.ndarray,
    constraint_upper: np.ndarray,
    callback: Callable,
    shift: float = 1e-8,
) -> None:
    if (constraint_lower != constraint_upper).any():
        raise ValueError("kkt takes only equality constraints")
    n = len(x0)
    m = len(constraint_lower)
    x = x0
    y = np.zeros(m)
    while True:  # the callback ends the run
        g = grad(x)
        c = cons(x) - constraint_lower
        j = cons_jacobian(x).toarray()
        h = lagrangian_hess(x, y).toarray()
        matrix = np.block([[h + shift * np.eye(n), j.T], [j, -shift * np.eye(m)]])
        step = -np.linalg.solve(matrix, np.concatenate([g + y @ j, c]))
        x = x + step[:n]
        y = y + step[n:]
        callback(x, y=y)
