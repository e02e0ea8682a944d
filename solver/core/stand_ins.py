"""Gives a rival numbers in the place of slopes that are not finite on a bound."""

import math

import numpy as np
from scipy.linalg.blas import dasum

from an2c.solver.core.box import Box
from an2c.solver.core.result import Vector


class SlopeStandIns:
    """Replaces such a slope by the variable's last finite one, turned the way that it points.

    A NaN points into the box. The verdict on the run is still made from the true gradient.
    """

    def __init__(self, box: Box | None) -> None:
        self._box = box
        self._last: Vector | float = 1.0

    def gradient(self, x: Vector, g: Vector) -> Vector:
        """Return the gradient to tell the rival, where the true one at x is g."""
        box = self._box
        if box is None:
            return g
        if not math.isfinite(dasum(g)):
            inwards = np.where(x <= box.lower, -1.0, 1.0)
            stand_ins = np.copysign(self._last, np.where(np.isnan(g), inwards, g))
            g = np.where(box.on_bound(x) & ~np.isfinite(g), stand_ins, g)
        self._last = np.where(np.isfinite(g) & (g != 0), g, self._last)
        return g
