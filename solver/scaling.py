"""A change of variables x = D·y that measures the small variables against their own size."""

import numpy as np

from solver.linalg.hessian import Hessian, norm
from solver.point import Point
from solver.result import Vector

PERIOD = 3  # iterates between two looks at the sizes; a look costs as much as a small iteration
DECAY = 0.7  # of a remembered size, at each look
SMALLEST = 1e-24


class Scaling:
    def __init__(self, share: float) -> None:
        self.share, self.visits = share, 0
        self.sizes: Vector | float = 0.0
        self.d: Vector | None = None  # None stands for the identity

    def _look(self, x: Vector) -> None:
        self.sizes = sizes = np.maximum(np.abs(x), DECAY * self.sizes)
        ordinary, self.d = self.share * sizes.max(), None
        if sizes.min() < ordinary:
            d = (sizes / ordinary).clip(SMALLEST, 1)
            d[sizes == 0] = 1  # a variable that has always been zero tells nothing of its size
            self.d = d / np.exp(np.log(d).sum() / len(d))

    def view(self, point: Point) -> Point:
        """To be called once for each iterate."""
        if self.share and not self.visits % PERIOD:
            self._look(point.x)
        self.visits += 1
        return point if self.d is None else ScaledPoint(point, self.d)


class ScaledPoint(Point):
    """The gradient Dg and the Hessian DHD, for a full-space step."""

    __slots__ = ("d",)

    def __init__(self, point: Point, d: Vector) -> None:
        self.run, self.x, self.f, self.d = point.run, point.x, point.f, d
        self.g, self._hessian = point.g * d, None
        self.gradient_norm = norm(self.g)

    def hessian(self) -> Hessian:
        if self._hessian is None:
            run, d = self.run, self.d
            run.counts.hessian_evaluations += 1
            given = run.objective.hess_structured(self.x)  # a new matrix, ours to change
            matrix = given[0] if isinstance(given, tuple) else given
            if isinstance(matrix, np.ndarray):
                matrix *= d
                matrix *= d[:, None]
            else:
                matrix.data *= d.take(matrix.indices) * d.repeat(np.diff(matrix.indptr))
            if isinstance(given, tuple):
                given = matrix, given[1] * d, given[2]
            self._hessian = run.forms.of(given)
        return self._hessian
