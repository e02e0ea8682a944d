"""The control of AN2CX and AN2CKX, which joins the ideas of this folder. See docs/an2cx.md."""

import math

from an2c.solver.control.base import AcceptanceSettings, Control
from an2c.solver.control.faster_fall import gradient_factor, interpolated_sigma
from an2c.solver.control.first_step import first_length, lowest_first_sigma, sigma_for_curvature
from an2c.solver.control.length_limit import LengthLimit
from an2c.solver.control.nonmonotone import Nonmonotone
from an2c.solver.control.rounding import Rounding
from an2c.solver.control.scaling import Scaling
from an2c.solver.control.shortening import SIGMA_CEILING, SigmaSearch
from an2c.solver.control.stretching import Stretching
from an2c.solver.control.watchdog import Watchdog
from an2c.solver.core.point import Point
from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import TINY, norm
from an2c.solver.steps.base import Step, StepFunction

OVERSHOT = 0.25  # a convex step with a lower ρ has gone far up the opposite slope
SLACK = 1e-9  # a secant may hit the limit on the length exactly, and rounding must not decide
FLOOR = 1e-30  # of σ over its first value, where `sigma_min` is unset


class BoldSettings(AcceptanceSettings):
    """The parameters of the ideas that AN2CX and AN2CKX share."""

    sigma_0: float | None
    sigma_min: float | None
    gamma_1: float
    gamma_2: float
    contraction: float
    gradient_power: float
    nonmonotone: int
    monotone_steps: int


class BoldControl(Control):
    """Lets σ fall much faster and further than (2.5) does, and catches the long steps that follow.

    Each idea is one parameter, and a method may leave out those after `nonmonotone`. With all of
    them off and σ₀ given, the paper's control remains, but for the estimate of f's rounding. All
    lengths are in the scaled variables.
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
        super().__init__(settings, 0.0)  # σ is zero until it has a first value
        self._sigma_0 = settings["sigma_0"]
        self._sigma_min = settings["sigma_min"] or 0.0
        self._gamma_1 = settings["gamma_1"]
        self._gamma_2 = settings["gamma_2"]
        self._gradient_power = settings["gradient_power"]
        self._limit = limit
        self._nonmonotone = nonmonotone
        self._interpolation = interpolation
        self._watchdog = watchdog
        self._scaling = scaling
        self._stretching = stretching
        self._rounding = Rounding()
        if self._sigma_0:
            self._start_at(self._sigma_0)

        self._length = 0.0  # of the last step proposed
        self._scaled_point: Point | None = None  # the current iterate, once it has been scaled

    def propose(self, point: Point, step_for: StepFunction) -> Step:
        """Scale the variables, find a step that is short enough, stretch it, and scale it back."""
        if self._scaling:
            self._scaled_point = self._scaled_point or self._scaling.scaled_point(point)
            point = self._scaled_point
        scale = self._scaling.d if self._scaling else None
        if self.sigma:
            step = step_for(point, self.sigma)
        else:
            step = self._first_step(point, step_for, scale)
        step = self._short_enough(point, step_for, step)
        factor = self._stretching.factor(point, step, scale) if self._stretching else 1.0
        if factor > 1:
            self._length *= factor
            step = Step(step.s * factor, step.decrease, step.kind)
        return step if scale is None else Step(step.s * scale, step.decrease, step.kind)

    def _first_step(self, point: Point, step_for: StepFunction, scale: Vector | None) -> Step:
        """Choose the first σ and the first limit on the length, and return the step for that σ."""
        longest = first_length(point.x if scale is None else point.x / scale)
        self._limit.start(longest)
        self._start_at(lowest_first_sigma(point, longest))
        step = step_for(point, self.sigma)
        wanted = min(sigma_for_curvature(point, step), SIGMA_CEILING)
        if not wanted > self.sigma:
            return step
        self.sigma = wanted
        return step_for(point, wanted)

    def _start_at(self, sigma: float) -> None:
        """Take this as the first σ, or the given floor if that is higher."""
        self._sigma_min = self._sigma_min or max(FLOOR * sigma, TINY)
        self.sigma = self._sigma_0 or max(sigma, self._sigma_min)

    def _short_enough(self, point: Point, step_for: StepFunction, step: Step) -> Step:
        """Return this step if it is within the limit on its length, or else one for a higher σ."""
        self._length = norm(step.s)
        longest = self._limit.longest(step.kind)
        allowed = longest * (1 + SLACK)
        if self._length > allowed:
            search = SigmaSearch(longest, self._gamma_2)
            while self._length > allowed and self.sigma < SIGMA_CEILING:
                self.sigma = search.next_sigma(self.sigma, self._length)
                point.context.check_time()
                step = step_for(point, self.sigma)
                self._length = norm(step.s)
        return step

    def propose_escape(self, point: Point, step_for: StepFunction) -> Step:
        """Raise σ first, since convergence leaves it so small that −λ_min/σ is far too long.

        It rises to σ₀, or without one until the step is no longer than a first step may be.
        """
        least = self._sigma_0 or norm(step_for(point, 1.0).s) / first_length(point.x)
        if not self.sigma:
            self._start_at(least)
        self.sigma = max(self.sigma, least)
        step = step_for(point, self.sigma)
        self._length = norm(step.s)
        return step

    def rounding_guard(self, f: float) -> float:
        return self._rounding.guard(f)

    def _is_above_best(self, f: float) -> bool:
        return f > self._nonmonotone.lowest_f + self.rounding_guard(f)

    def accepts(self, point: Point, step: Step, trial_f: float, rho: float) -> bool:
        if rho >= self.eta_1:
            return True
        if rho == -math.inf or self._is_above_best(point.f):
            return False
        return self._nonmonotone.allows(step, trial_f, self.eta_1)

    def update(self, point: Point, step: Step, rho: float, successor: Point) -> None:
        if self._stretching:
            self._stretching.update(step, rho)
        if successor is point:
            self.sigma *= self._gamma_2
            self._limit.too_long(self._length)
            return
        self._rounding.accepted(point.f)
        self._nonmonotone.accepted(point.f, successor.f)
        if self._watchdog:
            self._watchdog.accepted(self._is_above_best(successor.f), self.sigma, self._length)
        self._limit.accepted(self._length)
        if 0 < rho < OVERSHOT and step.kind == "regularised":
            self._limit.too_long(self._length)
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
