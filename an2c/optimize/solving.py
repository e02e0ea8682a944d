"""`minimize`: one run, in the user's own process."""

import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning
from scipy.sparse.linalg import LinearOperator

from an2c.optimize.approximations import Differences
from an2c.optimize.objective import UserObjective
from an2c.optimize.result import reported
from an2c.problems.values import box_of, real
from an2c.solver import Iteration, Limits, Parameter, Status, Variant, find_variant
from an2c.solver.core.box import Box
from an2c.solver.core.result import Stop, Vector
from an2c.solver.driver import Extras, solve
from an2c.solver.outside.functions import as_variant
from an2c.solver.registry import DEFAULT, DEFAULT_KRYLOV, variants

TOLERANCE = Parameter("tolerance", 1e-6, "(0, inf)")
MAX_ITERATIONS = Parameter("max_iterations", 5000, "[0, inf]")
MAX_EVALUATIONS = Parameter("max_evaluations", None, "[1, inf]")
TIME_LIMIT = Parameter("time_limit", None, "(0, inf]")
STOP = Parameter("stop", "gradient", ("gradient", "relative_gradient"))
NORM = Parameter("norm", 2, (2, math.inf))
ENDLESS = 2**62
LARGEST_FORMED = 100  # beyond this n, products are cheaper than a Hessian made of them


def _limits(tolerance: Any, iterations: Any, seconds: Any, evaluations: Any) -> Limits:
    checked: list[Any] = [TOLERANCE.check(tolerance), MAX_ITERATIONS.check(iterations)]
    checked += [TIME_LIMIT.check(seconds), MAX_EVALUATIONS.check(evaluations) or math.inf]
    return Limits(
        checked[0], int(min(checked[1], ENDLESS)), checked[2], int(min(checked[3], ENDLESS))
    )


def _start(x0: ArrayLike) -> Vector:
    x = real(x0, "x0")
    if x.ndim != 1 or not x.size or not np.isfinite(x).all():
        raise ValueError("x0 must be a one-dimensional array of finite numbers")
    return x


def _default(user: UserObjective, x: Vector, hess: Any, hessp: Any) -> str:
    if hess is None and hessp:
        return DEFAULT_KRYLOV
    is_large = len(x) > LARGEST_FORMED
    is_formless = is_large and (not callable(hess) or isinstance(user.operator(x), LinearOperator))
    return DEFAULT_KRYLOV if is_formless and not user.is_quasi_newton else DEFAULT


def _our_problem(fun: Any, jac: Any, hess: Any, hessp: Any, args: Any) -> Any:
    """It needs no checks, and can hand over its Hessian in a cheaper form."""
    owner: Any = getattr(fun, "__self__", None)
    if not hasattr(owner, "hess_structured") or args or (fun, jac) != (owner.fun, owner.grad):
        return None
    return owner if hess in (None, owner.hess) and hessp in (None, owner.hessp) else None


def _used(variant: Variant, parameters: dict[str, Any]) -> dict[str, Any]:
    """Less those of other variants, which are checked and draw a warning."""
    used = dict(parameters)
    for typed in (name for name in parameters if not variant.spelling(name)):
        for other in variants().values():
            if name := other.spelling(typed):
                other.declared[name].check(used.pop(typed))
                warnings.warn(f"{variant.name} ignores {name}", OptimizeWarning, stacklevel=3)
                break
    return used


def _observer(
    callback: Any, history: list[Iteration] | None, points: list[Vector] | None
) -> Callable[[Vector, Iteration], None]:
    try:
        wants_result = "intermediate_result" in inspect.signature(callback).parameters
    except (TypeError, ValueError):
        wants_result = False
    started = False

    def observe(x: Vector, iteration: Iteration) -> None:
        nonlocal started
        if history is not None:
            history.append(iteration)
        if points is not None:
            points.append(x.copy())
        try:
            if started and wants_result:
                state = OptimizeResult(x=x.copy(), fun=iteration.f, **iteration._asdict())
                callback(intermediate_result=state)
            elif started and callback:
                callback(x.copy())
        except StopIteration:
            raise Stop(Status.STOPPED, "the callback raised StopIteration") from None
        started = True

    return observe


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Callable[..., Any] | bool | str | None = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    variant: str | Variant | Callable[..., Any] | None = None,
    tolerance: float = 1e-6,
    max_iterations: float = 5000,
    max_evaluations: float | None = None,
    time_limit: float | None = None,
    stop: str = "gradient",
    norm: float | str = 2,
    preconditioner: Any = None,
    callback: Callable[..., Any] | None = None,
    history: bool = False,
    return_all: bool = False,
    finite_diff_rel_step: Any = None,
    **parameters: Any,
) -> OptimizeResult:
    """Minimise `fun` from `x0` until ‖g‖ ≤ `tolerance`. The conventions are SciPy's.

    `variant` is the solver: a name, a function or a `Variant`. Further keywords set its
    parameters. Derivatives that are not given come from finite differences. `preconditioner`, for
    a Krylov variant, is "diagonal", "banded", the matrix M, or a LinearOperator or a function of
    (x, r) that applies M⁻¹. The result's `status` is "solved" or says why not; with `history`, its
    `history` lists f, ‖g‖, σ, ρ and the kind of step at each iteration.
    """
    x, args = _start(x0), args if isinstance(args, tuple) else (args,)
    limits = _limits(tolerance, max_iterations, time_limit, max_evaluations)
    is_relative = STOP.check(stop) == "relative_gradient"
    limits = replace(limits, is_relative=is_relative, norm=float(str(NORM.check(norm))))
    box = Box.of(*box_of(bounds, len(x))) if bounds is not None else None
    x, differences, inverse = (
        box.project(x) if box else x,
        Differences(finite_diff_rel_step, box),
        None,
    )
    user = UserObjective(len(x), (fun, jac, hess, hessp), args, differences, limits.max_evaluations)
    ours = _our_problem(fun, jac, hess, hessp, args)
    variant = variant or (
        DEFAULT if ours and not (hessp and not hess) else _default(user, x, hess, hessp)
    )
    chosen = find_variant(variant) if isinstance(variant, str) else as_variant(variant)
    if chosen.needs == "residuals" and not ours:
        raise ValueError(f"{chosen.name} needs residuals, so give it a problem's fun and grad")
    if isinstance(preconditioner, str) or (
        preconditioner is not None and not chosen.method and chosen.spelling("preconditioner")
    ):
        parameters["preconditioner"] = preconditioner
    elif preconditioner is not None:
        if "preconditioner" not in chosen.declared:
            raise ValueError(f"{chosen.name} takes no preconditioner; {DEFAULT_KRYLOV} does")
        inverse = user.inverse_of(preconditioner)
    seed = parameters.pop("seed", 0) if chosen.random else 0
    settings = chosen.settings(_used(chosen, parameters))
    if user.is_quasi_newton and chosen.method and "epsilon_2" in settings:
        message = f"{chosen.name} sees only the curvature of the quasi-Newton matrix"
        warnings.warn(message, OptimizeWarning, stacklevel=2)

    kept: dict[str, Any] = {
        k: [] for k, v in {"history": history, "allvecs": return_all}.items() if v
    }
    observe = _observer(callback, kept.get("history"), kept.get("allvecs"))
    observer, hints = observe if callback or kept else None, not user.is_quasi_newton
    extras = Extras(box, seed, observer, inverse, user.counts, hints=hints)
    result = solve(ours or user, x, chosen, settings, limits, extras)
    user.counts.hessian_evaluations = max(user.counts.hessian_evaluations, user.hessian_calls)
    report = reported(result, chosen, settings)
    report.update(kept)
    return report
