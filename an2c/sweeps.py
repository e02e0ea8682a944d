"""Runs sweeps from a script or a notebook, and opens stored ones.

The service's modules are imported inside the functions, so that local workers can start meanwhile.
"""

import os
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Unpack

from an2c.display.progress import OnProgress, progress_bar
from an2c.docstrings import explain_keywords
from an2c.installation import require_unix
from an2c.keywords import (
    FilePath,
    ImportKeywords,
    OneOrMany,
    OwnOrNamedProblem,
    Scheduler,
    Solver,
    SweepKeywords,
)
from an2c.sweep_files import read_sweep

if TYPE_CHECKING:
    from an2c.local.store import LocalStore
    from an2c.local.sweep import Sweep
    from an2c.local.whole_store import Store


@explain_keywords
def sweep(
    request: Mapping[str, object] | FilePath | None = None,
    /,
    *,
    db: FilePath | None = None,
    workers: int | None = None,
    scheduler: Scheduler | None = None,
    progress: bool = True,
    **fields: Unpack[SweepKeywords],
) -> "Sweep":
    """Run solvers over problems, store the runs, and return the sweep when it has ended.

    Runs that the store already holds are reused. If you press Ctrl-C, the finished runs are kept,
    and the same call continues from there. A solver's crash is printed to standard error, and
    raises no exception.

    Args:
        request: A dict of fields, or a sweep file.
        db: The store, as an SQLite file or a database URL. The default is `AN2C_DATABASE_URL` if
            that is set, and otherwise the file `an2c.db`.
        workers: The number of worker processes to start on this machine. The default is one for
            each core.
        scheduler: A Dask scheduler whose workers to use instead of local ones. Give an address, a
            scheduler file, a Dask `Client` or a cluster.
        progress: Whether to show a progress bar.
        **fields: The sweep's fields, which override those in `request`.

    Returns:
        A `Sweep`. Printing it shows its ranking.

    Raises:
        ValueError: If a field is unknown or invalid. The message names it, and nothing is stored.
        RuntimeError: If it is called from a file that an2c itself is importing.
        OSError: If it is called on Windows, where sweeps cannot run.

    Example:
        >>> def newton(fun, x0, jac, hess, callback, damping=1.0):
        ...     import numpy
        ...     while True:  # the callback ends the run
        ...         x0 = x0 - damping * numpy.linalg.solve(hess(x0), jac(x0))
        ...         callback(x0)
        >>> sweep = an2c.sweep(
        ...     variant=[newton, "AN2CX"], parameters={"damping": [0.5, 1]}, problems="DENSCHNA"
        ... )
        >>> sweep.progress["solved"]
        3
        >>> sweep.ranking().config.iloc[-1]
        'newton damping=0.5'
    """
    require_unix("an2c.sweep")
    if isinstance(request, str | os.PathLike):
        request = read_sweep(request)
    if not isinstance(request, Mapping | None):
        raise ValueError(
            "the first argument is a dict or a file of fields; give solvers as variant="
        )
    all_fields = {**(request or {}), **fields}
    with progress_bar(progress, stderr=True) as on_progress:
        store, sweep_id = run_here(all_fields, db, workers, scheduler, on_progress)

    from an2c.display.blocks import as_text
    from an2c.display.reports import trouble
    from an2c.local.sweep import Sweep

    blocks = trouble(store, sweep_id)
    if blocks:
        print(as_text(blocks), file=sys.stderr)
    return Sweep(store, sweep_id)


def open_sweep(sweep_id: int, db: FilePath | None = None) -> "Sweep":
    """Open a stored sweep, whether a program, a command or a service ran it.

    Args:
        sweep_id: The sweep's number.
        db: The store, as an SQLite file or a database URL. The default is `AN2C_DATABASE_URL` if
            that is set, and otherwise the file `an2c.db`.

    Returns:
        A `Sweep`. Each of its methods reads the store afresh, so you can open a sweep that is still
        running.

    Raises:
        FileNotFoundError: If there is no such store.
        ValueError: If the store has no such sweep.

    Example:
        >>> first = an2c.sweep(name="first", problems="BEALE", db="mine.db")
        >>> an2c.open_sweep(first.id, db="mine.db").name
        'first'
    """
    from an2c.local.store import LocalStore
    from an2c.local.sweep import Sweep

    return Sweep(LocalStore.open(db), sweep_id)


@explain_keywords
def import_results(
    path: FilePath, db: FilePath | None = None, **query: Unpack[ImportKeywords]
) -> "Sweep":
    """Import an exported sweep, or a table of another solver's results, as a new sweep.

    Args:
        path: A `sweep.an2c` archive, a perprof file, or a table in CSV, `.xlsx` or Parquet.
        db: The store, as an SQLite file or a database URL. The default is `AN2C_DATABASE_URL` if
            that is set, and otherwise the file `an2c.db`.
        **query: How to read the file. A `sweep.an2c` takes only `name` and `trust`.

    Returns:
        The new sweep.

    Raises:
        ValueError: If the file is damaged, is too large, or was written by a newer release. Nothing
            is stored.

    Example:
        >>> file = an2c.sweep(problems="BEALE", db="laptop.db").save("sweep.an2c")
        >>> an2c.import_results(file, db="lab.db", trust=True).name
        'AN2CER on 1 problem'
        >>> an2c.sweep(problems="BEALE", db="lab.db").progress["reused"]
        1
    """
    from an2c.local.store import LocalStore
    from an2c.local.sweep import Sweep

    store = LocalStore.open(db, must_exist=False)
    return Sweep(store, store.import_results(path, **query)["id"])


def open_store(
    db: FilePath | None = None,
    *,
    load: FilePath | Sequence[FilePath] = (),
    solvers: OneOrMany[Solver] | Mapping[str, Solver] = (),
    problems: OneOrMany[OwnOrNamedProblem] | Mapping[str, OwnOrNamedProblem] = (),
    depends: FilePath | Sequence[FilePath] = (),
) -> "Store":
    """Open a store, which is a database of sweeps, to analyse all its sweeps together.

    The arguments after `db` supply your own solvers and problems. Only `Store.complete` needs them,
    to make new runs, since a store holds no code.

    Args:
        db: The store, as an SQLite file or a database URL. The default is `AN2C_DATABASE_URL` if
            that is set, and otherwise the file `an2c.db`.
        load: Python files of your own solvers and problems.
        solvers: Your own solvers, as they were given to `an2c.sweep`.
        problems: Your own problems, as they were given to `an2c.sweep`.
        depends: The files and folders that your code reads, as they were given to `an2c.sweep`.

    Returns:
        A `Store`. Each of its methods reads the database afresh.

    Raises:
        FileNotFoundError: If there is no such store.

    Example:
        >>> first = an2c.sweep(kappa_a=[10, 100], problems="BEALE", db="mine.db")
        >>> second = an2c.sweep(kappa_a=[1, 10], problems="BEALE", db="mine.db")
        >>> sorted(an2c.open_store(db="mine.db").ranking().kappa_a)
        [1.0, 10.0, 100.0]
    """
    from an2c.local.whole_store import Store, open_with_own_code

    return Store(open_with_own_code(db, load, {"variant": solvers, "problems": problems}, depends))


def run_here(
    fields: Mapping[str, object],
    db: FilePath | None,
    workers: int | None,
    scheduler: Scheduler | None,
    on_progress: OnProgress,
) -> tuple["LocalStore", int]:
    """Run a sweep from this process for `sweep` or `an2c run`, and return its store and its id."""
    from an2c.workers.environment import READING
    from an2c.workers.node.children import warm_up

    if os.environ.get(READING):
        guard = 'put the call under `if __name__ == "__main__":`'
        raise RuntimeError(f"an2c.sweep was called while an2c imported this file; {guard}")
    if not (scheduler or os.environ.get("AN2C_SCHEDULER")):
        warm_up()

    from an2c.local.requests import local_settings

    settings = local_settings(db, workers)
    scheduler = scheduler or settings.scheduler
    if not (isinstance(scheduler, str | os.PathLike | None) or hasattr(scheduler, "security")):
        raise ValueError("scheduler: give an address, a scheduler file, a Dask Client or a cluster")

    from an2c.local import running

    return running.run(fields, settings, scheduler, on_progress)
