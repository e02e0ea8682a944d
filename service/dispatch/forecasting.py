"""Keeps the time left of a service's sweeps up to date, within a small share of its CPU."""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Mapping, Sequence
from statistics import fmean

import sqlalchemy as sa

from an2c.db import Database, backlogs, sweeps
from an2c.model.sweeps import SweepKind, SweepRecord
from an2c.service.dispatch.pace import RUN_OVERHEAD, Pace
from an2c.service.dispatch.service_reports import ServiceReport, distinct_workers, read_others
from an2c.service.dispatch.time_left import ProblemLeft, WorkLeft, estimate
from an2c.service.schemas.activity import RunInProgress
from an2c.service.schemas.responses import TimeLeft
from an2c.workers.node.supervisor import GRACE_FACTOR, GRACE_SECONDS

CPU_SHARE = 0.003
"""Estimates are renewed as often as this share of one core allows."""

LONGEST_PAUSE = 60  # seconds

POLLS_REMEMBERED = 15
"""Over how many polls a sweep's threads are averaged."""


class Forecasts:
    """The latest estimate for each sweep. One thread renews them, and any may read."""

    def __init__(self, database: Database, own_key: str) -> None:
        self._database = database
        self._own_key = own_key
        self._threads: dict[int, deque[int]] = {}
        self._due = 0.0
        # These are replaced and never changed.
        self._made: dict[int, tuple[TimeLeft, float]] = {}  # each with the time of its making
        self.threads_had: dict[int, float] = {}
        """How many threads each sweep has lately had from this service, on average."""

    def of(self, sweep_id: int) -> TimeLeft | None:
        """Return what is left of a sweep's latest estimate, if it has one."""
        made = self._made.get(sweep_id)
        return made[0].later_by(time.monotonic() - made[1]) if made else None

    def note_threads(self, sweep_ids: Collection[int], threads: Counter[int]) -> None:
        """Take in how many threads these sweeps had at a poll, and forget all other sweeps."""
        self._threads = {
            sweep_id: self._threads.get(sweep_id, deque(maxlen=POLLS_REMEMBERED))
            for sweep_id in sweep_ids
        }
        for sweep_id, polls in self._threads.items():
            polls.append(threads[sweep_id])
        self.threads_had = {sweep_id: fmean(polls) for sweep_id, polls in self._threads.items()}
        self._made = {id_: made for id_, made in self._made.items() if id_ in sweep_ids}

    def renew(self, paces: Mapping[int, Pace], own: ServiceReport) -> None:
        """Estimate anew for these sweeps if that is due, given what this service is doing."""
        if not paces or time.monotonic() < self._due:
            return
        started = time.thread_time()
        made = {}
        with self._database.read() as connection:
            reports = [own, *read_others(connection, self._own_key).reports]
            for sweep_id, pace in paces.items():
                sweep = sweeps.get(connection, sweep_id) if pace.times.by_problem else None
                found = sweep and estimate(pace.times, _work_left(connection, sweep, pace, reports))
                if found:
                    made[sweep_id] = found, time.monotonic()
        self._made = made
        pause = (time.thread_time() - started) / CPU_SHARE
        self._due = time.monotonic() + min(pause, LONGEST_PAUSE)


def _work_left(
    connection: sa.Connection, sweep: SweepRecord, pace: Pace, reports: Sequence[ServiceReport]
) -> WorkLeft:
    """Gather what remains of a sweep, from the queue and from the reports of all services."""
    ages: dict[str, list[float]] = defaultdict(list)
    loading = 0.0
    for work in (claimed.work for report in reports for claimed in report.work):
        if work.sweep_id != sweep.id:
            continue
        if isinstance(work, RunInProgress):
            ages[work.problem].append(work.seconds)
        else:
            loading = max(loading, work.seconds)
    problems = [
        ProblemLeft(
            problem,
            runs,
            pace.guessed.get(instance, seconds / runs + RUN_OVERHEAD),
            ages[problem],
        )
        for problem, instance, runs, seconds in backlogs.by_problem(connection, sweep.id)
    ]
    unqueued = sweep.total - sweep.done - sum(problem.runs for problem in problems)
    return WorkLeft(
        problems=problems,
        unproposed=max(0, unqueued) if sweep.kind is SweepKind.SEARCH else 0,
        longest_run=GRACE_FACTOR * sweep.conditions.complete().time_limit + GRACE_SECONDS,
        loading=loading,
        threads=sum(worker.threads for worker in distinct_workers(reports) if not worker.notice),
        threads_had=sum(report.threads_had.get(sweep.id, 0) for report in reports),
    )
