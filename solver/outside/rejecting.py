"""Makes a rival reject a trial point where f is not finite, as our methods do."""

import math
from typing import Any

import numpy as np

from an2c.model.runs import Status
from an2c.solver.core.result import Stop, Vector
from an2c.solver.outside.counted import CountedObjective


class Rejecting:
    """There it answers with a rise in f, and with a slope that points back. No derivative is
    evaluated. The rise is moderate, so that a line search interpolates to a useful length."""

    def __init__(self, watched: CountedObjective) -> None:
        self.watched = watched
        self._last = b"", math.nan
        self._is_spent = False  # whether the solver has had that value; another call counts anew
        self._lowest: tuple[float, Vector, Vector] | None = None  # f, x and g

    def _value(self, x: Vector, again: bool = False) -> float:
        if self._last[0] != x.tobytes() or again:
            self._last, self._is_spent = (x.tobytes(), self.watched.fun(x)), False
        return self._last[1]

    def fun(self, x: Vector) -> float:
        f, self._is_spent = self._value(x, again=self._is_spent), True
        if math.isfinite(f):
            return f
        if self._lowest is None:  # it has asked for no gradient
            return math.inf
        lowest, there, g = self._lowest
        rise = abs(float(g @ (x - there))) + 1e-3 * abs(lowest)
        return lowest + rise if math.isfinite(rise) else 1e300

    def grad(self, x: Vector) -> Vector:
        if not math.isfinite(f := self._value(x)) and self._lowest:
            return -self._lowest[2]
        g = self.watched.grad(x)
        if not self._lowest or f < self._lowest[0]:
            self._lowest = f, x.copy(), g.copy()
        return g

    def dense_hess(self, x: Vector) -> Any:
        """trust-exact asks for it at a trial point, before f. It may be anything there."""
        if not math.isfinite(f := self._value(x)):
            return np.eye(len(x))
        hessian = self.watched.hess(x)
        hessian = hessian if isinstance(hessian, np.ndarray) else hessian.toarray()
        if math.isfinite(hessian.sum()):
            return hessian
        if self._lowest and f >= self._lowest[0]:
            return np.eye(len(x))
        raise Stop(Status.NUMERICAL_ERROR, "the Hessian is not finite")
