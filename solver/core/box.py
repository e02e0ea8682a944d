"""Bounds on the variables."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import dasum

from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import EPS


class Box(NamedTuple):
    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, lower: Vector, upper: Vector) -> "Box | None":
        """None if no bound is finite."""
        return cls(lower, upper) if lower.max() > -np.inf or upper.min() < np.inf else None

    def project(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def move(self, x: Vector, s: Vector) -> Vector:
        """x + s within the box, and exactly on any bound that it misses only by rounding."""
        end, near = x + s, x + s * (1 + 4 * EPS)
        inside = self.project(near)
        return np.where(inside == near, end, inside) if np.count_nonzero(inside - near) else end

    def holds(self, x: Vector) -> bool:
        return not np.count_nonzero(self.project(x) - x)

    def projected_gradient(self, x: Vector, g: Vector) -> Vector:
        """x − P(x − g), without the rounding of x − g."""
        return np.minimum(np.maximum(g, x - self.upper), x - self.lower)

    def finite_part(self, x: Vector, given: Any) -> Any:
        """A Hessian less the entries that are not finite and belong to a variable on a bound."""
        is_dense = isinstance(given, np.ndarray)
        if isinstance(given, tuple) or math.isfinite(
            dasum(given.ravel() if is_dense else np.append(given.data, 0))
        ):
            return given
        on = (x <= self.lower) | (x >= self.upper)
        if is_dense:
            return np.where((on[:, None] | on) & ~np.isfinite(given), 0.0, given)
        given.data[
            (on.repeat(np.diff(given.indptr)) | on[given.indices]) & ~np.isfinite(given.data)
        ] = 0
        return given

    def free(self, x: Vector, g: Vector) -> Any:
        """Whether each variable is off its bounds, or is drawn off by the gradient."""
        return ((x > self.lower) | (g < 0)) & ((x < self.upper) | (g > 0))
