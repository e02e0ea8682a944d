"""The queue of pending batches, and the claims by which services share it.

A service claims a batch under a lease, and renews that while a worker has the batch. If the
service dies, the lease runs out. Runs are stored only in the transaction that deletes the claimed
row, so each is stored once, however many services have computed it. Leases go by the database's
clock, since those of the services may differ.
"""

import uuid
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import sqlalchemy as sa

from an2c.db.sql import Now
from an2c.db.tables import batches, runs, sweeps
from an2c.model.batches import ClaimKey, NewBatch, QueuedBatch
from an2c.model.sweeps import ACTIVE_STATES, SweepKind, SweepRecord

LEASE = 6.0
"""For how many seconds a claim holds unless it is renewed."""

RECENT_RUNS = 16
"""How many of a problem's latest runs tell how long its next will take."""

_Cell: TypeAlias = str | float | list[int] | None
_UNCLAIMED: dict[str, _Cell] = {"token": None, "leased_until": 0}

# The dispatcher runs these for every bundle, so they are built once.
_LAPSED = batches.c.leased_until < Now()
_FREE = (batches.c.sweep_id == sa.bindparam("sweep")) & _LAPSED
_BACKLOG = sa.select(
    sa.func.coalesce(sa.func.sum(sa.func.coalesce(batches.c.size, 1)), 0),
    sa.func.coalesce(sa.func.sum(batches.c.cost), 0),
).where(_FREE)
_SOME_FREE = sa.select(batches).where(_FREE).limit(sa.bindparam("most"))
_COSTLIEST = _SOME_FREE.order_by(batches.c.cost.desc())
_OLDEST = _SOME_FREE.order_by(batches.c.round, batches.c.cost.desc())
_NOW = sa.select(Now())
_SHORTEN = batches.update().where(batches.c.id == sa.bindparam("batch"))
_HAS_FREE_BATCH = sa.exists().where(batches.c.sweep_id == sweeps.c.id, _LAPSED)
_ACTIVE = (
    sa.select(sweeps.c.id, sweeps.c.kind, sweeps.c.owner, sweeps.c.priority)
    .add_columns(sweeps.c.held_until, Now(), _HAS_FREE_BATCH)
    .where(sweeps.c.state.in_(ACTIVE_STATES))
    .order_by(sweeps.c.id)
)


class ActiveSweep(NamedTuple):
    """What the dispatcher needs to know, at each turn, of a sweep that is queued or running."""

    id: int
    kind: str
    owner: str | None
    priority: str
    held_until: float | None

    now: float
    """The database's time, by which `held_until` is judged."""

    has_free_batch: bool


class Backlog(NamedTuple):
    """The work in a sweep's free batches."""

    runs: int

    seconds: float
    """As guessed when they were queued."""


def _row(sweep_id: int, batch: NewBatch, errors: int = 0) -> dict[str, _Cell]:
    """Return the columns of a batch that is free."""
    return {
        "sweep_id": sweep_id,
        "problem": batch.problem,
        "instance": batch.instance,
        "config_ids": batch.config_ids,
        "size": len(batch.config_ids),
        "cost": batch.cost,
        "round": batch.round,
        "errors": errors,
        **_UNCLAIMED,
    }


def add(connection: sa.Connection, sweep_id: int, new: Sequence[NewBatch]) -> None:
    """Put batches of a sweep in the queue."""
    if new:
        connection.execute(batches.insert(), [_row(sweep_id, batch) for batch in new])


def recent_seconds(connection: sa.Connection, instance: str) -> float | None:
    """Return what a run on this problem has lately taken, or None if none is stored."""
    query = sa.select(runs.c.seconds).where(runs.c.instance == instance)
    latest = connection.scalars(query.order_by(runs.c.id.desc()).limit(RECENT_RUNS))
    times = [seconds for seconds in latest if seconds]
    return sum(times) / len(times) if times else None


def active_sweeps(connection: sa.Connection) -> list[ActiveSweep]:
    """Return the sweeps that are queued or running, oldest first."""
    return [ActiveSweep(*row) for row in connection.execute(_ACTIVE)]


def backlog(connection: sa.Connection, sweep_id: int) -> Backlog:
    """Return how much of a sweep's work waits for a claim."""
    count, seconds = connection.execute(_BACKLOG, {"sweep": sweep_id}).one()
    return Backlog(int(count), seconds)


def is_empty(connection: sa.Connection, sweep_id: int) -> bool:
    """Return whether a sweep has no batch left, claimed or free."""
    return not connection.scalar(sa.select(sa.exists().where(batches.c.sweep_id == sweep_id)))


def oldest_round(connection: sa.Connection, sweep_id: int) -> int | None:
    """Return the earliest round of which a search has a batch left, or None if it has none.

    A batch from a release that recorded no rounds counts as of round −1.
    """
    oldest = sa.func.min(sa.func.coalesce(batches.c.round, -1))
    return connection.scalar(sa.select(oldest).where(batches.c.sweep_id == sweep_id))


def next_free(connection: sa.Connection, sweep: SweepRecord, most: int) -> list[QueuedBatch]:
    """Return free batches of a sweep in the order in which to run them.

    The costliest go first, so that no core ends up waiting on a straggler. In a search the oldest
    round goes before that, since the next round waits for it.
    """
    query = _OLDEST if sweep.kind is SweepKind.SEARCH else _COSTLIEST
    found = connection.execute(query, {"sweep": sweep.id, "most": most})
    return [
        QueuedBatch(
            id=row.id,
            sweep_id=row.sweep_id,
            problem=row.problem,
            instance=row.instance,
            config_ids=row.config_ids,
            cost=row.cost,
            round=row.round,
            errors=row.errors,
        )
        for row in found
    ]


def claim(
    connection: sa.Connection, pieces: Sequence[QueuedBatch], rest: QueuedBatch | None = None
) -> list[QueuedBatch | None]:
    """Claim pieces of a locked sweep's batches, and return each as a batch of its own.

    A piece is a free batch with some of its configurations. The pieces of a batch hold all of
    them, but for the `rest` of the last batch, which stays free. None stands for a piece whose
    batch is no longer free.
    """
    token = uuid.uuid4().hex
    now = connection.execute(_NOW).scalar_one()
    lease: dict[str, _Cell] = {"token": token, "leased_until": now + LEASE}
    taking = batches.update().where(
        batches.c.id.in_({piece.id for piece in pieces}), batches.c.leased_until < now
    )
    won = set(connection.scalars(taking.values(lease).returning(batches.c.id)))

    # The first piece of a batch keeps the batch's row, and each further piece gets a new one.
    first_pieces: dict[int, QueuedBatch] = {}
    row_ids: dict[int, int] = {}  # by the piece's place
    new_rows: dict[int, dict[str, _Cell]] = {}
    for place, piece in enumerate([*pieces, rest] if rest else pieces):
        if piece.id in first_pieces:
            row = _row(piece.sweep_id, piece, piece.errors)
            new_rows[place] = row if piece is rest else row | lease
        elif piece.id in won:
            first_pieces[piece.id] = piece
            row_ids[place] = piece.id
    if new_rows:
        _shorten(connection, first_pieces.values())
        inserting = batches.insert().returning(batches.c.id, sort_by_parameter_order=True)
        new_ids = connection.scalars(inserting, list(new_rows.values()))
        row_ids.update(zip(new_rows, new_ids, strict=True))
    return [
        replace(piece, id=row_ids[place], token=token) if place in row_ids else None
        for place, piece in enumerate(pieces)
    ]


def _shorten(connection: sa.Connection, first_pieces: Collection[QueuedBatch]) -> None:
    """Leave only its first piece in the row of each batch."""
    changes = [
        {
            "batch": piece.id,
            "config_ids": piece.config_ids,
            "size": len(piece.config_ids),
            "cost": piece.cost,
        }
        for piece in first_pieces
    ]
    connection.execute(_SHORTEN, changes)


def _still_claimed(claimed: Collection[QueuedBatch]) -> sa.ColumnElement[bool]:
    """Return the condition that a row is one of these batches, under the very same claim."""
    ids_by_token: dict[str | None, list[int]] = defaultdict(list)
    for batch in claimed:
        ids_by_token[batch.token].append(batch.id)
    each = (batches.c.id.in_(ids) & (batches.c.token == t) for t, ids in ids_by_token.items())
    return sa.or_(sa.false(), *each)


def _under_any_token_of(claimed: Collection[QueuedBatch]) -> sa.ColumnElement[bool]:
    """Return a condition that is looser than `_still_claimed`, but short for many tokens."""
    ids = [batch.id for batch in claimed]
    tokens = {batch.token for batch in claimed}
    return batches.c.id.in_(ids) & batches.c.token.in_(tokens)


def valid_claims(connection: sa.Connection, claimed: Collection[QueuedBatch]) -> set[ClaimKey]:
    """Return the keys of those claims that no cancel, deletion or other service has voided."""
    query = sa.select(batches.c.id, batches.c.token).where(_under_any_token_of(claimed))
    return {ClaimKey(*row) for row in connection.execute(query)}


def renew(connection: sa.Connection, claimed: Collection[QueuedBatch]) -> None:
    """Extend the leases on claimed batches, passing over any that another transaction has."""
    ours = sa.select(batches.c.id).where(_under_any_token_of(claimed))
    statement = batches.update().where(batches.c.id.in_(ours.with_for_update(skip_locked=True)))
    connection.execute(statement.values(leased_until=Now() + LEASE))


def hand_back(connection: sa.Connection, claimed: Collection[QueuedBatch]) -> None:
    """Free claimed batches of a locked sweep."""
    if claimed:
        connection.execute(batches.update().where(_still_claimed(claimed)).values(_UNCLAIMED))


def hand_back_with_error(connection: sa.Connection, batch: QueuedBatch) -> int:
    """Free a claimed batch of a locked sweep that has raised an error outside its runs.

    Return how many errors it has now raised, or zero if the claim was void.
    """
    errors = batch.errors + 1
    statement = batches.update().where(_still_claimed([batch])).values(**_UNCLAIMED, errors=errors)
    return errors if connection.execute(statement).rowcount else 0


def void_claims(connection: sa.Connection, sweep_id: int) -> None:
    """Free all batches of a sweep that has stopped, and forget their errors."""
    statement = batches.update().where(batches.c.sweep_id == sweep_id)
    connection.execute(statement.values(**_UNCLAIMED, errors=0))


def take(connection: sa.Connection, claimed: Collection[QueuedBatch]) -> set[ClaimKey]:
    """Delete claimed batches of a locked sweep, to store their runs; return the valid claims."""
    statement = batches.delete().where(_still_claimed(claimed))
    deleted = connection.execute(statement.returning(batches.c.id, batches.c.token))
    return {ClaimKey(*row) for row in deleted}
