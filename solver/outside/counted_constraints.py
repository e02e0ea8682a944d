"""The constraints as an outside solver sees them."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from an2c.model.runs import Status
from an2c.solver.core.context import RunContext
from an2c.solver.core.objective import ConstraintFunctions, Mask, Objective, constrained, lacks
from an2c.solver.core.result import Limits, Stop, Vector
from an2c.solver.outside.scipy_form import ScipyForm

if TYPE_CHECKING:
    from scipy.optimize import LinearConstraint, NonlinearConstraint

LARGEST_DENSE = 50_000  # entries of a Jacobian in SciPy's form


class CountedConstraints(ABC):
    """The part of `CountedObjective` that gives constraint_lower ≤ c(x) ≤ constraint_upper.

    It serves a problem without constraints too, where m is 0. Noise never falls on it.
    """

    def __init__(self, context: RunContext, truth: Objective, x0: Vector, limits: Limits) -> None:
        self.counts = context.counts
        self.limits = limits
        self._context = context
        self._truth = truth
        self._x0 = x0
        self._constraints: ConstraintFunctions = constrained(truth) or _Absent(truth)

        self.m = self._constraints.m
        """The number of constraints, not counting bounds."""

        # The bytes of the points of the last Jacobian and the last Hessian.
        self._last_jacobian_at = b""
        self._last_hessian_at = b""

    @abstractmethod
    def publish(self) -> None:
        """Tell whoever watches the run how far it has got."""

    def lacks(self, what: str) -> bool:
        """Return whether the problem has no "grad", "hess", "hessp" or "residuals"."""
        return lacks(self._truth, what)

    @property
    def constraint_lower(self) -> Vector:
        """A copy of the constraints' lower bounds, with −∞ where there is none."""
        return self._constraints.constraint_lower.copy()

    @property
    def constraint_upper(self) -> Vector:
        """A copy of their upper bounds, with +∞ where there is none."""
        return self._constraints.constraint_upper.copy()

    @property
    def constraint_is_linear(self) -> Mask:
        """Whether each constraint is known to be linear."""
        return self._constraints.constraint_is_linear.copy()

    @property
    def constraints(self) -> "list[LinearConstraint | NonlinearConstraint]":
        """The constraints as SciPy takes them. The matrices are dense unless they are large."""
        return self.scipy_constraints(dense=self.m * len(self._x0) <= LARGEST_DENSE)

    def scipy_constraints(self, dense: bool) -> "list[LinearConstraint | NonlinearConstraint]":
        """Return `constraints` with dense or with sparse matrices.

        Linear constraints cost one evaluation and one Jacobian now, and nothing later.
        """
        form = ScipyForm(
            self.cons,
            None if self.lacks("grad") else self.cons_jacobian,
            None if self.lacks("hess") else self._curvature,
            dense,
        )
        return form.items(self._constraints, self._x0)

    def cons(self, x: Vector) -> Vector:
        """Return c."""
        if self.m:
            self._check_limits(self.counts.constraint_evaluations)
            self.counts.constraint_evaluations += 1
            self.publish()
        return self._constraints.cons(x)

    def cons_jacobian(self, x: Vector) -> csr_array:
        """Return the m × n Jacobian of c."""
        if self.m:
            self._check_limits(self.counts.jacobian_evaluations)
            self.counts.jacobian_evaluations += 1
            self._last_jacobian_at = np.asarray(x, dtype=float).tobytes()
            self.publish()
        return self._constraints.cons_jacobian(x)

    def lagrangian_hess(self, x: Vector, y: Vector, weight: float = 1.0) -> csr_array:
        """Return the Hessian of weight · f + yᵀc, which counts as a Hessian."""
        self._spend_hessian(x)
        return self._constraints.lagrangian_hess(x, y, weight)

    def lagrangian_hessp(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        """Return that Hessian times v, which counts as a product."""
        self._context.check_time()
        self.counts.products += 1
        return self._constraints.lagrangian_hessp(x, y, v, weight)

    def _curvature(self, x: Vector, y: Vector) -> csr_array:
        """Return the Hessian of yᵀc. SciPy asks for the Lagrangian's in parts, which count once."""
        if self._last_hessian_at != np.asarray(x, dtype=float).tobytes():
            return self.lagrangian_hess(x, y, 0.0)
        self._context.check_time()
        return self._constraints.lagrangian_hess(x, y, 0.0)

    def _spend_hessian(self, x: Vector) -> None:
        self._context.check_time()
        self.counts.hessian_evaluations += 1
        if self.m:
            self._last_hessian_at = np.asarray(x, dtype=float).tobytes()

    def _check_limits(self, evaluations: int) -> None:
        """End the run if it may not add to so many evaluations of one function."""
        if evaluations >= self.limits.max_evaluations:
            raise Stop(Status.MAX_EVALUATIONS)
        self._context.check_time()


class _Absent:
    """The constraints of an objective that has none."""

    m = 0
    constraint_lower = np.empty(0)
    constraint_upper = np.empty(0)
    constraint_is_linear = np.empty(0, dtype=bool)

    def __init__(self, objective: Objective) -> None:
        self._objective = objective

    def cons(self, x: Vector) -> Vector:
        return np.empty(0)

    def cons_jacobian(self, x: Vector) -> csr_array:
        return csr_array((0, len(x)))

    def lagrangian_hess(self, x: Vector, y: Vector, weight: float = 1.0) -> csr_array:
        hessian = self._objective.hess(x)
        if not isinstance(hessian, np.ndarray):
            return csr_array(hessian) * weight
        whole = csr_array(np.ones(hessian.shape))  # so that the pattern is the same at every point
        whole.data = weight * hessian.ravel()
        return whole

    def lagrangian_hessp(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        return weight * np.asarray(self._objective.hessp(x, v))
