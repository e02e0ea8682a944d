"""Derivatives that a user did not give, from finite differences or quasi-Newton updates."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from an2c.optimize.argument_types import DifferenceScheme, HessianUpdate, Step
from an2c.optimize.scipy_numdiff import jacobian, jacobian_operator
from an2c.solver.core.box import Box
from an2c.solver.core.objective import Mask
from an2c.solver.core.result import Vector

# The relative steps of differences of the gradient.
FORWARD_STEP = 1.5e-8  # √ε
CENTRAL_STEP = 6e-6  # ∛ε
SECOND_STEP = 1e-4  # for differences of differences, whose first rounding is far above ε

# Near a bound, f may vary on the scale of the distance to it, and not on that of x.
NEAR_FOR_GRADIENT = 1000  # usual steps
NEAR_FOR_HESSIAN = 10  # which needs far fewer digits
WIDER = 8.0  # a second step is so many times the first
AGREEMENT = 0.1  # of two short steps, beside their difference from the usual one
FEWEST_ULPS = 4  # in a step


@dataclass(frozen=True)
class Differences:
    """Takes finite differences, from points within the bounds."""

    relative_step: Step = None
    """That of the differences that give a gradient."""

    box: Box | None = None

    def gradient(
        self, fun: Callable[[Vector], ArrayLike], x: Vector, scheme: DifferenceScheme
    ) -> Vector:
        """Return the gradient at x from differences of f."""
        row = self._jacobian(fun, x, scheme, relative_step=self.relative_step)
        if self.relative_step is None:
            share = _relative_step(scheme, is_rough=False)
            self._refine_near_bounds(row, fun, x, scheme, share, NEAR_FOR_GRADIENT)
        return row.ravel()

    def jacobian(self, function: Callable[[Vector], Vector], x: Vector, value: Vector) -> Vector:
        """Return the Jacobian at x, where the function has this value, from central differences."""
        return self._jacobian(function, x, "3-point", relative_step=self.relative_step, value=value)

    def hessian(
        self,
        grad: Callable[[Vector], Vector],
        x: Vector,
        g: Vector,
        scheme: DifferenceScheme,
        as_operator: bool,
        is_rough: bool,
    ) -> Vector | LinearOperator:
        """Return the Hessian at x from differences of the gradient.

        Args:
            grad: The gradient function.
            x: The point.
            g: The gradient at x.
            scheme: The kind of difference.
            as_operator: Whether only products are wanted. Under bounds it is a matrix all the same.
            is_rough: Whether the gradient is a difference itself.
        """
        if is_rough and scheme == "cs":
            scheme = "3-point"  # a difference cannot be taken at a complex point
        sizes = np.maximum(1.0, np.abs(x))
        if as_operator and self.box is None:
            step = _relative_step(scheme, is_rough) * sizes.max()
            return jacobian_operator(grad, x, scheme, step, g)
        steps = SECOND_STEP * sizes if is_rough else None
        matrix = self._jacobian(grad, x, scheme, absolute_step=steps, value=g)
        share = _relative_step(scheme, is_rough)
        self._refine_near_bounds(matrix, grad, x, scheme, share, NEAR_FOR_HESSIAN, g)
        return (matrix + matrix.T) / 2

    def _refine_near_bounds(
        self,
        matrix: Vector,
        function: Callable[[Vector], ArrayLike],
        x: Vector,
        scheme: DifferenceScheme,
        share: float,
        near_steps: float,
        value: Vector | None = None,
    ) -> None:
        """Take again the columns of variables near a bound, with steps of a share of the distance.

        The usual step is far too long for a variance of 1e-8, but a short one is lost in rounding
        where f is smooth. So an entry is replaced only if two short steps agree that it is wrong.
        """
        if self.box is None or scheme == "cs":
            return
        distance = np.minimum(x - self.box.lower, self.box.upper - x)
        is_near = (distance > 0) & (distance < near_steps * share * np.maximum(1.0, np.abs(x)))
        if not is_near.any():
            return
        others_fixed = Box(
            np.where(is_near, self.box.lower, x), np.where(is_near, self.box.upper, x)
        )
        near = Differences(box=others_fixed)
        steps = np.maximum(share * distance, FEWEST_ULPS * np.spacing(np.abs(x)))
        short = near._jacobian(function, x, scheme, absolute_step=steps, value=value)
        wider = near._jacobian(function, x, scheme, absolute_step=WIDER * steps, value=value)
        doubt = np.abs(short - wider)
        is_confirmed = (short != 0) & (doubt < AGREEMENT * np.abs(short - matrix))
        is_better = is_near & (is_confirmed | ~np.isfinite(matrix))
        matrix[is_better] = short[is_better]

    def _jacobian(
        self,
        function: Callable[[Vector], ArrayLike],
        x: Vector,
        scheme: DifferenceScheme,
        relative_step: Step = None,
        absolute_step: Step = None,
        value: Vector | None = None,
    ) -> Vector:
        """Return the differences with a column for each variable. A fixed variable's is zero.

        `value` is the function's at x. Without it, the function must return one number.
        """
        box = self.box
        if box is None:
            return jacobian(
                function,
                x,
                scheme,
                relative_step=relative_step,
                absolute_step=absolute_step,
                value=value,
            )
        # An outside solver may ask beyond a bound, if only by rounding.
        box = Box(np.minimum(box.lower, x), np.maximum(box.upper, x))
        movable = box.lower < box.upper

        def of_movable(part: Vector) -> ArrayLike:
            whole = x.astype(part.dtype)
            whole[movable] = part
            return function(whole if np.iscomplexobj(whole) else box.project(whole))

        matrix = np.zeros((1 if value is None else len(value), len(x)))
        if movable.any():
            matrix[:, movable] = jacobian(
                of_movable,
                x[movable],
                scheme,
                relative_step=_steps_of(movable, relative_step),
                absolute_step=_steps_of(movable, absolute_step),
                value=value,
                bounds=(box.lower[movable], box.upper[movable]),
            )
        return matrix


def _relative_step(scheme: DifferenceScheme, is_rough: bool) -> float:
    if is_rough:
        return SECOND_STEP
    return CENTRAL_STEP if scheme == "3-point" else FORWARD_STEP


def _steps_of(variables: Mask, step: Step) -> Step:
    """Return the steps of some variables, given one for each variable or one for all."""
    return None if step is None else np.broadcast_to(step, variables.shape)[variables]


class QuasiNewton:
    """A Hessian from `BFGS()` or `SR1()`, updated between the points at which it is asked for."""

    def __init__(self, strategy: HessianUpdate, n: int) -> None:
        strategy.initialize(n, "hess")
        self._strategy = strategy
        self._last_point: tuple[Vector, Vector] | None = None

    def at(self, x: Vector, g: Vector) -> Vector:
        """Return the matrix after an update with the step to x, where the gradient is g."""
        if self._last_point:
            last_x, last_g = self._last_point
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "delta_grad == 0")  # SciPy skips that update
                change = np.nan_to_num(g - last_g, posinf=0, neginf=0)  # as where √x is at 0
                self._strategy.update(x - last_x, change)
        self._last_point = x.copy(), g
        return np.asarray(self._strategy.get_matrix())
