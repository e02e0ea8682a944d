"""Keeps a run away from the bounds at which f or its gradient blows up.

A quadratic model knows nothing of a pole, so it sends step after step to the bound in front of it.
What is here uses neither σ nor the scale of f, and so works under any control.
"""

import math

import numpy as np

from an2c.solver.core.box import Box
from an2c.solver.core.objective import Mask
from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import EPS

WIDEST_MARGIN = 0.5  # of the distance to a bound, after a step to that bound has failed
NARROWEST_MARGIN = 1e-3  # below this a variable may go all the way again
WALL = 10.0  # a slope at the end of a step that is so many times the model's decrease


class Barriers:
    """Says how near to its bounds the next step may take each variable.

    A variable may go all the way until a step that does so fails. From then on it must leave a
    share of the distance, its margin. Each step that succeeds at the margin squares it, and each
    that fails takes its root: this is a trust region for the logarithm of the distance. So a
    minimum near a pole is found in few steps, and a bound that is active after all is soon reached.
    """

    def __init__(self, box: Box) -> None:
        self.box = box
        """The bounds, each moved just inside once f or g has been found not finite on it."""

        self._margins: Vector | None = None  # None while all are zero

        self.untried: tuple[Vector, Vector] | None = None
        """The x and s of the last step that was computed, until f is evaluated at its end."""

    def room(self, x: Vector) -> Box:
        """Return the steps from x that are allowed."""
        down = self.box.lower - x
        up = self.box.upper - x
        if self._margins is None:
            return Box(down, up)
        return Box(down * (1 - self._margins), up * (1 - self._margins))

    def move(self, x: Vector, s: Vector) -> Vector:
        """Return x + s, cut back to the margins if the control has stretched s beyond them."""
        return self.box.move(x, s if self._margins is None else self.room(x).project(s))

    def is_wall(self, x: Vector, end: Vector, end_gradient: Vector, decrease: float) -> bool:
        """Return whether a step has passed a minimum, and ends far up a steep wall at a bound.

        Though f may be lower there, Newton's method would climb down by one small factor a step.
        """
        s = end - x
        landed = self.box.on_bound(end) & (s != 0)
        if not np.count_nonzero(landed):
            return False
        return bool((end_gradient[landed] * s[landed]).max() > WALL * abs(decrease))

    def shorten(self, x: Vector, s: Vector) -> None:
        """Halve the room of the variables that use all of theirs, since s was found too long.

        No larger σ would shorten their part of the step until it had all but stopped the others.
        """
        stopped = _reaches(self.room(x), s)
        if np.count_nonzero(stopped):
            margins = np.zeros(len(x)) if self._margins is None else self._margins
            self._margins = np.where(stopped, np.minimum((1 + margins) / 2, 1 - EPS), margins)

    def accepted(self, x: Vector, s: Vector) -> None:
        """Take in that the step s from x was accepted."""
        if self._margins is None:
            return
        margins = np.minimum(self._margins, WIDEST_MARGIN)
        margins = np.where(_reaches(self.room(x), s), margins**2, margins)
        margins[margins < NARROWEST_MARGIN] = 0
        self._margins = margins if np.count_nonzero(margins) else None

    def rejected(self, x: Vector, s: Vector) -> None:
        """Take in that the step s from x was rejected."""
        stopped = _reaches(self.room(x), s)
        if not np.count_nonzero(stopped):
            return
        margins = np.zeros(len(x)) if self._margins is None else self._margins
        wider = np.where(margins > 0, np.minimum(np.sqrt(margins), WIDEST_MARGIN), WIDEST_MARGIN)
        self._margins = np.where(stopped, np.maximum(wider, margins), margins)

    def close(self, x: Vector, end: Vector, suspects: Mask | bool = True) -> None:
        """Move just inside the bounds that these variables met on the way from x to `end`."""
        lower, upper = self.box
        gap = EPS * np.minimum(np.abs(end - x), 1.0)
        above_lower = np.maximum(np.nextafter(lower, math.inf), lower + gap)
        below_upper = np.minimum(np.nextafter(upper, -math.inf), upper - gap)
        self.box = Box(
            np.where(suspects & (end == lower) & (end < x), above_lower, lower),
            np.where(suspects & (end == upper) & (end > x), below_upper, upper),
        )


def _reaches(room: Box, s: Vector) -> Mask:
    """Return the variables that move, and use all their room."""
    beyond = s * (1 + 4 * EPS)
    return (s != 0) & ((beyond <= room.lower) | (beyond >= room.upper))
