"""How dispatch and search have a sweep's state changed, without importing the layer above them."""

from typing import Protocol

import sqlalchemy as sa


class Transitions(Protocol):
    """The changes of state that a sweep's own work brings about. `Lifecycle` makes them.

    Each takes part in the caller's transaction, so that it holds together with its cause.
    """

    def start(self, connection: sa.Connection, sweep_id: int) -> None:
        """A batch of a queued sweep has been claimed."""

    def finish(self, connection: sa.Connection, sweep_id: int) -> None:
        """A sweep has no work left."""

    def fail(self, connection: sa.Connection, sweep_id: int, error: str) -> None:
        """A sweep cannot go on until someone mends the cause and resumes it."""
