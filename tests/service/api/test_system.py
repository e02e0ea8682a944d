"""The routes on the service's own state: liveness, and health when it is in trouble."""

import asyncio

import anyio.to_thread
import httpx
import pytest

from an2c.service.api.app import create_app
from an2c.service.settings import Settings
from an2c.service.web.dependencies import service_of
from an2c.workers.usercode.registry import CodeRegistry
from tests.support.in_process import client_of


@pytest.fixture
def app(tmp_path):
    settings = Settings(database_url=f"sqlite:///{tmp_path}/an2c.db", token=None)
    app = create_app(settings, CodeRegistry(()))
    yield app
    service_of(app).close()


def set_trouble(app, kind, cause):
    service_of(app)._troubles.update(kind, cause)


@pytest.mark.parametrize("path", ["/live", "/api/v1/live", "/troubles"])
def test_it_is_answered_while_every_thread_is_taken(app, path):
    async def ask_with_no_thread_free():
        threads = anyio.to_thread.current_default_thread_limiter()
        for borrower in range(int(threads.total_tokens)):
            threads.acquire_on_behalf_of_nowait(borrower)
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
            return await asyncio.wait_for(client.get(f"http://localhost{path}"), timeout=30)

    assert asyncio.run(ask_with_no_thread_free()).status_code == 200


@pytest.mark.parametrize(
    ("kind", "status", "http_status"), [("workers", "degraded", 200), ("disk", "stalled", 503)]
)
def test_health_is_a_503_only_in_a_stall(app, kind, status, http_status):
    set_trouble(app, kind, "the cause")
    response = client_of(app).get("/health")
    assert response.status_code == http_status
    assert response.json()["status"] == status
    assert response.json()["troubles"][0]["cause"] == "the cause"


def test_a_stalled_service_is_alive(app):
    set_trouble(app, "database", "it is away")
    assert client_of(app).get("/live").json() == {"status": "alive"}


@pytest.mark.parametrize("path", ["/", "/new", "/import", "/runs", "/problems", "/sweeps/9"])
def test_every_page_shows_a_trouble_as_text_until_it_is_over(app, path):
    client = client_of(app)
    client.headers["Accept"] = "text/html"
    set_trouble(app, "disk", "the disk of /<b> is full")
    assert "the disk of /&lt;b&gt; is full" in client.get(path).text
    set_trouble(app, "disk", None)
    assert "The service is stalled" not in client.get(path).text
