"""The messages that the operator's webhook has yet to be sent.

A message is added in the transaction that ends its sweep, and deleted once it has been received.
To send one, a service first takes it under a lease, so that no other sends it too.
"""

from typing import NamedTuple

import sqlalchemy as sa

from an2c.db.sql import Now
from an2c.db.tables import outbox

KEPT_SECONDS = 7 * 86_400
"""A message that was given up stays on show until it is so old."""

_IS_DUE = outbox.c.due_at <= Now()
_FIRST_DUE = sa.select(outbox.c.id).where(_IS_DUE).order_by(outbox.c.due_at).limit(1)
_IS_KEPT = outbox.c.due_at.is_not(None) | (outbox.c.created_at > Now() - KEPT_SECONDS)


class Message(NamedTuple):
    """A message that has not been received."""

    id: str
    sweep_id: int
    event: str
    body: str
    created_at: float
    attempts: int

    due_at: float | None
    """When it may next be sent; None if it has been given up."""

    error: str | None
    """Why its last attempt failed."""


_COLUMNS = [outbox.c[name] for name in Message._fields]


def add(connection: sa.Connection, message_id: str, sweep_id: int, event: str, body: str) -> None:
    """Add a message that is due at once."""
    given = {"id": message_id, "sweep_id": sweep_id, "event": event, "body": body}
    connection.execute(outbox.insert().values(**given, created_at=Now(), due_at=Now(), attempts=0))


def first_due(connection: sa.Connection) -> str | None:
    """Return the id of the message that has been due for longest, if any is."""
    return connection.scalar(_FIRST_DUE)


def take(connection: sa.Connection, message_id: str, lease: float) -> Message | None:
    """Count an attempt, and keep others off a message for so many seconds, unless one has it."""
    statement = outbox.update().where(outbox.c.id == message_id, _IS_DUE)
    statement = statement.values(due_at=Now() + lease, attempts=outbox.c.attempts + 1)
    row = connection.execute(statement.returning(*_COLUMNS)).first()
    return Message(*row) if row else None


def mark_received(connection: sa.Connection, message_id: str) -> None:
    """Delete a message, and with it any that were given up long ago."""
    connection.execute(outbox.delete().where((outbox.c.id == message_id) | ~_IS_KEPT))


def mark_failed(
    connection: sa.Connection, message_id: str, error: str, pause: float | None
) -> None:
    """Record why an attempt failed. The next is due after the `pause`, or with None never."""
    due_at = None if pause is None else Now() + pause
    statement = outbox.update().where(outbox.c.id == message_id)
    connection.execute(statement.values(error=error, due_at=due_at))


def unreceived(connection: sa.Connection, most: int) -> list[Message]:
    """Return the newest messages that are waiting, or were given up lately."""
    query = sa.select(*_COLUMNS).where(_IS_KEPT).order_by(outbox.c.created_at.desc()).limit(most)
    return [Message(*row) for row in connection.execute(query)]


def count_failed(connection: sa.Connection) -> int:
    """Return how many of those messages have had an attempt fail."""
    query = sa.select(sa.func.count()).where(_IS_KEPT, outbox.c.error.is_not(None))
    return connection.execute(query).scalar_one()
