"""GALAHAD's TRU, ARC and TRB. Their interface takes the Hessian's entries, and no callback."""

import ctypes
import math
import os
import warnings
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import NoReturn, TypeAlias, TypedDict, TypeVar

import numpy as np

from an2c.model.runs import Status
from an2c.model.values import Setting
from an2c.solver.core.result import Stop, Vector
from an2c.solver.core.stand_ins import SlopeStandIns
from an2c.solver.linalg.hessian import Matrix
from an2c.solver.outside.counted import CountedObjective
from an2c.solver.outside.patterns import LowerPattern, Outgrown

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

LARGEST_COUNT = 2**31 - 2
LONGEST_TIME = 1e30
LARGEST_RADIUS = 1e100
FIRST_RADIUS = 100.0
LARGEST_BOUND = 1e19  # beyond which GALAHAD takes a bound for infinite
NO_BOUND = 1e20
AUTOMATIC_NORM = 0
HUGE = 1e300  # a value of f
QUIET = {"error": 0, "out": 0}

Options: TypeAlias = dict[str, Setting | Mapping[str, Setting]]
Value = TypeVar("Value")


class GalahadSettings(TypedDict):
    """The parameter that all three have."""

    subproblem: str


class TrustRegionSettings(GalahadSettings):
    """The parameters of TRU and TRB."""

    maximum_radius: float


class ARCSettings(GalahadSettings):
    """The parameters of ARC."""

    minimum_weight: float


def tru(objective: CountedObjective, x0: Vector, parameters: TrustRegionSettings) -> None:
    """Run the trust-region method."""
    _run(tru_module, objective, x0, _trust_region_options(parameters))


def trb(objective: CountedObjective, x0: Vector, parameters: TrustRegionSettings) -> None:
    """Run the trust-region method for bounds."""
    options = _trust_region_options(parameters)
    if parameters["subproblem"] == "direct" and not _has_bounds(objective):
        # With no bounds TRB 5.5.3 takes Lanczos steps even so, and applies a preconditioner that
        # it forms only for "iterative". That reads unset memory, and either crashes or leaves the
        # vector as it was. The automatic norm leaves it so too, and reads nothing. The Euclidean
        # norm, -1, is as safe but does not give the same iterates on every problem.
        options["norm"] = AUTOMATIC_NORM
    _run(trb_module, objective, x0, options)


def arc(objective: CountedObjective, x0: Vector, parameters: ARCSettings) -> None:
    """Run cubic regularisation."""
    options: Options = {
        "subproblem_direct": parameters["subproblem"] == "direct",
        "minimum_weight": parameters["minimum_weight"],
    }
    _run(arc_module, objective, x0, options)


def _trust_region_options(parameters: TrustRegionSettings) -> Options:
    largest = min(parameters["maximum_radius"], LARGEST_RADIUS)
    return {
        "subproblem_direct": parameters["subproblem"] == "direct",
        "maximum_radius": largest,
        "initial_radius": min(FIRST_RADIUS, largest),
    }


def _run(module: ModuleType, objective: CountedObjective, x0: Vector, options: Options) -> NoReturn:
    """Run a solver, afresh from any iterate that widens the Hessian's pattern, which it fixes."""
    first_hessian = objective.hess(x0)
    objective.counts_trials = True
    callbacks = _Callbacks(objective, LowerPattern.of(first_hessian), first_hessian)
    del first_hessian  # so that it is freed once GALAHAD has had it
    while True:
        try:
            _attempt(module, objective, callbacks, options)
        except Outgrown as outgrown:
            callbacks = _Callbacks(objective, outgrown.wider, None)


class _Callbacks:
    """f, g and the entries of H, as GALAHAD calls for them in one attempt."""

    def __init__(
        self, objective: CountedObjective, pattern: LowerPattern, first_hessian: "Matrix | None"
    ) -> None:
        self.pattern = pattern

        self.failure: BaseException | None = None
        """An exception cannot cross Fortran, so it is kept here, and zeros make GALAHAD stop."""

        self._objective = objective
        self._first_hessian = first_hessian
        self._stand_ins = SlopeStandIns(objective.box)

    def fun(self, x: Vector) -> float:
        f = self._guarded(self._objective.fun, x)
        if f is None:
            return -HUGE
        return f if math.isfinite(f) else HUGE

    def grad(self, x: Vector) -> Vector:
        g = self._guarded(self._judged_gradient, x)
        return np.zeros(self.pattern.n) if g is None else g

    def hess(self, x: Vector) -> Vector:
        entries = self._guarded(self._hessian_entries, x)
        return np.zeros(len(self.pattern.places)) if entries is None else entries

    def _guarded(self, function: Callable[[Vector], Value], x: Vector) -> Value | None:
        """Return the function's value, or None once any call has raised."""
        box = self._objective.box
        if self.failure is None:
            try:
                return function(box.project(x) if box else x)  # TRB may pass a bound by rounding
            except BaseException as error:
                self.failure = error
        return None

    def _judged_gradient(self, x: Vector) -> Vector:
        """Return g, which GALAHAD asks for at each accepted point, and judge the run there."""
        g = self._objective.grad(x)
        self._objective.reached(x)
        return self._stand_ins.gradient(x, g)

    def _hessian_entries(self, x: Vector) -> Vector:
        hessian = self._objective.hess(x) if self._first_hessian is None else self._first_hessian
        self._first_hessian = None
        entries = self.pattern.entries(hessian)
        box = self._objective.box
        if box and not math.isfinite(entries.sum()):
            entries = self.pattern.entries(box.finite_part(x, hessian.copy()))
        if not math.isfinite(entries.sum()):
            raise Stop(Status.NUMERICAL_ERROR, "the Hessian is not finite")
        return entries


def _attempt(
    module: ModuleType, objective: CountedObjective, callbacks: _Callbacks, options: Options
) -> NoReturn:
    """Run a solver from the last iterate, and raise whatever ended it."""
    pattern = callbacks.pattern
    is_trb = module is trb_module
    bounds = _finite_bounds(objective) if is_trb else []
    # TRB's direct subproblem gives wrong steps from dense storage.
    storage = pattern.storage(by_entries=is_trb)
    module.initialize()
    options = _common_options(module, objective, pattern) | options
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            module.load(pattern.n, *storage, options=options)
            functions = (callbacks.fun, callbacks.grad, callbacks.hess)
            module.solve(pattern.n, storage.entries, *bounds, objective.x.copy(), *functions)
        report = module.information()
    except RuntimeError as error:
        if callbacks.failure is not None:
            raise callbacks.failure from error
        raise Stop(Status.NUMERICAL_ERROR, f"GALAHAD: {error}") from error
    finally:
        module.terminate()
    if callbacks.failure is not None:
        raise callbacks.failure
    raise Stop(Status.STALLED, f"GALAHAD ended with status {report['status']}")


def _finite_bounds(objective: CountedObjective) -> list[Vector]:
    """Return the lower and the upper bounds as TRB takes them."""
    n = len(objective.x)
    sides = objective.box or (np.full(n, -np.inf), np.full(n, np.inf))
    return [np.clip(side, -NO_BOUND, NO_BOUND) for side in sides]


def _has_bounds(objective: CountedObjective) -> bool:
    """Return whether TRB takes any bound for finite."""
    lower, upper = _finite_bounds(objective)
    return bool(lower.max() >= -LARGEST_BOUND or upper.min() <= LARGEST_BOUND)


def _common_options(
    module: ModuleType, objective: CountedObjective, pattern: LowerPattern
) -> Options:
    """Return the options that leave the limits and the stopping rule to us, and choose solvers."""
    gradient = "pg" if module is trb_module else "g"
    options: Options = {
        **QUIET,
        "maxit": LARGEST_COUNT,
        f"stop_{gradient}_absolute": 0.0,
        f"stop_{gradient}_relative": 0.0,
        "alive_unit": 0,  # or it writes a file into the working folder
        "clock_time_limit": min(objective.seconds_left, LONGEST_TIME),
    }
    if pattern.is_dense or not HAS_SPARSE:
        options["rqs_options" if module is arc_module else "trs_options"] = {
            **QUIET,
            "symmetric_linear_solver": "sytr ",
            "definite_linear_solver": "potr " if pattern.is_dense else "pbtr ",
        }
    return options
