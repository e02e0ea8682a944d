"""Sweeps from a script or a notebook."""

import os
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from an2c.display.progress import Show, progress_bar
from an2c.workers.environment import READING
from an2c.workers.node.children import warm_up

if TYPE_CHECKING:
    from an2c.local.result import Sweep

Path = str | os.PathLike[str]


def run_here(
    fields: Mapping[str, Any], db: Any, workers: int | None, scheduler: Any, show: Show
) -> "Sweep":
    """`fields` may hold `load`, since whoever runs a sweep locally chooses its code."""
    if os.environ.get(READING):
        guard = 'put the call under `if __name__ == "__main__":`'
        raise RuntimeError(f"an2c.sweep was called while an2c imported this file; {guard}")
    if not (scheduler or os.environ.get("AN2C_SCHEDULER")):
        warm_up()
    from an2c.local.requests import settings_with

    settings = settings_with(db, workers=workers, host="127.0.0.1")
    scheduler = scheduler or settings.scheduler
    if not (isinstance(scheduler, str | os.PathLike | None) or hasattr(scheduler, "security")):
        raise ValueError("scheduler: give an address, a scheduler file, a Dask Client or a cluster")
    from an2c.local import reading, result, running  # while the workers start

    fields = dict(fields)
    loaded = [fields.pop(key) or [] for key in list(fields) if str(key).lower() == "load"]
    files = [
        file
        for given in loaded
        for file in ([given] if isinstance(given, str | os.PathLike) else given)
    ]
    store, sweep_id = running.run(fields, files, settings, scheduler, show)
    return result.Sweep(reading.Reader(store), sweep_id)


def sweep(
    request: Mapping[str, Any] | Path | None = None,
    /,
    *,
    db: Path | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    **fields: Any,
) -> "Sweep":
    """Run a sweep to its end, and return it.

    The keywords are a sweep's fields, and `request` is a dict or a file of more. `variant` may hold
    your own functions, and `problems` your own objects; give a dict to name them. The runs go to
    local `workers`, one for each core, or to a Dask `scheduler` (an address, a file, a Client or a
    cluster). They are stored in `db`, which is `an2c.db` unless AN2C_DATABASE_URL is set. Ctrl-C
    keeps what is done, and the same call then goes on.
    """
    if isinstance(request, str | os.PathLike):
        from an2c.sweep_files import read_sweep

        request = read_sweep(request)
    if not isinstance(request, Mapping | None):
        raise ValueError(
            "the first argument is a dict or a file of fields; give solvers as variant="
        )
    with progress_bar(progress, stderr=True) as show:
        done = run_here({**(request or {}), **fields}, db, workers, scheduler, show)
    if trouble := done._trouble():
        print(trouble, file=sys.stderr)
    return done


def open_sweep(sweep_id: int, db: Path | None = None) -> "Sweep":
    """A sweep from a store, whoever ran it."""
    from an2c.local import reading, result

    return result.Sweep(reading.Reader.of(db), sweep_id)
