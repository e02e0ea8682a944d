"""Bounds on the variables."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dasum

from an2c.solver.core.objective import Mask
from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import EPS, GivenHessian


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

    def free(self, x: Vector, g: Vector) -> Mask:
        """Return whether each variable is off its bounds, or is drawn off by the gradient."""
        return ((x > self.lower) | (g < 0)) & ((x < self.upper) | (g > 0))

    def finite_part(self, x: Vector, hessian: GivenHessian) -> GivenHessian:
        """Return the Hessian with zero for each entry that is not finite, of a variable on a bound.

        A sparse one is changed in place.
        """
        if isinstance(hessian, tuple):
            return hessian
        if isinstance(hessian, np.ndarray):
            if math.isfinite(dasum(hessian.ravel())):
                return hessian
            on_bound = self._on_bound(x)
            return np.where((on_bound[:, None] | on_bound) & ~np.isfinite(hessian), 0.0, hessian)
        if not math.isfinite(dasum(np.append(hessian.data, 0))):  # BLAS refuses an empty array
            on_bound = self._on_bound(x)
            belongs = on_bound.repeat(np.diff(hessian.indptr)) | on_bound[hessian.indices]
            hessian.data[belongs & ~np.isfinite(hessian.data)] = 0
        return hessian

    def _on_bound(self, x: Vector) -> Mask:
        return (x <= self.lower) | (x >= self.upper)
