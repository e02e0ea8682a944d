"""Follows the accepted steps of a run, to keep its best point and to notice when it has stalled."""

from an2c.solver.core.point import Point
from an2c.solver.linalg.hessian import EPS

MOST_IDLE_STEPS = 25  # accepted steps that achieve nothing, after which a run has stalled
GRADIENT_GAIN = 0.99  # ‖g‖ has fallen if it is below this share of its last low


class DescentMonitor:
    """Remembers the best accepted point, and notices when neither f nor ‖g‖ falls any more."""

    __slots__ = ("_low_gradient", "_lowest_f", "best", "idle_steps")

    def __init__(self, start: Point) -> None:
        self.best: Point | None = None
        """The best point, but only while the run is above it."""

        self.idle_steps = 0
        self._lowest_f = start.f
        self._low_gradient = start.gradient_norm

    def note(self, before: Point, after: Point) -> None:
        """Take in an accepted step."""
        f = after.f
        if f > before.f and self.best is None:
            self.best = before.with_gradient(before.g)  # which lets its Hessian go
        elif self.best and f <= self.best.f:
            self.best = None

        rounding = 10 * EPS * abs(self._lowest_f)
        if (
            f < self._lowest_f - rounding
            or after.gradient_norm < GRADIENT_GAIN * self._low_gradient
        ):
            self._lowest_f = min(f, self._lowest_f)
            self._low_gradient = after.gradient_norm
            self.idle_steps = 0
        elif f >= before.f - rounding:
            self.idle_steps += 1

    def resume(self, best: Point) -> None:
        """Take in that the run has gone back to its best point."""
        self.best = None
        self.idle_steps = 0
        self._low_gradient = best.gradient_norm
