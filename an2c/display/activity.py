"""Describes what is running now, and a sweep's times, as blocks to show."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

from an2c.activity_responses import (
    ActivityJson,
    QueuedSweepJson,
    RunInProgressJson,
    UnsentMessageJson,
    WorkerLoadJson,
)
from an2c.display.blocks import Block, Cell, Table, as_renderable, left, new_console, right, show
from an2c.model.durations import core_hours_in_words, duration_in_words, range_in_words
from an2c.responses import SweepJson, TimeLeftJson

MOST_ROWS = 20
MOST_FAILED_MESSAGES = 3
MEGABYTES_IN_A_GIGABYTE = 1000

STEPS = {"waiting_for_memory": "waiting for memory", "loading": "loading"}


def activity_blocks(activity: ActivityJson) -> list[Block]:
    """Return any notices, and then the queue, the runs in progress and the workers."""
    blocks: list[Block] = [*activity["notices"], *webhook_failures(activity["webhook"])]
    blocks += _queue(activity["queue"])
    if activity["items"]:
        blocks += ["", *_runs(activity["items"])]
    for work in activity["preparing"][:MOST_ROWS]:
        doing = f"{STEPS[work['step']]} for {duration_in_words(work['seconds'])}"
        what = f"{work['problem']} has been {doing} on worker {work['worker']}"
        blocks.append(f"Sweep {work['sweep_id']}: {what}.")
    if activity["workers"]:
        blocks += ["", *_workers(activity["workers"])]
    return blocks


def webhook_failures(messages: Sequence[UnsentMessageJson]) -> list[Block]:
    """Return a line for each of the latest messages that have not got through."""
    failed = [message for message in messages if message["error"]]
    lines: list[Block] = []
    for message in failed[:MOST_FAILED_MESSAGES]:
        due = message["next_attempt_at"]
        outlook = f"It is tried again at {local_time(due)}." if due else "It has been given up."
        news = f"{message['event']} of sweep {message['sweep_id']}"
        lines.append(f"The webhook has not received {news}: {message['error']}. {outlook}")
    return [*lines, *_and_more(len(failed) - MOST_FAILED_MESSAGES)]


def times(sweep: SweepJson) -> str:
    """Return a line with a sweep's dates, duration and core-hours, and any time left."""
    moments = {
        "submitted": sweep["created_at"],
        "started": sweep["started_at"],
        "ended": sweep["finished_at"],
    }
    parts = [f"{name} {local_time(moment)}" for name, moment in moments.items() if moment]
    if sweep["duration"] is not None:
        parts.append(f"duration {duration_in_words(sweep['duration'])}")
    if sweep["core_hours"] is not None:
        parts.append(f"{core_hours_in_words(sweep['core_hours'])} core-hours")
    if sweep["state"] == "running":
        parts.append(f"time left {time_left_in_words(sweep['time_left'])}")
    return f"Sweep {sweep['id']}: {', '.join(parts)}."


def time_left_in_words(time_left: TimeLeftJson | None) -> str:
    """Return a range such as "20 s to 3 min", or "unknown"."""
    return range_in_words(time_left["low"], time_left["high"]) if time_left else "unknown"


def local_time(moment: str) -> str:
    """Return a time in ISO 8601 as this machine's clock would show it."""
    return f"{datetime.fromisoformat(moment).astimezone():%Y-%m-%d %H:%M:%S}"


@contextmanager
def live_view() -> Iterator[Callable[[Sequence[Block]], None]]:
    """Yield a function that shows blocks: over the last ones in a terminal, and else below them."""
    console = new_console()
    if not console.is_terminal:
        yield lambda blocks: show(f"{datetime.now():%Y-%m-%d %H:%M:%S}", *blocks, "")
        return

    from rich.live import Live

    with Live(console=console, auto_refresh=False) as live:
        yield lambda blocks: live.update(as_renderable(blocks), refresh=True)


def _queue(queue: Sequence[QueuedSweepJson]) -> list[Block]:
    if not queue:
        return ["No sweep is queued or running."]
    columns = [right("sweep"), left("name"), left("owner"), left("priority")]
    columns += map(right, ["done", "total", "time left"])
    shown = queue[:MOST_ROWS]
    rows: list[list[Cell]] = [
        [
            sweep["sweep_id"],
            sweep["name"],
            sweep["owner"],
            sweep["priority"],
            sweep["progress"]["done"],
            sweep["progress"]["total"],
            time_left_in_words(sweep["time_left"]),
        ]
        for sweep in shown
    ]
    notices = [
        f"Sweep {sweep['sweep_id']}: {sweep['notice']}" for sweep in shown if sweep["notice"]
    ]
    return [Table(columns, rows), *_and_more(len(queue) - MOST_ROWS), *notices]


def _runs(runs: Sequence[RunInProgressJson]) -> list[Block]:
    columns = [right("sweep"), left("problem"), left("config"), left("worker")]
    columns += map(right, ["time", "iterations", "f"])
    has_violations = any(run.get("violation") is not None for run in runs[:MOST_ROWS])
    if has_violations:
        columns.append(right("violation"))
    rows: list[list[Cell]] = [
        [
            run["sweep_id"],
            run["problem"],
            f"{run['config']}, repeat {run['repeat'] + 1}" if run["repeat"] else run["config"],
            run["worker"],
            duration_in_words(run["seconds"]),
            run["iterations"],
            run["f"],
            *([run["violation"]] if has_violations else []),
        ]
        for run in runs[:MOST_ROWS]
    ]
    return [Table(columns, rows), *_and_more(len(runs) - MOST_ROWS)]


def _workers(workers: Sequence[WorkerLoadJson]) -> list[Block]:
    columns = [left("worker"), left("host"), right("busy"), right("load"), right("memory")]
    rows = [_worker_row(worker) for worker in workers[:MOST_ROWS]]
    notices = [worker["notice"] for worker in workers if worker["notice"]]
    return [Table(columns, rows), *_and_more(len(workers) - MOST_ROWS), *notices[:MOST_ROWS]]


def _worker_row(worker: WorkerLoadJson) -> list[Cell]:
    used = worker["megabytes_used"]
    installed = worker["megabytes"]
    if used is None or installed is None:
        return [worker["name"], None, None, None, None]
    return [
        worker["name"],
        worker["host"],
        f"{worker['busy']} of {worker['threads']}",
        f"{worker['load']:.1f} on {worker['cores']} cores",
        f"{used / MEGABYTES_IN_A_GIGABYTE:.1f} of {installed / MEGABYTES_IN_A_GIGABYTE:.0f} GB",
    ]


def _and_more(count: int) -> list[Block]:
    return [f"… and {count} more."] if count > 0 else []
