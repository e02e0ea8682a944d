"""GALAHAD's TRU, ARC and TRB. Their interface takes the Hessian's entries, and no callback."""

import ctypes
import math
import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from an2c.model.runs import Status
from an2c.solver.core.result import Stop, Vector
from an2c.solver.outside.counted import CountedObjective
from an2c.solver.outside.patterns import Outgrown, Pattern

# GALAHAD's sparse factorisation refuses to run unless OpenMP starts with these.
os.environ.setdefault("OMP_CANCELLATION", "TRUE")
os.environ.setdefault("OMP_PROC_BIND", "TRUE")
_cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None

from galahad import arc as arc_module  # noqa: E402
from galahad import trb as trb_module  # noqa: E402
from galahad import tru as tru_module  # noqa: E402

if _cores:  # loading has bound this process, like every other worker, to the first core
    os.sched_setaffinity(0, _cores)

# If the user imported GALAHAD first it is too late for that, and LAPACK's band Cholesky stands in.
HAS_SPARSE = bool(getattr(ctypes.CDLL(tru_module.__file__), "omp_get_cancellation", lambda: 1)())
LARGEST_COUNT, LARGEST_RADIUS = 2**31 - 2, 1e100


def _options(
    module: Any, watched: CountedObjective, parameters: Mapping[str, Any], pattern: Pattern
) -> dict[str, Any]:
    module.initialize()
    quiet, gradient = {"error": 0, "out": 0}, "pg" if module is trb_module else "g"
    options: dict[str, Any] = quiet | {
        "maxit": LARGEST_COUNT,  # the limits and the stopping rule are ours
        f"stop_{gradient}_absolute": 0.0,
        f"stop_{gradient}_relative": 0.0,
        "alive_unit": 0,  # or it writes a file into the working folder
        "subproblem_direct": parameters["subproblem"] == "direct",
        "clock_time_limit": min(watched.seconds_left, 1e30),
    }
    if module is arc_module:
        options["minimum_weight"] = parameters["minimum_weight"]
    else:
        options["maximum_radius"] = min(parameters["maximum_radius"], LARGEST_RADIUS)
        options["initial_radius"] = min(100.0, options["maximum_radius"])
    if pattern.is_dense or not HAS_SPARSE:
        definite = "potr " if pattern.is_dense else "pbtr "
        solvers = {"symmetric_linear_solver": "sytr ", "definite_linear_solver": definite}
        options["rqs_options" if module is arc_module else "trs_options"] = quiet | solvers
    return options


def _attempt(
    module: Any,
    watched: CountedObjective,
    parameters: Mapping[str, Any],
    pattern: Pattern,
    first: list[Any],
) -> None:
    """From `watched.x`. `first` may hold the Hessian there."""
    n, failures, box = pattern.n, list[BaseException](), watched.box
    ends = box or (np.full(n, -np.inf), np.full(n, np.inf))
    sides = [np.clip(side, -1e20, 1e20) for side in ends] if module is trb_module else []

    def guarded(function: Callable[[Vector], Any], shape: int | None) -> Callable[[Vector], Any]:
        """An exception cannot cross Fortran: it is kept, and zeros make GALAHAD stop."""

        def call(x: Vector) -> Any:
            try:
                if not failures:
                    return function(x)
            except BaseException as error:
                failures.append(error)
            return np.zeros(shape) if shape else -1e300

        return call

    def fun(x: Vector) -> float:
        f = watched.fun(x)
        return f if math.isfinite(f) else 1e300

    def grad(x: Vector) -> Vector:
        g = watched.grad(x)
        watched.reached(box.project(x) if box else x)  # TRB may pass a bound by rounding
        return g

    def hess(x: Vector) -> Vector:
        values = pattern.entries(first.pop() if first else watched.hess(x))
        if not math.isfinite(values.sum()):
            raise Stop(Status.NUMERICAL_ERROR, "the Hessian is not finite")
        return values

    options, size = _options(module, watched, parameters, pattern), len(pattern.places)
    callbacks = guarded(fun, None), guarded(grad, n), guarded(hess, size)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # TRB's direct subproblem gives wrong steps from dense storage.
            module.load(n, *pattern.description(module is trb_module), options=options)
            module.solve(n, size, *sides, watched.x.copy(), *callbacks)
        report = module.information()
    except RuntimeError as error:
        raise next(iter(failures), Stop(Status.NUMERICAL_ERROR, f"GALAHAD: {error}")) from error
    finally:
        module.terminate()
    if failures:
        raise failures[0]
    raise Stop(Status.STALLED, f"GALAHAD ended with status {report['status']}")


def _run(module: Any, watched: CountedObjective, x0: Vector, parameters: Mapping[str, Any]) -> None:
    """GALAHAD fixes the Hessian's pattern, so it starts afresh from any iterate that widens it."""
    first, watched.counts_trials = [watched.hess(x0)], True
    pattern = Pattern.of(first[0])
    while True:
        try:
            _attempt(module, watched, parameters, pattern, first)
        except Outgrown as outgrown:
            pattern = outgrown.wider


def tru(watched: CountedObjective, x0: Vector, parameters: Mapping[str, Any]) -> None:
    _run(tru_module, watched, x0, parameters)


def arc(watched: CountedObjective, x0: Vector, parameters: Mapping[str, Any]) -> None:
    _run(arc_module, watched, x0, parameters)


def trb(watched: CountedObjective, x0: Vector, parameters: Mapping[str, Any]) -> None:
    _run(trb_module, watched, x0, parameters)
