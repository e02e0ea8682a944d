"""The function that Dask runs."""

import time

from distributed import get_worker, secede

from workers.job import Job, Outcome
from workers.supervisor import Cancelled, supervise

LONG_RUNNING = 2.0  # seconds


def run_job(job: Job) -> Outcome:
    """Dask never interrupts a task, so this one looks for itself whether it is still wanted."""
    worker = get_worker()
    key, seceded, started = worker.get_current_task(), False, time.monotonic()

    def check() -> None:
        nonlocal seceded
        task = worker.state.tasks.get(key)
        if task is None or task.state == "cancelled" or worker.status.name.startswith("clos"):
            raise Cancelled
        if not seceded and time.monotonic() - started > LONG_RUNNING:
            secede()  # frees the worker's thread, should a waiting sweep need a turn
            seceded = True

    try:
        return supervise(job, check)
    except Cancelled:
        return Outcome()
