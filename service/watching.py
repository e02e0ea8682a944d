"""Answers what is going on in a store, from the queue and from its services' reports."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import sqlalchemy as sa

from an2c.db import Database, backlogs, outbox, sweeps
from an2c.model.sweeps import SweepRecord, SweepState
from an2c.service.dispatch.service_reports import (
    OtherServices,
    ServiceReport,
    distinct_workers,
    read_others,
)
from an2c.service.errors import Missing
from an2c.service.schemas.activity import (
    Activity,
    ActivityQuery,
    PendingRuns,
    Preparation,
    QueuedSweep,
    RunInProgress,
    UnsentMessage,
)
from an2c.service.schemas.responses import Progress, TimeLeft

if TYPE_CHECKING:  # it imports Dask
    from an2c.service.dispatch.reporting import Reporter

MOST_MESSAGES = 100

REREAD_SECONDS = 1.0
"""For a sweep's time left, the other services' reports are read at most once in so long."""


class Watching:
    """The activity of all the services on one store. It asks only the database."""

    def __init__(self, database: Database, notice: Callable[[SweepRecord], str | None]) -> None:
        """`notice` says why a sweep is waiting, as far as this service knows."""
        self._database = database
        self._notice = notice
        self.reporter: Reporter | None = None
        """This service's own, once it works on sweeps."""
        self._others = OtherServices([], [])
        self._others_read_at = -math.inf

    def time_left(self, sweep: SweepRecord) -> TimeLeft | None:
        """Return the time that a sweep has left, by this service's estimate or else another's."""
        if sweep.state is not SweepState.RUNNING:
            return None
        if self.reporter and (own := self.reporter.time_left(sweep.id)):
            return own
        if time.monotonic() - self._others_read_at > REREAD_SECONDS:
            with self._database.read() as connection:
                self._read_others(connection)
        return _reported_time_left(sweep, self._others.reports)

    def activity(self, query: ActivityQuery) -> Activity:
        """Return the runs in progress, the workers, the queue and the webhook's unsent messages."""
        with self._database.read() as connection:
            active = _active_sweeps(connection, query.sweep)
            others = self._read_others(connection)
            reports = [self.reporter.report()] if self.reporter else []
            reports += others.reports
            work = _work_in_progress(connection, reports, active)
            queue = list(self._queue(connection, active, reports, query))
            messages = outbox.unreceived(connection, MOST_MESSAGES)
        return Activity(
            items=[item for item in work if isinstance(item, RunInProgress)],
            preparing=[item for item in work if isinstance(item, Preparation)],
            workers=distinct_workers(reports),
            queue=queue,
            webhook=[_unsent(m) for m in messages if query.sweep in (None, m.sweep_id)],
            notices=[*_notices(reports), *others.notices],
        )

    def _read_others(self, connection: sa.Connection) -> OtherServices:
        others = read_others(connection, self.reporter.key if self.reporter else None)
        self._others = others
        self._others_read_at = time.monotonic()
        return others

    def _queue(
        self,
        connection: sa.Connection,
        active: Sequence[SweepRecord],
        reports: Sequence[ServiceReport],
        query: ActivityQuery,
    ) -> Iterator[QueuedSweep]:
        claimed = backlogs.claimed_runs(connection) if active else {}
        for sweep in active:
            on_workers = claimed.get(sweep.id, 0)
            yield QueuedSweep(
                sweep_id=sweep.id,
                name=sweep.name,
                owner=sweep.owner,
                priority=sweep.priority.value,
                state=sweep.state.value,
                progress=Progress.of(sweep),
                on_workers=on_workers,
                waiting=max(0, sweep.total - sweep.done - on_workers),
                time_left=_reported_time_left(sweep, reports),
                notice=self._notice(sweep),
                problems=_pending_runs(connection, sweep) if query.sweep else None,
            )


def _active_sweeps(connection: sa.Connection, only: int | None) -> list[SweepRecord]:
    if only is None:
        return sweeps.active(connection)
    sweep = sweeps.get(connection, only)
    if sweep is None:
        raise Missing(f"there is no sweep {only}", "query", "sweep")
    return [sweep] if sweep.is_active else []


def _work_in_progress(
    connection: sa.Connection, reports: Sequence[ServiceReport], active: Sequence[SweepRecord]
) -> list[RunInProgress | Preparation]:
    """Return the reported work of these sweeps, less any that has since ended, the oldest first."""
    wanted = {sweep.id for sweep in active}
    reported = [item for report in reports for item in report.work if item.work.sweep_id in wanted]
    standing = backlogs.standing_claims(connection, [item.claim.batch_id for item in reported])
    work = [item.work for item in reported if item.claim in standing]
    return sorted(work, key=lambda item: -item.seconds)


def _reported_time_left(sweep: SweepRecord, reports: Sequence[ServiceReport]) -> TimeLeft | None:
    if sweep.state is not SweepState.RUNNING:
        return None
    return next((r.time_left[sweep.id] for r in reports if sweep.id in r.time_left), None)


def _pending_runs(connection: sa.Connection, sweep: SweepRecord) -> list[PendingRuns]:
    pending = backlogs.by_problem(connection, sweep.id)
    return [PendingRuns(problem=found.problem, runs=found.runs) for found in pending]


def _unsent(message: outbox.Message) -> UnsentMessage:
    return UnsentMessage.model_validate(message._asdict() | {"next_attempt_at": message.due_at})


def _notices(reports: Sequence[ServiceReport]) -> Iterator[str]:
    """Yield what keeps the runs of these services from being seen."""
    if not reports:
        yield "No service is known to be working on this store."
    for report in reports:
        silent = sum(worker.is_silent for worker in report.workers.values())
        if report.fault:
            yield f"The service {report.name} has {report.fault}."
        elif silent:
            which = f"{silent} of the {len(report.workers)} workers of the service {report.name}"
            yield f"No answer comes from {which}, or from the scheduler. Their runs are not shown."
