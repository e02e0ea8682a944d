"""A store with workers: all that the routes, or a program, can ask for."""

import logging
import threading

from an2c.db import sweeps
from an2c.db.sweeps import ACTIVE, Row
from an2c.service.dispatch.dispatcher import Dispatcher
from an2c.service.dispatch.monitoring import Metrics
from an2c.service.dispatch.replays import Replays
from an2c.service.errors import Missing
from an2c.service.planning.plan import Plan, plan
from an2c.service.planning.retrying import retry_of
from an2c.service.planning.submission import submit
from an2c.service.schemas.request import Retry, SweepRequest
from an2c.service.schemas.responses import Sweep
from an2c.service.settings import Settings
from an2c.service.store import Store
from an2c.workers.cluster.connection import Cluster
from an2c.workers.usercode.registry import Offer

log = logging.getLogger(__name__)


class Service(Store):
    def __init__(self, settings: Settings, offer: Offer) -> None:
        super().__init__(settings, offer)
        self.cluster, self.metrics = Cluster(settings.scheduler, settings.workers), Metrics()
        self.dispatcher = Dispatcher(self.database, settings, self.cluster, offer)
        self.dispatcher.collector.count_runs = self.metrics.count_runs
        self.replays, self.stopping = Replays(self.dispatcher), threading.Event()

    def start(self) -> None:
        self.dispatcher.start()

    def close(self) -> None:
        self.dispatcher.stop()
        self.cluster.close()
        self.database.close()

    def notice(self, row: Row) -> str | None:
        return self.dispatcher.notice(row) if row["state"] in ACTIVE else None

    def changed(self) -> None:
        self.dispatcher.wake()

    def plan(self, request: SweepRequest) -> Plan:
        return plan(request, self.settings, self.offer.now())

    def submit(self, request: SweepRequest, idempotency_key: str | None = None) -> Sweep:
        planned = self.plan(request)
        self.offer.hold(planned.own.values())
        sweep = self.sweep(submit(self.database, planned, idempotency_key))
        log.info("sweep %d is submitted", sweep.id)
        self.dispatcher.wake()
        return sweep

    def retry(self, sweep_id: int, limits: Retry) -> Sweep:
        planned, fill = retry_of(
            self.database, self.sweep_row(sweep_id), limits, self.settings, self.offer
        )
        self.offer.hold(planned.own.values())
        sweep = self.sweep(submit(self.database, planned, None, fill))
        self.dispatcher.wake()
        return sweep

    def delete(self, sweep_id: int) -> None:
        with self.database.write() as connection:
            if not sweeps.delete(connection, sweep_id):
                raise Missing(f"there is no sweep {sweep_id}")
        log.info("sweep %d is deleted", sweep_id)
        self.dispatcher.wake()
