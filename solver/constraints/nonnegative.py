"""Minimises ‖g + Aw‖² + ‖w∘s‖² over w ≥ 0, for a dense or a sparse A of any rank.

Block pivoting guesses which entries of w are positive, solves for those, and corrects the guess.
From a good start that takes one or two factorisations, but with dependent columns it may cycle.
SciPy's `nnls` is tried next if A is dense, and an interior-point method last. None of the three is
trusted: a result counts as the minimum only if a bound from duality shows that it is. Any w that
is returned is feasible, so its residual is never lower than the minimum's.
"""

import math
from typing import NamedTuple

import numpy as np

from an2c.solver.constraints.normal_equations import Inverse, NormalEquations
from an2c.solver.core.objective import Mask
from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import EPS, Matrix

MOST_PIVOTS = 10
MOST_CONJUGATE_STEPS = 12
MOST_INTERIOR_STEPS = 150
MOST_LAST_STEPS = 5  # of the interior-point method, once its gap has closed

# Shares of the residual's length.
FLAT = 1e-13  # a slope below this counts as zero
ACCURACY = 1e-4  # by how much a residual may differ from the minimum's
REGULARISATION = 1e-15  # of a stable factorisation

# Shares of ‖g‖.
NEGLIGIBLE = 1e-13  # a residual that is not worth reducing
MOST_ROUNDING = 1e-8  # a w so large that it rounds by more is neither a start nor an excuse

NEARLY_ACTIVE = 0.01  # the s below which a column is in the first guess, if there is no start
STEP_TO_BOUNDARY = 0.995
PENALTY_FADING = 0.3
OUTGROWN = 100  # the growth of w at which the interior-point method starts again
LAST_REGULARISATION = 1e-17


class Trial(NamedTuple):
    """A value of w, and what follows from it."""

    w: Vector

    stationarity: Vector
    """g + Aw."""

    complementarity: Vector
    """w∘s. The residual is made of this and the stationarity."""

    slope: Vector
    """The gradient of half the residual's squared length."""

    length: float

    @property
    def largest(self) -> float:
        """The residual's largest entry."""
        return float(max(np.abs(self.stationarity).max(), self.complementarity.max(initial=0.0)))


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
        """`transposed` is Aᵀ, and s ≥ 0. Where `is_free` holds, w may be negative."""
        self._g = g
        self._g_length = math.sqrt(g @ g)
        self._transposed = transposed
        self._matrix = transposed.T
        self._s = s
        self._squares = s * s
        self._is_free = is_free
        self._is_bounded = ~is_free
        self._equations = equations
        self._best = self._trial(np.zeros(len(s)), g)

    def solve(self, start: Vector | None = None, needed_below: float = math.inf) -> Fit:
        """Return the minimum, or stop once every residual must have an entry above `needed_below`.

        The minimum's residual is unique, so it does not depend on the `start`.
        """
        if not self._g_length or not len(self._s):
            return Fit(self._best, is_minimum=True)
        is_positive = self._s < NEARLY_ACTIVE
        if start is not None and np.isfinite(start).all():
            self._offer(start)
            is_positive = start > 0
        return (
            self._pivot(is_positive, needed_below)
            or self._lawson_hanson(needed_below)
            or self._interior_point(needed_below)
            or Fit(self._best, is_minimum=False)
        )

    def _trial(self, w: Vector, stationarity: Vector) -> Trial:
        complementarity = np.abs(self._s * w)
        slope = self._transposed @ stationarity + self._squares * w
        length = math.sqrt(stationarity @ stationarity + complementarity @ complementarity)
        return Trial(w, stationarity, complementarity, slope, length)

    def _evaluated(self, w: Vector) -> Trial:
        return self._trial(w, self._g + self._matrix @ w)

    def _moved(self, trial: Trial, step: Vector) -> Trial:
        """Return the trial after a step, with its residual updated and not computed afresh.

        That keeps the rounding of g + Aw out of the slope, which is far smaller near the minimum.
        """
        return self._trial(trial.w + step, trial.stationarity + self._matrix @ step)

    def _rounding(self, trial: Trial) -> float:
        """Return about how much of a residual's length may be rounding error."""
        return NEGLIGIBLE * self._g_length + 4 * EPS * math.sqrt(trial.w @ trial.w)

    def _offer(self, w: Vector) -> Trial:
        """Evaluate the nearest feasible w, and keep that if it is the best so far."""
        trial = self._evaluated(np.where(self._is_free, w, np.maximum(w, 0.0)))
        if trial.length + self._rounding(trial) < self._best.length + self._rounding(self._best):
            self._best = trial
        return trial

    def _moderate_start(self) -> Vector:
        """Return the best w so far, or zero if its rounding would hide a small residual."""
        is_huge = self._rounding(self._best) > MOST_ROUNDING * self._g_length
        return np.zeros(len(self._s)) if is_huge else self._best.w

    def _conclusion(self, trial: Trial, needed_below: float) -> Fit | None:
        """Offer a trial, and return the fit if its slopes show that no more work is needed.

        With M = [A; diag(s)], any ρ with Mᵀρ ≥ 0, and zero for the free columns, bounds every
        feasible residual r by duality: rᵀρ ≥ gᵀρ. The trial's own residual becomes such a ρ once
        the entries that go with s have been raised to cancel any negative slopes.
        """
        feasible = self._offer(trial.w)
        best = self._best
        rounding = min(self._rounding(best), MOST_ROUNDING * self._g_length)
        if best.length <= rounding:
            return Fit(best, is_minimum=True)
        slope = np.where(np.abs(trial.slope) > FLAT * trial.length, trial.slope, 0.0)
        is_wrong = np.where(self._is_free, slope != 0, slope < 0)
        s = self._s[is_wrong]
        if not s.all():
            return None
        of_s = self._s * trial.w
        of_s[is_wrong] -= slope[is_wrong] / s
        # That is gᵀρ, without its cancellation.
        product = trial.length**2 - float(trial.w @ slope)
        if not product > 0:
            return None
        least = product / math.sqrt(trial.stationarity @ trial.stationarity + of_s @ of_s)
        for candidate in (feasible, best):
            if candidate.length <= least * (1 + ACCURACY**2) + min(rounding, ACCURACY * least):
                return Fit(candidate, is_minimum=True)
        if best.length <= least + rounding:
            return Fit(best, is_minimum=True)
        bound = float(product / (np.abs(trial.stationarity).sum() + np.abs(of_s).sum()))
        if bound - self._rounding(trial) > needed_below:
            return Fit(best, is_minimum=False, lower_bound=bound - self._rounding(trial))
        return None

    def _pivot(self, is_positive: Mask, needed_below: float) -> Fit | None:
        """Correct a guess of the positive entries until it is right; None if that takes long."""
        chosen = is_positive | self._is_free
        is_well_conditioned = True
        for _ in range(MOST_PIVOTS):
            trial = self._evaluated(self._moderate_start() * chosen)
            if is_well_conditioned:
                inverse = self._equations.quick_inverse(chosen, self._squares)
                trial = self._minimum_over(chosen, trial, inverse)
                is_well_conditioned = self._is_flat(trial, chosen)
            if not is_well_conditioned:
                inverse = self._stable_inverse(chosen, self._squares, trial)
                trial = self._minimum_over(chosen, trial, inverse)
            if fit := self._conclusion(trial, needed_below):
                return fit
            leaving = (trial.w < 0) & self._is_bounded
            entering = (trial.slope < -FLAT * trial.length) & ~chosen
            if not (leaving.any() or entering.any()):
                break
            chosen = (chosen & ~leaving) | entering
        return None

    def _lawson_hanson(self, needed_below: float) -> Fit | None:
        """Check the answer of SciPy's `nnls` to a dense problem; None if it is not the minimum."""
        if not isinstance(self._matrix, np.ndarray):
            return None
        from scipy.optimize import nnls  # seldom needed, and it would slow every worker's start

        matrix = np.vstack([self._matrix, np.diag(self._s)])
        target = -np.concatenate([self._g, np.zeros(len(self._s))])
        try:
            parts, _ = nnls(np.hstack([matrix, -matrix[:, self._is_free]]), target)
        except RuntimeError:  # it has run out of iterations
            return None
        w, negative_parts = np.split(parts, [len(self._s)])
        w[self._is_free] -= negative_parts
        trial = self._offer(w)
        chosen = (w > 0) | self._is_free
        inverse = self._stable_inverse(chosen, self._squares, trial)
        return self._conclusion(self._minimum_over(chosen, trial, inverse), needed_below)

    def _stable_inverse(self, chosen: Mask, diagonal: Vector, trial: Trial) -> Inverse:
        """Factorise with so much regularisation that rounding in the slope cannot move w far."""
        share = max(trial.length / self._g_length, NEGLIGIBLE)
        return self._equations.stable_inverse(chosen, diagonal, REGULARISATION * share)

    def _is_flat(self, trial: Trial, chosen: Mask) -> bool:
        """Return whether no change of the chosen entries is worth making."""
        is_zero = trial.length <= NEGLIGIBLE * self._g_length / 10
        return is_zero or float(np.abs(trial.slope * chosen).max()) <= FLAT * trial.length

    def _minimum_over(self, chosen: Mask, trial: Trial, inverse: Inverse) -> Trial:
        """Minimise over the chosen entries, of any sign, by preconditioned conjugate gradients."""
        direction = last_slope = np.zeros(len(chosen))
        last_gain = math.inf
        for _ in range(MOST_CONJUGATE_STEPS):
            if self._is_flat(trial, chosen):
                break
            slope = trial.slope * chosen
            newton = inverse(slope)
            conjugation = float(newton @ (slope - last_slope)) / last_gain
            direction = max(conjugation, 0.0) * direction - newton
            change = self._matrix @ direction
            curvature = change @ change + self._squares @ direction**2
            last_gain = float(newton @ slope)
            if not (last_gain and 0 < curvature < math.inf):
                break
            trial = self._moved(trial, -(slope @ direction / curvature) * direction)
            last_slope = slope
        return trial

    def _interior_point(self, needed_below: float) -> Fit | None:
        """Follow the central path by Mehrotra's method. z holds the multipliers of w ≥ 0.

        A fading penalty on ‖w‖² keeps w from running off along a dependence among the columns.
        The steps are short while w is far below the minimum's size, so it starts as large as the
        best w so far, and starts again from further out if it outgrows that.
        """
        is_bounded = self._is_bounded
        everything = np.ones(len(is_bounded), dtype=bool)
        unit = 0.0
        size = max(np.abs(self._g).max(), np.abs(self._moderate_start()).max())
        for _ in range(MOST_INTERIOR_STEPS):
            if size > OUTGROWN * unit:
                unit = OUTGROWN * size if unit else size
                z = unit * is_bounded
                trial = self._evaluated(z)
                penalty = 1.0
                last_steps = 0
            w = trial.w
            gap = w @ z
            barrier = gap / max(is_bounded.sum(), 1)
            penalty = PENALTY_FADING * min(penalty, barrier / unit**2)
            slope = trial.slope + penalty * w
            reciprocal = is_bounded / np.where(is_bounded, w, 1.0)
            diagonal = self._squares + z * reciprocal + penalty
            if max(gap, penalty * (w @ w)) < (ACCURACY**2 * trial.length) ** 2:
                # Only the slopes are still wrong, by the rounding of steps that are too long.
                diagonal += LAST_REGULARISATION
                last_steps += 1
            if last_steps > MOST_LAST_STEPS:
                break
            inverse = self._stable_inverse(everything, diagonal, trial)
            dw, dz = _newton_step(inverse, slope, z, reciprocal, 0.0)
            if gap:
                length = self._longest_step(w, dw, z, dz)
                centring = ((w + length * dw) @ (z + length * dz) / gap) ** 3
                dw, dz = _newton_step(inverse, slope, z, reciprocal, centring * barrier - dw * dz)
            if not math.isfinite(dw @ dz):
                break
            length = STEP_TO_BOUNDARY * self._longest_step(w, dw, z, dz)
            trial = self._moved(trial, length * dw)
            z = z + length * dz
            size = np.abs(trial.w * is_bounded).max()
            if fit := self._conclusion(trial, needed_below):
                return fit
        return None

    def _longest_step(self, w: Vector, dw: Vector, z: Vector, dz: Vector) -> float:
        """Return the longest step, of at most 1, after which w and z are still feasible."""
        is_bounded = self._is_bounded
        rates = np.maximum(-dw[is_bounded] / w[is_bounded], -dz[is_bounded] / z[is_bounded])
        return 1 / float(rates.max(initial=1.0))


def _newton_step(
    inverse: Inverse, slope: Vector, z: Vector, reciprocal: Vector, target: Vector | float
) -> tuple[Vector, Vector]:
    """Return the step in w and z towards slope = z and w∘z = target. `reciprocal` is 1/w."""
    dw = inverse(target * reciprocal - slope)
    return dw, (target - z * dw) * reciprocal - z
