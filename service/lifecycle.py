"""The one place where a sweep changes state.

    submit, retry ─▶ queued ── start ─▶ running ── finish ─▶ finished ◀─ store_import
                      ▲  │                │
               resume │  └─ cancel, fail ─┤
                      │                   ▼
                      └────────── cancelled, failed

`extend` takes a finished search back to queued.

Users submit, retry, cancel, resume, extend and delete, each in a transaction of its own. Dispatch
and search start, finish and fail a sweep from within theirs.
"""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace

import sqlalchemy as sa

from an2c.db import Database, archives, configurations, failures, listings, queue, recording, sweeps
from an2c.model.callers import OPERATOR, Caller
from an2c.model.configurations import Configuration
from an2c.model.plans import SweepPlan
from an2c.model.runs import CRASHES
from an2c.model.sweeps import RESUMABLE_STATES, NewSweep, SweepKind, SweepRecord, SweepState
from an2c.model.values import JsonObject
from an2c.service.announcements import announce_end
from an2c.service.configuring import NOT_REUSED
from an2c.service.dispatch.queueing import enqueue
from an2c.service.dispatch.restoring import restore
from an2c.service.dispatch.retries import carry_over
from an2c.service.errors import Conflict, Missing
from an2c.service.importing.archives.reading import Archive
from an2c.service.importing.reading import Import
from an2c.service.planning.completing import CompletionPlan
from an2c.service.planning.plan import Plan
from an2c.service.planning.retrying import RetryPlan
from an2c.service.planning.spending import extended, runs_expected
from an2c.service.schemas.request import Extension
from an2c.service.settings import Settings
from an2c.service.sweep_details import adopt_details, owner_for

log = logging.getLogger(__name__)


class Lifecycle:
    """Makes the sweeps of one store, and moves them from state to state."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.announces = False
        """Whether the end of each sweep is put in the outbox, for the operator's webhook."""

    def submit(
        self, plan: Plan, idempotency_key: str | None = None, caller: Caller = OPERATOR
    ) -> int:
        """Store a sweep with its pending runs, and return its id.

        If this caller has used the key for the same request, return that sweep's id instead.
        """
        if idempotency_key and caller.name:
            # A key is one line, so nobody can spell another's.
            idempotency_key = f"{caller.name}\n{idempotency_key}"
        try:
            with self.database.write() as connection:
                if earlier := _submitted_with(connection, idempotency_key, plan):
                    return earlier
                sweep, stored = _create(connection, plan, idempotency_key, caller)
                enqueue(connection, sweep, stored, plan.stored.problems)
        except sa.exc.IntegrityError:  # another service took the same key at the same moment
            with self.database.read() as connection:
                if earlier := _submitted_with(connection, idempotency_key, plan):
                    return earlier
            raise
        log.info("sweep %d is submitted by %s", sweep.id, caller)
        return sweep.id

    def retry(self, retry: RetryPlan, caller: Caller = OPERATOR) -> int:
        """Store a sweep that keeps an earlier one's solved runs and queues the rest."""
        with self.database.write() as connection:
            sweep, stored = _create(connection, retry.plan, None, caller)
            problems = retry.plan.stored.problems
            carry_over(connection, sweep, stored, retry.earlier, problems, retry.only)
            if queue.is_empty(connection, sweep.id):
                self.finish(connection, sweep.id)
        log.info("sweep %d is submitted by %s, as a retry", sweep.id, caller)
        return sweep.id

    def complete(self, completion: CompletionPlan, caller: Caller = OPERATOR) -> int:
        """Store a sweep that runs on each problem only the configurations that lack a run there."""
        with self.database.write() as connection:
            sweep, stored = _create(connection, completion.plan, None, caller)
            for problem, places in completion.wanted.items():
                enqueue(connection, sweep, [stored[place] for place in places], [problem])
        log.info("sweep %d is submitted by %s, to complete the store", sweep.id, caller)
        return sweep.id

    def resume_interrupted(self, plan: Plan) -> int | None:
        """Resume an unfinished sweep of this very request and code, and return its id.

        Return None if there is none. One with an error, or with runs that cannot be reused, does
        not count, since going on with it might not give what a new sweep would.
        """
        with self.database.read() as connection:
            interrupted = (
                sweep.id
                for sweep in sweeps.unfinished(connection, plan.sweep.name)
                if not (NOT_REUSED in (sweep.remark or "") or sweep.error or sweep.imported_at)
                and _is_same_work(sweeps.plan(connection, sweep.id), plan.stored)
            )
            sweep_id = next(interrupted, None)
        if sweep_id is not None:
            with self.database.write() as connection:
                adopt_details(connection, sweep_id, plan.sweep)
            self.resume(sweep_id)
        return sweep_id

    def store_import(self, name: str, imported: Import, caller: Caller = OPERATOR) -> int:
        """Store results from elsewhere as a finished sweep, and return its id."""
        new = NewSweep(
            name=name,
            kind=SweepKind.IMPORT,
            conditions=imported.conditions,
            total=len(imported.runs),
            imported_at=time.time(),
            trusted=False,
            remark=" ".join(imported.notes) or None,
            owner=caller.name,
        )
        with self.database.write() as connection:
            sweep = sweeps.create(connection, new, SweepPlan())
            stored = configurations.add(connection, sweep.id, imported.configurations)
            runs = [run._replace(config_id=stored[run.config_id].id) for run in imported.runs]
            recording.insert(connection, sweep.id, runs)
            sweeps.mark_finished(connection, sweep.id)
            listings.write(connection, sweep.id)
        log.info("sweep %d is imported by %s", sweep.id, caller)
        return sweep.id

    def store_archive(self, archive: Archive, caller: Caller = OPERATOR) -> int:
        """Store a whole sweep from another store, in the state it ended in, and return its id."""
        new = replace(archive.sweep, imported_at=time.time(), owner=caller.name)
        with self.database.write() as connection:
            sweep = sweeps.create(connection, new, SweepPlan())
            restore(connection, sweep.id, archive)
            listings.write(connection, sweep.id)
        log.info("sweep %d is imported by %s, with trusted=%s", sweep.id, caller, new.trusted)
        return sweep.id

    def trust(self, sweep: SweepRecord, trusted: bool, caller: Caller = OPERATOR) -> None:
        """Let an imported sweep's runs stand in for new ones; or end that, for their copies too."""
        if sweep.imported_at is None or sweep.kind is SweepKind.IMPORT:
            raise Conflict("only a sweep that ran in another store is trusted or not")
        with self.database.write() as connection:
            archives.set_trusted(connection, sweep.id, trusted)
            if not trusted:
                archives.forbid_copies(connection, sweep.id)
        log.info("sweep %d is given trusted=%s by %s", sweep.id, trusted, caller)

    def cancel(self, sweep_id: int, caller: Caller = OPERATOR) -> None:
        """Stop an active sweep, keeping its stored runs. Any other stays as it is."""
        with self.database.write() as connection:
            if self._stop(connection, sweep_id, SweepState.CANCELLED, None):
                log.info("sweep %d is cancelled by %s", sweep_id, caller)

    def resume(self, sweep_id: int, caller: Caller = OPERATOR) -> None:
        """Queue the rest of a cancelled or failed sweep. Any other stays as it is."""
        with self.database.write() as connection:
            sweep = sweeps.get(connection, sweep_id)
            if sweep and sweep.imported_at and sweep.state in RESUMABLE_STATES:
                raise Conflict("it was imported without its queue; submit its sweep.json instead")
            # A solver that was stopped stays so, and the error is what tells of that.
            has_stopped_solver = bool(configurations.stopped_ids(connection, sweep_id))
            if sweeps.mark_queued(connection, sweep_id, keep_error=has_stopped_solver):
                log.info("sweep %d is resumed by %s", sweep_id, caller)

    def extend(
        self, sweep_id: int, wanted: Extension, settings: Settings, caller: Caller = OPERATOR
    ) -> None:
        """Queue a finished search again, with more to spend."""
        with self.database.write() as connection:
            sweep = sweeps.get(connection, sweep_id, lock=True)
            if sweep is None:
                raise Missing(f"there is no sweep {sweep_id}")
            longer = extended(sweep, sweeps.plan(connection, sweep_id), wanted, settings)
            total = max(sweep.done, runs_expected(longer))
            sweeps.mark_extended(connection, sweep_id, longer, total)
        log.info("sweep %d is extended by %s", sweep_id, caller)

    def delete(self, sweep_id: int, caller: Caller = OPERATOR) -> None:
        """Remove a sweep with its runs. Other sweeps keep their copies of any that they reused."""
        with self.database.write() as connection:
            if not sweeps.delete(connection, sweep_id):
                raise Missing(f"there is no sweep {sweep_id}")
        log.info("sweep %d is deleted by %s", sweep_id, caller)

    def start(self, connection: sa.Connection, sweep_id: int) -> None:
        """Mark a queued sweep as running."""
        sweeps.mark_running(connection, sweep_id)

    def finish(self, connection: sa.Connection, sweep_id: int) -> None:
        """End a sweep that has no work left, with an error if it has only crashes to show."""
        sweeps.mark_finished(connection, sweep_id)
        _note_if_all_crashed(connection, sweep_id)
        self._announce(connection, sweep_id)

    def fail(self, connection: sa.Connection, sweep_id: int, error: str) -> None:
        """Stop an active sweep that cannot go on, and record why."""
        self._stop(connection, sweep_id, SweepState.FAILED, error)

    def _stop(
        self, connection: sa.Connection, sweep_id: int, state: SweepState, error: str | None
    ) -> bool:
        """Stop a sweep if it is active. Its claims are void, and its batches wait for a resume."""
        was_active = sweeps.mark_stopped(connection, sweep_id, state, error)
        if was_active:
            queue.void_claims(connection, sweep_id)
            self._announce(connection, sweep_id)
        return was_active

    def _announce(self, connection: sa.Connection, sweep_id: int) -> None:
        if self.announces and (sweep := sweeps.get(connection, sweep_id)):
            announce_end(connection, sweep)


def _create(
    connection: sa.Connection, plan: Plan, idempotency_key: str | None, caller: Caller
) -> tuple[SweepRecord, Sequence[Configuration]]:
    """Store a planned sweep and its configurations, with a first lease on its users' code."""
    owner = owner_for(plan.sweep.owner, caller)
    new = replace(plan.sweep, idempotency_key=idempotency_key or None, owner=owner)
    sweep = sweeps.create(connection, new, plan.stored)
    if plan.own_code:
        sweeps.renew_code_leases(connection, [sweep.id])
    stored = configurations.add(connection, sweep.id, plan.configurations)
    listings.write(connection, sweep.id)
    return sweep, stored


def _note_if_all_crashed(connection: sa.Connection, sweep_id: int) -> None:
    sweep = sweeps.get(connection, sweep_id)
    if sweep is None or sweep.solved or sweep.error:
        return
    crashes = failures.by_cause(connection, sweep_id, CRASHES)
    if crashes and sum(crash.runs for crash in crashes) == sweep.done:
        error = f"every run crashed, most often with {crashes[0].in_a_line()}"
        sweeps.set_error(connection, sweep_id, error)


def _is_same_work(stored: SweepPlan, wanted: SweepPlan) -> bool:
    is_same_request = _compared(stored) == _compared(wanted) and not stored.extensions
    return is_same_request and stored.code == wanted.code and stored.is_partial == wanted.is_partial


def _compared(plan: SweepPlan) -> JsonObject:
    """Return a plan's request, with the present name for the method of earlier releases."""
    if plan.search is None or plan.search.method != "tpe":
        return plan.request
    return plan.request | {"search": plan.request["search"] | {"method": "model"}}


def _submitted_with(connection: sa.Connection, key: str | None, plan: Plan) -> int | None:
    """Return the id of the sweep that has this idempotency key, which must be for this request."""
    sweep = sweeps.by_idempotency_key(connection, key) if key else None
    if sweep is None:
        return None
    # An earlier release stored fewer fields, so only those that it has are compared.
    stated = sweeps.plan(connection, sweep.id)
    wanted = _compared(plan.stored)
    differs = any(wanted.get(name) != value for name, value in _compared(stated).items())
    if differs or plan.stored.details_digest != stated.details_digest:
        message = f"it was used for a different request, sweep {sweep.id}"
        raise Conflict(message, "header", "Idempotency-Key")
    return sweep.id
