"""What each service has last said of its work, so that any process can show the work of all.

A service rewrites its one row every few seconds. The text in it is the service's own affair.
"""

from typing import NamedTuple

import sqlalchemy as sa

from an2c.db.sql import Now
from an2c.db.tables import reports

KEPT_SECONDS = 120
"""A service that has not written for so long is forgotten."""

_REWRITE = (
    reports.update()
    .where(reports.c.service == sa.bindparam("key"))
    .values(written_at=Now(), body=sa.bindparam("text"))
)
_IS_KEPT = reports.c.written_at > Now() - KEPT_SECONDS
_RECENT = (
    sa.select(reports.c.service, Now() - reports.c.written_at, reports.c.body)
    .where(_IS_KEPT)
    .order_by(reports.c.service)
)


class StoredReport(NamedTuple):
    """One service's latest report."""

    service: str

    age: float
    """In seconds, by the database's clock."""

    body: str


def write(connection: sa.Connection, service: str, body: str) -> None:
    """Replace a service's report. Its first also clears away those that are forgotten."""
    if not connection.execute(_REWRITE, {"key": service, "text": body}).rowcount:
        connection.execute(reports.delete().where(~_IS_KEPT))
        connection.execute(reports.insert().values(service=service, written_at=Now(), body=body))


def remove(connection: sa.Connection, service: str) -> None:
    """Remove the report of a service that is stopping."""
    connection.execute(reports.delete().where(reports.c.service == service))


def recent(connection: sa.Connection) -> list[StoredReport]:
    """Return the report of each service that is not forgotten."""
    return [StoredReport(*row) for row in connection.execute(_RECENT)]
