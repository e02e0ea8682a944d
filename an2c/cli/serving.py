"""The commands that start workers."""

import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from an2c.cli.options import (
    Database,
    Load,
    Scheduler,
    Store,
    SweepFile,
    SweepId,
    Url,
    Workers,
    connect,
)
from an2c.cli.remote import follow
from an2c.display import text
from an2c.display.progress import progress_bar
from an2c.exports import PICTURES, export_name
from an2c.wire import Json


def _prepare(level: int) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores belong to the workers
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("an2c").setLevel(level)


def serve(
    host: Annotated[str | None, Option(help="127.0.0.1 if unset; others need AN2C_TOKEN.")] = None,
    port: Annotated[int | None, Option(help="8000 if unset; 0 takes a free one.")] = None,
    db: Database = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    load: Load = None,
) -> None:
    """Serve the API and the pages, and work through the queue."""
    _prepare(logging.INFO)
    from an2c.local.requests import settings_with
    from an2c.service.api.server import Server
    from an2c.workers.usercode.registry import Offer

    settings = settings_with(db, host=host, port=port, workers=workers, scheduler=scheduler)
    (offer := Offer(load or ())).require_files()
    offer.now()
    server = Server(settings, offer)
    print(f"an2c is serving {server.url} on {server.app.state.service.database}", flush=True)
    with suppress(KeyboardInterrupt):
        server.serve_until_stopped()


def _run_there(request: Json, url: str | None) -> tuple[Any, int]:
    client = connect(url)
    sweep = client.submit(request)
    try:
        return client, follow(client, sweep)["id"]
    except KeyboardInterrupt:
        client.cancel(sweep)
        text.show(f"Cancelled. `an2c resume {sweep['id']}` goes on.")
        raise Exit(130) from None


def _run_here(
    request: Json, db: str | None, workers: int | None, scheduler: str | None
) -> tuple[Any, int]:
    _prepare(logging.WARNING)
    from an2c.sweeps import run_here

    seen: Json = {}

    def watch(sweep: Json) -> None:
        seen.update(sweep)
        show(sweep)

    try:
        with progress_bar() as show:
            done = run_here(request, db, workers, scheduler, watch)
    except KeyboardInterrupt:
        if seen:
            other_way = f"as does `an2c resume {seen['id']}` with a service running"
            text.show(f"Cancelled. The same command goes on, {other_way}.")
        raise Exit(130) from None
    return done._reader, done.id


def run(
    file: SweepFile,
    db: Database = None,
    url: Url = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    load: Load = None,
    output: Annotated[Path, Option("--output", "-o", help="PNG, SVG or PDF.")] = Path(
        "profile.png"
    ),
) -> None:
    """Run a sweep, here unless given a service, print its ranking and save its profile."""
    from an2c.sweep_files import read_sweep

    request, picture = read_sweep(file), export_name(output, PICTURES)
    if load:
        request["load"] = [*request.get("load", ()), *load]
    if url or (os.environ.get("AN2C_URL") and not db and "load" not in request):
        source, sweep_id = _run_there(request, url)
    else:
        source, sweep_id = _run_here(request, db, workers, scheduler)
    sweep = source.sweep(sweep_id)
    if sweep["state"] != "finished":
        text.show(*text.crashes(source.failures(sweep_id)), *text.sweeps([sweep]))
        raise Exit(1)
    text.show(*text.report(source, sweep_id))
    text.show(f"The profile is saved as {source.download(sweep_id, picture, output)}.")
    if sweep["error"]:
        raise Exit(1)


def retry(
    sweep: SweepId,
    max_iterations: int | None = None,
    max_evaluations: int | None = None,
    time_limit: Annotated[float | None, Option(help="Seconds.")] = None,
    memory_limit: Annotated[float | None, Option(help="MB.")] = None,
    url: Url = None,
    db: Store = None,
    load: Load = None,
) -> None:
    """Run a sweep's failures again with higher limits, by default tenfold, as a new sweep."""
    limits: Json = {"max_iterations": max_iterations, "max_evaluations": max_evaluations}
    limits |= {"time_limit": time_limit, "memory_limit": memory_limit}
    if db is None:
        client = connect(url)
        text.show(*text.report(client, follow(client, client.retry(sweep, **limits))["id"]))
        return
    from an2c.local import reading, result

    print(result.Sweep(reading.Reader.of(db, files=load or ()), sweep).retry(**limits))
