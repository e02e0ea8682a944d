"""How a run ends: far below its start, at the limit of precision, or near a bound."""

from typing import NamedTuple

import numpy as np

from an2c.model.runs import Status
from an2c.solver.core.box import Box
from an2c.solver.core.context import RunContext
from an2c.solver.core.point import Point
from an2c.solver.core.result import Stop, Vector
from an2c.solver.core.stopping import StoppingTest
from an2c.solver.linalg.hessian import EPS

UNBOUNDED = -1e20  # times max(1, |f(x₀)|)
ROUNDING_OF_X = 4 * EPS
NOT_FINITE = "the objective or its gradient is not finite"
MOVED_START = "it began a little inside the bounds, since f or g is not finite at the given start"


class RunEnd(NamedTuple):
    """The point that a run returns, and how it ended."""

    point: Point
    status: Status
    message: str = ""


def unbounded_below(first_f: float) -> float:
    """Return the value of f below which a problem counts as unbounded."""
    return UNBOUNDED * max(1.0, abs(first_f))


def out_of_precision(point: Point, symptom: str) -> Stop:
    """Return the exception that ends a run as stalled, with its likely causes.

    It names single precision where f and g have no digits beyond that.
    """
    values = np.append(point.g, point.f)
    fit_single = (values == values.astype(np.float32)).all()
    are_round = (values == values.round(3)).all()  # as 1.5 is, in any precision
    precision = "single precision (float32)" if fit_single and not are_round else "double precision"
    causes = f"the tolerance is beyond f and g in {precision}, or the derivatives are wrong"
    return Stop(Status.STALLED, f"{symptom}; {causes}")


def with_remarks_on_bounds(
    end: RunEnd, g: Vector, context: RunContext, stopping: StoppingTest
) -> RunEnd:
    """Add to the message what the bounds had to do with the run. `g` is the last true gradient."""
    if context.box is None:
        return end
    remarks = [end.message]
    if end.status is Status.SOLVED:
        remarks.append(_nearness(end.point.x, g, context.box, stopping))
    if context.has_moved_start:
        remarks.append(MOVED_START)
    return end._replace(message="; ".join(filter(None, remarks)))


def _nearness(x: Vector, g: Vector, box: Box, stopping: StoppingTest) -> str:
    """Return a warning if the rule holds only because x is near a bound, and else nothing.

    The projection cuts a slope down to the distance from the bound, however steep it is. A variable
    that misses its bound only by rounding counts as on it.
    """
    gaps = np.abs(box.projected_gradient(x, g))
    is_near = box.is_pressed(x, g) & (gaps > ROUNDING_OF_X * np.abs(x))
    slopes = np.where(is_near, g, gaps)
    if not is_near.any() or not stopping.size(slopes) > stopping.threshold:
        return ""
    k = int(np.argmax(np.abs(slopes) * is_near))
    return (
        "the rule holds only because x is within the tolerance of a bound: "
        f"x[{k}] is {gaps[k]:.2g} from it, with a slope of {g[k]:.2g}; "
        "if so small a distance matters, lower the tolerance or rescale x"
    )
