"""Local workers. They live in this process and take tasks from it alone; their children solve."""

import logging
from typing import Any

import dask
import distributed
from distributed.comm import inproc

MOST_WORKERS = 4  # further cores become threads, which cost the interpreter less
# Tasks here only wait on a child, so Dask's profilers and monitors would be its main cost.
QUIET = {
    "distributed.admin.low-level-log-length": 0,  # or it keeps a thousand messages, with batches
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.worker.lifetime.duration": None,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


class LocalWorker(distributed.Worker):
    async def heartbeat(self) -> None:
        """None is sent. The worker lives and dies with its scheduler, and Dask logs a traceback
        for a heartbeat that is under way when they close."""


def local_cluster(threads: int) -> Any:
    """What the user's Dask configuration says of idleness and lifetimes does not apply to it."""
    workers = (
        max((k for k in range(1, MOST_WORKERS + 1) if threads % k == 0), default=1)
        if threads
        else 0
    )
    inproc.global_manager._ip = "127.0.0.1"  # only a label; Dask would ask the network
    with dask.config.set(QUIET):
        return distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=threads // workers if workers else 1,
            processes=False,
            worker_class=LocalWorker,
            protocol="inproc://",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            worker_dashboard_address="127.0.0.1:0",
            memory_limit=0,
            silence_logs=logging.ERROR,
        )
