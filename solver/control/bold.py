"""The control of AN2CX and AN2CKX, which joins the ideas of this folder. See docs/an2cx.md."""

import math

from an2c.solver.control.base import Control, SigmaSettings
from an2c.solver.control.faster_fall import gradient_factor, interpolated_sigma
from an2c.solver.control.length_limit import LengthLimit
from an2c.solver.control.nonmonotone import Nonmonotone
from an2c.solver.control.scaling import Scaling
from an2c.solver.control.shortening import SIGMA_CEILING, SigmaSearch
from an2c.solver.control.stretching import Stretching
from an2c.solver.control.watchdog import Watchdog
from an2c.solver.core.point import Point
from an2c.solver.linalg.hessian import norm
from an2c.solver.steps.base import Step, StepFunction


class BoldSettings(SigmaSettings):
    """The parameters of the ideas that AN2CX and AN2CKX share."""

    contraction: float
    gradient_power: float
    nonmonotone: int


class BoldControl(Control):
    """Lets σ fall much faster and further than (2.5) does, and catches the long steps that follow.

    Each idea is one parameter, and a method may leave out those after `nonmonotone`. With all of
    them off, the paper's control remains. All lengths are in the scaled variables.
    """

    def __init__(
        self,
        settings: BoldSettings,
        limit: LengthLimit,
        nonmonotone: Nonmonotone,
        *,
        interpolation: float | None = None,
        watchdog: Watchdog | None = None,
        scaling: Scaling | None = None,
        stretching: Stretching | None = None,
    ) -> None:
        super().__init__(settings, settings["sigma_0"])
        self._sigma_0 = settings["sigma_0"]
        self._sigma_min = settings["sigma_min"]
        self._gamma_1 = settings["gamma_1"]
        self._gamma_2 = settings["gamma_2"]
        self._gradient_power = settings["gradient_power"]
        self._limit = limit
        self._nonmonotone = nonmonotone
        self._interpolation = interpolation
        self._watchdog = watchdog
        self._scaling = scaling
        self._stretching = stretching

        self._length = 0.0  # of the last step proposed
        self._scaled_point: Point | None = None  # the current iterate, once it has been scaled

    def propose(self, point: Point, step_for: StepFunction) -> Step:
        """Scale the variables, find a step that is short enough, stretch it, and scale it back."""
        if self._scaling:
            self._scaled_point = self._scaled_point or self._scaling.scaled_point(point)
            point = self._scaled_point
        step = self._short_enough(point, step_for)
        if self._stretching and self._stretching.factor > 1 and step.kind == "regularised":
            self._length *= self._stretching.factor
            step = Step(step.s * self._stretching.factor, step.decrease, step.kind)
        if self._scaling and self._scaling.d is not None:
            step = Step(step.s * self._scaling.d, step.decrease, step.kind)
        return step

    def _short_enough(self, point: Point, step_for: StepFunction) -> Step:
        """Return a step within the limit on its length, raising σ as far as that takes."""
        step = step_for(point, self.sigma)
        self._length = norm(step.s)
        longest = self._limit.longest(step.kind)
        if self._length > longest:
            search = SigmaSearch(longest, self._gamma_2)
            while self._length > longest and self.sigma < SIGMA_CEILING:
                self.sigma = search.next_sigma(self.sigma, self._length)
                point.context.check_time()
                step = step_for(point, self.sigma)
                self._length = norm(step.s)
        return step

    def propose_escape(self, point: Point, step_for: StepFunction) -> Step:
        """Raise σ to σ₀ first: convergence leaves it so small that −λ_min/σ is far too long."""
        self.sigma = max(self.sigma, self._sigma_0)
        step = step_for(point, self.sigma)
        self._length = norm(step.s)
        return step

    def accepts(self, point: Point, step: Step, trial_f: float, rho: float) -> bool:
        if rho >= self.eta_1:
            return True
        return rho != -math.inf and self._nonmonotone.allows(point.f, step, trial_f, self.eta_1)

    def update(self, point: Point, step: Step, rho: float, successor: Point) -> None:
        if self._stretching:
            self._stretching.update(rho, step.kind == "regularised")
        if successor is point:
            self.sigma *= self._gamma_2
            self._limit.rejected(self._length)
            return
        if self._watchdog:
            lowest_f = min(self._nonmonotone.lowest_f, point.f)
            self._watchdog.accepted(successor.f, lowest_f, self.sigma, self._length)
        self._nonmonotone.accepted(point.f, successor.f)
        self._limit.accepted(self._length)
        self._scaled_point = None
        if rho >= self.eta_2:
            self.sigma = max(self._sigma_min, self._lowered_sigma(point, step, rho, successor))

    def _lowered_sigma(self, point: Point, step: Step, rho: float, successor: Point) -> float:
        """Return σ after a very successful step, before its floor is applied."""
        factor = gradient_factor(point.gradient_norm, successor.gradient_norm, self._gradient_power)
        sigma = self._gamma_1 * factor * self.sigma
        if self._interpolation is None:
            return sigma
        return interpolated_sigma(sigma, self._interpolation, rho, step.decrease, self._length)

    def turns_back(self) -> bool:
        """Count a step uphill that has not paid off in time as rejected after all."""
        uphill = self._watchdog.take_overdue() if self._watchdog else None
        if uphill is None:
            return False
        self.sigma = uphill.sigma * self._gamma_2
        self._limit.revoked(uphill.length)
        self._nonmonotone.forget()
        self._scaled_point = None
        if self._scaling:
            self._scaling.reset()
        if self._stretching:
            self._stretching.reset()
        return True
