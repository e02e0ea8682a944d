"""Local workers. They live in this process and take tasks from it alone; their children solve."""

import logging

import dask
import distributed

from an2c.workers.cluster.inproc_address import LOOPBACK, label_connections_as_loopback

MOST_WORKERS = 4  # further cores become threads, which cost the interpreter less

DASK_SETTINGS = {
    # Tasks here only wait on a child, so Dask's profilers and monitors would be its main cost.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Otherwise it keeps a thousand messages, with the batches in them.
    "distributed.admin.low-level-log-length": 0,
    # What the user's Dask configuration says of idleness and lifetimes does not apply.
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.worker.lifetime.duration": None,
}


class LocalWorker(distributed.Worker):
    """A Dask worker that lives and dies with its scheduler."""

    async def heartbeat(self) -> None:
        """Send none, since Dask logs a traceback for one that is under way when they close."""


def local_cluster(threads: int) -> distributed.LocalCluster:
    """Start a scheduler, and workers with this many threads in all, inside this process."""
    workers = _worker_count(threads)
    label_connections_as_loopback()
    with dask.config.set(DASK_SETTINGS):
        return distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=threads // workers if workers else 1,
            processes=False,
            worker_class=LocalWorker,
            protocol="inproc://",
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            worker_dashboard_address=f"{LOOPBACK}:0",
            memory_limit=0,
            silence_logs=logging.ERROR,
        )


def _worker_count(threads: int) -> int:
    """Return the most workers among which the threads divide evenly."""
    if not threads:
        return 0
    return max(count for count in range(1, MOST_WORKERS + 1) if threads % count == 0)
