"""SciPy's methods, with their own stopping tests turned off so that ours decides."""

import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Literal, NoReturn, TypedDict

import numpy as np
from scipy import optimize

from an2c.model.runs import Status
from an2c.model.values import Parameters
from an2c.solver.core.box import Box
from an2c.solver.core.result import Stop, Vector
from an2c.solver.linalg.hessian import Matrix
from an2c.solver.outside.counted import CountedObjective
from an2c.solver.outside.rejecting import RejectingObjective
from an2c.solver.spec import Needs

NEVER = 2**31 - 1  # a limit that our own comes before
LARGEST_DENSE = 10**7  # entries of a Jacobian
REMEMBERED_PER_VARIABLE = 20  # points; COBYQA interpolates at 2n + 1
NO_REDUCTION = 2  # a status of SciPy's trust regions


class LBFGSBSettings(TypedDict):
    """The parameter of L-BFGS-B."""

    memory: int


class LeastSquaresSettings(TypedDict):
    """The parameter of `least_squares`."""

    method: Literal["trf", "dogbox", "lm"]


def trust_exact(objective: CountedObjective, x0: Vector, parameters: Parameters) -> None:
    """Run the trust-region method that factorises a dense Hessian."""
    options = {"gtol": 0, "max_trust_radius": parameters["max_trust_radius"]}
    _minimize(objective, x0, "trust-exact", "hess", options)


def trust_krylov(objective: CountedObjective, x0: Vector, parameters: Parameters) -> None:
    """Run the trust-region method that uses Lanczos."""
    options = {"gtol": 0, "max_trust_radius": parameters["max_trust_radius"]}
    _minimize(objective, x0, "trust-krylov", "hessp", options)


def newton_cg(objective: CountedObjective, x0: Vector, parameters: Parameters) -> None:
    """Run the truncated Newton method with a line search."""
    _minimize(objective, x0, "Newton-CG", "hessp", {"xtol": 1e-300})


def lbfgsb(objective: CountedObjective, x0: Vector, parameters: LBFGSBSettings) -> None:
    """Run L-BFGS-B."""
    options = {"gtol": 0, "ftol": 0, "maxfun": NEVER, "maxcor": int(parameters["memory"])}
    _minimize(objective, x0, "L-BFGS-B", "grad", options)


def bfgs(objective: CountedObjective, x0: Vector, parameters: Parameters) -> None:
    """Run BFGS."""
    _minimize(objective, x0, "BFGS", "grad", {"gtol": 0})


def nelder_mead(objective: CountedObjective, x0: Vector, parameters: Parameters) -> None:
    """Run Nelder–Mead."""
    options = {"xatol": 0, "fatol": 0, "maxfev": NEVER, "adaptive": parameters["adaptive"]}
    _minimize(objective, x0, "Nelder-Mead", "fun", options)


def cobyqa(objective: CountedObjective, x0: Vector, parameters: Parameters) -> None:
    """Run COBYQA, which builds no models of the constraints that are known to be linear."""
    constraints = objective.scipy_constraints(dense=True)
    for constraint in constraints:
        if isinstance(constraint, optimize.NonlinearConstraint):
            remembering = _remembering(constraint.fun, REMEMBERED_PER_VARIABLE * len(x0))
            constraint.fun = _with_fixed_variables(remembering, x0, objective.box)
    options = {"final_tr_radius": 1e-14, "maxfev": NEVER}
    _minimize(objective, x0, "COBYQA", "fun", options, constraints)


def _with_fixed_variables(
    function: Callable[[Vector], Vector], x0: Vector, box: Box | None
) -> Callable[[Vector], Vector]:
    """Return the function for points that may lack their fixed variables, as some of COBYQA's do.

    It takes a variable for fixed if its bounds nearly meet, so those left have the widest bounds.
    """
    if box is None:
        return function
    widest_first = np.argsort(box.lower - box.upper)

    def of_whole(part: Vector) -> Vector:
        x = x0.copy()
        x[np.sort(widest_first[: len(part)])] = part
        return function(x)

    return of_whole


def _remembering(function: Callable[[Vector], Vector], points: int) -> Callable[[Vector], Vector]:
    """Return the function with a memory. COBYQA asks again and again for c at its old points."""
    values_at = lru_cache(points)(lambda x: function(np.frombuffer(x).copy()))
    return lambda x: values_at(x.tobytes()).copy()


def least_squares(
    objective: CountedObjective, x0: Vector, parameters: LeastSquaresSettings
) -> None:
    """Run `least_squares` on the residuals, in the variables that the bounds do not fix."""
    method = parameters["method"]
    objective.counts_trials = True
    lower, upper = objective.box or (np.full(len(x0), -np.inf), np.full(len(x0), np.inf))
    free = lower < upper

    def whole(part: Vector) -> Vector:
        x = x0.copy()
        x[free] = part
        return x

    def jacobian(part: Vector) -> Matrix:
        x = whole(part)
        found = objective.jacobian(x)
        objective.reached(x)  # it asks for one at each accepted point, so the run is judged here
        if len(part) < len(x):
            found = found[:, free]
        if method == "lm" or np.prod(found.shape) <= LARGEST_DENSE:
            return found if isinstance(found, np.ndarray) else found.toarray()
        return found

    tiny = np.finfo(float).eps
    no_test = tiny if method == "lm" else None  # lm's tests cannot be turned off
    with scipys_errors_end_the_run(ValueError, np.linalg.LinAlgError):
        result = optimize.least_squares(
            lambda part: objective.residuals(whole(part)),
            x0[free],
            jacobian,
            (lower[free], upper[free]),
            method,
            max_nfev=NEVER,
            xtol=tiny,
            ftol=no_test,
            gtol=no_test,
        )
    objective.x = whole(result.x)
    raise Stop(Status.STALLED, f"SciPy: {result.message}")


def _minimize(
    objective: CountedObjective,
    x0: Vector,
    method: str,
    needs: Needs,
    options: Parameters,
    constraints: Sequence[optimize.LinearConstraint | optimize.NonlinearConstraint] = (),
) -> NoReturn:
    """Run a method of `minimize` with the derivatives that it needs, and end the run."""
    rejecting = RejectingObjective(objective)
    with scipys_errors_end_the_run(ValueError, np.linalg.LinAlgError, UnboundLocalError):
        result = optimize.minimize(
            rejecting.fun,
            x0,
            method=method,
            jac=None if needs == "fun" else rejecting.grad,
            hess=rejecting.dense_hess if needs == "hess" else None,
            hessp=objective.hessp if needs == "hessp" else None,
            bounds=objective.bounds,
            constraints=constraints,
            callback=objective.iterate,
            options={**options, "maxiter": NEVER},
        )
    objective.x = result.x
    if method.startswith("trust") and result.status == NO_REDUCTION:
        raise Stop(Status.STALLED, "SciPy stops once its model has no predicted reduction in f")
    raise Stop(Status.STALLED, f"SciPy: {result.message}")


@contextmanager
def scipys_errors_end_the_run(*kinds: type[Exception]) -> Iterator[None]:
    """Silence SciPy's warnings, and end the run at any of these errors, which NaNs cause in it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except kinds as error:
            if _arose_in_the_objective(error):
                raise
            raise Stop(Status.NUMERICAL_ERROR, f"SciPy: {error}") from error


def _arose_in_the_objective(error: Exception) -> bool:
    modules = (
        frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__)
    )
    return CountedObjective.__module__ in modules
