"""Fits multipliers at a point, and measures its stationarity and complementarity with them.

A has a column, and s a slack, for each finite side of a constraint or a bound. The multipliers w
minimise ‖∇f + Aw‖² + ‖w∘s‖² over w ≥ 0. So a side need not be active to get a multiplier, which
would be unfair to interior-point solvers, but it pays for one in proportion to its slack.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from an2c.solver.constraints.nonnegative import NonnegativeFit
from an2c.solver.constraints.normal_equations import (
    AugmentedPattern,
    DenseEquations,
    NormalEquations,
    SparseEquations,
)
from an2c.solver.constraints.sides import Sides
from an2c.solver.core.result import Vector
from an2c.solver.linalg.hessian import Matrix

# A is kept as a dense array up to these sizes.
MOST_DENSE_SIDES = 300
MOST_DENSE_ENTRIES = 100_000

DOUBT = 1e-7
"""The share of a gradient's length that may be wrong, if it comes from finite differences."""


class Optimality(NamedTuple):
    """How nearly a point meets the first-order conditions, apart from feasibility."""

    error: float
    """The larger of ‖∇f + Aw‖∞ and ‖w∘s‖∞, over max(1, ‖∇f‖∞)."""

    is_lower_bound: bool = False
    """Whether the fit was given up once it was proven that the error is at least this."""

    is_verified: bool = True
    """Whether w was shown to be the minimum. If not, a better w might give a lower error."""


class MultiplierFitter:
    """Fits the multipliers at the points of one run, and starts each fit from the last."""

    def __init__(self, sides: Sides, is_estimated: bool = False) -> None:
        """`is_estimated` says that the Jacobians come from finite differences.

        Their errors make dependent gradients look independent, so that huge multipliers would make
        any feasible point stationary. The fit then charges for each multiplier's size as well.
        """
        self._sides = sides
        self._is_estimated = is_estimated
        self._pattern: AugmentedPattern | None = None

        self.w: Vector | None = None
        """The multiplier of each side, from the last fit."""

    @np.errstate(all="ignore")
    def measure(
        self,
        g: Vector,
        jacobian: Matrix,
        slacks: Vector,
        y: Vector | None = None,
        needed_below: float = math.inf,
    ) -> Optimality:
        """Return the optimality of a point from its gradient, Jacobian and slacks.

        `y` holds a solver's own multipliers, for f + yᵀc. They are tried first, and stand if they
        are the minimum. So they may save time, but do not change the result.
        Above `needed_below`, a lower bound on the error will do.
        """
        sides = self._sides
        transposed = self._signed_gradients(jacobian)
        gradient_lengths = np.sqrt((transposed * transposed).sum(axis=1))
        charges = slacks
        if self._is_estimated:
            is_general = sides.entry < jacobian.shape[0]
            charges = np.hypot(slacks, DOUBT * gradient_lengths * is_general)
            needed_below = math.inf  # a lower bound would include the extra charge
        lengths = np.hypot(gradient_lengths, charges)
        if not (np.isfinite(g).all() and np.isfinite(lengths).all()):
            return Optimality(math.inf)
        lengths[lengths == 0] = 1.0
        unit = max(1.0, np.abs(g).max())

        start = self.w if y is None else self._completed(y, g, jacobian, slacks)
        transposed = _with_rows_scaled(transposed, 1 / lengths)
        problem = NonnegativeFit(
            g / unit, transposed, charges / lengths, sides.is_equality, self._equations(transposed)
        )
        fit = problem.solve(None if start is None else start * lengths / unit, needed_below)
        self.w = fit.trial.w * unit / lengths
        if fit.lower_bound:
            return Optimality(fit.lower_bound, is_lower_bound=True)
        trial = fit.trial._replace(complementarity=np.abs(fit.trial.w * (slacks / lengths)))
        return Optimality(trial.largest, is_verified=fit.is_minimum)

    def _signed_gradients(self, jacobian: Matrix) -> Matrix:
        """Return Aᵀ, whose rows are the gradients of the sides."""
        sides = self._sides
        m, n = jacobian.shape
        count = len(sides.entry)
        if count > MOST_DENSE_SIDES or count * n > MOST_DENSE_ENTRIES:
            gradients = vstack([csr_array(jacobian), eye_array(n, format="csr")], format="csr")
            gradients.sum_duplicates()
            return _with_rows_scaled(gradients[sides.entry], sides.sign)
        dense = jacobian if isinstance(jacobian, np.ndarray) else jacobian.toarray()
        is_bound = sides.entry >= m
        rows = np.zeros((count, n))
        rows[~is_bound] = dense[sides.entry[~is_bound]]
        rows[is_bound, sides.entry[is_bound] - m] = 1.0
        return _with_rows_scaled(rows, sides.sign)

    def _completed(self, y: Vector, g: Vector, jacobian: Matrix, slacks: Vector) -> Vector:
        """Return the w of a solver's multipliers, with the best ones for the bounds beside them."""
        sides = self._sides
        w = sides.sign * np.concatenate([y, -(g + y @ jacobian)])[sides.entry]
        return np.where(sides.entry < len(y), w, w / (1 + slacks**2))

    def _equations(self, transposed: Matrix) -> NormalEquations:
        if isinstance(transposed, np.ndarray):
            return DenseEquations(transposed)
        if self._pattern is None or not self._pattern.fits(transposed):
            self._pattern = AugmentedPattern(transposed)
        return SparseEquations(transposed, self._pattern)


def _with_rows_scaled(matrix: Matrix, factors: Vector) -> Matrix:
    """Multiply each row by its factor, in place. A sparse matrix keeps its stored zeros."""
    if isinstance(matrix, np.ndarray):
        matrix *= factors[:, None]
    else:
        matrix.data *= factors.repeat(np.diff(matrix.indptr))
    return matrix
