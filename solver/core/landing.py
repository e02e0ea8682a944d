"""What the outer loop does about points on the bounds. Without bounds it changes nothing."""

import math

import numpy as np

from an2c.solver.core.box import START_INSIDE
from an2c.solver.core.point import Point
from an2c.solver.core.result import Vector
from an2c.solver.steps.base import Step


def finite_start(start: Point, max_evaluations: int) -> Point:
    """Return the start, or a point a little inside if it is on a bound and f or g is not finite."""
    context = start.context
    box = context.box
    if box is None or math.isfinite(start.gradient_norm):
        return start
    x = box.inside(start.x, START_INSIDE)
    if (x == start.x).all() or context.counts.function_evaluations >= max_evaluations:
        return start
    context.counts.function_evaluations += 1
    inside = Point.at(context, x, context.objective.fun(x))
    context.has_moved_start = math.isfinite(inside.gradient_norm)
    return inside if context.has_moved_start else start


def trial_point(point: Point, step: Step) -> Vector:
    """Return the end of the step, exactly on any bound that it reaches."""
    barriers = point.context.barriers
    return barriers.move(point.x, step.s) if barriers else point.x + step.s


def may_land(point: Point, step: Step, end: Point) -> bool:
    """Return whether the gradient at the end of a step lets the run go on from there."""
    barriers = point.context.barriers
    if barriers is None:
        return True
    if not math.isfinite(end.gradient_norm):
        barriers.close(point.x, end.x, ~np.isfinite(end.g))
        return False
    return not barriers.is_wall(point.x, end.x, end.g, step.decrease)


def note_trial(point: Point, step: Step, x: Vector, f: float, is_accepted: bool) -> None:
    """Tell the barriers how a step from this point did, which ended at x with the value f."""
    barriers = point.context.barriers
    if barriers is None:
        return
    barriers.untried = None
    if is_accepted:
        barriers.accepted(point.x, step.s)
        return
    barriers.rejected(point.x, step.s)
    if not math.isfinite(f):
        barriers.close(point.x, x)
