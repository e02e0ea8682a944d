"""Newton's method with a shifted Hessian and a backtracking search, as in the files beside this."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.sparse import issparse


def newton(
    fun: Callable,
    x0: np.ndarray,
    grad: Callable,
    hess: Callable,
    callback: Callable,
    shrink: float = 0.5,
) -> np.ndarray:
    x = x0
    f = fun(x)
    while True:  # the callback ends the run
        g = grad(x)
        h = hess(x)
        step = -cho_solve(_shifted_factor(h.toarray() if issparse(h) else h), g)
        length = 1.0
        trial = fun(x + step)
        while not trial <= f + 1e-4 * length * (g @ step):
            length *= shrink
            if length < 1e-20:
                return x
            trial = fun(x + length * step)
        x = x + length * step
        f = trial
        callback(x)


def _shifted_factor(h: np.ndarray) -> tuple[np.ndarray, bool]:
    shift = 0.0
    while True:
        try:
            return cho_factor(h + shift * np.eye(len(h)))
        except LinAlgError:
            shift = max(10 * shift, 1e-3)
