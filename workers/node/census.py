"""A worker's answer to which tasks it still has in hand, by which the service finds lost ones."""

import distributed

ENDED = ("memory", "error", "released", "forgotten")


async def unfinished_tasks(dask_worker: distributed.Worker) -> list[str]:
    """Return the keys of the tasks that a worker is running, or has waiting."""
    return [str(key) for key, task in dask_worker.state.tasks.items() if task.state not in ENDED]
