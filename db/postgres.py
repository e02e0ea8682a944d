"""Connects to Postgres so that no fault of the network, or of another service, hangs a caller.

Three things would otherwise make a query wait for minutes, or for ever:

- Packets are dropped. The connection's TCP options give it up after a few seconds.
- The server is frozen, so that its host still acknowledges packets.
- Another service is frozen or cut off in a transaction, and keeps a lock.

The last two look just like a slow query, which must be left alone. So while any query is slow, a
`Watchdog` asks the server over a connection of its own.
"""

import json
import logging
import os
import socket
import threading
import time
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial

import psycopg
import sqlalchemy as sa
from sqlalchemy.pool import ConnectionPoolEntry, NullPool

log = logging.getLogger(__name__)

# In seconds.
NETWORK_TIMEOUT = 4
SLOW_AFTER = 2.0
LOOK_EVERY = 0.5
SILENT_HOLDER_AFTER = 8

CONNECTION_OPTIONS: Mapping[str, str | int] = {
    "application_name": "an2c",
    "connect_timeout": NETWORK_TIMEOUT,
    "tcp_user_timeout": 1000 * NETWORK_TIMEOUT,
    "keepalives_idle": 2,
    "keepalives_interval": 1,
    "keepalives_count": NETWORK_TIMEOUT,
}
"""libpq's options, unless the URL sets them."""

# Postgres's own timeout for idle transactions would miss one that is frozen halfway through a COPY.
_END_SILENT_HOLDERS = sa.text("""
    SELECT holder.pid, pg_terminate_backend(holder.pid)
    FROM pg_stat_activity AS holder
    WHERE holder.datname = current_database()
      AND holder.usename = current_user
      AND holder.application_name = current_setting('application_name')
      AND holder.wait_event_type = 'Client'
      AND holder.state_change < clock_timestamp() - make_interval(secs => :seconds)
      AND holder.pid IN (
          SELECT unnest(pg_blocking_pids(waiter.pid))
          FROM pg_stat_activity AS waiter
          WHERE waiter.wait_event_type = 'Lock'
            AND waiter.application_name = current_setting('application_name')
      )
""")


def _connection_arguments(url: sa.URL) -> dict[str, str | int | None]:
    arguments: dict[str, str | int | None] = {
        "client_encoding": "utf8",
        # Prepared statements would freeze one plan for filters of very different reach.
        "prepare_threshold": None,
    }
    for name, value in CONNECTION_OPTIONS.items():
        if name not in url.query:
            arguments[name] = value
    return arguments


def pooled_engine(url: sa.URL, pool_options: Mapping[str, int]) -> sa.Engine:
    """Return the engine of a store in Postgres."""
    return sa.create_engine(
        url,
        connect_args=_connection_arguments(url),
        pool_pre_ping=True,
        json_serializer=partial(json.dumps, ensure_ascii=False),  # SQL_ASCII refuses escapes
        **pool_options,
    )


class Watchdog:
    """Ends the waits of an engine's connections where they are not for the query's own work."""

    def __init__(self, engine: sa.Engine) -> None:
        self._probe = sa.create_engine(
            engine.url, connect_args=_connection_arguments(engine.url), poolclass=NullPool
        )
        self._lock = threading.Lock()
        self._connections: weakref.WeakSet[psycopg.Connection] = weakref.WeakSet()
        self._uses: list[float] = []  # when each present use of a connection began
        self._is_watching = False
        self._silent_until = 0.0
        sa.event.listen(engine, "do_connect", self._refuse_while_silent)
        sa.event.listen(engine, "connect", self._remember)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Watch over a block that takes a connection and uses it."""
        began = time.monotonic()
        with self._lock:
            self._uses.append(began)
            if not self._is_watching:
                self._is_watching = True
                threading.Thread(target=self._watch, name="an2c-watchdog", daemon=True).start()
        try:
            yield
        finally:
            with self._lock:
                self._uses.remove(began)

    def _watch(self) -> None:
        """Ask the server at each look at which some use is slow. End when nothing is in use."""
        while True:
            time.sleep(LOOK_EVERY)
            with self._lock:
                if not self._uses:
                    self._is_watching = False
                    return
                is_slow = time.monotonic() - min(self._uses) > SLOW_AFTER
            if is_slow:
                self._ask_server()

    def _ask_server(self) -> None:
        try:
            with self._probe.connect() as connection:
                ended = connection.execute(_END_SILENT_HOLDERS, {"seconds": SILENT_HOLDER_AFTER})
                for pid, _ in ended:
                    log.warning("ended session %d: its service held a lock, and was silent", pid)
        except sa.exc.DBAPIError as error:
            # Any other error, such as one for too many connections, is still an answer.
            if isinstance(error.orig, psycopg.errors.ConnectionTimeout):
                self._silent_until = time.monotonic() + LOOK_EVERY
                self._break_connections()

    def _break_connections(self) -> None:
        """Make whoever waits on a connection get an error."""
        with self._lock:
            connections = list(self._connections)
        for connection in connections:
            with (
                suppress(psycopg.Error, OSError),  # it is closed already
                socket.socket(fileno=os.dup(connection.fileno())) as line,
            ):
                line.shutdown(socket.SHUT_RDWR)

    def _remember(self, connection: psycopg.Connection, entry: ConnectionPoolEntry) -> None:
        with self._lock:
            self._connections.add(connection)

    def _refuse_while_silent(self, *_: sa.Dialect) -> None:
        """Spare a caller whose connection has just been broken a second wait, for a new one."""
        if time.monotonic() < self._silent_until:
            raise psycopg.errors.ConnectionTimeout("the server does not answer")
