"""The command that reports what this installation can run."""

import os
from collections.abc import Callable

import an2c
from an2c.display.blocks import Table, left, show


def doctor() -> None:
    """Report which back ends, solvers and packages are available."""
    from an2c.problems.own import plugins
    from an2c.workers.versions import versions

    rows = [
        ("compiled back end", _back_end_state(_try_compiled)),
        ("pycutest back end", _back_end_state(_try_pycutest)),
        *_solver_rows(),
        *((entry.name, entry.note) for entry in plugins().values()),
        ("cache", _cache_state()),
        *versions().items(),
    ]
    show(Table([left("part"), left("state")], rows))


def _back_end_state(attempt: Callable[[], str]) -> str:
    """Return what an attempt to use a back end found, or why it failed."""
    try:
        return f"available, with {attempt()}"
    except ValueError as error:
        return f"missing: {error}"


def _try_compiled() -> str:
    """Evaluate one problem, and say how many there are."""
    from an2c.problems.catalogue import catalogue

    problem = an2c.load_problem(an2c.problem_set("standard")[0])
    problem.evaluate(problem.x0)
    return f"{len(catalogue())} problems listed"


def _try_pycutest() -> str:
    """Find Fortran CUTEst, and say how many problems it has."""
    from an2c.problems.fortran.installation import sif_names

    return f"{len(sif_names())} SIF files"


def _solver_rows() -> list[tuple[str, str]]:
    """Return a row of the solvers that can run, and one for each whose package is missing."""
    from an2c.solver.registry import variants

    solvers = {solver.name: solver for solver in variants().values()}
    installed = [name for name, solver in solvers.items() if solver.version is not None]
    missing = [solver for solver in solvers.values() if solver.version is None]
    constrained = [name for name in installed if solvers[name].spec.constrained]
    return [
        ("solvers", ", ".join(installed)),
        ("solvers for general constraints", ", ".join(constrained)),
        *((solver.name, f"missing: it needs {_what_supplies(solver)}") for solver in missing),
    ]


def _what_supplies(solver: "an2c.Variant") -> str:
    """Return a solver's package, with any extra of an2c that installs it."""
    from an2c.solver.registry import RIVAL_PACKAGES

    package = solver.spec.package
    if package and package in RIVAL_PACKAGES:
        return f"{solver.package}, which an2c's extra [{package.prefix}] installs"
    return str(solver.package)


def _cache_state() -> str:
    """Return the cache's folder, with a remark if it cannot be written or made."""
    from an2c.problems.locations import cache_folder

    folder = cache_folder()
    nearest_existing = next(path for path in (folder, *folder.parents) if path.exists())
    return str(folder) if os.access(nearest_existing, os.W_OK) else f"{folder} (read-only)"
