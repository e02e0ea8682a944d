"""How a run ends: far below its start, at the limit of precision, or at a saddle point."""

from typing import NamedTuple

import numpy as np

from an2c.model.runs import Status
from an2c.solver.core.point import Point
from an2c.solver.core.result import Stop
from an2c.solver.linalg.eigen import lowest_by_few_products, random_start

UNBOUNDED = -1e20  # times max(1, |f(x₀)|)
CLEARLY_NEGATIVE = 1e-4  # the default ε₂
ROUNDING_OF_H = 1e-10  # relative to its size
NOT_FINITE = "the objective or its gradient is not finite"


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


def has_negative_curvature(point: Point, by_products: bool) -> bool:
    """Return whether H is clearly indefinite, at the cost of a factorisation or a few products."""
    if by_products:
        lowest, _ = lowest_by_few_products(point.product(), random_start(len(point.x)))
        return lowest < -CLEARLY_NEGATIVE
    hessian = point.hessian()
    return not hessian.factorise(CLEARLY_NEGATIVE + ROUNDING_OF_H * hessian.size())
