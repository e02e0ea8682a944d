"""The commands that put sweeps in a service's queue, take them out, and show how far they are."""

from datetime import datetime
from typing import Annotated

from typer import Argument, Exit, Option

from an2c.cli.connecting import connect, follow, open_source
from an2c.cli.options import DirectStore, SweepFile, SweepId, Url
from an2c.display.blocks import show
from an2c.display.reports import crashes, statuses
from an2c.responses import HealthJson

LATEST_SHOWN = 30


def submit(
    file: SweepFile,
    wait: Annotated[bool, Option("--wait", help="Show progress until it ends.")] = False,
    url: Url = None,
) -> None:
    """Queue a sweep."""
    client = connect(url)
    queued = client.submit(file)
    if not wait:
        show(*statuses([queued]))
        return
    ended = follow(client, queued)
    show(*statuses([ended]))
    show(*crashes(client.failures(ended)))
    if ended["state"] != "finished" or ended["error"]:
        raise Exit(1)


def status(
    sweep: Annotated[int | None, Argument(help="The latest sweeps if unset.")] = None,
    url: Url = None,
    db: DirectStore = None,
) -> None:
    """Show the service's troubles and the progress, and for one sweep why its runs crashed."""
    source = open_source(url, db)
    if db is None:
        show(*_troubles(connect(url).health()))
    if sweep is None:
        show(*statuses(source.latest(LATEST_SHOWN)))
    else:
        show(*statuses([source.sweep(sweep)]))
        show(*crashes(source.failures(sweep)))


def cancel(sweep: SweepId, url: Url = None) -> None:
    """Stop a sweep, keeping its results."""
    show(*statuses([connect(url).cancel(sweep)]))


def resume(sweep: SweepId, url: Url = None) -> None:
    """Run the rest of a cancelled or failed sweep."""
    show(*statuses([connect(url).resume(sweep)]))


def _troubles(health: HealthJson) -> list[str]:
    """Return a heading and a line for each trouble, or nothing if the service has none."""
    if health["status"] == "ok":
        return []
    state = "stalled" if health["status"] == "stalled" else "waiting for its cluster"
    lines = [f"The service is {state}."]
    for trouble in health.get("troubles", []):
        since = datetime.fromisoformat(trouble["since"]).astimezone()
        lines.append(f"Since {since:%Y-%m-%d %H:%M:%S}: {trouble['cause']}")
    return lines
