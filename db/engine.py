"""Opening a store, migrating it, and the two kinds of transaction."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.pool import ConnectionPoolEntry

from an2c.db.tables import metadata

log = logging.getLogger(__name__)

UNAVAILABLE = (sa.exc.OperationalError, sa.exc.TimeoutError)
"""The errors of a database that is away or full, but may come back."""

MIGRATIONS = Path(__file__).parent / "migrations"
OLDEST_SQLITE = (3, 35)  # the first with RETURNING
MIGRATION_LOCK = 0x616E3263  # "an2c", as the key of Postgres's advisory lock
WAL_ATTEMPTS = 100
POOL = {"pool_size": 8, "pool_use_lifo": True, "max_overflow": 40, "hide_parameters": True}

# The table in which Alembic keeps a store's revision.
REVISION = sa.Table(
    "alembic_version", sa.MetaData(), sa.Column("version_num", sa.String(32), primary_key=True)
)


class StoreError(OSError):
    """The store cannot be opened. The message holds no password."""


def _newest_revision() -> str:
    return max(path.name[:4] for path in MIGRATIONS.glob("versions/[0-9]*.py"))


def _parse_url(text: str) -> sa.URL:
    """Return the URL of a store that is given as a URL, or as the path of an SQLite file."""
    try:
        url = sa.make_url(text if "://" in text else f"sqlite:///{text}")
    except (sa.exc.ArgumentError, ValueError):
        raise StoreError("the database URL cannot be read") from None
    backend = url.get_backend_name()
    if backend in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if backend != "sqlite":
        raise StoreError(f"the database URL must start sqlite:// or postgresql://, not {backend}")
    if url.database in (None, "", ":memory:"):
        raise StoreError("the database URL must name a file, such as sqlite:///an2c.db")
    return url.set(database=str(Path(str(url.database)).expanduser().absolute()))


def _switch_to_wal(connection: sqlite3.Connection) -> None:
    """Turn on write-ahead logging. The first switch does not wait for a busy file by itself."""
    for attempts_left in range(WAL_ATTEMPTS, -1, -1):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
        except sqlite3.OperationalError as error:
            if not attempts_left or "locked" not in str(error):
                raise
            time.sleep(0.1)
        else:
            return


def _prepare_sqlite(connection: sqlite3.Connection, entry: ConnectionPoolEntry) -> None:
    connection.isolation_level = None  # `Database.write` says BEGIN itself
    _switch_to_wal(connection)
    for pragma in ("foreign_keys = ON", "cache_size = -16000", "wal_autocheckpoint = 8000"):
        connection.execute(f"PRAGMA {pragma}")


def _sqlite_engine(url: sa.URL) -> sa.Engine:
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        found = ".".join(map(str, sqlite3.sqlite_version_info))
        raise StoreError(
            f"this Python has SQLite {found}, and an2c needs 3.35; use a newer Python, or Postgres"
        )
    engine = sa.create_engine(url, connect_args={"timeout": 60}, **POOL)
    sa.event.listen(engine, "connect", _prepare_sqlite)
    return engine


class Database:
    """A pool of connections to one store. It connects only when it is first used."""

    def __init__(self, url: str) -> None:
        self.url = _parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._watching: Callable[[], AbstractContextManager[None]] = nullcontext
        if self.is_sqlite:
            self.engine = _sqlite_engine(self.url)
        else:
            from an2c.db import postgres  # psycopg is slow to import

            self.engine = postgres.pooled_engine(self.url, POOL)
            self._watching = postgres.Watchdog(self.engine).watching
        self._one_writer = threading.Lock() if self.is_sqlite else nullcontext()

    def __str__(self) -> str:
        return self.url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """Lend a connection for queries that change nothing."""
        with self._watching(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self, durable: bool = True) -> Iterator[sa.Connection]:
        """Lend a connection in a transaction, which is committed unless the block raises.

        One that is not `durable` does not wait for the disk, so a power cut may undo it.
        """
        with self._one_writer, self._watching(), self.engine.begin() as connection:
            if self.is_sqlite:
                level = "FULL" if durable else "NORMAL"
                connection.exec_driver_sql(f"PRAGMA synchronous = {level}")
                # With the write lock taken first, the transaction cannot fail to upgrade to it.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif not durable:
                connection.exec_driver_sql("SET LOCAL synchronous_commit = off")
            yield connection

    def migrate(self) -> None:
        """Bring the schema up to date, making it if the store is empty."""
        if self._is_up_to_date():
            return
        if self.is_sqlite and self._create_if_empty():
            return
        self.upgrade()

    def upgrade(self) -> None:
        """Run the migrations that the store lacks. Services that start together take turns."""
        from alembic import command  # it is slow to import
        from alembic.config import Config
        from alembic.util import CommandError

        config = Config()
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        try:
            with self.write() as connection:
                if not self.is_sqlite:
                    _warn_of_encoding(connection)
                    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(MIGRATION_LOCK)))
                config.attributes["connection"] = connection
                command.upgrade(config, "head")
        except sa.exc.DBAPIError as error:
            raise StoreError(f"the database {self} cannot be opened: {error.orig}") from None
        except CommandError as error:
            raise StoreError(f"the database {self} is from a newer an2c: {error}") from None

    def close(self) -> None:
        """Close the pool's connections. A later use opens new ones."""
        self.engine.dispose()

    def _is_up_to_date(self) -> bool:
        with suppress(sa.exc.DBAPIError), self.read() as connection:
            return connection.scalar(sa.select(REVISION)) == _newest_revision()
        return False

    def _create_if_empty(self) -> bool:
        """Make the tables of an empty SQLite file, which is quicker than migrating it."""
        with suppress(sa.exc.DBAPIError), self.write() as connection:
            if not connection.scalar(sa.text("SELECT count(*) FROM sqlite_master")):
                metadata.create_all(connection, checkfirst=False)
                REVISION.create(connection)
                connection.execute(REVISION.insert().values(version_num=_newest_revision()))
                return True
        return False


def _warn_of_encoding(connection: sa.Connection) -> None:
    encoding = connection.scalar(sa.text("SHOW server_encoding"))
    if encoding not in ("UTF8", "SQL_ASCII"):
        log.warning("the database is in %s, and will refuse other letters; use UTF8", encoding)
