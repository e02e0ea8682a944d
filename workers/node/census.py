"""A worker's answers to what it has in hand: its tasks, and how far its runs have got."""

import os
import pickle
import socket
import time
from typing import NamedTuple

import distributed
import psutil

from an2c.workers.environment import MEGABYTE
from an2c.workers.node.glimpses import Glimpse
from an2c.workers.node.plugin import BundleTracker

ENDED = ("memory", "error", "released", "forgotten")


class RunningBundle(NamedTuple):
    """A bundle that has a thread."""

    place: int
    """That of its present batch."""

    glimpse: Glimpse | None
    """None unless that batch has lasted long enough to be looked at."""


class Census(NamedTuple):
    """A worker's machine and its running bundles, at one moment."""

    taken_at: float
    """On the worker's monotonic clock, as the glimpses' times are."""

    host: str
    cores: int | None

    load: float
    """The machine's load average over the last minute."""

    megabytes_used: float
    megabytes: float

    bundles: dict[str, RunningBundle]
    """By their keys."""


async def unfinished_tasks(dask_worker: distributed.Worker) -> list[str]:
    """Return the keys of the tasks that a worker is running, or has waiting."""
    return [str(key) for key, task in dask_worker.state.tasks.items() if task.state not in ENDED]


async def take_census(dask_worker: distributed.Worker) -> bytes:
    """Return a worker's `Census`, pickled, or Dask would take it apart."""
    tracker: BundleTracker = dask_worker.plugins[BundleTracker.name]
    running = dict(tracker.running)  # other threads change it
    bundles = {key: RunningBundle(len(b.outcomes), b.glimpse) for key, b in running.items()}
    memory = psutil.virtual_memory()
    census = Census(
        taken_at=time.monotonic(),
        host=socket.gethostname(),
        cores=os.cpu_count(),
        load=os.getloadavg()[0],
        megabytes_used=(memory.total - memory.available) / MEGABYTE,
        megabytes=memory.total / MEGABYTE,
        bundles=bundles,
    )
    return pickle.dumps(census)
