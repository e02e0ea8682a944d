"""What `/metrics` tells Prometheus."""

from collections.abc import Mapping

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector


class Metrics:
    def __init__(self) -> None:
        self.registry = own = CollectorRegistry()
        ProcessCollector(registry=own)
        self.runs = Counter("an2c_runs", "Runs recorded by this service", ["status"], registry=own)
        self.sweeps = Gauge("an2c_sweeps", "Sweeps in the store", ["state"], registry=own)
        self.workers = Gauge("an2c_workers", "Dask workers", ["standing"], registry=own)
        self.bundles = Gauge("an2c_jobs", "Bundles out on workers", registry=own)
        self.requests = Histogram(
            "an2c_request_seconds", "Time to the first byte", ["route", "status"], registry=own
        )

    def count_runs(self, by_status: Mapping[str, int]) -> None:
        for status, count in by_status.items():
            self.runs.labels(status).inc(count)
