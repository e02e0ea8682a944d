"""The command that solves one problem, with no sweep and no store."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import an2c
from an2c.cli.options import Backend, IgnoreBounds, assignments
from an2c.cli.problems import load_problem
from an2c.display.blocks import Table, left, right, show
from an2c.model.values import JsonObject

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def solve(
    problem: Annotated[str, Argument(help="Such as ROSENBR or ARWHEAD:500.")],
    variant: Annotated[str | None, Option(help="The default of an2c.minimize if unset.")] = None,
    parameter: Annotated[list[str] | None, Option("--parameter", "-p", help="NAME=VALUE.")] = None,
    tolerance: float = 1e-6,
    max_iterations: int = 5000,
    time_limit: Annotated[float | None, Option(help="Seconds.")] = None,
    backend: Backend = "compiled",
    ignore_bounds: IgnoreBounds = False,
    history: Annotated[bool, Option("--history", help="Show every iteration.")] = False,
) -> None:
    """Solve one problem here. Exits with 1 if it is not solved."""
    from an2c.solver.registry import DEFAULT, find_variant

    solver = find_variant(variant or DEFAULT)
    given = dict(assignments(parameter, usage="--parameter takes NAME=VALUE"))
    options: JsonObject = {
        **solver.settings(given),
        "tolerance": tolerance,
        "max_iterations": max_iterations,
        "time_limit": time_limit,
    }
    loaded = load_problem(problem, backend, ignore_bounds)
    result = an2c.minimize(
        loaded.fun,
        loaded.x0,
        jac=loaded.grad,
        hess=loaded.hess,
        bounds=loaded.bounds,
        variant=solver.name,
        history=history,
        **options,
    )
    if history:
        show(_history_table(result))
    show(f"{loaded.name} (n = {loaded.n}), {solver.name}: {result.message}")
    show(_summary_table(result))
    raise Exit(0 if result.success else 1)


def _history_table(result: "OptimizeResult") -> Table:
    """Return a row for each iteration."""
    columns = [*map(right, ["k", "f", "‖g‖", "σ", "ρ"]), left("step"), left("accepted")]
    return Table(columns, [[k, *iteration] for k, iteration in enumerate(result.history)])


def _summary_table(result: "OptimizeResult") -> Table:
    """Return the final values that are known, and the counts that are not zero."""
    final_values = {
        "f": result.fun,
        "gradient_norm": result.gradient_norm,
        "lambda_min": result.lambda_min,
        "seconds": result.seconds,
    }
    rows = [(name, value) for name, value in final_values.items() if value is not None]
    rows += [(name, count) for name, count in result.counts.items() if count]
    return Table([left(""), right("")], rows)
