"""The command that solves one problem, with no sweep and no store."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Exit, Option

import an2c
from an2c.cli.options import Backend, IgnoreBounds, Load, assignments
from an2c.cli.problems import load_problem
from an2c.display.blocks import Table, left, right, show
from an2c.model.values import JsonObject

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


class _Task(NamedTuple):
    """A solver and the problem for it."""

    solver: "an2c.Variant"
    problem: "an2c.Problem"


def solve(
    problem: Annotated[
        str, Argument(help="The problem's name, such as ROSENBR, ARWHEAD:500 or HS71.")
    ],
    variant: Annotated[
        str | None,
        Option(
            help="The solver's name. The default is the solver in --load if there is just one, "
            "and otherwise the one that an2c.minimize would choose."
        ),
    ] = None,
    parameter: Annotated[
        list[str] | None,
        Option(
            "--parameter",
            "-p",
            help="Set a parameter of the solver, as NAME=VALUE. May be repeated.",
        ),
    ] = None,
    tolerance: Annotated[float, Option(help="The tolerance of the stopping rule.")] = 1e-6,
    max_iterations: Annotated[int, Option(help="The limit on iterations.")] = 5000,
    max_evaluations: Annotated[
        str | None,
        Option(help="The limit on evaluations, as a number or as text such as 100(n+1)."),
    ] = None,
    time_limit: Annotated[float | None, Option(help="The time limit, in seconds.")] = None,
    backend: Backend = "compiled",
    ignore_bounds: IgnoreBounds = False,
    history: Annotated[bool, Option("--history", help="Show every iteration.")] = False,
    load: Load = None,
) -> None:
    """Solve one problem, and store nothing. The exit code is 1 if it is not solved."""
    from an2c.solver.parameters import ParameterError
    from an2c.solver.registry import find_variant

    given = dict(assignments(parameter, usage="--parameter takes NAME=VALUE"))
    if load:
        solver, loaded = _own_task(load, variant, problem, backend, ignore_bounds)
    else:
        loaded = load_problem(problem, backend, ignore_bounds)
        solver = find_variant(variant or _default_for(loaded))
    if loaded.m and not solver.spec.constrained:
        advice = f"choose a --variant that can, such as {_default_for(loaded)}"
        fault = f"{loaded.name} has general constraints, which {solver.name} cannot take"
        raise ValueError(f"{fault}; {advice}")
    options: JsonObject = {
        "tolerance": tolerance,
        "max_iterations": max_iterations,
        "max_evaluations": max_evaluations,
        "time_limit": time_limit,
    }
    if callable(solver.solve):
        options["variant"] = _with_defaults(solver, given)
    else:
        options |= {"variant": solver.name, **solver.settings(given)}
    try:
        result = an2c.minimize(
            loaded.fun,
            loaded.x0,
            jac=loaded.grad,
            hess=loaded.hess,
            bounds=loaded.bounds,
            constraints=loaded,
            history=history,
            **options,
        )
    except Exception as error:
        if not load or isinstance(error, ParameterError):
            raise
        print(_traceback(error), end="", file=sys.stderr)
        raise Exit(1) from None
    if history:
        show(_history_table(result))
    size = f"n = {loaded.n}, m = {loaded.m}" if loaded.m else f"n = {loaded.n}"
    show(f"{loaded.name} ({size}), {solver.name}: {result.message}")
    show(_summary_table(result))
    raise Exit(0 if result.success else 1)


def _default_for(problem: "an2c.Problem") -> str:
    from an2c.optimize.solving import DEFAULT_CONSTRAINED
    from an2c.solver.registry import DEFAULT

    return DEFAULT_CONSTRAINED if problem.m else DEFAULT


def _own_task(
    files: Sequence[Path], variant: str | None, problem: str, backend: str, ignore_bounds: bool
) -> _Task:
    """Import the user's files here, as a worker would, and return what the names mean."""
    from an2c.problems.loading import load
    from an2c.problems.spec import resolve
    from an2c.solver.registry import DEFAULT, find_variant
    from an2c.workers.runner.loaded import LoadedUserCode
    from an2c.workers.usercode.registry import CodeRegistry

    registry = CodeRegistry(files)
    registry.require_files()
    available = registry.current()
    plugins = CodeRegistry().current().own_solvers
    offered = [name for name in available.own_solvers if name not in plugins]
    if variant is None and len(offered) > 1:
        raise ValueError(f"--variant: choose one of {', '.join(sorted(offered))}")
    with available.explaining():
        solver = find_variant(variant or next(iter(offered), DEFAULT), available.variants)
        spec = resolve(problem, backend, ignore_bounds, available.problems)  # type: ignore[arg-type]

    own_solver = available.own_solvers.get(solver.name)
    own_problem = available.own_problems.get(spec.entry.name)
    user_code = LoadedUserCode()
    user_code.begin_run([own.code for own in (own_problem, own_solver) if own])
    if own_solver:
        solver = user_code.solver(solver.name, own_solver.code)
    loaded = user_code.problem(own_problem, spec) if own_problem else load(spec)
    return _Task(solver if variant or offered else find_variant(_default_for(loaded)), loaded)


def _with_defaults(solver: "an2c.Variant", given: dict[str, str]) -> "an2c.Variant":
    """Return the solver with these values as its defaults.

    As keywords, a parameter that is named like an argument of `minimize` would be taken for that.
    """
    settings = solver.settings(given)
    return replace(solver, parameters=[each.at(settings[each.name]) for each in solver.parameters])


def _traceback(error: Exception) -> str:
    """Return an error's traceback from the first frame in the user's code on."""
    from an2c.model.runs import Status
    from an2c.workers.runner.failures import Failure

    return Failure.of_exception(Status.CRASHED, error, None).traceback


def _history_table(result: "OptimizeResult") -> Table:
    """Return a row for each iteration, with a column for each name that the solver recorded."""
    traces = result.get("traces", {})
    columns = [*map(right, ["k", "f", "‖g‖", "σ", "ρ"]), left("step"), left("accepted")]
    has_violation = "violation" in result
    if has_violation:  # no solver tells of its steps then
        columns = [*map(right, ["k", "f", "optimality", "violation"])]
    blank = [None] * (len(columns) - 1)
    rows = []
    for k in range(max(map(len, [result.history, *traces.values()]))):
        iteration: Any = result.history[k] if k < len(result.history) else blank
        if has_violation and iteration is not blank:
            iteration = [iteration.f, iteration.gradient_norm, iteration.violation]
        recorded = [values[k] if k < len(values) else None for values in traces.values()]
        rows.append([k, *iteration, *recorded])
    return Table([*columns, *(right(f"recorded {name}") for name in traces)], rows)


def _summary_table(result: "OptimizeResult") -> Table:
    """Return the final values that are known, the counts that are not zero, and those recorded."""
    final_values = {
        "f": result.fun,
        "gradient_norm": result.gradient_norm,
        "violation": result.get("violation"),
        "lambda_min": result.lambda_min,
        "seconds": result.seconds,
    }
    rows = [(name, value) for name, value in final_values.items() if value is not None]
    rows += [(name, count) for name, count in result.counts.items() if count]
    rows += [(f"recorded {name}", value) for name, value in result.get("recorded", {}).items()]
    return Table([left(""), right("")], rows)
