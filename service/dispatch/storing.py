"""Stores the runs that workers return, and settles the claims on their batches."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, groupby

import sqlalchemy as sa

from an2c.db import Database, environments, queue, recording, reuse, sweeps
from an2c.db.reuse import RunKey
from an2c.model.batches import NewBatch
from an2c.model.runs import REPEATABLE, RunRecord, Status
from an2c.model.sweeps import SweepKind, SweepRecord
from an2c.service.configuring import no_reuse_remark
from an2c.service.dispatch.broken_solvers import stop_broken_solvers
from an2c.service.dispatch.in_flight import Claim, Returned, problem_names
from an2c.service.dispatch.transitions import Transitions

log = logging.getLogger(__name__)
log.addHandler(logging.NullHandler())  # a program that set up no logging has the report instead

_UNREMARKABLE = REPEATABLE | {Status.CUT}


def store_runs(
    database: Database,
    transitions: Transitions,
    returned: Sequence[Returned],
    unreached: Sequence[Claim] = (),
) -> Counter[str]:
    """Store one sweep's returned batches in one transaction, and free those never reached.

    The runs of a batch whose claim is void are dropped. Return how many runs of each status were
    stored.
    """
    sweep_id = (returned[0].claim if returned else unreached[0]).batch.sweep_id
    with database.write() as connection:
        sweep = sweeps.get(connection, sweep_id, lock=True)
        queue.hand_back(connection, [claim.batch for claim in unreached])
        valid = queue.take(connection, [claim.batch for claim, _ in returned])
        if sweep is None or not valid:
            return Counter()
        returned = [item for item in returned if item.claim.batch.claim_key in valid]

        _insert_computed(connection, sweep_id, returned)
        copies = _insert_copies(connection, sweep_id, returned)
        statuses: Counter[str] = Counter()
        warnings: list[str] = []
        remainders: list[NewBatch] = []
        for (claim, outcome), own_copies in zip(returned, copies, strict=True):
            stored = outcome.computed + own_copies
            statuses.update([run.status for run in stored])
            warnings += _warnings(connection, claim, stored)
            if len(stored) < len(claim.configurations):
                remainders.append(_remainder(claim, stored))
        queue.add(connection, sweep_id, remainders)

        _note_findings_on_code(connection, sweep, returned, transitions)
        is_finished = sweep.kind is SweepKind.GRID and queue.is_empty(connection, sweep_id)
        was_resumed = sweep.done_at_start > 0  # its owner then wants it to go on, crashes and all
        if is_finished:
            transitions.finish(connection, sweep_id)
        elif statuses[Status.CRASHED] and not was_resumed:
            stop_broken_solvers(connection, sweep, returned, transitions)

    for warning in warnings:
        log.warning("sweep %d %s", sweep_id, warning)
    problems = problem_names(claim for claim, _ in returned)
    log.info("sweep %d: %d runs of %s recorded", sweep_id, statuses.total(), problems)
    if is_finished:
        log.info("sweep %d is finished", sweep_id)
    return statuses


def _insert_computed(
    connection: sa.Connection, sweep_id: int, returned: Sequence[Returned]
) -> None:
    """Store the runs that were computed, each with the host and environment that made it."""
    computed = []
    for versions, alike in groupby(returned, lambda item: item.outcome.versions):
        environment = environments.add(connection, versions)
        for _, outcome in alike:
            host = outcome.host
            computed += [r._replace(environment=environment, host=host) for r in outcome.computed]
    recording.insert(connection, sweep_id, computed)


def _source_ids(connection: sa.Connection, returned: Sequence[Returned]) -> list[dict[int, int]]:
    """Return, for each batch, the id of the run that each of its copying configurations reuses."""
    in_same_batch = {
        RunKey(source.config_id, claim.batch.instance)
        for claim, outcome in returned
        for _, source in outcome.copies
        if source.config_id
    }
    just_stored = reuse.run_ids(connection, in_same_batch)
    found = []
    for claim, outcome in returned:
        ids = {}
        for config_id, source in outcome.copies:
            if source.config_id:
                ids[config_id] = just_stored[RunKey(source.config_id, claim.batch.instance)]
            elif source.run_id:
                ids[config_id] = source.run_id
        found.append(ids)
    return found


def _insert_copies(
    connection: sa.Connection, sweep_id: int, returned: Sequence[Returned]
) -> list[list[RunRecord]]:
    """Store the reused runs, and return those of each batch.

    A copy whose source has been deleted is left out, and so stays pending.
    """
    source_ids = _source_ids(connection, returned)
    sources = reuse.records(connection, {run_id for ids in source_ids for run_id in ids.values()})
    copies = []
    for (claim, _), ids in zip(returned, source_ids, strict=True):
        own = [
            sources[run_id].copied(run_id, config_id, claim.batch.problem)
            for config_id, run_id in ids.items()
            if run_id in sources
        ]
        copies.append(own)
    recording.insert(connection, sweep_id, list(chain.from_iterable(copies)))
    return copies


def _remainder(claim: Claim, stored: Sequence[RunRecord]) -> NewBatch:
    """Return the configurations of a batch that its worker did not reach, as a new batch."""
    done = {run.config_id for run in stored}
    left = [c.id for c in claim.configurations if c.id not in done]
    measured = sum(run.seconds or 0 for run in stored) / max(len(stored), 1)
    guessed = claim.batch.cost / len(claim.configurations)
    return NewBatch(
        problem=claim.batch.problem,
        instance=claim.batch.instance,
        config_ids=left,
        cost=(measured or guessed) * len(left),
        round=claim.batch.round,
    )


def _warnings(
    connection: sa.Connection, claim: Claim, stored: Sequence[RunRecord]
) -> Iterator[str]:
    """Yield a line for the log on each run that crashed, or met a limit on time or memory."""
    troubled = {run.config_id: run for run in stored if run.status not in _UNREMARKABLE}
    if not troubled:
        return
    instance = claim.batch.instance
    ids = reuse.run_ids(connection, [RunKey(config_id, instance) for config_id in troubled])
    for configuration in claim.configurations:
        if run := troubled.get(configuration.id):
            run_id = ids[RunKey(configuration.id, instance)]
            which = f"run {run_id} ({claim.batch.problem}, {configuration.label})"
            yield f"{which}: {run.status} {run.message}"


def _note_findings_on_code(
    connection: sa.Connection,
    sweep: SweepRecord,
    returned: Sequence[Returned],
    transitions: Transitions,
) -> None:
    """Record that the users' code cannot be reused, or cannot be run, if a worker found so."""
    why_not_reusable: dict[str, str] = {}
    for _, outcome in returned:
        why_not_reusable.update(outcome.why_not_reusable)
    remark = no_reuse_remark(why_not_reusable, sweep.remark)
    if remark != sweep.remark:
        sweeps.set_remark(connection, sweep.id, remark)
    refusals = [outcome.refusal for _, outcome in returned if outcome.refusal]
    if refusals:
        transitions.fail(connection, sweep.id, refusals[0])
