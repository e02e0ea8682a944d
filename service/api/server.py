"""Serves the app until a signal stops it."""

import gc
import socket
from contextlib import closing
from types import FrameType

import uvicorn

from an2c.db import Database
from an2c.db.snapshots import file_of
from an2c.service.api.app import create_app
from an2c.service.settings import Settings, is_loopback
from an2c.service.tokens import Tokens
from an2c.service.web.dependencies import service_of
from an2c.workers.usercode.registry import CodeRegistry

SHUTDOWN_SECONDS = 3
"""How long open requests may go on after a signal."""

ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000


class Server(uvicorn.Server):
    """The HTTP server of one sweep service.

    It takes its port and opens its database when it is made. So `url` is known before serving,
    even if the system chose the port, and a failure of either is reported at once.
    """

    def __init__(self, settings: Settings, code_registry: CodeRegistry) -> None:
        require_tokens_beyond_loopback(settings)
        self._listener = _listen(settings.host, settings.port)
        try:
            app = create_app(settings, code_registry)
        except BaseException:
            self._listener.close()
            raise
        self.url = _url(settings.host, port=self._listener.getsockname()[1])
        self.service = service_of(app)
        _collect_garbage_seldom()
        config = uvicorn.Config(
            app, log_config=None, access_log=False, timeout_graceful_shutdown=SHUTDOWN_SECONDS
        )
        super().__init__(config)

    def serve_until_stopped(self) -> None:
        """Start the service and answer requests, until SIGINT or SIGTERM."""
        self.run([self._listener])

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """End the event streams, for which the shutdown would wait, and then shut down."""
        self.service.stopping.set()
        super().handle_exit(sig, frame)


def require_tokens_beyond_loopback(settings: Settings) -> None:
    """Refuse to serve other machines if there is no token with which anyone could be let in."""
    if settings.token or is_loopback(settings.host):
        return
    with closing(Database(settings.database_url.get_secret_value())) as database:
        if not database.is_sqlite or file_of(database).exists():
            database.migrate()
            if Tokens(database, settings).are_named():
                return
    raise ValueError(
        f"serving on {settings.host!r}, beyond loopback, needs AN2C_TOKEN to be set, "
        "or a token from `an2c token create`"
    )


def _is_ipv6(host: str) -> bool:
    return ":" in host


def _listen(host: str, port: int) -> socket.socket:
    """Return a listening socket, or raise an `OSError` that names the address."""
    family = socket.AF_INET6 if _is_ipv6(host) else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise OSError(f"cannot listen on {host}:{port}: {error.strerror}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if _is_ipv6(host) else f"http://{host}:{port}"


def _collect_garbage_seldom() -> None:
    """Keep the cycle collector from stalling requests.

    Left as it is, it takes a fifth of the service's CPU, and the slowest page of runs is several
    times as slow.
    """
    # Without this, each full collection would walk every module.
    gc.freeze()
    # Rows of runs are many, short-lived and free of cycles.
    gc.set_threshold(ALLOCATIONS_BETWEEN_COLLECTIONS)
