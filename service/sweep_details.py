"""Changes what describes a sweep: its name, owner, tags, notes and priority."""

import logging
from dataclasses import replace

import sqlalchemy as sa

from an2c.db import listings, sweeps
from an2c.model.callers import OPERATOR, Caller
from an2c.model.sweeps import NewSweep, Priority, SweepRecord
from an2c.service.errors import Forbidden, Missing
from an2c.service.schemas.details import SweepChange

log = logging.getLogger(__name__)


def owner_for(asked: str | None, caller: Caller) -> str | None:
    """Return the owner of a sweep that a caller submits, which only an admin may choose."""
    if not asked or caller.is_named(asked):
        return caller.name
    if not caller.is_admin:
        raise Forbidden(f"only an admin may submit a sweep for {asked}", "body", "owner")
    return asked


def change_details(
    connection: sa.Connection, sweep_id: int, change: SweepChange, caller: Caller
) -> None:
    """Set the fields that a change gives."""
    old = _locked(connection, sweep_id)
    given = change.model_fields_set
    new = replace(
        old,
        name=change.name or old.name,
        owner=change.owner if "owner" in given else old.owner,
        tags=tuple(change.tags or ()) if "tags" in given else old.tags,
        notes=(change.notes or "") if "notes" in given else old.notes,
        priority=Priority(change.priority or old.priority),
    )
    if new.owner != old.owner and not caller.is_admin:
        raise Forbidden("only an admin may give a sweep to another owner", "body", "owner")
    _store(connection, old, new, caller)


def adopt_details(connection: sa.Connection, sweep_id: int, repeated: NewSweep) -> None:
    """Give an interrupted sweep whatever details the call that goes on with it has."""
    old = _locked(connection, sweep_id)
    new = replace(
        old,
        owner=repeated.owner or old.owner,
        tags=repeated.tags or old.tags,
        notes=repeated.notes or old.notes,
        priority=repeated.priority,
    )
    _store(connection, old, new, OPERATOR)


def _locked(connection: sa.Connection, sweep_id: int) -> SweepRecord:
    sweep = sweeps.get(connection, sweep_id, lock=True)
    if sweep is None:
        raise Missing(f"there is no sweep {sweep_id}")
    return sweep


def _store(connection: sa.Connection, old: SweepRecord, new: SweepRecord, caller: Caller) -> None:
    if new == old:
        return
    sweeps.rename(connection, new.id, new.name)
    sweeps.set_details(connection, new)
    listings.write(connection, new.id)
    changes = {
        "name": f"the name {new.name!r}",
        "owner": f"the owner {new.owner}" if new.owner else "no owner",
        "tags": f"the tags {list(new.tags)}",
        "notes": "other notes",
        "priority": f"the priority {new.priority}",
    }
    made = [words for name, words in changes.items() if getattr(new, name) != getattr(old, name)]
    log.info("sweep %d is given %s by %s", new.id, " and ".join(made), caller)
