"""Computes a few stored runs of users' code again, before a sweep is allowed to reuse any.

No reading of code can see every input, such as a file that a C library opens. If a run comes out
differently, no stored run of that code is reused any more, and the sweep's notice says so. The runs
that are computed for the check are not stored.
"""

import logging
import random
import time
from concurrent.futures import Future
from dataclasses import dataclass, replace

import distributed

from an2c.db import Database, reuse, runs, sweeps
from an2c.model.runs import COUNTERS, RunRecord, StoredRun
from an2c.service.configuring import no_reuse_remark
from an2c.service.dispatch.replays import replay_batch, workers_like
from an2c.service.dispatch.reuse_samples import runs_to_check
from an2c.service.settings import Settings
from an2c.workers.cluster.connection import Cluster
from an2c.workers.messages import BatchOutcome
from an2c.workers.usercode.registry import Available

log = logging.getLogger(__name__)

COMPARED = ("status", "x", *COUNTERS)

MOST_ATTEMPTS = 3
"""A run that is lost so often cannot be checked, and counts as having come out differently."""

ASK_EVERY = 5.0
"""The seconds between two questions to a worker that has a check, to see that it still answers."""


@dataclass
class _Attempt:
    """A stored run that is on a worker."""

    worker: str
    task: distributed.Future
    last_asked: float
    answer: Future[list[list[BatchOutcome]]] | None = None


@dataclass(eq=False)
class _Check:
    """A stored run that is yet to be compared with a new one."""

    run: StoredRun
    attempts: int = 0
    attempt: _Attempt | None = None


def is_same_run(stored: RunRecord, again: RunRecord) -> bool:
    """Return whether two runs ended alike, at the same point and with the same counts."""
    return all(getattr(stored, name) == getattr(again, name) for name in COMPARED)


class ReuseCheck:
    """The check of one sweep. Only the dispatcher's thread calls it, and no call waits."""

    def __init__(
        self,
        database: Database,
        settings: Settings,
        cluster: Cluster,
        sweep_id: int,
        available: Available,
    ) -> None:
        self.database = database
        self.settings = settings
        self.cluster = cluster
        self.sweep_id = sweep_id
        self.available = available
        self._open = self._read_checks()

    def advance(self) -> bool:
        """Send out and compare what can be, and return whether the sweep may begin."""
        for check in list(self._open):
            if check not in self._open:  # another has shown its code to differ
                continue
            if check.attempt is None:
                self._send(check)
            else:
                self._follow(check, check.attempt)
        return not self._open

    def _read_checks(self) -> list[_Check]:
        with self.database.read() as connection:
            sweep = sweeps.get(connection, self.sweep_id)
            if sweep is None or not sweep.reuse:
                return []
            ids = runs_to_check(connection, sweep.id, sweeps.plan(connection, sweep.id))
            found = [runs.get(connection, run_id) for run_id in ids]
        return [_Check(self._under_present_name(run)) for run in found if run]

    def _under_present_name(self, run: StoredRun) -> StoredRun:
        """Name a run's solver as this sweep does, since a version is the same under any name."""
        for name, solver in self.available.own_solvers.items():
            if solver.code.version == run.configuration.code:
                return replace(run, configuration=replace(run.configuration, variant=name))
        return run

    def _send(self, check: _Check) -> None:
        workers = workers_like(check.run, self.cluster) or list(self.cluster.admitted)
        if not workers:
            return
        with self.database.read() as connection:
            plan = sweeps.plan(connection, check.run.configuration.sweep_id)
        batch = replay_batch(check.run, plan, self.settings, self.available, history=False)
        worker = random.choice(workers)
        task = self.cluster.submit([batch], worker, priority=1)
        task.add_done_callback(lambda _: self.cluster.on_news())
        check.attempts += 1
        check.attempt = _Attempt(worker, task, time.monotonic())

    def _follow(self, check: _Check, attempt: _Attempt) -> None:
        is_reachable = attempt.worker in self.cluster.admitted
        if not (is_reachable and self.cluster.is_connected_to(attempt.task)):
            self._lose(check)
        elif attempt.answer is not None and attempt.answer.done():
            self._compare(check, attempt.answer)
        elif attempt.answer is None and attempt.task.done():
            attempt.answer = self.cluster.fetch([attempt.task])
        elif time.monotonic() - attempt.last_asked > ASK_EVERY:
            attempt.last_asked = time.monotonic()
            self.cluster.meet_again(attempt.worker)

    def _compare(self, check: _Check, answer: Future[list[list[BatchOutcome]]]) -> None:
        has_failed = answer.cancelled() or answer.exception()
        outcomes = [] if has_failed else answer.result()[0]
        computed = [run for outcome in outcomes for run in outcome.computed]
        if not computed:
            self._lose(check)
        elif is_same_run(check.run.record, computed[0]):
            self._open.remove(check)
        else:
            advice = "declare any file that it reads with `depends`"
            self._distrust(check.run, f"came out differently when it was computed again; {advice}")

    def _lose(self, check: _Check) -> None:
        check.attempt = None
        if check.attempts >= MOST_ATTEMPTS:
            self._distrust(check.run, "could not be computed again to check it")

    def _distrust(self, run: StoredRun, what_happened: str) -> None:
        """End the reuse of all stored runs of the users' code that made this one, and say so."""
        version = run.configuration.code
        is_own_problem = run.record.name.upper() in self.available.problems
        why = f"the stored run {run.id} ({run.record.problem}) {what_happened}"
        reasons = {}
        with self.database.write() as connection:
            sweep = sweeps.get(connection, self.sweep_id, lock=True)
            if version:
                reuse.forbid_solver(connection, version)
                reasons[run.configuration.variant] = why
            if is_own_problem:
                reuse.forbid_problem(connection, run.record.name)
                reasons[run.record.name] = why
            if sweep:
                sweeps.set_remark(connection, sweep.id, no_reuse_remark(reasons, sweep.remark))
        log.info("sweep %d: %s", self.sweep_id, why)
        self._open = [
            check
            for check in self._open
            if not (version and check.run.configuration.code == version)
            and not (is_own_problem and check.run.record.name == run.record.name)
        ]
