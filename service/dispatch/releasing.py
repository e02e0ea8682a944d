"""Puts claimed batches back in the queue when their runs will not come."""

from collections.abc import Sequence

from an2c.db import Database, queue, sweeps
from an2c.model.batches import QueuedBatch
from an2c.service.dispatch.transitions import Transitions

MOST_ERRORS = 5
"""A batch that raises so many errors outside its runs fails its sweep."""


def release(
    database: Database,
    transitions: Transitions,
    batches: Sequence[QueuedBatch],
    error: str | None = None,
) -> None:
    """Free claimed batches of one sweep. An `error` is counted against each of them."""
    sweep_id = batches[0].sweep_id
    with database.write() as connection:
        sweeps.get(connection, sweep_id, lock=True)
        if error is None:
            queue.hand_back(connection, batches)
            return
        for batch in batches:
            if queue.hand_back_with_error(connection, batch) >= MOST_ERRORS:
                transitions.fail(connection, sweep_id, f"{batch.problem}: {error}")
