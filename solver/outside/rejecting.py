"""Makes a rival reject a trial point where f is not finite, as our methods do."""

import math
from typing import NamedTuple

import numpy as np

from an2c.model.runs import Status
from an2c.solver.core.result import Stop, Vector
from an2c.solver.core.stand_ins import SlopeStandIns
from an2c.solver.outside.counted import CountedObjective

LEAST_RISE = 1e-3  # relative to the lowest f
HUGE = 1e300


class _KnownPoint(NamedTuple):
    f: float
    x: Vector
    g: Vector


class RejectingObjective:
    """Where f is not finite, answers with a rise in f and a slope that points back.

    No derivative is evaluated there. The rise is moderate, so that a line search interpolates to a
    useful length.
    """

    def __init__(self, counted: CountedObjective) -> None:
        self._counted = counted
        self._stand_ins = SlopeStandIns(counted.box)
        self._last_f = math.nan
        self._last_f_at = b""
        self._was_told = False  # whether the solver has had that value; another call counts anew
        self._lowest: _KnownPoint | None = None  # of the points with a gradient

    def _value(self, x: Vector, afresh: bool = False) -> float:
        """Return the real f, evaluating it only at a new point or if asked to."""
        if afresh or self._last_f_at != x.tobytes():
            self._last_f = self._counted.fun(x)
            self._last_f_at = x.tobytes()
            self._was_told = False
        return self._last_f

    def fun(self, x: Vector) -> float:
        """Return f, or a value above the lowest one if f is not finite."""
        f = self._value(x, afresh=self._was_told)
        self._was_told = True
        if math.isfinite(f):
            return f
        lowest = self._lowest
        if lowest is None:  # the solver has asked for no gradient
            return math.inf
        rise = abs(float(lowest.g @ (x - lowest.x))) + LEAST_RISE * abs(lowest.f)
        return lowest.f + rise if math.isfinite(rise) else HUGE

    def grad(self, x: Vector) -> Vector:
        """Return g, or the reverse of that at the lowest point if f is not finite."""
        f = self._value(x)
        if self._lowest and not math.isfinite(f):
            return -self._lowest.g
        g = self._stand_ins.gradient(x, self._counted.grad(x))
        if not self._lowest or f < self._lowest.f:
            self._lowest = _KnownPoint(f, x.copy(), g.copy())
        return g

    def dense_hess(self, x: Vector) -> Vector:
        """Return H as an array, or the identity where it is not finite and the point is rejected.

        trust-exact asks for it at a trial point, before f. It may be anything there.
        """
        f = self._value(x)
        if not math.isfinite(f):
            return np.eye(len(x))
        hessian = self._counted.hess(x)
        dense = hessian if isinstance(hessian, np.ndarray) else hessian.toarray()
        if math.isfinite(dense.sum()):
            return dense
        if self._lowest and f >= self._lowest.f:
            return np.eye(len(x))
        raise Stop(Status.NUMERICAL_ERROR, "the Hessian is not finite")
