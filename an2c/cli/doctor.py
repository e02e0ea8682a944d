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

    solvers = variants().values()
    installed = [solver.name for solver in solvers if solver.version is not None]
    missing = [solver for solver in solvers if solver.version is None]
    return [
        ("solvers", ", ".join(installed)),
        *((solver.name, f"missing: it needs {solver.package}") for solver in missing),
    ]


def _cache_state() -> str:
    """Return the cache's folder, with a remark if it cannot be written or made."""
    from an2c.problems.locations import cache_folder

    folder = cache_folder()
    nearest_existing = next(path for path in (folder, *folder.parents) if path.exists())
    return str(folder) if os.access(nearest_existing, os.W_OK) else f"{folder} (read-only)"
