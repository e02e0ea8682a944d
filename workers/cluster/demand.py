"""Shows an adaptive cluster the work that waits in the database, as tasks that cannot run."""

import uuid

import distributed

NO_WORKER_HAS = {"an2c-demand": 1}  # a resource

# Dask reckons each task at half a second, and asks for a thread for every five seconds.
TASKS_PER_SECOND = 2
TASKS_PER_THREAD = 10

# So many are shown at most that the cluster would grow to twice its threads, and four more.
GROWTH = 2
EXTRA_THREADS = 4

NOTICEABLE_RISE = 1.25
MOST_NEW_TASKS = 100  # at a time, and one for each thread, since bundles wait behind them


class DemandSignal:
    """The placeholder tasks that one client has shown its scheduler."""

    def __init__(self) -> None:
        self._tasks: list[distributed.Future] = []

    def show(self, client: distributed.Client, seconds: float, threads: int) -> None:
        """Add or drop tasks to stand for these seconds of work, given the cluster's threads."""
        # A scheduler with a `no-workers-timeout` fails them after that time, so others must follow.
        self._tasks = [task for task in self._tasks if not task.done()]
        most = TASKS_PER_THREAD * (GROWTH * threads + EXTRA_THREADS)
        wanted = int(min(TASKS_PER_SECOND * seconds + 1, most)) if seconds else 0
        if wanted > NOTICEABLE_RISE * len(self._tasks):
            count = min(wanted - len(self._tasks), MOST_NEW_TASKS + threads)
            keys = [f"an2c-waiting-{uuid.uuid4().hex}" for _ in range(count)]
            self._tasks += client.map(len, keys, key=keys, resources=NO_WORKER_HAS)
        del self._tasks[wanted:]  # Dask forgets a task with its last future
