"""Why a run ends where it does: at the limit of precision, or perhaps at a saddle point."""

import numpy as np

from an2c.solver.core.point import Point
from an2c.solver.linalg.eigen import lowest_by_few_products, random_start
from an2c.solver.linalg.hessian import EPS

PATIENCE = 25  # accepted steps that achieve nothing
CLEARLY_NEGATIVE = 1e-4  # the default ε₂


class Progress:
    """Remembers the best accepted point, and notices when neither f nor ‖g‖ falls any more."""

    __slots__ = ("best", "idle", "least_gradient", "lowest")

    def __init__(self, start: Point) -> None:
        self.best: Point | None = None  # only while the run is above it
        self.lowest, self.least_gradient, self.idle = start.f, start.gradient_norm, 0

    def note(self, before: Point, after: Point) -> None:
        """To be told of each accepted step."""
        f, noise = after.f, 10 * EPS * abs(self.lowest)
        if f > before.f and self.best is None:
            self.best = before.with_gradient(before.g)  # which lets its Hessian go
        elif self.best and f <= self.best.f:
            self.best = None
        if f < self.lowest - noise or after.gradient_norm < 0.99 * self.least_gradient:
            self.lowest, self.least_gradient = min(f, self.lowest), after.gradient_norm
            self.idle = 0
        elif f >= before.f - noise:
            self.idle += 1

    def resume(self, best: Point) -> None:
        self.best, self.idle, self.least_gradient = None, 0, best.gradient_norm


def out_of_precision(point: Point, what: str) -> str:
    """It names single precision where f and g have no digits beyond that."""
    values = np.append(point.g, point.f)
    is_single = (values == values.astype(np.float32)).all() and (values != values.round(3)).any()
    precision = "single precision (float32)" if is_single else "double precision"
    return f"{what}; the tolerance is beyond f and g in {precision}, or the derivatives are wrong"


def has_negative_curvature(point: Point, by_products: bool) -> bool:
    """At the cost of one factorisation, or of a few products."""
    if by_products:
        return (
            lowest_by_few_products(point.product(), random_start(len(point.x)))[0]
            < -CLEARLY_NEGATIVE
        )
    hessian = point.hessian()
    return not hessian.factorise(CLEARLY_NEGATIVE + 1e-10 * hessian.size())
