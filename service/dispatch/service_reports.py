"""What one service tells the others of its work, through the store, and how they read that."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import sqlalchemy as sa
from pydantic import BaseModel, ValidationError

from an2c.db import reports
from an2c.model.batches import ClaimKey
from an2c.service.schemas.activity import Preparation, RunInProgress, WorkerLoad
from an2c.service.schemas.responses import TimeLeft

# A service is silent once it has missed so many reports, and so many more seconds have passed.
MISSED_REPORTS = 3
LATENESS = 5


class ClaimedWork(BaseModel):
    """A run in progress, or what prepares one. It is over once its claim no longer stands."""

    claim: ClaimKey
    work: RunInProgress | Preparation

    def later_by(self, seconds: float) -> Self:
        """Return it as it will be so much later, if it is still going."""
        work = self.work.model_copy(update={"seconds": self.work.seconds + seconds})
        return self.model_copy(update={"work": work})


class ServiceReport(BaseModel):
    """One service's work at one moment."""

    name: str

    interval: float
    """The seconds until its next report."""

    fault: str | None = None
    """Why it has no scheduler."""

    workers: dict[str, WorkerLoad] = {}
    """By their addresses."""

    work: list[ClaimedWork] = []

    threads_had: dict[int, float] = {}
    """How many threads each sweep has lately had from it, on average."""

    time_left: dict[int, TimeLeft] = {}

    def later_by(self, seconds: float) -> Self:
        """Return the report with its times moved on by so much."""
        work = [claimed.later_by(seconds) for claimed in self.work]
        ranges = {sweep_id: left.later_by(seconds) for sweep_id, left in self.time_left.items()}
        time_left = {sweep_id: left for sweep_id, left in ranges.items() if left}
        return self.model_copy(update={"work": work, "time_left": time_left})


class OtherServices(NamedTuple):
    """What the store knows of the services other than this one."""

    reports: list[ServiceReport]

    notices: list[str]
    """One for each service whose report is too old to show, or cannot be read."""


def read_others(connection: sa.Connection, own_key: str | None) -> OtherServices:
    """Return the other services' reports, with their times moved on to the present."""
    others = OtherServices([], [])
    for stored in reports.recent(connection):
        if stored.service == own_key:
            continue
        try:
            report = ServiceReport.model_validate_json(stored.body)
        except ValidationError:
            others.notices.append("A service of another release uses this store, and is not shown.")
            continue
        if stored.age > MISSED_REPORTS * report.interval + LATENESS:
            silence = f"has not been heard from for {stored.age:.0f} s"
            others.notices.append(f"The service {report.name} {silence}, and is not shown.")
        else:
            others.reports.append(report.later_by(max(0, stored.age)))
    return others


def distinct_workers(all_reports: Iterable[ServiceReport]) -> list[WorkerLoad]:
    """Return the workers of these services. One that several of them feed comes once."""
    found: dict[tuple[str, str | None], WorkerLoad] = {}
    for report in all_reports:
        for address, worker in report.workers.items():
            is_local = address.startswith("inproc://")  # such an address is unique only there
            found.setdefault((address, report.name if is_local else None), worker)
    return sorted(found.values(), key=lambda worker: (worker.service, worker.name))
