"""What `/metrics` tells Prometheus."""

import time
from collections.abc import Mapping

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class Metrics:
    def __init__(self) -> None:
        self.registry = own = CollectorRegistry()
        ProcessCollector(registry=own)
        self.runs = Counter("an2c_runs", "Runs recorded by this service", ["status"], registry=own)
        self.sweeps = Gauge("an2c_sweeps", "Sweeps in the store", ["state"], registry=own)
        self.workers = Gauge("an2c_workers", "Dask workers", ["standing"], registry=own)
        self.jobs = Gauge("an2c_jobs", "Jobs out on workers", registry=own)
        self.requests = Histogram(
            "an2c_request_seconds", "Time to the first byte", ["route", "status"], registry=own
        )

    def count_runs(self, by_status: Mapping[str, int]) -> None:
        for status, count in by_status.items():
            self.runs.labels(status).inc(count)


class Timing:
    """Middleware. It labels by the route's template, so that addresses cannot multiply series."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self.app, self.metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        async def timed(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = getattr(scope.get("route"), "path", "other")
                series = self.metrics.requests.labels(route, message["status"])
                series.observe(time.perf_counter() - started)
            await send(message)

        await self.app(scope, receive, timed)
