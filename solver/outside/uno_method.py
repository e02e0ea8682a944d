"""Uno's preset `filtersqp`: Fletcher and Leyffer's filter SQP method, with BQPD for its QPs."""

import math
import signal
from collections.abc import Callable
from typing import NoReturn

import numpy as np
import unopy

from an2c.model.runs import Status
from an2c.model.values import Parameters, Setting
from an2c.solver.core.result import Stop, Vector
from an2c.solver.outside.counted import CountedObjective
from an2c.solver.outside.nlp import NonlinearProgram

NEVER = 2**31 - 1  # a limit that our own comes before
USUAL_TOLERANCE = 1e-6
HUGE = 1e300  # a value of f

ENDINGS = {
    "FEASIBLE_KKT_POINT": (Status.STALLED, "met its own stopping test"),
    "FEASIBLE_FJ_POINT": (Status.STALLED, "found a Fritz John point"),
    "FEASIBLE_SMALL_STEP": (Status.STALLED, "found that its step had become too small"),
    "INFEASIBLE_STATIONARY_POINT": (Status.INFEASIBLE, "found a point of local infeasibility"),
    "INFEASIBLE_SMALL_STEP": (Status.INFEASIBLE, "could not reduce the violation any further"),
    "UNBOUNDED_OBJECTIVE": (Status.STALLED, "found f below −10²⁰"),
    "DIVERGING_ITERATE": (Status.STALLED, "found that its iterates diverge"),
    "EVALUATION_ERROR": (Status.NUMERICAL_ERROR, "met a value that is not finite"),
    "ALGORITHMIC_ERROR": (Status.STALLED, "found no acceptable step"),
}
"""What each of Uno's statuses means. Our own test has the last word on the final point."""


def filtersqp(objective: CountedObjective, x0: Vector, parameters: Parameters) -> NoReturn:
    """Run the filter SQP method, whose options the parameters are."""
    program = NonlinearProgram(objective)
    options = {**_fixed_options(objective), **parameters}
    program.solve(lambda: _attempt(program, options))


def _fixed_options(objective: CountedObjective) -> dict[str, Setting]:
    """Return the options that silence Uno, and leave the limits and the stopping rule to us."""
    # Every tolerance from the usual one upwards gives the same iterates.
    tolerance = min(objective.tolerance, USUAL_TOLERANCE)
    return {
        "logger": "SILENT",
        "QP_solver": "BQPD",
        "BQPD_kmax_heuristic": "minotaur",  # the preset has room for only 500 degrees of freedom
        "max_iterations": NEVER,
        # With these at zero it would never declare infeasibility.
        "primal_tolerance": tolerance / 10,
        "dual_tolerance": tolerance / 1000,
    }


def _attempt(program: NonlinearProgram, options: Parameters) -> Stop:
    """Solve from the last iterate, and return Uno's account of how that ended."""

    def report(x: Vector, _: Vector, __: Vector, y: Vector, weight: float, *___: float) -> None:
        # The restoration phase, where f has no weight, adds variables. Uno's sign is f − yᵀc.
        multipliers = -y if program.m and weight else None
        program.objective.iterate(program.point(x[: program.n]), multipliers)

    solver = unopy.UnoSolver()
    solver.set_preset("filtersqp")
    for name, value in options.items():
        solver.set_option(name, value)
    solver.set_notify_acceptable_iterate_callback(program.guarded(report))
    solver.set_termination_callback(lambda *_: program.failure is not None)
    result = solver.optimize(_model(program))
    if result.optimization_status == unopy.OptimizationStatus.USER_INTERRUPTION:
        signal.raise_signal(signal.SIGINT)  # Uno catches Ctrl-C itself, so Python has not seen it
        program.failure = program.failure or KeyboardInterrupt()
    if program.failure is None:
        program.objective.x = program.point(np.array(result.primal_solution)[: program.n])
    name = result.solution_status.name
    if name == "NOT_OPTIMAL":
        name = result.optimization_status.name
    status, words = ENDINGS.get(name, (Status.STALLED, f"ended with status {name}"))
    return Stop(status, f"Uno {words}")


def _model(program: NonlinearProgram) -> "unopy.Model":
    """Describe the problem to Uno.

    Uno can be stopped only at a point that it accepts. So once a call has failed, every point
    seems to be feasible and far lower, with derivatives of zero.
    """
    objective = program.objective
    value = program.guarded(lambda x: objective.fun(program.point(x)))

    def fun(x: Vector) -> float:
        f = value(x)
        if f is None:
            return -HUGE
        return f if math.isfinite(f) else math.nan  # at which it rejects the point

    def writing(function: Callable[..., Vector], instead: Vector | float) -> Callable[..., None]:
        """Return a callback that writes the function's values into its last argument."""
        guarded = program.guarded(lambda x, *more: function(program.point(x), *more))

        def write(*arguments: Vector) -> None:
            values = guarded(*arguments[:-1])
            arguments[-1][:] = instead if values is None else values

        return write

    model = unopy.Model(unopy.PROBLEM_NONLINEAR, program.n, unopy.ZERO_BASED_INDEXING)
    model.set_variables_lower_bounds(program.lower.tolist())
    model.set_variables_upper_bounds(program.upper.tolist())
    model.set_initial_primal_iterate(objective.x.tolist())
    model.set_objective(unopy.MINIMIZE, fun, writing(objective.grad, 0.0))
    if program.m:
        lower = objective.constraint_lower
        upper = objective.constraint_upper
        model.set_constraints(
            program.m,
            writing(objective.cons, np.clip(0.0, lower, upper)),
            lower.tolist(),
            upper.tolist(),
            len(program.jacobian_pattern),
            *(indices.tolist() for indices in program.jacobian_pattern.coordinates()),
            writing(program.jacobian_entries, 0.0),
        )
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_lagrangian_hessian(
        len(program.hessian_pattern),
        unopy.LOWER_TRIANGLE,
        *(indices.tolist() for indices in program.hessian_pattern.coordinates()),
        writing(lambda x, weight, y: program.hessian_entries(x, y.copy(), weight), 0.0),
    )
    return model
