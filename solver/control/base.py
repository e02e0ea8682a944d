"""What the outer loop asks of a control, and the ratio ρ by which every control judges a step."""

import math
from abc import ABC, abstractmethod
from typing import TypedDict

from an2c.solver.core.point import Point
from an2c.solver.linalg.hessian import EPS
from an2c.solver.steps.base import Step, StepFunction


class AcceptanceSettings(TypedDict):
    """The values of ρ from which a step is successful, and very successful."""

    eta_1: float
    eta_2: float


class SigmaSettings(AcceptanceSettings):
    """Where σ starts, its floor, and the factors of (2.5) by which it falls and grows."""

    sigma_0: float
    sigma_min: float
    gamma_1: float
    gamma_2: float


def acceptance_ratio(f: float, trial_f: float, decrease: float, guard: float) -> float:
    """Return ρ of (2.4). Where both decreases are far below the guard, it is near one."""
    if not (math.isfinite(trial_f) and 0 < decrease + guard < math.inf):
        return -math.inf
    return (f - trial_f + guard) / (decrease + guard)


class Control(ABC):
    """Holds a run's σ, and decides which steps are accepted. The defaults are the paper's."""

    def __init__(self, settings: AcceptanceSettings, sigma: float) -> None:
        self.sigma = sigma
        self.eta_1 = settings["eta_1"]
        self.eta_2 = settings["eta_2"]

    def propose(self, point: Point, step_for: StepFunction) -> Step:
        """Return the step to try. A control may change σ first, or ask for several."""
        return step_for(point, self.sigma)

    def propose_escape(self, point: Point, step_for: StepFunction) -> Step:
        """Return the second-order step to try from a saddle point or a maximum."""
        return step_for(point, self.sigma)

    def rounding_guard(self, f: float) -> float:
        """Return a change in f that may be mere rounding."""
        return 10 * EPS * max(1.0, abs(f))

    def accepts(self, point: Point, step: Step, trial_f: float, rho: float) -> bool:
        """Return whether the step is accepted: Step 5."""
        return rho >= self.eta_1

    @abstractmethod
    def update(self, point: Point, step: Step, rho: float, successor: Point) -> None:
        """Move σ after a step from `point`: Step 6. After a rejection, `successor` is `point`."""

    def turns_back(self) -> bool:
        """Return whether the run goes back to its best point, and if so make ready for that.

        It is asked after each iteration that leaves the run above that point.
        """
        return False
