"""The control of a trust region's radius."""

from an2c.solver.control.base import AcceptanceSettings, Control
from an2c.solver.core.point import Point
from an2c.solver.linalg.hessian import TINY, norm
from an2c.solver.steps.base import Step

LARGEST_RADIUS = 1e100


class RadiusSettings(AcceptanceSettings):
    """The first radius, and the factors by which it follows the length of a step."""

    radius_0: float
    expand: float
    shrink: float


class RadiusControl(Control):
    """Sets the radius from the length of the last step. The loop's σ is its reciprocal."""

    def __init__(self, settings: RadiusSettings) -> None:
        super().__init__(settings, 1 / settings["radius_0"])
        self._expand = settings["expand"]
        self._shrink = settings["shrink"]

    def update(self, point: Point, step: Step, rho: float, successor: Point) -> None:
        radius = 1 / self.sigma
        length = min(radius, norm(step.s))
        if rho >= self.eta_2:
            radius = min(max(radius, self._expand * length), LARGEST_RADIUS)
        elif successor is point:
            radius = length / self._shrink
        self.sigma = 1 / max(radius, TINY)
