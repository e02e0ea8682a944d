"""Stores the runs that workers return."""

import itertools
import logging
from collections import Counter
from collections.abc import Iterator, Sequence

import sqlalchemy as sa

from an2c.db import Database, queue, recording, sweeps
from an2c.db.runs import only_crashes
from an2c.db.sweeps import Row
from an2c.service.dispatch.bundle import Claim, Result, named
from an2c.service.planning.submission import no_reuse
from an2c.service.results.failures import finish, in_a_line
from an2c.solver import Status
from an2c.workers.runner.reuse import REPEATABLE

log = logging.getLogger(__name__)
log.addHandler(logging.NullHandler())  # a program that set up no logging has the report instead

FIRST_PROBLEMS = 5  # a solver that crashes alike on so many is taken to be broken


def _store_computed(connection: sa.Connection, results: Sequence[Result]) -> None:
    computed = []
    for versions, alike in itertools.groupby(results, lambda result: result[1].versions):
        environment = {"environment": recording.environment(connection, versions)}
        for claim, runs in alike:
            shared = environment | {name: claim.row[name] for name in ("problem", "instance")}
            for run in runs.computed:
                run.update(shared)
            computed += runs.computed
    recording.insert(connection, results[0][0].sweep["id"], computed)


def _store_copies(connection: sa.Connection, results: Sequence[Result]) -> list[list[Row]]:
    """For each result. A copy whose source has been deleted is left out, and so stays pending."""
    fresh = recording.run_ids(
        connection,
        {
            (s.config_id, claim.row["instance"])
            for claim, runs in results
            for _, s in runs.copies
            if s.config_id
        },
    )
    sources = [
        {
            config: s.run_id or fresh[s.config_id or 0, claim.row["instance"]]
            for config, s in runs.copies
        }
        for claim, runs in results
    ]
    stored = recording.whole(connection, {run_id for found in sources for run_id in found.values()})
    copies = [
        [
            stored[run_id]
            | {
                "config_id": config,
                "problem": claim.row["problem"],
                "reused": True,
                "source_id": run_id,
            }
            for config, run_id in found.items()
            if run_id in stored
        ]
        for (claim, _), found in zip(results, sources, strict=True)
    ]
    recording.insert(connection, results[0][0].sweep["id"], list(itertools.chain(*copies)))
    return copies


def _unreached(claim: Claim, stored: list[Row]) -> list[Row]:
    """What is left of a batch, as one for the queue."""
    if len(stored) == len(claim.configs):
        return []
    done = {run["config_id"] for run in stored}
    left = [config["id"] for config in claim.configs if config["id"] not in done]
    timed = sum(run.get("seconds") or 0 for run in stored) / max(len(stored), 1)
    cost = (timed or claim.row["cost"] / len(claim.configs)) * len(left)
    where = {name: claim.row[name] for name in ("problem", "instance", "round")}
    return [where | {"config_ids": left, "cost": cost}]


def _mishaps(connection: sa.Connection, claim: Claim, stored: list[Row]) -> Iterator[str]:
    """A line for the log on each run that met a limit on time or memory, or crashed."""
    if not (odd := {run["config_id"]: run for run in stored if run["status"] not in REPEATABLE}):
        return
    ids = recording.run_ids(connection, [(k, claim.row["instance"]) for k in odd])
    for config in claim.configs:
        if run := odd.get(config["id"]):
            run_id = ids[config["id"], claim.row["instance"]]
            which = f"run {run_id} ({claim.row['problem']}, {config['label']})"
            yield f"{which}: {run['status']} {run['message']}"


def _heed(connection: sa.Connection, sweep: Row, results: Sequence[Result]) -> None:
    """Pass on what the workers found out about the users' code."""
    doubts = {name: why for _, runs in results for name, why in runs.doubts.items()}
    if doubts and not sweep["remark"]:
        sweeps.change(connection, sweep["id"], remark=no_reuse(doubts))
    if refusal := next((runs.refusal for _, runs in results if runs.refusal), None):
        sweeps.stop(connection, sweep["id"], "failed", refusal)


def _stop_hopeless(connection: sa.Connection, sweep: Row, results: Sequence[Result]) -> None:
    """Stop a solver that has only crashed, and alike. The sweep fails if no other is left."""
    crashed = {
        run["config_id"]
        for _, runs in results
        for run in runs.computed
        if run["status"] == Status.CRASHED
    }
    suspects = {c["variant"] for claim, _ in results for c in claim.configs if c["id"] in crashed}
    errors, stopped = [sweep["error"]], sweeps.stopped_configs(connection, sweep["id"])
    for variant in sorted(suspects):
        crash = only_crashes(connection, sweep["id"], variant)
        if not crash or crash["problems"] < FIRST_PROBLEMS or crash["config_id"] in stopped:
            continue
        where = f"on each of its first {crash['problems']} problems"
        errors.append(f"{variant} was stopped, having crashed {where} with {in_a_line(crash)}")
        error, stopped = "; ".join(filter(None, errors)), stopped | set(crash["config_ids"])
        if len(stopped) == len(sweeps.configs_of(connection, [sweep["id"]])):
            sweeps.stop(connection, sweep["id"], "failed", error)
        else:
            sweeps.set_standing(connection, crash["config_ids"], "stopped")
            sweeps.change(connection, sweep["id"], error=error)


def store_bundle(
    database: Database, results: Sequence[Result], unreached: Sequence[Claim] = ()
) -> Counter[str]:
    """Store the runs whose claims have not lapsed. Returns the count of each status."""
    sweep_id = (results[0][0] if results else unreached[0]).sweep["id"]
    statuses, mishaps = Counter[str](), list[str]()
    with database.write() as connection:
        sweep = sweeps.get(connection, sweep_id, lock=True)
        queue.hand_back(connection, [claim.row for claim in unreached])
        held = queue.take(connection, [claim.row for claim, _ in results])
        if sweep is None or not held:
            return statuses
        results = [result for result in results if queue.key(result[0].row) in held]
        _store_computed(connection, results)
        left: list[Row] = []
        for (claim, runs), copies in zip(results, _store_copies(connection, results), strict=True):
            stored = runs.computed + copies
            left += _unreached(claim, stored)
            statuses.update([run["status"] for run in stored])
            mishaps += _mishaps(connection, claim, stored)
        queue.add(connection, sweep_id, left)
        _heed(connection, sweep, results)
        if finished := sweep["kind"] == "grid" and queue.is_empty(connection, sweep_id):
            finish(connection, sweep_id)
        elif statuses[Status.CRASHED] and not sweep["done_at_start"]:  # a resume says to go on
            _stop_hopeless(connection, sweep, results)
    for mishap in mishaps:
        log.warning("sweep %d %s", sweep_id, mishap)
    problems = named([claim for claim, _ in results])
    log.info("sweep %d: %d runs of %s recorded", sweep_id, statuses.total(), problems)
    if finished:
        log.info("sweep %d is finished", sweep_id)
    return statuses
