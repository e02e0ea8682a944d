"""Minimises ‖g + Aw‖² + ‖w∘s‖² over w ≥ 0, for a dense or a sparse A of any rank.

Block pivoting guesses which entries of w are positive, solves for those, and corrects the guess.
From a good start that takes one or two factorisations, but it may cycle. An interior-point method
then finds a better guess. Neither is trusted: a result counts as the minimum only if it meets the
conditions of optimality. Every w that is returned is feasible, so its residual is never too low.
"""

import math
from typing import NamedTuple

import numpy as np

from an2c.solver.constraints.normal_equations import Inverse, NormalEquations
from an2c.solver.core.objective import Mask
from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import EPS, Matrix

MOST_PIVOTS = 12
MOST_CONJUGATE_STEPS = 50
MOST_INTERIOR_STEPS = 80

# Shares of the residual's length.
SOLVED_SHARE = 1e-9  # what a solve may leave to gain
OPTIMAL_SHARE = 1e-8  # the slope by which a minimum may miss the conditions of optimality
DEPENDENT_SHARE = 1e-13  # a slope below this comes from columns that are dependent but for rounding
INTERIOR_SHARE = 1e-6  # what the interior-point method leaves to the pivoting

NEARLY_ACTIVE = 0.01  # the s below which a column is in the first guess, if there is no start
LARGEST_START = 1e5  # beyond this the rounding of a start would hide a small residual
STEP_TO_BOUNDARY = 0.995


class Trial(NamedTuple):
    """A value of w, and what follows from it."""

    w: Vector

    residual: Vector
    """g + Aw, followed by w∘s."""

    slope: Vector
    """The gradient of half the residual's squared length."""

    length: float

    rounding: float
    """About how much of the residual's length is rounding error."""

    @property
    def largest(self) -> float:
        """The residual's largest entry."""
        return float(np.abs(self.residual).max())


class Fit(NamedTuple):
    """The best w that was found."""

    trial: Trial

    is_minimum: bool
    """Whether it meets the conditions of optimality."""

    lower_bound: float = 0.0
    """If the search ended early, a proven bound on the largest entry of any w's residual."""


class NonnegativeFit:
    """One least-squares problem. Each column of A, with its entry of s, must have unit length."""

    def __init__(
        self, g: Vector, transposed: Matrix, s: Vector, is_free: Mask, equations: NormalEquations
    ) -> None:
        """`transposed` is Aᵀ. Where `is_free` holds, w may be negative."""
        self._g = g
        self._g_length = math.sqrt(g @ g)
        self._transposed = transposed
        self._matrix = transposed.T
        self._s = np.abs(s)
        self._squares = s * s
        self._is_free = is_free
        self._equations = equations
        self._best = self._trial(np.zeros(len(s)))

    def solve(self, start: Vector | None = None, needed_below: float = math.inf) -> Fit:
        """Return the minimum, or stop once every residual must have an entry above `needed_below`.

        The minimum's residual is unique, so it does not depend on the `start`.
        """
        if not self._g_length or not len(self._s):
            return Fit(self._best, is_minimum=True)
        if start is None or not np.isfinite(start).all():
            fit = self._pivot(self._best.w, self._s < NEARLY_ACTIVE, needed_below)
        else:
            fit = self._pivot(self._moderate(self._offer(start).w), start > 0, needed_below)
        if fit is None:
            w, is_positive = self._interior_point()
            fit = self._pivot(w, is_positive, needed_below)
        return fit or Fit(self._best, is_minimum=False)

    def _trial(self, w: Vector) -> Trial:
        stationarity = self._g + self._matrix @ w
        residual = np.concatenate([stationarity, self._s * w])
        slope = self._transposed @ stationarity + self._squares * w
        rounding = 4 * EPS * (self._g_length + math.sqrt(w @ w))
        return Trial(w, residual, slope, math.sqrt(residual @ residual), rounding)

    def _offer(self, w: Vector) -> Trial:
        """Return the nearest feasible w, which is kept if it is the best so far."""
        trial = self._trial(np.where(self._is_free, w, np.maximum(w, 0.0)))
        if trial.length + trial.rounding < self._best.length + self._best.rounding:
            self._best = trial
        return trial

    def _moderate(self, w: Vector) -> Vector:
        """Return a start for a solve: w, or zero if it is huge."""
        is_huge = np.abs(w).max() > LARGEST_START * self._g_length
        return np.zeros(len(w)) if is_huge else w

    def _pivot(self, start: Vector, is_positive: Mask, needed_below: float) -> Fit | None:
        """Correct a guess of the positive entries until it is right; None if that takes long."""
        chosen = is_positive | self._is_free
        for _ in range(MOST_PIVOTS):
            trial, has_converged = self._minimum_over(chosen, start * chosen)
            feasible = self._offer(trial.w)
            tolerance = OPTIMAL_SHARE * trial.length + trial.rounding
            leaving = (trial.w < -tolerance) & ~self._is_free
            entering = (trial.slope < -tolerance) & ~chosen
            if not (leaving.any() or entering.any()):
                return Fit(feasible, is_minimum=True) if has_converged else None
            if has_converged and (bound := self._lower_bound(trial, entering)) > needed_below:
                return Fit(feasible, is_minimum=False, lower_bound=bound)
            chosen = (chosen & ~leaving) | entering
            start = self._moderate(self._best.w)
        return None

    def _minimum_over(self, chosen: Mask, start: Vector) -> tuple[Trial, bool]:
        """Minimise over the chosen entries, of any sign, and say whether that converged.

        It uses preconditioned conjugate gradients, which make up for the factor's regularisation.
        """
        inverse = self._equations.inverse(chosen, self._squares)
        trial = self._trial(start)
        direction = last_slope = np.zeros(len(start))
        last_gain = math.inf
        for _ in range(MOST_CONJUGATE_STEPS):
            slope = trial.slope * chosen
            if np.abs(slope).max() <= DEPENDENT_SHARE * trial.length:
                return trial, True
            newton = inverse(slope)
            gain = newton @ slope
            if abs(gain) <= (SOLVED_SHARE * trial.length + trial.rounding) ** 2:
                return trial, True
            direction = max(newton @ (slope - last_slope) / last_gain, 0.0) * direction - newton
            change = self._matrix @ direction
            curvature = change @ change + self._squares @ direction**2
            if not 0 < curvature < math.inf:
                break
            trial = self._trial(trial.w - (slope @ direction / curvature) * direction)
            last_slope = slope
            last_gain = gain
        return trial, False

    def _lower_bound(self, trial: Trial, entering: Mask) -> float:
        """Return a bound on the largest entry of any feasible residual r, by duality.

        With M = [A; diag(s)], any ρ for which Mᵀρ ≥ 0 gives ‖r‖∞ ≥ ρᵀ(g, 0) / ‖ρ‖₁. The trial's
        residual becomes such a ρ once its entries for the entering columns cancel their slopes.
        """
        s = self._s[entering]
        if not trial.length or not s.all():
            return 0.0
        size = np.abs(trial.residual).sum() - (trial.slope[entering] / s).sum()
        return float(trial.length * (trial.length - trial.rounding) / size)

    def _interior_point(self) -> tuple[Vector, Mask]:
        """Return a w near the minimum, by Mehrotra's method, and which of its entries are positive.

        z holds the multipliers of w ≥ 0.
        """
        is_bounded = ~self._is_free
        everything = np.ones(len(is_bounded), dtype=bool)
        w = z = np.abs(self._g).max() * is_bounded
        for _ in range(MOST_INTERIOR_STEPS):
            trial = self._offer(w)
            gap = w @ z
            enough = INTERIOR_SHARE * trial.length + trial.rounding
            if gap <= enough**2 or trial.length <= trial.rounding:
                break
            reciprocal = is_bounded / np.where(is_bounded, w, 1.0)
            inverse = self._equations.inverse(everything, self._squares + z * reciprocal)
            dw, dz = _newton_step(inverse, trial.slope, z, reciprocal, 0.0)
            length = self._longest_step(w, dw, z, dz)
            centring = ((w + length * dw) @ (z + length * dz) / gap) ** 3
            target = centring * gap / is_bounded.sum() - dw * dz
            dw, dz = _newton_step(inverse, trial.slope, z, reciprocal, target)
            if not math.isfinite(dw @ dz):
                break
            length = STEP_TO_BOUNDARY * self._longest_step(w, dw, z, dz)
            w = w + length * dw
            z = z + length * dz
        return w, w > z

    def _longest_step(self, w: Vector, dw: Vector, z: Vector, dz: Vector) -> float:
        """Return the longest step, of at most 1, after which w and z are still feasible."""
        is_bounded = ~self._is_free
        rates = np.maximum(-dw[is_bounded] / w[is_bounded], -dz[is_bounded] / z[is_bounded])
        return 1 / float(rates.max(initial=1.0))


def _newton_step(
    inverse: Inverse, slope: Vector, z: Vector, reciprocal: Vector, target: Vector | float
) -> tuple[Vector, Vector]:
    """Return the step in w and z towards slope = z and w∘z = target. `reciprocal` is 1/w."""
    dw = inverse(target * reciprocal - slope)
    return dw, (target - z * dw) * reciprocal - z
