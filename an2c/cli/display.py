"""Tables and the progress bar. Nothing that a user wrote is read as Rich markup."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from an2c.client import Client, Json, ServiceError

SHOWN = 20


def say(text: str) -> None:
    Console().print(Text(text), soft_wrap=True)


def _cell(value: Any) -> Text:
    return Text("" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value))


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A heading that starts with `>` is aligned right."""
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        numeric = heading.startswith(">")
        shown.add_column(
            heading.lstrip(">"),
            justify="right" if numeric else "left",
            no_wrap=numeric,
            overflow="fold",
        )
    for row in rows:
        shown.add_row(*map(_cell, row))
    console = Console()
    (console if console.is_terminal else Console(width=200)).print(shown)


def sweeps(found: Iterable[Json]) -> None:
    counts = "done", "total", "solved", "reused"
    found = list(found)
    rows = ([s["id"], s["name"], s["state"], *(s["progress"][c] for c in counts)] for s in found)
    table([">id", "name", "state", *(f">{count}" for count in counts)], rows)
    for sweep in found:
        if remark := sweep["error"] or sweep["notice"]:
            say(f"Sweep {sweep['id']}: {remark}")


def follow(client: Client, sweep: Json) -> Json:
    """Show a bar until the sweep ends."""
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
    )
    with progress.Progress(*columns, refresh_per_second=4) as bar:
        task = bar.add_task(f"Sweep {sweep['id']}: {sweep['name']}", total=None, note="")

        def show(latest: Json) -> None:
            counts = latest["progress"]
            note = latest["notice"] or f"{counts['solved']} solved, {counts['reused']} reused"
            bar.update(task, completed=counts["done"], total=counts["total"], note=note)

        return client.wait(sweep, on_progress=show)


def ranking(
    client: Client, sweep: int, top: int = SHOWN, baseline: str | None = None, **query: Any
) -> None:
    report = client.ranking(sweep, **query)
    rows = (
        [
            f"{item['rank']}{'=' if item['tied_with_best'] else ' '}",
            item["config"],
            f"{item['pi']:.3f}",
            "{:.3f}–{:.3f}".format(*item["pi_interval"]),
            f"{item['solved_percent']:.1f}%",
            f"{item['mean']:.4g}",
        ]
        for item in report["items"][:top]
    )
    table([">", "configuration", ">π", ">95% interval", ">solved", ">mean"], rows)
    more = len(report["items"]) - top
    if more > 0:
        say(f"… and {more} more.")
    say("= marks those that cannot be told from the best.")
    for line in (*report["warnings"], report["recommendation"]):
        say(line)
    try:
        say(client.get(f"/sweeps/{sweep}/cross-validation", baseline=baseline, **query)["verdict"])
    except ServiceError as error:
        if baseline or error.status != 409:  # which only means that there is nothing to validate
            raise
