"""A limit on a run's share of the processor, which a busy machine does not shorten."""

from time import process_time

from an2c.model.runs import Status
from an2c.solver.core.result import Publisher, Stop


def stopping_after(seconds: float) -> Publisher:
    """Return a watcher of a run's progress that ends it once, after so much time from now."""
    deadline = [process_time() + seconds]

    def watch(*_: object) -> None:
        if deadline and process_time() > deadline[0]:
            deadline.clear()
            raise Stop(Status.TIME_LIMIT)

    return watch
