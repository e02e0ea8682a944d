"""What a supervisor sees of a batch each time that it looks, for those who watch the work."""

import time
from typing import Literal, NamedTuple, TypeAlias

from an2c.model.configurations import Configuration
from an2c.solver.registry import is_ours
from an2c.workers.messages import Batch
from an2c.workers.runner.status import ChildStatus, RunProgress

Step: TypeAlias = Literal["waiting_for_memory", "loading", "solving"]
"""Loading is building the problem, or importing a solver."""


class Glimpse(NamedTuple):
    """What a batch was doing at one moment."""

    step: Step

    since: float
    """When that step, or that run, began, on the worker's monotonic clock."""

    megabytes: float = 0.0

    configuration: Configuration | None = None
    """That of the run, while it is solving."""

    progress: RunProgress = RunProgress()


def glimpse_of(batch: Batch, status: ChildStatus, megabytes: float) -> Glimpse:
    """Return what the child that has this batch is doing."""
    progress = status.progress()  # first, so that an old run never gets its successor's counts
    activity = status.activity()
    since = time.monotonic() - activity.seconds
    if activity.is_loading:
        return Glimpse("loading", since, megabytes)
    configuration = batch.configurations[activity.position]
    if not (progress.iterations or is_ours(configuration.variant)):  # it may never tell of any
        progress = progress._replace(iterations=None)
    return Glimpse("solving", since, megabytes, configuration, progress)
