"""Between a claimed batch and the workers: the job that goes out, and the records that return."""

import logging
from collections import Counter
from dataclasses import dataclass

import sqlalchemy as sa

from db import Database, queue, recording, sweeps
from db.sweeps import Row
from service.settings import Settings
from service.submission import chunks
from solver import Limits
from workers.job import Configuration, Job, Outcome, Source
from workers.reuse import REPEATABLE

log = logging.getLogger(__name__)

MOST_KNOWN = 10_000


@dataclass
class Claim:
    sweep: Row
    batch: Row
    configs: list[Row]


class Known:
    """Configurations that were read before. Each is needed once for every problem."""

    def __init__(self) -> None:
        self._rows: dict[int, Row] = {}

    def configs(self, connection: sa.Connection, ids: list[int]) -> list[Row]:
        if len(self._rows) > MOST_KNOWN:
            self._rows.clear()
        if missing := [config_id for config_id in ids if config_id not in self._rows]:
            self._rows |= {row["id"]: row for row in sweeps.configs_by_id(connection, missing)}
        return [self._rows[config_id] for config_id in ids]


def job_for(
    sweep: Row, problem: str, configs: list[Row], sources: list[Source] | None, settings: Settings
) -> Job:
    columns = "id", "variant", "parameters", "family", "kappa_c"
    return Job(
        problem=problem,
        backend=sweep["backend"],
        start_scale=sweep["start_scale"],
        limits=Limits(sweep["tolerance"], sweep["max_iterations"], sweep["time_limit"]),
        memory_limit=sweep["memory_limit"],
        build_limit=settings.max_build_seconds,
        history=sweep["history"],
        configurations=[Configuration(*(config[name] for name in columns)) for config in configs],
        sources=sources,
    )


def claim(
    database: Database, sweep_id: int, settings: Settings, known: Known | None = None
) -> tuple[Claim, Job] | None:
    known = known or Known()
    with database.write(durable=False) as connection:  # a lost claim is only made again
        if (claimed := queue.claim(connection, sweep_id)) is None:
            return None
        sweep, batch = claimed
        configs, sources = known.configs(connection, batch["config_ids"]), None
        if sweep["reuse"]:
            families, statuses = (
                {config["family"] for config in configs},
                list(map(str, REPEATABLE)),
            )
            found = recording.sources(
                connection, batch["instance"], families, statuses, sweep["history"]
            )
            sources = [Source(*row) for row in found]
    return Claim(sweep, batch, configs), job_for(
        sweep, batch["problem"], configs, sources, settings
    )


def _store(connection: sa.Connection, claim: Claim, outcome: Outcome) -> list[Row]:
    problem, instance, sweep_id = claim.batch["problem"], claim.batch["instance"], claim.sweep["id"]
    shared = {"problem": problem, "instance": instance}
    shared["environment"] = recording.environment(connection, outcome.versions)
    computed = [record | shared for record in outcome.records]
    recording.insert(connection, sweep_id, computed)
    if not outcome.copies:
        return computed
    fresh = recording.run_ids(connection, instance, [record["config_id"] for record in computed])
    sources = {config: s.run_id or fresh[s.config_id or 0] for config, s in outcome.copies}
    copies = recording.copies(connection, sources, problem)
    recording.insert(connection, sweep_id, copies)
    return computed + copies


def _requeue(connection: sa.Connection, claim: Claim, stored: list[Row]) -> bool:
    """What the job did not reach goes back in two halves, so that idle workers can share it."""
    done = {record["config_id"] for record in stored}
    left = [config for config in claim.configs if config["id"] not in done]
    each = max([1e-3, *(record.get("seconds") or 0 for record in stored)])
    halves = chunks(left, -(-len(left) // 2), claim.sweep["reuse"])
    where = {name: claim.batch[name] for name in ("problem", "instance")}
    batches = [where | {"config_ids": ids, "cost": each * len(ids)} for ids in halves]
    queue.add(connection, claim.sweep["id"], batches)
    return bool(left)


def record(database: Database, claim: Claim, outcome: Outcome) -> Counter[str]:
    """Store an outcome, unless the claim has lapsed. Returns the count of each status."""
    sweep_id, problem = claim.sweep["id"], claim.batch["problem"]
    with database.write() as connection:
        if (sweep := queue.take(connection, claim.batch)) is None:
            return Counter()
        stored = _store(connection, claim, outcome)
        is_last = not _requeue(connection, claim, stored) and queue.is_empty(connection, sweep_id)
        if finished := is_last and sweep["kind"] == "grid":
            sweeps.finish(connection, sweep_id)
        odd = {run["config_id"]: run for run in stored if run["status"] not in REPEATABLE}
        ids = recording.run_ids(connection, claim.batch["instance"], odd) if odd else {}
    for config in claim.configs:
        if run := odd.get(config["id"]):
            facts = ids[config["id"]], problem, config["label"], run["status"], run["message"]
            log.warning("sweep %d run %d (%s, %s): %s %s", sweep_id, *facts)
    log.info("sweep %d: %d runs of %s recorded", sweep_id, len(stored), problem)
    if finished:
        log.info("sweep %d is finished", sweep_id)
    return Counter(run["status"] for run in stored)
