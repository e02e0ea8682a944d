"""The commands that need no service."""

import os
from typing import Annotated, Any

from typer import Argument, Exit, Option

from an2c.cli.options import Backend, IgnoreBounds
from an2c.display import text


def _table(headings: list[str], rows: Any) -> None:
    text.show(text.Table(headings, rows))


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
    import an2c
    from an2c.solver.registry import DEFAULT, find_variant

    chosen, given = find_variant(variant or DEFAULT), dict[str, Any]()
    for name, equals, value in (pair.partition("=") for pair in parameter or ()):
        if not equals:
            raise ValueError(f"--parameter takes NAME=VALUE, not {name!r}")
        given[name] = value
    options: dict[str, Any] = chosen.settings(given)
    options |= {"tolerance": tolerance, "max_iterations": max_iterations, "time_limit": time_limit}
    p = an2c.load_problem(problem, backend, ignore_bounds)  # type: ignore[arg-type]
    result = an2c.minimize(
        p.fun,
        p.x0,
        jac=p.grad,
        hess=p.hess,
        bounds=p.bounds,
        variant=chosen.name,
        history=history,
        **options,
    )
    if history:
        headings = [">k", ">f", ">‖g‖", ">σ", ">ρ", "step", "accepted"]
        _table(headings, ([k, *step] for k, step in enumerate(result.history)))
    text.show(f"{p.name} (n = {p.n}), {chosen.name}: {result.message}")
    facts = {"f": result.fun, **{k: result[k] for k in ("gradient_norm", "lambda_min", "seconds")}}
    counts = [(name, count) for name, count in result.counts.items() if count]
    _table(["", ">"], [*((k, v) for k, v in facts.items() if v is not None), *counts])
    raise Exit(0 if result.success else 1)


def _check(names: list[str], backend: Any, ignore_bounds: bool) -> None:
    import an2c
    from an2c.problems.check import check_derivatives

    loaded = (an2c.load_problem(name, backend, ignore_bounds) for name in names)
    checks = {problem.name: check_derivatives(problem) for problem in loaded}
    rows = (
        [
            name,
            *(f"{error:.1e}" for error in vars(check).values()),
            "ok" if check.passed else "WRONG",
        ]
        for name, check in checks.items()
    )
    _table(["problem", ">gradient", ">Hessian", ">product", "against finite differences"], rows)
    raise Exit(0 if all(check.passed for check in checks.values()) else 1)


def problems(
    search: Annotated[str, Argument(help="Part of a name.")] = "",
    problem_set: Annotated[str | None, Option("--set", help="Such as small or standard.")] = None,
    everything: Annotated[bool, Option("--all", help="The constrained problems too.")] = False,
    check: Annotated[list[str] | None, Option(help="Check this problem's derivatives.")] = None,
    backend: Backend = "compiled",
    ignore_bounds: IgnoreBounds = False,
) -> None:
    """List the problems, or check one's derivatives against finite differences."""
    from an2c import problems as inner
    from an2c.problems.fortran.installation import sif_entry, sif_names
    from an2c.problems.names import cutest_spelling
    from an2c.problems.own import plugins

    if check:
        _check(check, backend, ignore_bounds)
    if backend not in ("compiled", "pycutest"):
        raise ValueError(f"--backend must be compiled or pycutest, not {backend!r}")
    known = inner.catalogue()
    if backend == "pycutest":
        known = {name: sif_entry(name, known.get(name)) for name in sorted(sif_names())}
    listed = {entry.name: entry for entry in (plugins() | known).values()}
    if problem_set:
        listed = {spec.label: spec.entry for spec in inner.problem_set(problem_set, backend)}  # type: ignore[arg-type]
    rows = (
        [
            name,
            None if ":" in name or (backend == "pycutest" and e.parameters) else e.n,
            e.form,
            " ".join(k if backend == "pycutest" else f"{k}={v}" for k, v in e.parameters.items()),
            e.note,
        ]
        for name, e in listed.items()
        if search.upper() in f"{name.upper()} {cutest_spelling(name)}"
        and (everything or search or problem_set or e.form not in ("constrained", "broken"))
    )
    _table(["problem", ">n", "form", "parameters", "note"], rows)


def doctor() -> None:
    """Report which back ends, solvers and packages are available."""
    import an2c
    from an2c.problems import catalogue
    from an2c.problems.fortran.installation import sif_names
    from an2c.problems.locations import cache_folder
    from an2c.problems.own import plugins
    from an2c.solver import variants
    from an2c.workers.versions import versions

    def compiled() -> str:
        problem = an2c.load_problem(an2c.problem_set("standard")[0])
        problem.evaluate(problem.x0)
        return f"available, with {len(catalogue())} problems listed"

    rows = []
    for name, probe in (
        ("compiled", compiled),
        ("pycutest", lambda: f"available, with {len(sif_names())} SIF files"),
    ):
        try:
            rows.append((f"{name} back end", probe()))
        except ValueError as error:
            rows.append((f"{name} back end", f"missing: {error}"))
    solvers = variants().values()
    rows.append(("solvers", ", ".join(v.name for v in solvers if v.version is not None)))
    rows += [(v.name, f"missing: it needs {v.package}") for v in solvers if v.version is None]
    rows += [(e.name, e.note) for e in plugins().values()]
    folder = next(path for path in (cache_folder(), *cache_folder().parents) if path.exists())
    rows.append(
        ("cache", f"{cache_folder()}{'' if os.access(folder, os.W_OK) else ' (read-only)'}")
    )
    _table(["part", "state"], [*rows, *versions().items()])
