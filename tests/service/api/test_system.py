"""The routes on the service's own state: liveness, and health when it is in trouble."""

import asyncio

import anyio.to_thread
import httpx
import pytest

from an2c.service.api.app import create_app
from an2c.service.settings import Settings
from an2c.service.web.dependencies import service_of
from an2c.workers.usercode.registry import CodeRegistry


@pytest.fixture
def app(tmp_path):
    settings = Settings(database_url=f"sqlite:///{tmp_path}/an2c.db", token=None)
    app = create_app(settings, CodeRegistry(()))
    yield app
    service_of(app).close()


@pytest.mark.parametrize("path", ["/live", "/api/v1/live"])
def test_liveness_is_answered_while_every_thread_is_taken(app, path):
    async def ask_with_no_thread_free():
        threads = anyio.to_thread.current_default_thread_limiter()
        for borrower in range(int(threads.total_tokens)):
            threads.acquire_on_behalf_of_nowait(borrower)
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
            return await asyncio.wait_for(client.get(f"http://localhost{path}"), timeout=30)

    assert asyncio.run(ask_with_no_thread_free()).json() == {"status": "alive"}
