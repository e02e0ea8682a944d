"""What `/metrics` tells Prometheus."""

import time
from collections.abc import Mapping

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from an2c.model.sweeps import SweepState
from an2c.service.schemas.system import Health


class Monitoring:
    """One service's counters and gauges, in a registry of their own."""

    def __init__(self) -> None:
        registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._registry = registry
        self._runs = Counter(
            "an2c_runs", "Runs recorded by this service", ["status"], registry=registry
        )
        self._sweeps = Gauge("an2c_sweeps", "Sweeps in the store", ["state"], registry=registry)
        self._workers = Gauge("an2c_workers", "Dask workers", ["standing"], registry=registry)
        self._bundles = Gauge("an2c_jobs", "Bundles out on workers", registry=registry)
        self._troubles = Gauge(
            "an2c_trouble_seconds",
            "For how long each present trouble has lasted",
            ["kind", "cause"],
            registry=registry,
        )
        self._healthy = Gauge("an2c_healthy", "1 if there is no trouble, else 0", registry=registry)
        self._unsent = Gauge(
            "an2c_webhook_failures", "Messages that have not got through", registry=registry
        )
        self._requests = Histogram(
            "an2c_request_seconds", "Time to the first byte", ["route", "status"], registry=registry
        )

    def count_runs(self, by_status: Mapping[str, int]) -> None:
        """Count runs that have just been stored."""
        for status, count in by_status.items():
            self._runs.labels(status).inc(count)

    def note_webhook_failures(self, messages: int) -> None:
        """Record how many messages the webhook has been sent, and has not received."""
        self._unsent.set(messages)

    def time_request(self, route: str, status: int, seconds: float) -> None:
        """Record how long a request took to the first byte of its response."""
        self._requests.labels(route, status).observe(seconds)

    def as_text(self, sweeps: Mapping[SweepState, int], health: Health, bundles: int) -> bytes:
        """Set the gauges to these values, and return everything in Prometheus's text format."""
        self._troubles.clear()
        for trouble in health.troubles:
            lasted = time.time() - trouble.since.timestamp()
            self._troubles.labels(trouble.kind, trouble.cause).set(lasted)
        self._healthy.set(not health.troubles)
        self._sweeps.clear()  # they are not known while the database is away
        for state, count in sweeps.items():
            self._sweeps.labels(state).set(count)
        self._workers.labels("admitted").set(health.workers)
        self._workers.labels("refused").set(health.refused_workers)
        self._bundles.set(bundles)
        return generate_latest(self._registry)
