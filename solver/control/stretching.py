"""Longer steps near a singular minimum, by the factor that the parameter `stretch` gives."""

from typing import Protocol

from an2c.solver.core.point import Point
from an2c.solver.core.result import Vector
from an2c.solver.steps.base import Step

FALLS_SHORT = 1.1  # ρ is 1.2 on a quartic
STILL_SHORT = 1.4  # it is 1.48 there for twice the step
FURTHER = 1.5  # and three times the step is exact
DISAPPOINTING = 0.9  # a stretched step with no higher ρ was not worth it


class Stretching(Protocol):
    """Makes a step longer where Newton's falls short. It is judged by the plain step's decrease."""

    def factor(self, point: Point, step: Step, scale: Vector | None) -> float:
        """Return the factor for this step. It and the point are in variables divided by `scale`."""

    def update(self, step: Step, rho: float) -> None:
        """Take in how the last step did."""

    def reset(self) -> None:
        """Forget all earlier steps."""


class FixedStretching:
    """Stretches RegStep by a given factor while ρ stays well above 1.

    If a stretched step too falls short, the next goes further; each time that one disappoints,
    the wait before another try doubles.
    """

    def __init__(self, usual_factor: float) -> None:
        self._usual_factor = usual_factor
        self.reset()

    def reset(self) -> None:
        """Forget all earlier steps."""
        self._factor = 1.0  # by which the next RegStep is stretched
        self._wait = 0  # steps that must fall short before the next try
        self._last_wait = 0

    def factor(self, point: Point, step: Step, scale: Vector | None) -> float:
        """Return the factor for this step."""
        return self._factor if step.kind == "regularised" else 1.0

    def update(self, step: Step, rho: float) -> None:
        """Set the factor for the next step from how the last one did."""
        was_regularised = step.kind == "regularised"
        was_stretched = was_regularised and self._factor > 1
        fell_short = was_regularised and rho > FALLS_SHORT
        if was_stretched:
            self._last_wait = 0 if rho > DISAPPOINTING else 2 * self._last_wait + 2
            self._wait = self._last_wait
        elif fell_short:
            self._wait -= 1
        self._factor = self._usual_factor if fell_short and self._wait <= 0 else 1.0
        if was_stretched and rho > STILL_SHORT and self._factor > 1:
            self._factor *= FURTHER
