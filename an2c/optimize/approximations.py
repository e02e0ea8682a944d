"""Derivatives that a user did not give, from SciPy's differences and quasi-Newton updates."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import HessianUpdateStrategy
from scipy.optimize._numdiff import approx_derivative
from scipy.sparse.linalg import LinearOperator

from an2c.solver.core.box import Box
from an2c.solver.core.result import Vector

SCHEMES = ("2-point", "3-point", "cs")
SECOND_STEP = 1e-4  # for differences of differences, whose first rounding is far above ε


@dataclass(frozen=True)
class Differences:
    relative_step: Any = None  # of a gradient's; SciPy's own if unset
    box: Box | None = None

    def _derivative(
        self, function: Callable[[Vector], Any], x: Vector, scheme: str, **options: Any
    ) -> Vector:
        """A column for each variable, from points inside the box. A fixed variable's is zero."""
        if self.box is None:
            return np.atleast_2d(approx_derivative(function, x, scheme, **options))
        box, movable = self.box, self.box.lower < self.box.upper

        def within(part: Vector) -> Any:
            whole = x.astype(part.dtype)
            whole[movable] = part
            return function(whole if np.iscomplexobj(whole) else box.project(whole))

        steps = {k: v[movable] for k, v in options.items() if k.endswith("step") and np.ndim(v)}
        ends = box.lower[movable], box.upper[movable]
        found = np.zeros((len(options.get("f0", [0])), len(x)))
        if movable.any():
            part = approx_derivative(within, x[movable], scheme, bounds=ends, **options | steps)
            found[:, movable] = part.reshape(len(found), -1)
        return found

    def gradient(self, fun: Callable[[Vector], Any], x: Vector, scheme: str) -> Vector:
        return self._derivative(fun, x, scheme, rel_step=self.relative_step).ravel()

    def hessian(
        self,
        grad: Callable[[Vector], Vector],
        x: Vector,
        g: Vector,
        scheme: str,
        as_operator: bool,
        is_rough: bool,
    ) -> Any:
        """`g` is the gradient at x, and `is_rough` says that it is a difference itself."""
        sizes, scheme = (
            np.maximum(1.0, np.abs(x)),
            "3-point" if is_rough and scheme == "cs" else scheme,
        )
        if as_operator and self.box is None:
            share = SECOND_STEP if is_rough else {"3-point": 6e-6}.get(scheme, 1.5e-8)
            step = share * sizes.max()  # SciPy takes it as it is, whatever the size of x
            found = approx_derivative(grad, x, scheme, step, f0=g, as_linear_operator=True)
            return LinearOperator(found.shape, lambda v: found @ v.ravel(), dtype=float)
        matrix = self._derivative(
            grad, x, scheme, abs_step=SECOND_STEP * sizes if is_rough else None, f0=g
        )
        return (matrix + matrix.T) / 2


class QuasiNewton:
    """BFGS() or SR1(), updated between the points at which a Hessian is asked for."""

    def __init__(self, strategy: HessianUpdateStrategy, n: int) -> None:
        strategy.initialize(n, "hess")
        self.strategy = strategy
        self.last: tuple[Vector, Vector] | None = None

    def at(self, x: Vector, g: Vector) -> Vector:
        if self.last:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "delta_grad == 0")
                self.strategy.update(x - self.last[0], g - self.last[1])
        self.last = x.copy(), g
        return np.asarray(self.strategy.get_matrix())
