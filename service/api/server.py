"""Serves the app until a signal stops it."""

import gc
import socket
from types import FrameType

import uvicorn

from an2c.service.api.app import create_app
from an2c.service.settings import Settings
from an2c.workers.usercode.registry import Offer


class Server(uvicorn.Server):
    def __init__(self, settings: Settings, offer: Offer) -> None:
        family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        try:
            self.listener = socket.create_server((settings.host, settings.port), family=family)
        except OSError as error:
            where = f"{settings.host}:{settings.port}"
            raise OSError(f"cannot listen on {where}: {error.strerror}") from None
        self.listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        self.url = f"http://{host}:{self.listener.getsockname()[1]}"
        try:
            self.app = create_app(settings, offer)
        except BaseException:
            self.listener.close()
            raise
        gc.freeze()  # or each full collection would walk every module, and stall a request
        gc.set_threshold(50_000)  # rows of runs are many, short-lived and free of cycles
        options = {"log_config": None, "access_log": False, "timeout_graceful_shutdown": 3}
        super().__init__(uvicorn.Config(self.app, **options))  # type: ignore[arg-type]

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self.app.state.service.stopping.set()  # ends the event streams
        super().handle_exit(sig, frame)

    def serve_until_stopped(self) -> None:
        self.run([self.listener])
