"""Queries that describe the queue, for those who watch it. They change nothing."""

from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa

from an2c.db.sql import Now, among
from an2c.db.tables import batches, sweeps
from an2c.model.batches import ClaimKey
from an2c.model.sweeps import ACTIVE_STATES

_IS_CLAIMED = batches.c.leased_until >= Now()
_SIZE = sa.func.coalesce(batches.c.size, 1)
_ACTIVE_IDS = sa.select(sweeps.c.id).where(sweeps.c.state.in_(ACTIVE_STATES))
_CLAIMED_RUNS = (
    sa.select(batches.c.sweep_id, sa.func.sum(_SIZE))
    .where(batches.c.sweep_id.in_(_ACTIVE_IDS), _IS_CLAIMED)
    .group_by(batches.c.sweep_id)
)
_BY_PROBLEM = (
    sa.select(
        batches.c.problem, batches.c.instance, sa.func.sum(_SIZE), sa.func.sum(batches.c.cost)
    )
    .where(batches.c.sweep_id == sa.bindparam("sweep"))
    .group_by(batches.c.problem, batches.c.instance)
)


class PendingProblem(NamedTuple):
    """The runs of one sweep on one problem that are not stored yet, claimed or free."""

    problem: str
    instance: str
    runs: int

    seconds: float
    """As guessed when they were queued or claimed."""


def claimed_runs(connection: sa.Connection) -> dict[int, int]:
    """Return how many runs are out on workers, by the id of each active sweep that has any."""
    return {sweep_id: int(runs) for sweep_id, runs in connection.execute(_CLAIMED_RUNS)}


def by_problem(connection: sa.Connection, sweep_id: int) -> list[PendingProblem]:
    """Return the problems on which a sweep has runs left, the costliest first."""
    rows = connection.execute(_BY_PROBLEM, {"sweep": sweep_id})
    pending = [
        PendingProblem(problem, instance, int(runs), seconds)
        for problem, instance, runs, seconds in rows
    ]
    return sorted(pending, key=lambda found: (-found.seconds, found.problem))


def standing_claims(connection: sa.Connection, batch_ids: Collection[int]) -> set[ClaimKey]:
    """Return the claims on those of these batches that are still out on a worker."""
    if not batch_ids:
        return set()
    query = sa.select(batches.c.id, batches.c.token)
    query = query.where(among(connection, batches.c.id, batch_ids), _IS_CLAIMED)
    return {ClaimKey(*row) for row in connection.execute(query)}
