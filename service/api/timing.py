"""How long requests take, for `/metrics`."""

import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from an2c.service.dispatch.monitoring import Metrics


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
