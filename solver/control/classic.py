"""The paper's control of σ."""

from an2c.solver.control.base import Control, SigmaSettings
from an2c.solver.core.point import Point
from an2c.solver.steps.base import Step


class ClassicControl(Control):
    """Takes the lower end of each interval of (2.5), so that γ₃ plays no part."""

    def __init__(self, settings: SigmaSettings) -> None:
        super().__init__(settings, settings["sigma_0"])
        self._sigma_min = settings["sigma_min"]
        self._gamma_1 = settings["gamma_1"]
        self._gamma_2 = settings["gamma_2"]

    def update(self, point: Point, step: Step, rho: float, successor: Point) -> None:
        if rho >= self.eta_2:
            self.sigma = max(self._sigma_min, self._gamma_1 * self.sigma)
        elif not rho >= self.eta_1:  # which a NaN is not
            self.sigma *= self._gamma_2
