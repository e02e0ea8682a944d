"""The commands that put sweeps in a service's queue, take them out, and show how far they are."""

import time
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from an2c.cli import options
from an2c.cli.connecting import connect, follow, open_source
from an2c.cli.options import DirectStore, SweepFile, SweepId, Url
from an2c.display.blocks import show
from an2c.errors import ServiceError

if TYPE_CHECKING:
    from an2c.client import Client
    from an2c.responses import HealthJson
    from an2c.source import SweepSource

LATEST_SHOWN = 30
WATCH_PAUSE = 2  # seconds


def submit(
    file: SweepFile,
    wait: Annotated[
        bool, Option("--wait", help="Wait for the sweep to end, and show its progress meanwhile.")
    ] = False,
    url: Url = None,
    tag: options.Tags = None,
    notes: options.Notes = None,
    priority: options.Priority = None,
    owner: options.Owner = None,
) -> None:
    """Add a sweep to the queue of a running service."""
    from an2c.display.reports import crashes, statuses

    client = connect(url)
    details = options.given(tags=tag, notes=notes, priority=priority, owner=owner)
    queued = client.submit(file, **details)
    if not wait:
        show(*statuses([queued]))
        return
    ended = follow(client, queued)
    show(*statuses([ended]))
    show(*crashes(client.failures(ended)))
    if ended["state"] != "finished" or ended["error"]:
        raise Exit(1)


def status(
    sweep: Annotated[
        int | None, Argument(help="The sweep's number. Without one, the latest sweeps are shown.")
    ] = None,
    watch: Annotated[
        bool,
        Option(
            "--watch",
            help="Keep showing what is running, until you press Ctrl-C or the given sweep ends.",
        ),
    ] = False,
    url: Url = None,
    db: DirectStore = None,
) -> None:
    """Show the progress of sweeps, and anything that keeps the service from working.

    For a single sweep, it also shows the times and any crashes.
    """
    from an2c.display.activity import times, webhook_failures
    from an2c.display.reports import crashes, statuses

    source = open_source(url, db)
    service = connect(url) if db is None else None
    if watch:
        try:
            _watch(source, service, sweep)
        except KeyboardInterrupt:  # which is how watching is meant to end
            return
    if service:
        show(*_troubles(service.health()))
    if sweep is None:
        latest = source.latest(LATEST_SHOWN)
        show(*statuses(latest))
        show(*(times(found) for found in latest if found["state"] == "running"))
        show(*webhook_failures(source.activity()["webhook"]))
    else:
        found = source.sweep(sweep)
        show(*statuses([found]), times(found))
        show(*crashes(source.failures(sweep)))


def cancel(sweep: SweepId, url: Url = None) -> None:
    """Stop a sweep, keeping its results."""
    from an2c.display.reports import statuses

    show(*statuses([connect(url).cancel(sweep)]))


def resume(sweep: SweepId, url: Url = None) -> None:
    """Run the rest of a cancelled or failed sweep."""
    from an2c.display.reports import statuses

    show(*statuses([connect(url).resume(sweep)]))


def _watch(source: "SweepSource", service: "Client | None", sweep: int | None) -> None:
    """Show the activity again and again, until the sweep has ended if one is named.

    A service that goes away meanwhile is waited for.
    """
    from an2c.display.activity import activity_blocks, live_view

    has_answered = False
    with live_view() as draw:
        while True:
            try:
                troubles = _troubles(service.health()) if service else []
                activity = source.activity(sweep)
            except ServiceError as error:
                if not (has_answered and _is_away(error)):
                    raise
                draw([str(error)])
            else:
                has_answered = True
                if sweep is not None and not activity["queue"]:
                    draw([])
                    return
                draw([*troubles, *activity_blocks(activity)])
            time.sleep(WATCH_PAUSE)


def _is_away(error: ServiceError) -> bool:
    from an2c.client import AWAY_STATUSES

    return error.status in AWAY_STATUSES


def _troubles(health: "HealthJson") -> list[str]:
    """Return a heading and a line for each trouble, or nothing if the service has none."""
    from an2c.display.activity import local_time

    if health["status"] == "ok":
        return []
    state = "stalled" if health["status"] == "stalled" else "waiting for its cluster"
    lines = [f"The service is {state}."]
    for trouble in health.get("troubles", []):
        lines.append(f"Since {local_time(trouble['since'])}: {trouble['cause']}")
    return lines
