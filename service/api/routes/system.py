"""The service's own state. These routes are served at the root as well."""

from typing import get_args

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from an2c.db import sweeps
from an2c.service.api.routes.dependencies import Services
from an2c.service.api.schemas import Health, WorkerInfo
from an2c.service.schemas.fields import Items
from an2c.service.schemas.queries import State
from an2c.workers.versions import versions

router = APIRouter(tags=["system"])


@router.get("/health")
def get_health(service: Services) -> Health:
    """503 if the database does not answer. It needs no token."""
    with service.database.read() as connection:
        sweeps.newest(connection, 1)
    refused = [bool(worker.refusal) for worker in service.cluster.workers.values()]
    counts = {"workers": refused.count(False), "refused_workers": refused.count(True)}
    return Health(status="ok", version=versions().get("an2c", "unknown"), **counts)


@router.get("/workers")
def list_workers(service: Services) -> Items[WorkerInfo]:
    return Items(items=[WorkerInfo(**vars(w)) for w in service.cluster.workers.values()])


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def get_metrics(service: Services) -> Response:
    """For Prometheus."""
    metrics, health = service.metrics, get_health(service)
    with service.database.read() as connection:
        counts = sweeps.count_by_state(connection)
    for state in get_args(State):
        metrics.sweeps.labels(state).set(counts.get(state, 0))
    metrics.workers.labels("admitted").set(health.workers)
    metrics.workers.labels("refused").set(health.refused_workers)
    metrics.bundles.set(len(service.dispatcher.collector.bundles))
    return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)
