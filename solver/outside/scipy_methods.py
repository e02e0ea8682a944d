"""SciPy's methods, with their own stopping tests turned off."""

import traceback
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import least_squares as fit
from scipy.optimize import minimize

from an2c.model.runs import Status
from an2c.solver.core.result import Stop, Vector
from an2c.solver.outside.counted import CountedObjective
from an2c.solver.outside.rejecting import Rejecting

NEVER = 2**31 - 1
LARGEST_DENSE = 10**7  # entries of a Jacobian
NO_REDUCTION = 2  # a status of SciPy's trust regions


def _run(sees: Rejecting, x0: Vector, method: str, options: dict[str, Any], **more: Any) -> None:
    watched = sees.watched
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            options |= {"maxiter": NEVER}
            more = {"jac": sees.grad, "callback": watched.iterate, "bounds": watched.bounds} | more
            more["options"] = options
            result = minimize(sees.fun, x0, method=method, **more)
        except (ValueError, np.linalg.LinAlgError, UnboundLocalError) as error:  # from NaNs
            if not _is_scipys(error):
                raise
            raise Stop(Status.NUMERICAL_ERROR, f"SciPy: {error}") from error
    watched.x = result.x
    if method.startswith("trust") and result.status == NO_REDUCTION:
        raise Stop(Status.STALLED, "SciPy stops once its model has no predicted reduction in f")
    raise Stop(Status.STALLED, f"SciPy: {result.message}")


def _is_scipys(error: Exception) -> bool:
    """Whether it arose in SciPy itself, and not in the objective."""
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    return not any(
        frame.f_globals.get("__name__") == CountedObjective.__module__ for frame in frames
    )


def _trust(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {"gtol": 0, "max_trust_radius": parameters["max_trust_radius"]}


def trust_exact(watched: CountedObjective, x0: Vector, parameters: Mapping[str, Any]) -> None:
    sees = Rejecting(watched)
    _run(sees, x0, "trust-exact", _trust(parameters), hess=sees.dense_hess)


def trust_krylov(watched: CountedObjective, x0: Vector, parameters: Mapping[str, Any]) -> None:
    _run(Rejecting(watched), x0, "trust-krylov", _trust(parameters), hessp=watched.hessp)


def newton_cg(watched: CountedObjective, x0: Vector, parameters: Mapping[str, Any]) -> None:
    _run(Rejecting(watched), x0, "Newton-CG", {"xtol": 1e-300}, hessp=watched.hessp)


def lbfgsb(watched: CountedObjective, x0: Vector, parameters: Mapping[str, Any]) -> None:
    options = {"gtol": 0, "ftol": 0, "maxfun": NEVER, "maxcor": int(parameters["memory"])}
    _run(Rejecting(watched), x0, "L-BFGS-B", options)


def bfgs(watched: CountedObjective, x0: Vector, parameters: Mapping[str, Any]) -> None:
    _run(Rejecting(watched), x0, "BFGS", {"gtol": 0})


def nelder_mead(watched: CountedObjective, x0: Vector, parameters: Mapping[str, Any]) -> None:
    options = {"xatol": 0, "fatol": 0, "maxfev": NEVER, "adaptive": parameters["adaptive"]}
    _run(Rejecting(watched), x0, "Nelder-Mead", options, jac=None)


def cobyqa(watched: CountedObjective, x0: Vector, parameters: Mapping[str, Any]) -> None:
    _run(Rejecting(watched), x0, "COBYQA", {"final_tr_radius": 1e-14, "maxfev": NEVER}, jac=None)


def least_squares(watched: CountedObjective, x0: Vector, parameters: Mapping[str, Any]) -> None:
    """It asks for a Jacobian at each accepted point, and that is where the run is judged."""
    method, tiny, watched.counts_trials = parameters["method"], np.finfo(float).eps, True

    def jacobian(x: Vector) -> Any:
        found = watched.jacobian(x)
        watched.reached(x)
        return found.toarray() if method == "lm" or np.prod(found.shape) <= LARGEST_DENSE else found

    stops = {"xtol": tiny} | dict.fromkeys(("ftol", "gtol"), tiny if method == "lm" else None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            bounds = watched.bounds or (-np.inf, np.inf)
            result = fit(watched.residuals, x0, jacobian, bounds, method, max_nfev=NEVER, **stops)
        except (ValueError, np.linalg.LinAlgError) as error:
            if not _is_scipys(error):
                raise
            raise Stop(Status.NUMERICAL_ERROR, f"SciPy: {error}") from error
    watched.x = result.x
    raise Stop(Status.STALLED, f"SciPy: {result.message}")
