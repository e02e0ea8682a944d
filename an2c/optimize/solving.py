"""`minimize`: one run, in the user's own process."""

import warnings
from contextlib import suppress
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeWarning
from scipy.sparse.linalg import LinearOperator

from an2c.keywords import Solver as AnySolver
from an2c.model.conditions import StoppingRule
from an2c.model.values import Parameters, Setting, flattened
from an2c.optimize.approximations import Differences
from an2c.optimize.argument_types import (
    Bounds,
    Callback,
    Constraints,
    Fun,
    GivenPreconditioner,
    Hess,
    Hessp,
    Jac,
    PreconditionerName,
    Step,
)
from an2c.optimize.callbacks import IterationObserver
from an2c.optimize.constraints import ConstrainedUserObjective
from an2c.optimize.limits import checked_limits
from an2c.optimize.objective import UserFunctions, UserObjective
from an2c.optimize.preconditioning import as_inverse
from an2c.optimize.result import MinimizeResult, in_scipys_form
from an2c.problems.base import Problem
from an2c.problems.stated_constraints import stated_constraints
from an2c.problems.values import box_of, real
from an2c.solver.core.box import Box
from an2c.solver.core.objective import Objective, constrained
from an2c.solver.core.result import Vector
from an2c.solver.driver import SolveOptions, solve
from an2c.solver.outside.functions import as_variant
from an2c.solver.outside.recording import Recording
from an2c.solver.registry import DEFAULT, DEFAULT_KRYLOV, find_variant, variants
from an2c.solver.variant import Variant
from an2c.workers.usercode.programs.program import Program

LARGEST_FORMED = 100
"""Beyond this n, products are cheaper than a Hessian that is made of them."""

DEFAULT_CONSTRAINED = "scipy-slsqp"
"""The default variant under general constraints. It needs no optional package."""

_CALLER_OF_MINIMIZE = 3  # the level on the stack at which a helper's warning points


def minimize(
    fun: Fun,
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Jac = None,
    hess: Hess = None,
    hessp: Hessp = None,
    bounds: Bounds = None,
    constraints: Constraints = None,
    variant: AnySolver | None = None,
    tolerance: float = 1e-6,
    max_iterations: float = 5000,
    max_evaluations: float | str | None = None,
    time_limit: float | None = None,
    stop: StoppingRule = "gradient",
    norm: float | Literal["inf"] = 2,
    preconditioner: PreconditionerName | GivenPreconditioner | None = None,
    callback: Callback | None = None,
    history: bool = False,
    return_all: bool = False,
    finite_diff_rel_step: Step = None,
    **parameters: Any,
) -> MinimizeResult:
    """Minimise the function `fun` from the point `x0`, with arguments like SciPy's.

    The run is solved when the norm of the gradient g is at most `tolerance`. Derivatives that are
    not given come from finite differences, whose evaluations are counted.

    Args:
        fun: `fun(x, *args)` returns f, or the pair (f, g) if `jac` is True.
        x0: The start, a one-dimensional array. It is projected onto any bounds.
        args: Further arguments of `fun`, `jac`, `hess` and `hessp`: a tuple, or a single one.
        jac: `jac(x, *args)` returns the gradient. It may also be True, or a scheme of finite
            differences: "2-point", "3-point" (the default) or "cs", the complex step.
        hess: `hess(x, *args)` returns the Hessian: a dense or sparse matrix, whole or as one
            triangle, or a `LinearOperator`. It may also be `BFGS()` or `SR1()`, or a scheme of
            finite differences of the gradient. The default is "2-point", unless `hessp` is given.
        hessp: `hessp(x, v, *args)` returns the product of the Hessian with v.
        bounds: A `scipy.optimize.Bounds`, or a pair (low, high) for each variable, in which None
            means no bound. Under bounds, ‖g‖ is the norm of the projected gradient.
        constraints: General constraints: a `LinearConstraint`, a `NonlinearConstraint`, a dict with
            `type` and `fun`, a list of these, or an `an2c.Problem`, whose constraints are then
            used. The run is then solved when the violation, the stationarity and the
            complementarity all meet `tolerance`; `norm` has no effect, and `stop` must keep its
            default.
        variant: The solver: a name, or a function, class or object of your own. The default is
            AN2CX. It is AN2CKX if you give only `hessp`, or if there are more than 100 variables
            and the Hessian comes from finite differences or is a `LinearOperator`. Under general
            constraints the default is scipy-slsqp.
        tolerance: The run is solved when ‖g‖ is at most this.
        max_iterations: The limit on iterations, which may be infinite.
        max_evaluations: The limit on evaluations of f, which applies separately to those of the
            gradient. Give a number, or text such as "100(n+1)". By default there is no limit.
        time_limit: The time limit in seconds. By default there is no limit.
        stop: Whether `tolerance` applies to ‖g‖ itself ("gradient"), or to ‖g‖ divided by its value
            at the start ("relative_gradient").
        norm: The norm of g in the stopping rule: 2 or infinity.
        preconditioner: The preconditioner M of a Krylov solver such as AN2CKX. Give "diagonal",
            "banded", the matrix M, or a `LinearOperator` or a function of (x, r) that applies M⁻¹.
        callback: It is called after each iteration, with x. If it has an argument named
            `intermediate_result`, that gets an `OptimizeResult` with `x` and `fun` instead.
            It may raise `StopIteration` to end the run.
        history: Whether the result lists the iterations in `history`.
        return_all: Whether the result lists the iterates in `allvecs`.
        finite_diff_rel_step: The relative step of the finite differences for the gradient, as one
            number or one for each variable. The default is the same as SciPy's.
        **parameters: Values of the variant's parameters, such as `kappa_C=10`, and the `seed` of a
            random solver. A parameter that only other variants have is ignored with a warning.

    Returns:
        A `scipy.optimize.OptimizeResult` with these fields. If one of an2c's own methods does not
        solve the problem, it returns its best accepted point.

        - `x`, `fun`, `jac`, `gradient_norm`: the final point, with its f, g and ‖g‖.
        - `violation`, under general constraints: the largest violation of a constraint or a bound.
          `gradient_norm` is then the larger of the stationarity and the complementarity.
        - `success`: whether the run is solved.
        - `status`: how the run ended. It compares equal both to a word and to SciPy's code for it.
          These are "solved" (0), "max_iterations" or "max_evaluations" (1), "stalled" (2),
          "numerical_error" (3), "unbounded" (4), "time_limit" (5), "infeasible" (6), and "stopped"
          by the callback (99).
        - `message`: the status in words, with any details.
        - `nit`: the number of iterations, or None if the solver does not count them.
        - `nfev`, `njev`, `nhev`: the numbers of values, gradients and Hessians.
        - `counts`: the same numbers, and those of factorisations, Hessian–vector products and each
          kind of step.
        - `lambda_min`: the least eigenvalue of the final Hessian, or None if it was not computed.
        - `seconds`: the time that the run took.
        - `variant`, `parameters`: the solver's name, and the value of each of its parameters.
        - `history`, if asked for: a named tuple (f, gradient_norm, sigma, rho, kind, accepted) for
          the start and for each iteration.
        - `recorded`, if the solver called `record`: the last value under each name. With
          `history`, `traces` has each name's values by iteration.
        - `allvecs`, if asked for: x at the start and after each iteration.

    Raises:
        ValueError: An argument is not valid, the variant cannot take it, or a function returns
            something complex, of the wrong shape, or (as a Hessian) not symmetric. An error that
            one of the functions raises itself passes through.

    Example:
        >>> from scipy.optimize import rosen, rosen_der, rosen_hess
        >>> result = an2c.minimize(rosen, [-1.2, 1], jac=rosen_der, hess=rosen_hess)
        >>> result.status, result.variant, result.x.round(4).tolist()
        ('solved', 'AN2CX', [1.0, 1.0])
        >>> bounded = an2c.minimize(rosen, [-1.2, 1], jac=rosen_der, bounds=[(None, 0.5), (0, 2)])
        >>> bounded.x.round(4).tolist()
        [0.5, 0.25]
    """
    x = _checked_start(x0)
    limits = checked_limits(
        tolerance=tolerance,
        max_iterations=max_iterations,
        time_limit=time_limit,
        max_evaluations=max_evaluations,
        stop=stop,
        norm=norm,
    ).at_size(len(x))
    box = None if bounds is None else Box.of(*box_of(bounds, len(x)))
    if box:
        x = box.project(x)

    functions = UserFunctions(fun, jac, hess, hessp, args if isinstance(args, tuple) else (args,))
    differences = Differences(_checked_step(finite_diff_rel_step, len(x)), box)
    if constraints is None:
        _warn_of_constraints_left_out(fun)
    if bounds is None:
        _warn_of_bounds_left_out(constraints)
    problem = _problem_under(constraints, _problem_behind(functions))
    objective = _objective(
        x, functions, differences, limits.max_evaluations, None if problem else constraints
    )

    is_constrained = constrained(problem or objective) is not None
    if is_constrained:
        variant = variant or DEFAULT_CONSTRAINED
    solver = _find_solver(variant or _default_variant(functions, objective, problem, x))
    if is_constrained and not solver.spec.constrained:
        raise ValueError(f"{solver.name} takes no general constraints; {DEFAULT_CONSTRAINED} does")
    if solver.needs == "residuals" and problem is None:
        raise ValueError(f"{solver.name} needs residuals, so give it a problem's fun and grad")

    inverse = None
    if preconditioner is not None:
        if isinstance(preconditioner, str) or _has_own_preconditioner(solver):
            parameters["preconditioner"] = preconditioner
        elif "preconditioner" in solver.declared:
            inverse = as_inverse(preconditioner, len(x))
        else:
            raise ValueError(f"{solver.name} takes no preconditioner; {DEFAULT_KRYLOV} does")
    seed = parameters.pop("seed", 0) if solver.random else 0
    settings = solver.settings(_without_other_variants(solver, flattened(parameters)))
    if objective.is_quasi_newton and solver.method and "epsilon_2" in settings:
        message = f"{solver.name} sees only the curvature of the quasi-Newton matrix"
        warnings.warn(message, OptimizeWarning, stacklevel=2)

    observer = IterationObserver(callback, keeps_history=history, keeps_points=return_all)
    recording = None if solver.method else Recording(keeps_traces=history)
    options = SolveOptions(
        recording=recording,
        box=box,
        seed=seed,
        observe=observer if observer.is_needed else None,
        preconditioner=inverse,
        counts=objective.counts,
        hints=not objective.is_quasi_newton,
    )
    outcome = solve(problem or objective, x, solver, settings, limits, options)

    # A Krylov variant counts only products, though each may have come from a call of `hess`.
    counts = objective.counts
    counts.hessian_evaluations = max(counts.hessian_evaluations, objective.hessian_calls)
    result = in_scipys_form(outcome, solver, settings)
    if observer.history is not None:
        result.history = observer.history
    if recording and recording.last:
        result.recorded = recording.last
        if observer.history is not None:
            result.traces = recording.traces(has_called_back=len(observer.history) > 1)
    if observer.points is not None:
        result.allvecs = observer.points
    return result


def _checked_start(x0: ArrayLike) -> Vector:
    x = real(x0, "x0")
    if x.ndim != 1 or not x.size or not np.isfinite(x).all():
        raise ValueError("x0 must be a one-dimensional array of finite numbers")
    return x


def _checked_step(given: Step, n: int) -> Vector | None:
    if given is None:
        return None
    with suppress(TypeError, ValueError):
        step = np.broadcast_to(real(given, "finite_diff_rel_step"), n)
        if np.isfinite(step).all():
            return step
    raise ValueError(f"finite_diff_rel_step must be one finite number, or {n}; not {given!r:.40}")


def _problem_behind(functions: UserFunctions) -> Objective | None:
    """Return the `an2c.Problem` whose methods the functions are, if there is one.

    Such a problem needs no checks, and can hand over its Hessian in a cheaper form.
    """
    owner = getattr(functions.fun, "__self__", None)
    if owner is None or not hasattr(owner, "hess_structured") or functions.args:
        return None
    has_only_its_methods = (
        functions.fun == owner.fun
        and functions.jac == owner.grad
        and functions.hess in (None, owner.hess)
        and functions.hessp in (None, owner.hessp)
    )
    return owner if has_only_its_methods else None


def _problem_under(constraints: Constraints, problem: Objective | None) -> Objective | None:
    """Return the problem behind the functions, if the given constraints are just its own."""
    if problem is None or (constraints is problem and _is_loaded(constraints)):
        return problem
    are_none = constraints is None or (isinstance(constraints, list | tuple) and not constraints)
    return problem if are_none and not constrained(problem) else None


def _is_loaded(given: object) -> bool:
    """Return whether this is one of our problems, and not one of a user's subclass of `Problem`."""
    return isinstance(given, Problem) and given.spec is not None


def _warn_of_constraints_left_out(fun: Fun) -> None:
    owner = getattr(fun, "__self__", None)
    if isinstance(owner, Problem) and np.size(owner.constraint_lower):
        message = (
            f"{owner.name} has general constraints, which this call leaves out; pass the problem "
            "as constraints, or pass constraints=() to minimise its objective alone"
        )
        warnings.warn(message, OptimizeWarning, stacklevel=_CALLER_OF_MINIMIZE)


def _warn_of_bounds_left_out(constraints: Constraints) -> None:
    if isinstance(constraints, Problem) and _is_loaded(constraints) and constraints.is_bounded:
        message = (
            f"{constraints.name} has bounds too, which this call leaves out; pass its bounds, "
            "or load it with ignore_bounds=True"
        )
        warnings.warn(message, OptimizeWarning, stacklevel=_CALLER_OF_MINIMIZE)


def _objective(
    x0: Vector,
    functions: UserFunctions,
    differences: Differences,
    max_evaluations: int,
    constraints: Constraints,
) -> UserObjective:
    holder: object = SimpleNamespace(constraints=constraints)
    if isinstance(constraints, Problem):
        is_loaded = _is_loaded(constraints)
        holder = SimpleNamespace(constraints=constraints.constraints) if is_loaded else constraints
    blocks = stated_constraints(holder, len(x0)).blocks
    if blocks:
        return ConstrainedUserObjective(x0, functions, differences, max_evaluations, blocks)
    return UserObjective(len(x0), functions, differences, max_evaluations)


def _default_variant(
    functions: UserFunctions, objective: UserObjective, problem: Objective | None, x: Vector
) -> str:
    """Return the default variant, or the Krylov one if forming the Hessian would be too dear."""
    if functions.has_only_products:
        return DEFAULT_KRYLOV
    if problem or objective.is_quasi_newton or len(x) <= LARGEST_FORMED:
        return DEFAULT
    gives_matrix = callable(functions.hess) and not isinstance(
        objective.operator(x), LinearOperator
    )
    return DEFAULT if gives_matrix else DEFAULT_KRYLOV


def _find_solver(variant: AnySolver) -> Variant:
    if isinstance(variant, Program):
        return variant.variant()
    return find_variant(variant) if isinstance(variant, str) else as_variant(variant)


def _has_own_preconditioner(solver: Variant) -> bool:
    """Return whether an outside solver has a parameter that is called `preconditioner`."""
    return not solver.method and solver.spelling("preconditioner") is not None


def _without_other_variants(solver: Variant, parameters: Parameters) -> dict[str, Setting]:
    """Leave out the parameters that only other variants have, after a check and a warning."""
    kept = dict(parameters)
    for typed, value in parameters.items():
        if solver.spelling(typed):
            continue
        for other in variants().values():
            name = other.spelling(typed)
            if name:
                other.declared[name].check(value)
                del kept[typed]
                message = f"{solver.name} ignores {name}"
                warnings.warn(message, OptimizeWarning, stacklevel=_CALLER_OF_MINIMIZE)
                break
    return kept
