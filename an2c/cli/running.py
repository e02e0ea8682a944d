"""The commands that run a sweep to its end and report on it, here or on a service."""

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from an2c.cli import options
from an2c.cli.connecting import connect, follow
from an2c.cli.options import (
    Database,
    DirectStore,
    Load,
    Scheduler,
    SweepFile,
    SweepId,
    Url,
    Workers,
)
from an2c.cli.serving import prepare_process
from an2c.display.blocks import show
from an2c.export_names import PICTURE_ENDINGS, export_name
from an2c.installation import require_unix
from an2c.model.values import JsonObject

if TYPE_CHECKING:
    from an2c.responses import SweepJson
    from an2c.source import SweepSource

INTERRUPTED = 130  # the exit code with which a shell reports Ctrl-C

Picture = Annotated[
    Path,
    Option(
        "--output",
        "-o",
        help="The file in which to save the performance profile, as .png, .svg or .pdf.",
    ),
]


def run(
    file: SweepFile,
    db: Database = None,
    url: Annotated[
        str | None,
        Option(
            help="The address of a service on which to run the sweep. The default is AN2C_URL, "
            "unless you give --db or load your own code. With no service, the sweep runs on this "
            "machine."
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    load: Load = None,
    output: Picture = Path("profile.png"),
    tag: options.Tags = None,
    notes: options.Notes = None,
    priority: options.Priority = None,
    owner: options.Owner = None,
) -> None:
    """Run a sweep to its end, print its ranking and save its performance profile."""
    from an2c.display.reports import crashes, report, statuses
    from an2c.sweep_files import read_sweep

    request = read_sweep(file)
    request |= options.given(tags=tag, notes=notes, priority=priority, owner=owner)
    picture = export_name(output, PICTURE_ENDINGS)
    if load:
        request["load"] = [*(request.get("load") or ()), *load]
    must_run_here = bool(db) or "load" in request or "depends" in request
    if url or (os.environ.get("AN2C_URL") and not must_run_here):
        source, sweep_id = _run_on_service(request, url)
    else:
        source, sweep_id = _run_here(request, db, workers, scheduler)

    sweep = source.sweep(sweep_id)
    if sweep["state"] != "finished":
        show(*crashes(source.failures(sweep_id)), *statuses([sweep]))
        raise Exit(1)
    show(*report(source, sweep_id))
    saved = source.download(sweep_id, picture, output)
    show(f"The profile is saved as {saved}.")
    if sweep["error"]:
        raise Exit(1)


def retry(
    sweep: SweepId,
    max_iterations: Annotated[int | None, Option(help="The new limit on iterations.")] = None,
    max_evaluations: Annotated[
        str | None,
        Option(help="The new limit on evaluations, as a number or as text such as 100(n+1)."),
    ] = None,
    time_limit: Annotated[float | None, Option(help="The new time limit, in seconds.")] = None,
    memory_limit: Annotated[float | None, Option(help="The new limit on memory, in MB.")] = None,
    url: Url = None,
    db: DirectStore = None,
    load: Load = None,
) -> None:
    """Try a sweep's unsolved runs again with higher limits, as a new sweep.

    If you give no limit, those on iterations, evaluations and time are multiplied by ten.
    """
    from an2c.display.reports import report
    from an2c.keywords import LimitKeywords

    limits = LimitKeywords(
        max_iterations=max_iterations,
        max_evaluations=max_evaluations,
        time_limit=time_limit,
        memory_limit=memory_limit,
    )
    if db is None:
        client = connect(url)
        ended = follow(client, client.retry(sweep, **limits))
        show(*report(client, ended["id"]))
        return
    require_unix("`an2c retry --db`")

    from an2c.local.store import LocalStore
    from an2c.local.sweep import Sweep

    store = LocalStore.open(db, files=load or ())
    print(Sweep(store, sweep).retry(**limits))


def extend(
    sweep: SweepId,
    budget: Annotated[int | None, Option(help="Make at most this many more runs.")] = None,
    core_seconds: Annotated[
        float | None,
        Option(
            help="Add this many seconds of running time, if the search is limited by core_seconds."
        ),
    ] = None,
    url: Url = None,
    db: DirectStore = None,
    load: Load = None,
) -> None:
    """Continue a finished search with a larger budget."""
    from an2c.display.reports import report

    if db is None:
        client = connect(url)
        ended = follow(client, client.extend(sweep, budget, core_seconds))
        show(*report(client, ended["id"]))
        return
    require_unix("`an2c extend --db`")

    from an2c.local.store import LocalStore
    from an2c.local.sweep import Sweep

    store = LocalStore.open(db, files=load or ())
    print(Sweep(store, sweep).extend(budget, core_seconds))


def _run_on_service(request: JsonObject, url: str | None) -> "tuple[SweepSource, int]":
    """Submit the sweep and wait for its end. Ctrl-C cancels it."""
    client = connect(url)
    sweep = client.submit(request)
    try:
        follow(client, sweep)
    except KeyboardInterrupt:
        client.cancel(sweep)
        show(f"Cancelled. `an2c resume {sweep['id']}` goes on.")
        raise Exit(INTERRUPTED) from None
    return client, sweep["id"]


def _run_here(
    request: JsonObject, db: str | None, workers: int | None, scheduler: str | None
) -> "tuple[SweepSource, int]":
    """Run the sweep from this process. Ctrl-C cancels it."""
    require_unix("`an2c run` without a service")
    prepare_process(logging.WARNING)

    from an2c.display.progress import progress_bar
    from an2c.sweeps import run_here

    stored_id: int | None = None

    def on_progress(sweep: "SweepJson") -> None:
        nonlocal stored_id
        stored_id = sweep["id"]
        update_bar(sweep)

    try:
        with progress_bar() as update_bar:
            return run_here(request, db, workers, scheduler, on_progress)
    except KeyboardInterrupt:
        if stored_id is not None:
            other_way = f"as does `an2c resume {stored_id}` with a service running"
            show(f"Cancelled. The same command goes on, {other_way}.")
        raise Exit(INTERRUPTED) from None
