"""AN2CX and AN2CKX: the paper's steps, under a bolder control of σ. See docs/an2cx.md."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

from an2c.solver.control.scaling import Scaling
from an2c.solver.core.point import Point
from an2c.solver.linalg.hessian import norm
from an2c.solver.steps.bounded import Bounded
from an2c.solver.steps.krylov import AN2CKYU
from an2c.solver.steps.method import Method, Step, rounding_guard
from an2c.solver.steps.subspaces import Economical

FALLS_SHORT = 1.1  # ρ is 1.2 on a quartic
STILL_SHORT, FURTHER = 1.4, 1.5  # it is 1.48 there for twice the step, and three times is exact
STEEPEST_FALL = 1e-12  # of σ by interpolation
SMALLEST_JUMP, LARGEST_JUMP = 1.2, 1e3  # of √σ in one attempt to shorten a step


class Stretching:
    """Near a singular minimum Newton's step falls short, and ρ stays well above 1.

    The next step is then stretched, and judged by the decrease predicted for the plain one. If that
    too falls short, the next goes further; each time that it disappoints, the wait before another
    try doubles.
    """

    def __init__(self, factor: float) -> None:
        self.usual, self.factor, self.wait, self.pause = factor, 1.0, 0, 0

    def update(self, rho: float, was_regularised: bool) -> None:
        fell_short = was_regularised and rho > FALLS_SHORT
        if (was_on := self.factor > 1) and was_regularised:
            self.wait = self.pause = 0 if rho > 0.9 else 2 * self.pause + 2
        elif fell_short:
            self.wait -= 1
        self.factor = self.usual if fell_short and self.wait <= 0 else 1.0
        if was_on and rho > STILL_SHORT and self.factor > 1:
            self.factor *= FURTHER


class Extended(Method):
    """Each idea is one parameter. With all of them off, the paper's method remains."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        self.length, self.longest = 0.0, math.inf  # of the last step, and of the next
        self.recent: deque[float] = deque(maxlen=int(self.p.nonmonotone))  # f at earlier iterates
        self.lowest = math.inf

    def bound(self, step: Step) -> float:
        """The length that this step must not pass."""
        return self.longest

    def step(self, point: Point) -> Step:
        """Raise σ until the step is short enough, by secants: 1/‖s‖ is nearly linear in √σ."""
        step = super().step(point)  # type: ignore[safe-super]
        longest, before = self.bound(step), None
        while (length := norm(step[0])) > longest and self.sigma < 1e290:
            root, jump = math.sqrt(self.sigma), max(math.sqrt(self.p.gamma_2), SMALLEST_JUMP)
            if before:
                gained, wanted = before[0] / length - 1, before[0] / longest - before[0] / length
                secant = 1 + (1 - before[1] / root) * wanted / gained if gained > 0 else math.inf
                jump = max(jump, min(secant, LARGEST_JUMP))
            before, self.sigma = (length, root), min(self.sigma * jump * jump, 1e290)
            point.run.check_time()
            step = super().step(point)  # type: ignore[safe-super]
        self.length = length
        return step

    def escape(self, point: Point) -> Step:
        """Convergence leaves σ so small that −λ_min/σ would be far too long."""
        self.sigma = max(self.sigma, self.p.sigma_0)
        step = super().escape(point)
        self.length = norm(step[0])
        return step

    def accepts(self, point: Point, step: Step, f: float, rho: float) -> bool:
        """From the best point so far, and only from there, a step may go uphill."""
        if rho >= self.p.eta_1:
            return True
        if not self.recent or point.f > self.lowest + rounding_guard(point.f) or rho == -math.inf:
            return False
        return max(self.recent) - f >= self.p.eta_1 * step[1]

    def update(self, point: Point, step: Step, f: float, rho: float, successor: Point) -> None:
        p = self.p
        if successor is point:
            self.sigma *= p.gamma_2
            self.longest = p.contraction * self.length or math.inf
            return
        self.recent.append(point.f)
        self.lowest, self.longest = min(self.lowest, point.f, f), math.inf
        if rho >= p.eta_2:
            before, after = point.gradient_norm, successor.gradient_norm
            progress = (after / before) ** p.gradient_power if after < before else 1.0
            self.sigma = max(p.sigma_min, p.gamma_1 * progress * self.sigma)


class AN2CX(Extended, Bounded, Economical):
    """Its steps, and all their lengths, are in the scaled variables."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        self.reach = 0.0  # the length of the last accepted step, or half the reach before it
        self.scaling, self.stretching = Scaling(self.p.scaling), Stretching(self.p.stretch)
        self.view: Point | None = None  # of the current iterate
        self.away = 0  # accepted steps since one went uphill from the best point
        self.fork = 0.0, 0.0  # the σ and the length of that one

    def step(self, point: Point) -> Step:
        view = self.view = self.view or self.scaling.view(point)
        s, decrease, kind = super().step(view)
        if kind == "regularised" and (factor := self.stretching.factor) > 1:
            s, self.length = s * factor, self.length * factor
        return s if self.scaling.d is None else s * self.scaling.d, decrease, kind

    def accepts(self, point: Point, step: Step, f: float, rho: float) -> bool:
        """Uphill only along a convex valley: elsewhere it leads into other basins."""
        return rho >= self.p.eta_1 or (
            step[2] == "regularised" and super().accepts(point, step, f, rho)
        )

    def bound(self, step: Step) -> float:
        """Where the model is not convex a tiny σ says nothing of how far it can be trusted. A
        large problem that was not convex once is near to it somewhere from then on."""
        if (step[2] == "regularised" and not self.bends) or not self.reach:
            return self.longest
        return min(self.longest, self.p.growth * self.reach)

    def update(self, point: Point, step: Step, f: float, rho: float, successor: Point) -> None:
        if successor is not point:
            self.away = self.away + 1 if f > min(self.lowest, point.f) + rounding_guard(f) else 0
            self.fork = (self.sigma, self.length) if self.away == 1 else self.fork
        super().update(point, step, f, rho, successor)
        self.stretching.update(rho, step[2] == "regularised")
        if successor is point:
            return
        self.reach, self.view, self.work = max(self.length, self.reach / 2), None, None
        if rho >= self.p.eta_2 and (cube := self.length * self.length * self.length):
            fitted = self.p.interpolation * abs(1 - rho) * step[1] / cube
            if fitted < self.sigma:
                self.sigma = max(fitted, STEEPEST_FALL * self.sigma, self.p.sigma_min)

    def turns_back(self) -> bool:
        """A step uphill that has not paid off in time counts as rejected after all."""
        if self.away <= self.p.watchdog:
            return False
        sigma, self.reach = self.fork
        self.sigma, self.away, self.view = sigma * self.p.gamma_2, 0, None
        self.longest = self.p.contraction * self.reach or math.inf
        self.scaling, self.stretching = Scaling(self.p.scaling), Stretching(self.p.stretch)
        self.recent.clear()
        return True


class AN2CKX(Extended, Bounded, AN2CKYU):
    def tolerated_residual(self, point: Point) -> float:
        """An inexact Newton step, the more exact the nearer the solution."""
        return self.p.inexactness * min(1.0, math.sqrt(point.gradient_norm)) * point.gradient_norm
