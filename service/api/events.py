"""Follows a sweep as a stream of server-sent events."""

import asyncio
from collections.abc import AsyncIterator

from fastapi.concurrency import run_in_threadpool

from an2c.db.engine import UNAVAILABLE
from an2c.model.sweeps import ACTIVE_STATES
from an2c.service.errors import Refused
from an2c.service.schemas.responses import Sweep
from an2c.service.sweep_service import SweepService

POLL_SECONDS = 0.15

MOST_SILENT_POLLS = 30
"""After so many polls without a change the sweep is sent again, to keep the connection alive."""


async def sweep_events(service: SweepService, sweep: Sweep) -> AsyncIterator[str]:
    """Yield the sweep at once and on each change, until it ends or the service stops."""
    last_sent: Sweep | None = None
    silent_polls = 0
    while not service.stopping.is_set():
        if last_sent is None or _has_changed(last_sent, sweep) or silent_polls > MOST_SILENT_POLLS:
            yield f"data: {sweep.model_dump_json()}\n\n"
            last_sent = sweep
            silent_polls = 0
        if sweep.state not in ACTIVE_STATES:
            return
        await asyncio.sleep(POLL_SECONDS)
        silent_polls += 1
        try:
            sweep = await run_in_threadpool(service.sweep, sweep.id)
        except (Refused, *UNAVAILABLE):
            return  # The sweep is deleted, or the database is down. A reconnection is told which.


def _has_changed(before: Sweep, after: Sweep) -> bool:
    """Return whether there is news. A time that has merely moved on is none."""
    return (
        after.state != before.state
        or after.progress != before.progress
        or after.notice != before.notice
        or (after.time_left is None) != (before.time_left is None)
    )
