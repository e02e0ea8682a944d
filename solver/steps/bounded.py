"""A step within bounds: the regularised model is minimised over the box, face by face.

On each face the direction is the method's own step for the variables that are free there. This
costs factorisations or products, and no value of f, so any number of bounds may change in a step.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg.blas import ddot

from an2c.solver.control.scaling import scaled
from an2c.solver.core.box import Box
from an2c.solver.core.point import Point
from an2c.solver.core.result import Vector
from an2c.solver.linalg.lanczos import Operator
from an2c.solver.steps.method import Method, Step

MOST_FACES = 200
SUFFICIENT = 0.01  # of the slope, for a projected search
HALVINGS = 8


def _copy(given: Any) -> Any:
    """Of what `scaled` would overwrite."""
    return given.copy() if isinstance(given, np.ndarray) else given


def _search(room: Box, s: Vector, d: Vector, q: Vector, times: Operator) -> tuple[Vector, Vector]:
    """A lower point of the model on the path P(s + td), and the change in its gradient q."""
    if room.holds(trial := s + d):
        return trial, times(d)
    ends = np.where(d > 0, room.upper, room.lower)
    reaches = np.where(d != 0, (ends - s) / d, np.inf)
    first = reaches.min()  # up to here the path is straight, and the model falls
    for halvings in range(HALVINGS):
        if (t := 0.5**halvings) <= first:
            break
        trial = room.project(s + t * d)
        change, slope = times(trial - s), ddot(q, trial - s)
        if slope < 0 and slope + ddot(trial - s, change) / 2 <= SUFFICIENT * slope:
            return trial, change
    trial = np.where(reaches <= min(first, 1.0), ends, room.project(s + min(first, 1.0) * d))
    return trial, times(trial - s)


class Bounded(Method):
    def _face(self, point: Point, q: Vector, free: Any) -> Point:
        """The model on a face, with the iterate's own ‖g‖, so that its shift stays the same."""
        if hasattr(self.p, "basis_memory"):
            face = point.with_gradient(q * free)
            face.face = free
        else:
            whole = point.hessian()
            part = (
                whole
                if np.count_nonzero(free) == len(free)
                else point.run.forms.of(scaled(_copy(point.given), 1.0 * free))
            )
            face = point.with_gradient(q * free, part)
        face.gradient_norm = point.gradient_norm
        return face

    def step(self, point: Point) -> Step:
        if (box := point.run.box) is None:
            return super().step(point)  # type: ignore[safe-super]
        product = point.product() if hasattr(self.p, "basis_memory") else point.hessian().dot
        shift = math.sqrt(getattr(self.p, "kappa_a", 1)) * self.regularisation(point)
        room, s, q = Box(box.lower - point.x, box.upper - point.x), np.zeros(len(point.g)), point.g
        free: Any = point.free
        kind, was_bent, is_begun, is_all_free = (
            "regularised",
            False,
            False,
            np.count_nonzero(free) == len(free),
        )
        for _ in range(MOST_FACES):
            if np.count_nonzero(q * free):
                point.run.check_time()
                self.is_bent = False
                face = point if is_all_free and not is_begun else self._face(point, q, free)
                d, decrease, kind = super().step(face)  # type: ignore[safe-super]
                if not is_begun and is_all_free and room.holds(d):
                    return d, decrease, kind
                d, was_bent, is_begun = d * free, was_bent or self.is_bent, True
                s, change = _search(room, before := s, d, q, lambda v: product(v) + shift * v)
                q = q + change
                blocked = (s == np.where(d > 0, room.upper, room.lower)) & (d != 0)
                if np.count_nonzero(blocked):
                    free = free & ~blocked
                    continue
                if self.is_bent or not np.count_nonzero(s - before):
                    break
            released = room.free(s, q) & ~free & (np.abs(q) > 1e-10 * point.gradient_norm)
            if not np.count_nonzero(released):
                break
            free = free | released
        self.is_bent = was_bent
        return s, (shift * ddot(s, s) - ddot(point.g + q, s)) / 2, kind
