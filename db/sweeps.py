"""Queries on sweeps.

A transaction locks a sweep's row before it changes the sweep's batches, so that writers cannot
deadlock. The functions that change a sweep's state are for `service.lifecycle` alone.
"""

import time
from collections.abc import Collection
from dataclasses import fields

import sqlalchemy as sa

from an2c.db.sql import Now, among
from an2c.db.tables import sweeps
from an2c.model.conditions import StatedConditions
from an2c.model.plans import SweepPlan
from an2c.model.sweeps import (
    ACTIVE_STATES,
    RESUMABLE_STATES,
    NewSweep,
    Priority,
    SweepKind,
    SweepRecord,
    SweepState,
)

CODE_LEASE = 8.0
"""For how many seconds a service vouches that it has a sweep's users' code."""

_SELECT = sa.select(*(column for column in sweeps.c if column.name != "plan"))

# Built once, since building a statement costs more than running it.
_ONE = _SELECT.where(sweeps.c.id == sa.bindparam("id"))
_ONE_LOCKED = _ONE.with_for_update(key_share=True)

_CONVERTED = ("kind", "state", "priority", "tags", "conditions")
_STORED_AS_THEY_ARE = [field.name for field in fields(SweepRecord) if field.name not in _CONVERTED]


def _record(row: sa.RowMapping) -> SweepRecord:
    return SweepRecord(
        kind=SweepKind(row["kind"]),
        state=SweepState(row["state"]),
        priority=Priority(row["priority"]),
        tags=tuple(row["tags"]),
        conditions=StatedConditions(dict(row)),
        **{name: row[name] for name in _STORED_AS_THEY_ARE},
    )


def _records(result: sa.MappingResult) -> list[SweepRecord]:
    return [_record(row) for row in result]


def _update(sweep_id: int) -> sa.Update:
    return sweeps.update().where(sweeps.c.id == sweep_id)


def get(connection: sa.Connection, sweep_id: int, lock: bool = False) -> SweepRecord | None:
    """Return a sweep, or None if there is none. `lock` holds it until the transaction ends."""
    query = _ONE_LOCKED if lock else _ONE
    row = connection.execute(query, {"id": sweep_id}).mappings().first()
    return _record(row) if row else None


def plan(connection: sa.Connection, sweep_id: int) -> SweepPlan:
    """Return a sweep's plan, which is empty for an import or for a sweep that is gone."""
    stored = connection.scalar(sa.select(sweeps.c.plan).where(sweeps.c.id == sweep_id))
    return SweepPlan.from_json(stored or {})


def every(connection: sa.Connection) -> dict[int, SweepRecord]:
    """Return all sweeps by their ids."""
    return {sweep.id: sweep for sweep in _records(connection.execute(_SELECT).mappings())}


def plans(connection: sa.Connection, ids: Collection[int]) -> dict[int, SweepPlan]:
    """Return the plans of these sweeps by their ids, less any that is not there."""
    query = sa.select(sweeps.c.id, sweeps.c.plan).where(among(connection, sweeps.c.id, ids))
    return {row.id: SweepPlan.from_json(row.plan or {}) for row in connection.execute(query)}


def by_idempotency_key(connection: sa.Connection, key: str) -> SweepRecord | None:
    """Return the sweep that was submitted with this key, if any was."""
    row = connection.execute(_SELECT.where(sweeps.c.idempotency_key == key)).mappings().first()
    return _record(row) if row else None


def by_id(connection: sa.Connection, sweep_ids: Collection[int]) -> dict[int, SweepRecord]:
    """Return these sweeps by their ids, less any that has been deleted."""
    query = _SELECT.where(among(connection, sweeps.c.id, sweep_ids))
    return {record.id: record for record in _records(connection.execute(query).mappings())}


def newest(connection: sa.Connection, limit: int) -> list[SweepRecord]:
    """Return the newest sweeps."""
    query = _SELECT.order_by(sweeps.c.id.desc()).limit(limit)
    return _records(connection.execute(query).mappings())


def active(connection: sa.Connection) -> list[SweepRecord]:
    """Return the sweeps that are queued or running, oldest first."""
    query = _SELECT.where(sweeps.c.state.in_(ACTIVE_STATES)).order_by(sweeps.c.id)
    return _records(connection.execute(query).mappings())


def unfinished(connection: sa.Connection, name: str) -> list[SweepRecord]:
    """Return the sweeps of this name that were cancelled or may have been cut off, newest first."""
    states = (*ACTIVE_STATES, SweepState.CANCELLED)
    query = _SELECT.where(sweeps.c.state.in_(states), sweeps.c.name == name)
    return _records(connection.execute(query.order_by(sweeps.c.id.desc())).mappings())


def count_by_state(connection: sa.Connection) -> dict[SweepState, int]:
    """Return how many sweeps are in each state."""
    counts = dict.fromkeys(SweepState, 0)
    query = sa.select(sweeps.c.state, sa.func.count()).group_by(sweeps.c.state)
    for state, count in connection.execute(query):
        counts[SweepState(state)] = count
    return counts


def rename(connection: sa.Connection, sweep_id: int, name: str) -> None:
    """Give a sweep another name."""
    connection.execute(_update(sweep_id).values(name=name))


def set_details(connection: sa.Connection, sweep: SweepRecord) -> None:
    """Store a sweep's owner, priority, tags and notes as this record has them."""
    statement = _update(sweep.id).values(
        owner=sweep.owner, priority=sweep.priority, tags=sweep.tags, notes=sweep.notes
    )
    connection.execute(statement)


def set_round(connection: sa.Connection, sweep_id: int, rounds_taken: int) -> None:
    """Record how many rounds a search has taken."""
    connection.execute(_update(sweep_id).values(round=rounds_taken))


def set_total(connection: sa.Connection, sweep_id: int, runs: int) -> None:
    """Record how many runs a search now expects to make."""
    connection.execute(_update(sweep_id).values(total=runs))


def set_remark(connection: sa.Connection, sweep_id: int, remark: str | None) -> None:
    """Record why a sweep's runs cannot be reused."""
    connection.execute(_update(sweep_id).values(remark=remark))


def set_error(connection: sa.Connection, sweep_id: int, error: str) -> None:
    """Record that a solver in a sweep has failed. The sweep's state stays as it is."""
    connection.execute(_update(sweep_id).values(error=error))


def add_progress(
    connection: sa.Connection, sweep_id: int, done: int, solved: int, reused: int, seconds: float
) -> None:
    """Add newly stored runs to a sweep's counts, and the `seconds` that computing them took."""
    statement = _update(sweep_id).values(
        done=sweeps.c.done + done,
        solved=sweeps.c.solved + solved,
        reused=sweeps.c.reused + reused,
        core_seconds=sweeps.c.core_seconds + seconds,
    )
    connection.execute(statement)


def renew_code_leases(connection: sa.Connection, sweep_ids: Collection[int]) -> None:
    """Tell other services that this one has the users' code of these sweeps."""
    unlocked = (
        sa.select(sweeps.c.id)
        .where(sweeps.c.id.in_(sweep_ids))
        .with_for_update(key_share=True, skip_locked=True)
    )
    statement = sweeps.update().where(sweeps.c.id.in_(unlocked))
    connection.execute(statement.values(held_until=Now() + CODE_LEASE))


def create(connection: sa.Connection, new: NewSweep, plan: SweepPlan) -> SweepRecord:
    """Store a sweep as queued, with no configurations and no runs yet."""
    values = {field.name: getattr(new, field.name) for field in fields(NewSweep)}
    conditions = values.pop("conditions")
    statement = sweeps.insert().values(
        **values,
        **conditions,
        plan=plan.to_json(),
        state=SweepState.QUEUED,
        created_at=time.time(),
        done=0,
        solved=0,
        reused=0,
        round=0,
        done_at_start=0,
    )
    returned = connection.execute(statement.returning(*_SELECT.selected_columns))
    return _record(returned.mappings().one())


def mark_running(connection: sa.Connection, sweep_id: int) -> None:
    """Move a queued sweep to running, and start the clock from which its time left is judged."""
    statement = _update(sweep_id).where(sweeps.c.state == SweepState.QUEUED)
    connection.execute(
        statement.values(
            state=SweepState.RUNNING, started_at=time.time(), done_at_start=sweeps.c.done
        )
    )


def _ending(sweep_id: int) -> sa.Update:
    """Return an update that ends a sweep now, adding the time since its start if it runs."""
    now = time.time()
    has_run = (sweeps.c.state == SweepState.RUNNING) & (sweeps.c.started_at < now)
    since_start = sa.case((has_run, now - sweeps.c.started_at), else_=0)
    return _update(sweep_id).values(finished_at=now, seconds_run=sweeps.c.seconds_run + since_start)


def mark_finished(connection: sa.Connection, sweep_id: int) -> None:
    """Move a sweep to finished. Its total becomes the runs that it has, which may be fewer."""
    connection.execute(_ending(sweep_id).values(state=SweepState.FINISHED, total=sweeps.c.done))


def mark_stopped(
    connection: sa.Connection, sweep_id: int, state: SweepState, error: str | None
) -> bool:
    """Move an active sweep to cancelled or failed, and return whether it was active."""
    statement = _ending(sweep_id).where(sweeps.c.state.in_(ACTIVE_STATES))
    return connection.execute(statement.values(state=state, error=error)).rowcount == 1


def mark_queued(connection: sa.Connection, sweep_id: int, keep_error: bool) -> bool:
    """Move a cancelled or failed sweep back to queued, and return whether it was one.

    If it needs users' code it gets a new lease, which gives a service the time to find that code.
    """
    needs_code = sweeps.c.held_until.is_not(None)
    statement = _update(sweep_id).where(sweeps.c.state.in_(RESUMABLE_STATES))
    statement = statement.values(
        state=SweepState.QUEUED,
        error=sweeps.c.error if keep_error else None,
        finished_at=None,
        held_until=sa.case((needs_code, Now() + CODE_LEASE)),
    )
    return connection.execute(statement).rowcount == 1


def mark_extended(connection: sa.Connection, sweep_id: int, longer: SweepPlan, total: int) -> None:
    """Move a finished search back to queued, with a new plan and a new lease on any users' code."""
    needs_code = sweeps.c.held_until.is_not(None)
    statement = _update(sweep_id).values(
        state=SweepState.QUEUED,
        plan=longer.to_json(),
        total=total,
        finished_at=None,
        held_until=sa.case((needs_code, Now() + CODE_LEASE)),
    )
    connection.execute(statement)


def delete(connection: sa.Connection, sweep_id: int) -> bool:
    """Delete a sweep with its configurations, batches and runs; return whether there was one."""
    return connection.execute(sweeps.delete().where(sweeps.c.id == sweep_id)).rowcount == 1
