"""SciPy's methods for constraints that use derivatives: SLSQP and trust-constr."""

import math
from typing import Any, NoReturn

import numpy as np
from scipy import optimize, sparse

from an2c.model.runs import Status
from an2c.model.values import Parameters
from an2c.solver.core.result import Stop, Vector
from an2c.solver.linalg.hessian import Matrix
from an2c.solver.outside.counted import CountedObjective
from an2c.solver.outside.scipy_methods import NEVER, scipys_errors_end_the_run

SLSQP_ACCURACY = 1e-30
"""Its `ftol`. It stops when both the violation and the change in f are below this."""

LARGEST_DENSE = 300
"""Up to this n + m, trust-constr is faster with dense matrices."""

TINY = 1e-15  # a radius, or a barrier parameter, at which trust-constr gives up


def slsqp(objective: CountedObjective, x0: Vector, parameters: Parameters) -> NoReturn:
    """Run SLSQP."""
    shared = _SharedValues(objective, keeps_to_box=True)
    accepted = 0

    def grad(x: Vector) -> Vector:
        """Return g, which it asks for at each accepted point. Its callback sees trial points."""
        nonlocal accepted
        g = objective.grad(shared.point(x))
        shared.jacobian(x)
        accepted += 1
        if accepted > 1:
            objective.iterate(shared.point(x))
        return g

    # An iteration that leaves x as it was makes no call, so only its own limit would end a cycle.
    most_iterations = min(2 * objective.limits.max_iterations + 100, NEVER)
    with scipys_errors_end_the_run(ValueError, np.linalg.LinAlgError):
        result = optimize.minimize(
            shared.fun,
            x0,
            method="SLSQP",
            jac=grad,
            bounds=objective.bounds,
            constraints=_one_sided(objective, shared),
            options={"ftol": SLSQP_ACCURACY, "maxiter": most_iterations},
        )
    objective.x = shared.point(result.x)
    raise Stop(Status.STALLED, f"SciPy: {result.message}")


def trust_constr(objective: CountedObjective, x0: Vector, parameters: Parameters) -> NoReturn:
    """Run trust-constr, whose options the parameters are."""
    n = len(x0)
    is_dense = n + objective.m <= LARGEST_DENSE
    shared = _SharedValues(objective, keeps_to_box=False)

    def in_form(matrix: Matrix) -> Matrix:
        return _dense(matrix) if is_dense else sparse.csr_array(matrix)

    def report(intermediate_result: optimize.OptimizeResult) -> None:
        if intermediate_result.nit > 1:  # the first call is at the start
            objective.iterate(within_bounds(intermediate_result.x))

    def within_bounds(x: Vector) -> Vector:
        """Project x unless there are constraints, with which a bound is judged as they are."""
        return objective.box.project(x) if objective.box and not objective.m else x

    # It adds the Hessians of f and of yᵀc. One evaluation gives the sum, so the first is zero.
    zero = in_form(sparse.csr_array((n, n)))
    constraint = optimize.NonlinearConstraint(
        shared.cons,
        objective.constraint_lower,
        objective.constraint_upper,
        jac=lambda x: in_form(shared.jacobian(x)),
        hess=lambda x, y: in_form(objective.lagrangian_hess(x, y)),
    )
    no_tests = {"gtol": 0, "barrier_tol": TINY, "maxiter": NEVER}
    has_barrier = objective.box or (objective.constraint_lower < objective.constraint_upper).any()
    if not has_barrier:  # or else `xtol` only ends a subproblem, and its default does that best
        no_tests["xtol"] = TINY
    with scipys_errors_end_the_run(ValueError, RuntimeError, np.linalg.LinAlgError):
        result = optimize.minimize(
            shared.fun,
            x0,
            method="trust-constr",
            jac=objective.grad,
            hess=(lambda x: zero) if objective.m else (lambda x: in_form(objective.hess(x))),
            bounds=objective.bounds,
            constraints=[constraint] if objective.m else [],
            callback=report,
            options={**no_tests, "sparse_jacobian": not is_dense, **parameters},
        )
    objective.x = within_bounds(result.x)
    raise Stop(Status.STALLED, "SciPy: the trust region has become too small")


class _SharedValues:
    """Evaluates f and c together and once at each point, however SciPy divides its requests.

    Where either is not finite it answers with an infinite f, so that the point is rejected.
    """

    def __init__(self, objective: CountedObjective, keeps_to_box: bool) -> None:
        self._objective = objective
        self._box = objective.box if keeps_to_box else None
        self._values_at = b""
        self._f = math.nan
        self._c = np.empty(0)
        self._jacobian_at = b""
        self._jacobian: Matrix = np.empty((0, len(objective.x)))

    def point(self, x: Vector) -> Vector:
        """Return x, but within any bound that a solver that keeps to them passes by rounding."""
        return self._box.project(x) if self._box else x

    def fun(self, x: Vector) -> float:
        self._evaluate(x)
        return self._f

    def cons(self, x: Vector) -> Vector:
        self._evaluate(x)
        return self._c

    def jacobian(self, x: Vector) -> Matrix:
        if self._objective.m and x.tobytes() != self._jacobian_at:
            self._jacobian = self._objective.cons_jacobian(self.point(x))
            self._jacobian_at = x.tobytes()
        return self._jacobian

    def _evaluate(self, x: Vector) -> None:
        if x.tobytes() == self._values_at:
            return
        objective = self._objective
        if not np.isfinite(x).all():
            raise Stop(Status.NUMERICAL_ERROR, "SciPy computed a step that is not finite")
        self._f = objective.fun(self.point(x))
        if objective.m:
            self._c = objective.cons(self.point(x))
        if not (math.isfinite(self._f) and np.isfinite(self._c).all()):
            self._f = math.inf
            self._c = np.zeros(objective.m)
        self._values_at = x.tobytes()


def _one_sided(objective: CountedObjective, shared: _SharedValues) -> list[dict[str, Any]]:
    """Return the constraints as SLSQP takes them: functions that are zero, or are not negative."""
    lower = objective.constraint_lower
    upper = objective.constraint_upper
    is_equality = lower == upper

    def side(kind: str, is_chosen: Any, bound: Vector, sign: float) -> dict[str, Any]:
        return {
            "type": kind,
            "fun": lambda x: sign * (shared.cons(x) - bound)[is_chosen],
            "jac": lambda x: sign * _dense(shared.jacobian(x))[is_chosen],
        }

    sides = (
        ("eq", is_equality, lower, 1.0),
        ("ineq", ~is_equality & np.isfinite(lower), lower, 1.0),
        ("ineq", ~is_equality & np.isfinite(upper), upper, -1.0),
    )
    return [side(*each) for each in sides if each[1].any()]


def _dense(matrix: Matrix) -> Vector:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
