"""A change of variables x = D·y for badly scaled problems: the parameter `scaling`.

A variable is scaled only as far as two signs agree: it is small beside the largest variable, and
its second derivative is large beside that variable's. One that merely passes near zero is left.
"""

import math

import numpy as np
from scipy.linalg.blas import dscal

from an2c.solver.core.diagonal import diagonal_of, scaled
from an2c.solver.core.point import Point
from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import GivenHessian

PERIOD = 3  # iterates between looks at the sizes, doubled by each that finds nothing to scale
DECAY = 0.7  # of a remembered size, at each look
SMALLEST = 1e-24  # of an entry of D, beside those of the variables that are not scaled


class Scaling:
    """Chooses D every few iterates, scaling the variables below `share` of the largest."""

    def __init__(self, share: float) -> None:
        self._share = share
        self.reset()

    def reset(self) -> None:
        """Forget all earlier iterates."""
        self.d: Vector | None = None
        """The diagonal of D, or None for the identity."""

        self._sizes: Vector | float = 0.0  # of the variables, lately
        self._wait = 0  # iterates until the next look
        self._period = PERIOD

    def scaled_point(self, point: Point) -> Point:
        """Return the point with the gradient Dg and the Hessian DHD. Call it once an iterate."""
        if not self._share or point.context.box:  # a variable near a bound of 0 only looks small
            return point
        hessian = point.evaluate_hessian()
        if not self._wait:
            self.d = self._choose(point.x, hessian)
            self._period = 2 * self._period if self.d is None else PERIOD
            self._wait = self._period
        self._wait -= 1
        if self.d is not None:
            point = point.with_gradient(point.g * self.d)
            hessian = scaled(hessian, self.d)
        point.set_hessian(hessian)
        return point

    def _choose(self, x: Vector, hessian: GivenHessian) -> Vector | None:
        """Return the diagonal of D, or None if no variable is both small and stiff."""
        sizes = np.maximum(np.abs(x), DECAY * self._sizes)
        self._sizes = sizes
        largest = sizes.argmax()
        least_size = sizes.item(sizes.argmin())
        ordinary_size = self._share * sizes.item(largest)
        if least_size >= ordinary_size:
            return None
        stiffness = np.sqrt(np.abs(diagonal_of(hessian)))
        d = np.fmax(sizes / ordinary_size, stiffness.item(largest) / stiffness)
        if not least_size:
            d[sizes == 0] = 1  # a variable that has always been zero tells nothing of its size
        least_entry = d.item(d.argmin())
        if not least_entry < 1:
            return None
        if least_entry < SMALLEST:
            d = np.maximum(d, SMALLEST)
        d = np.minimum(d, 1.0)
        return dscal(math.exp(-np.add.reduce(np.log(d)) / len(d)), d)  # to a geometric mean of 1
