"""Keeps a picture of this service's work, and puts it in the store for others to see.

This has a thread of its own, and costs the same however many people are watching. A request only
reads the picture, so it never waits for a scheduler or a worker.
"""

import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress

from an2c.db import UNAVAILABLE, Database, reports
from an2c.service.dispatch.forecasting import Forecasts
from an2c.service.dispatch.in_flight import Bundle
from an2c.service.dispatch.pace import Pace
from an2c.service.dispatch.polling import WorkerPoll
from an2c.service.dispatch.service_reports import ServiceReport
from an2c.service.schemas.responses import TimeLeft
from an2c.workers.cluster.connection import Cluster

log = logging.getLogger(__name__)

# The seconds between two reports: with work, without any, and at least for each worker.
BUSY_INTERVAL = 1.0
IDLE_INTERVAL = 10.0
INTERVAL_PER_WORKER = 0.1

LONGEST_INTERVAL = 30.0


class Reporter:
    """Polls a dispatcher's workers, estimates its sweeps' time left, and reports both."""

    def __init__(
        self,
        database: Database,
        cluster: Cluster,
        bundles: list[Bundle],
        paces: Callable[[], Mapping[int, Pace]],
    ) -> None:
        """`bundles` are those in flight, and `paces` gives that of each sweep that has begun."""
        self.key = uuid.uuid4().hex
        """Tells this service's report from the others in the store."""
        self._name = f"{socket.gethostname()}:{os.getpid()}"
        self._database = database
        self._cluster = cluster
        self._bundles = bundles
        self._paces = paces
        self._poll = WorkerPoll(cluster)
        self._forecasts = Forecasts(database, self.key)
        self._has_written = False

    def time_left(self, sweep_id: int) -> TimeLeft | None:
        """Return this service's estimate for a sweep, which is void while it has no workers."""
        return self._forecasts.of(sweep_id) if self._cluster.admitted else None

    def report(self) -> ServiceReport:
        """Return what is known at this moment. It asks nobody."""
        threads_had = self._forecasts.threads_had
        ranges = {sweep_id: self.time_left(sweep_id) for sweep_id in threads_had}
        return ServiceReport(
            name=self._name,
            interval=self._interval(),
            fault=self._cluster.fault,
            workers=self._poll.workers(self._name),
            work=list(self._poll.work(list(self._bundles))),
            threads_had=threads_had,
            time_left={sweep_id: left for sweep_id, left in ranges.items() if left},
        )

    def run(self, stopping: threading.Event) -> None:
        """Report until the event is set: when a report is due, and when workers come or go."""
        last_time = -LONGEST_INTERVAL
        last_workers = None
        while not stopping.wait(BUSY_INTERVAL):
            workers = self._cluster.workers, self._cluster.fault, bool(self._bundles)
            if workers != last_workers or time.monotonic() - last_time >= self._interval():
                last_time = time.monotonic()
                last_workers = workers
                self._renew_unless_away()
        if self._has_written:
            with suppress(*UNAVAILABLE), self._database.write(durable=False) as connection:
                reports.remove(connection, self.key)

    def _interval(self) -> float:
        least = BUSY_INTERVAL if self._bundles or self._paces() else IDLE_INTERVAL
        return min(max(least, INTERVAL_PER_WORKER * len(self._cluster.workers)), LONGEST_INTERVAL)

    def _renew_unless_away(self) -> None:
        try:
            self._renew()
        except UNAVAILABLE:  # which the dispatcher reports
            return
        except Exception:  # the thread must outlive it, or the picture would freeze
            log.exception("the service's activity could not be reported")

    def _renew(self) -> None:
        paces = self._paces()
        sent_before = list(self._bundles)  # some will be stored while the workers are answering
        self._poll.poll()
        bundles = list({*sent_before, *self._bundles})
        self._forecasts.note_threads(paces.keys(), self._poll.threads_by_sweep(bundles))
        self._forecasts.renew(paces, self.report())
        body = self.report().model_dump_json()
        with self._database.write(durable=False) as connection:
            reports.write(connection, self.key, body)
        self._has_written = True
