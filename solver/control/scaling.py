"""A change of variables x = D·y for badly scaled problems.

A variable is scaled only as far as two signs agree: it is small beside the largest variable, and
its second derivative is large beside that variable's. One that merely passes near zero is left.
"""

import math
from copy import copy
from typing import Any

import numpy as np
from scipy.linalg.blas import dscal

from an2c.solver.core.point import Point
from an2c.solver.core.result import Vector

PERIOD = 3  # iterates between looks at the sizes, doubled by each that finds nothing to scale
DECAY = 0.7  # of a remembered size, at each look
SMALLEST = 1e-24


def _diagonal(given: Any) -> Vector:
    if isinstance(given, tuple):
        return given[0].diagonal() + given[2] @ given[1] ** 2
    return given.diagonal()


def _times(matrix: Any, factors: Vector) -> Any:
    """The same pattern, with each entry multiplied by its factor."""
    other = copy(matrix)
    other.data = matrix.data * factors
    return other


def scaled(given: Any, d: Vector) -> Any:
    """DHD. A dense H is overwritten."""
    if isinstance(given, tuple):
        matrix, u, weights = given
        u = u * d if isinstance(u, np.ndarray) else _times(u, d.take(u.indices))
        return scaled(matrix, d), u, weights
    if not isinstance(given, np.ndarray):
        return _times(given, d.take(given.indices) * d.repeat(given.indptr[1:] - given.indptr[:-1]))
    given *= d
    given *= d[:, None]
    return given


class Scaling:
    def __init__(self, share: float) -> None:
        self.share, self.wait, self.period = share, 0, PERIOD
        self.sizes: Vector | float = 0.0
        self.d: Vector | None = None  # None stands for the identity

    def _look(self, x: Vector, hessian: Any) -> Vector | None:
        self.sizes = sizes = np.maximum(np.abs(x), DECAY * self.sizes)
        largest, least = sizes.argmax(), sizes.item(sizes.argmin())
        if least >= (ordinary := self.share * sizes.item(largest)):
            return None
        stiffness = np.sqrt(np.abs(_diagonal(hessian)))
        d = np.fmax(sizes / ordinary, stiffness.item(largest) / stiffness)
        if not least:
            d[sizes == 0] = 1  # a variable that has always been zero tells nothing of its size
        if not (least := d.item(d.argmin())) < 1:
            return None
        d = np.minimum(d if least >= SMALLEST else np.maximum(d, SMALLEST), 1.0)
        return dscal(math.exp(-np.add.reduce(np.log(d)) / len(d)), d)  # to a geometric mean of 1

    def view(self, point: Point) -> Point:
        """The point with the gradient Dg and the Hessian DHD. Call it once for each iterate."""
        if not self.share or point.run.box:  # a variable near a bound of zero only looks small
            return point
        hessian = point.evaluate_hessian()
        if not self.wait:
            self.d = self._look(point.x, hessian)
            self.wait = self.period = 2 * self.period if self.d is None else PERIOD
        self.wait -= 1
        if self.d is not None:
            point, hessian = point.with_gradient(point.g * self.d), scaled(hessian, self.d)
        point.set_hessian(hessian)
        return point
