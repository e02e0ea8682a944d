"""Longer steps where the curvature is falling: what `stretch` does when it is unset.

Newton's step falls short where f flattens out ahead, as near a singular minimum or down an
exponential slope. The curvature along the last step is known at both its ends, and the root of
the curvature is taken to go on falling at that rate. This is exact for a quartic, and where the
curvature changes little it is Halley's correction.

Where f is a quartic only from afar, its lower terms put a saddle point or a maximum at that
quartic's minimum. Many variables that land there scatter into different basins, so the step of a
large problem stops short of it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from scipy.linalg.blas import ddot

from an2c.solver.core.point import Point
from an2c.solver.core.result import Vector
from an2c.solver.linalg.lanczos import Operator
from an2c.solver.steps.base import Step
from an2c.solver.steps.subspaces import LARGEST_SMALL

FELL_SHORT = 1.0  # the ρ above which the last step is examined, at the cost of a product
ALIGNED = 0.5  # the least squared cosine between the two steps, in the norm of H
LEAST_FALL = 0.3  # a slight stretch gains little, and spoils the step in the stiff directions
LONGEST = 3.0  # the factor that is exact for x⁴
LONGEST_IF_LARGE = 2.5  # leaves a sixth of the way to that minimum


class _LastStep(NamedTuple):
    s: Vector

    curvature: float
    """sᵀHs, where the step began."""


def quartic_factor(fall: float) -> float:
    """Return the t that minimises φ, where φ′(0) = −1 and φ″(t) = (1 − fall·t/3)²."""
    return LONGEST * (1 - math.cbrt(1 - fall)) / fall if fall < 1 else LONGEST


class FittedStretching:
    """Stretches a step that goes on in the direction of the last, to the minimum of a quartic.

    Args:
        product_at: Gives v ↦ Hv at a point.
    """

    def __init__(self, product_at: Callable[[Point], Operator]) -> None:
        self._product_at = product_at
        self._curvature = 0.0  # along the last step that was proposed
        self.reset()

    def reset(self) -> None:
        """Forget all earlier steps."""
        self._last: _LastStep | None = None

    def factor(self, point: Point, step: Step, scale: Vector | None) -> float:
        """Return the factor for this step. It and the point are in variables divided by `scale`."""
        descent = -ddot(point.g, step.s)
        factor = 1.0
        if self._last and step.kind == "regularised":
            last_s = self._last.s if scale is None else self._last.s / scale
            factor = self._fitted(point, step.s, descent, self._last._replace(s=last_s))
        if len(step.s) > LARGEST_SMALL:
            factor = min(factor, LONGEST_IF_LARGE)
        self._curvature = 2 * (descent - step.decrease) * factor * factor
        return factor

    def _fitted(self, point: Point, s: Vector, descent: float, last: _LastStep) -> float:
        product = self._product_at(point)(last.s)
        curvature = ddot(last.s, product)
        if not 0 < curvature < last.curvature:
            return 1.0
        along = ddot(s, product) / curvature  # how far s goes, in units of the last step
        fall = 3 * along * (math.sqrt(last.curvature / curvature) - 1)
        is_aligned = along * along * curvature > ALIGNED * descent
        return quartic_factor(fall) if is_aligned and fall > LEAST_FALL else 1.0

    def update(self, step: Step, rho: float) -> None:
        """Take in how the last step did."""
        self._last = _LastStep(step.s, self._curvature) if rho > FELL_SHORT else None
