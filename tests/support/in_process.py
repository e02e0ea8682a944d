"""Apps that answer in the tests' own process, with no socket."""

import asyncio
from contextlib import closing, contextmanager

import httpx

from an2c.service.api.app import create_app
from an2c.service.settings import Settings
from an2c.service.web.dependencies import service_of
from an2c.workers.usercode.registry import CodeRegistry


class _AppTransport(httpx.BaseTransport):
    """Hands each request to an app, and waits for the whole answer."""

    def __init__(self, app):
        self._transport = httpx.ASGITransport(app)

    def handle_request(self, request):
        request.read()
        return asyncio.run(self._answer(request))

    async def _answer(self, request):
        response = await self._transport.handle_async_request(request)
        body = await response.aread()
        return httpx.Response(response.status_code, headers=response.headers, content=body)


def client_of(app):
    """Return an ordinary client whose requests go straight to this app."""
    return httpx.Client(base_url="http://localhost", transport=_AppTransport(app), trust_env=False)


@contextmanager
def app_without_workers(folder):
    """Yield a client of the whole app, with its store in this folder. Its service never starts."""
    settings = Settings(database_url=f"sqlite:///{folder}/an2c.db", token=None)
    app = create_app(settings, CodeRegistry(()))
    with closing(service_of(app)):
        yield client_of(app)
