"""Pending runs. A service claims a batch under a lease; if the service dies, the lease runs out.

Results count only together with the deletion of the claimed row, so a run is recorded once
however many services computed it.
"""

import time
import uuid
from collections.abc import Collection, Sequence

import sqlalchemy as sa

from db import sweeps as sweep_store
from db.sweeps import ACTIVE, Row, first, rows
from db.tables import batches, runs, sweeps

LEASE = 6.0  # seconds
MOST_ERRORS = 5


def add(connection: sa.Connection, sweep_id: int, new: Sequence[Row]) -> None:
    """Each has `problem`, `instance`, `config_ids` and `cost`."""
    if new:
        fresh = {"sweep_id": sweep_id, "leased_until": 0, "errors": 0}
        connection.execute(batches.insert(), [batch | fresh for batch in new])


def recent_seconds(connection: sa.Connection, instance: str) -> float | None:
    """What a run on this problem has lately taken."""
    query = sa.select(runs.c.seconds).where(runs.c.instance == instance)
    times = list(filter(None, connection.scalars(query.order_by(runs.c.id.desc()).limit(16))))
    return sum(times) / len(times) if times else None


def active_sweeps(connection: sa.Connection) -> list[Row]:
    """Each with whether it has a batch `waiting` for a claim, and whether it has any `left`."""
    own = sa.exists().where(batches.c.sweep_id == sweeps.c.id)
    waiting = own.where(batches.c.leased_until < time.time())
    query = sa.select(sweeps.c.id, waiting.label("waiting"), own.label("left"))
    return rows(connection, query.where(sweeps.c.state.in_(ACTIVE)).order_by(sweeps.c.id))


def claim(connection: sa.Connection, sweep_id: int) -> tuple[Row, Row] | None:
    """The sweep, and its costliest free batch: no core should end up waiting on a straggler."""
    now, sweep = time.time(), sweep_store.get(connection, sweep_id, lock=True)
    if sweep is None or sweep["state"] not in ACTIVE:
        return None
    is_free = batches.c.leased_until < now
    free = sa.select(batches.c.id).where(batches.c.sweep_id == sweep_id, is_free)
    costliest = free.order_by(batches.c.cost.desc()).limit(1).scalar_subquery()
    lease = batches.update().values(token=uuid.uuid4().hex, leased_until=now + LEASE)
    batch = first(connection, lease.where(batches.c.id == costliest, is_free).returning(batches))
    if batch and sweep["state"] == "queued":
        start = {"state": "running", "started_at": now, "done_at_start": sweep["done"]}
        sweep_store.change(connection, sweep_id, **start)
    return (sweep, batch) if batch else None


def _claimed(claims: Collection[Row]) -> sa.ColumnElement[bool]:
    ids, tokens = [batch["id"] for batch in claims], [batch["token"] for batch in claims]
    return batches.c.id.in_(ids) & batches.c.token.in_(tokens)


def held(connection: sa.Connection, claims: Collection[Row]) -> set[str]:
    """The tokens of those claims that no cancel, deletion or other service has voided."""
    return set(connection.scalars(sa.select(batches.c.token).where(_claimed(claims))))


def renew(connection: sa.Connection, claims: Collection[Row]) -> None:
    ours = sa.select(batches.c.id).where(_claimed(claims)).with_for_update(skip_locked=True)
    query = batches.update().where(batches.c.id.in_(ours))
    connection.execute(query.values(leased_until=time.time() + LEASE))


def release(connection: sa.Connection, batch: Row, error: str | None = None) -> None:
    """Put a batch back. One that keeps raising errors outside its runs fails its sweep."""
    sweep_store.get(connection, batch["sweep_id"], lock=True)
    errors = batch["errors"] + bool(error)
    query = batches.update().where(_claimed([batch]))
    ours = connection.execute(query.values(token=None, leased_until=0, errors=errors)).rowcount
    if ours and errors >= MOST_ERRORS:
        sweep_store.stop(connection, batch["sweep_id"], "failed", f"{batch['problem']}: {error}")


def take(connection: sa.Connection, batch: Row) -> Row | None:
    """Delete a claimed batch, to record its runs. Returns the sweep if the claim still held."""
    sweep = sweep_store.get(connection, batch["sweep_id"], lock=True)
    return sweep if connection.execute(batches.delete().where(_claimed([batch]))).rowcount else None


def is_empty(connection: sa.Connection, sweep_id: int) -> bool:
    return not connection.scalar(sa.select(sa.exists().where(batches.c.sweep_id == sweep_id)))
