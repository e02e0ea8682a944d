"""Measures how long requests take, for `/metrics`."""

import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from an2c.service.dispatch.monitoring import Monitoring


class Timing:
    """Middleware that records the time to each response's first byte, by route and status."""

    def __init__(self, app: ASGIApp, monitoring: Monitoring) -> None:
        self._app = app
        self._monitoring = monitoring

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        async def send_and_record(message: Message) -> None:
            if message["type"] == "http.response.start":
                # The label is the route's template, so that addresses cannot multiply the series.
                route = getattr(scope.get("route"), "path", "other")
                seconds = time.perf_counter() - started
                self._monitoring.time_request(route, message["status"], seconds)
            await send(message)

        await self._app(scope, receive, send_and_record)
