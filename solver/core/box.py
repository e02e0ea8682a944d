"""Bounds on the variables."""

import math
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg.blas import dasum

from an2c.solver.core.objective import Mask
from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import EPS, GivenHessian, Matrix

STEEP = 1e150
"""Stands for an infinite slope that holds a variable on its bound: zero times this is zero."""

START_INSIDE = 1e-2  # how far a start is moved off a bound at which f or g is not finite

_Hessian = TypeVar("_Hessian", Matrix, GivenHessian)


class Box(NamedTuple):
    """The set lower ≤ x ≤ upper. A bound that is missing is infinite."""

    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, lower: Vector, upper: Vector) -> "Box | None":
        """Return the box, or None if no bound is finite."""
        return cls(lower, upper) if lower.max() > -np.inf or upper.min() < np.inf else None

    def project(self, x: Vector) -> Vector:
        """Return P(x), the nearest point of the box."""
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def move(self, x: Vector, s: Vector) -> Vector:
        """Return x + s within the box, and exactly on any bound that it misses only by rounding."""
        end = x + s
        just_beyond = x + s * (1 + 4 * EPS)
        inside = self.project(just_beyond)
        if not np.count_nonzero(inside - just_beyond):
            return end
        return np.where(inside == just_beyond, end, inside)

    def holds(self, x: Vector) -> bool:
        """Return whether x is in the box."""
        return not np.count_nonzero(self.project(x) - x)

    def projected_gradient(self, x: Vector, g: Vector) -> Vector:
        """Return x − P(x − g), without the rounding of x − g."""
        return np.minimum(np.maximum(g, x - self.upper), x - self.lower)

    def finite_gradient(self, x: Vector, g: Vector) -> Vector:
        """Return g with a number for each entry that is not finite, but whose variable is held.

        So √x has a minimum at its bound of 0. A fixed variable is held whatever its slope is.
        """
        if math.isfinite(dasum(g)):
            return g
        is_fixed = self.lower == self.upper
        is_held = is_fixed | ((x <= self.lower) & (g > 0)) | ((x >= self.upper) & (g < 0))
        return np.where(is_held, np.nan_to_num(g, posinf=STEEP, neginf=-STEEP), g)

    def is_pressed(self, x: Vector, g: Vector) -> Mask:
        """Return the variables whose step along −g a bound cuts short."""
        return self.projected_gradient(x, g) != g

    def inside(self, x: Vector, share: float) -> Vector:
        """Return x with each variable that is on a bound moved off it, by a share of its size."""
        gap = share * np.minimum(np.maximum(np.abs(x), 1.0), self.upper - self.lower)
        return np.where(x <= self.lower, x + gap, np.where(x >= self.upper, x - gap, x))

    def free(self, x: Vector, g: Vector) -> Mask:
        """Return whether each variable is off its bounds, or is drawn off by the gradient."""
        return ((x > self.lower) | (g < 0)) & ((x < self.upper) | (g > 0))

    def finite_part(self, x: Vector, hessian: _Hessian) -> _Hessian:
        """Return the Hessian with zero for each entry that is not finite, of a variable on a bound.

        A sparse one is changed in place.
        """
        if isinstance(hessian, tuple):
            self.finite_part(x, hessian[0])
            return hessian
        if isinstance(hessian, np.ndarray):
            if math.isfinite(dasum(hessian.ravel())):
                return hessian
            on_bound = self.on_bound(x)
            return np.where((on_bound[:, None] | on_bound) & ~np.isfinite(hessian), 0.0, hessian)
        if not math.isfinite(dasum(np.append(hessian.data, 0))):  # BLAS refuses an empty array
            on_bound = self.on_bound(x)
            belongs = on_bound.repeat(np.diff(hessian.indptr)) | on_bound[hessian.indices]
            hessian.data[belongs & ~np.isfinite(hessian.data)] = 0
        return hessian

    def on_bound(self, x: Vector) -> Mask:
        """Return whether each variable is on one of its bounds."""
        return (x <= self.lower) | (x >= self.upper)
