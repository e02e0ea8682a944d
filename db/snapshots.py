"""Reads a whole store as it was at one moment, without changing it or holding up its writers."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.pool import NullPool

from an2c.db.engine import MIGRATIONS, REVISION, Database, StoreError
from an2c.db.sql import is_sqlite
from an2c.db.tables import metadata

_ROWS_AT_A_TIME = 32  # a run's point or history may take megabytes
_SECONDS_FOR_A_LOCK = 60


def known_revisions() -> list[str]:
    """Return the formats that a store may have, oldest first."""
    return sorted(path.name[:4] for path in MIGRATIONS.glob("versions/[0-9]*.py"))


def file_of(store: Database) -> Path:
    """Return the file of a store in SQLite."""
    return Path(str(store.url.database))


def logs_beside(path: Path) -> list[Path]:
    """Return the logs that SQLite keeps beside a file while it is in use, or after a crash."""
    logs = (Path(f"{path.resolve()}{ending}") for ending in ("-wal", "-journal"))
    return [log for log in logs if log.exists()]


@dataclass(frozen=True)
class Snapshot:
    """A store at one moment."""

    connection: sa.Connection

    revision: str
    """Its format."""

    def tables(self) -> list[sa.TableClause]:
        """Return our tables with the columns that this format has, each after its owners."""
        inspector = sa.inspect(self.connection)
        found = []
        for table in metadata.sorted_tables:
            if inspector.has_table(table.name):
                names = [column["name"] for column in inspector.get_columns(table.name)]
                columns = [sa.column(name, _type_of(table, name)) for name in names]
                found.append(sa.table(table.name, *columns))
        return found

    def rows(self, table: sa.TableClause) -> Iterator[sa.RowMapping]:
        """Yield a table's rows in the order of their keys, holding only a few at a time."""
        keys = [table.c[key.name] for key in metadata.tables[table.name].primary_key]
        query = table.select().order_by(*keys).execution_options(yield_per=_ROWS_AT_A_TIME)
        with self.connection.execute(query) as result:
            yield from result.mappings()

    def last_ids(self) -> Mapping[str, int]:
        """Return the last id that each table has given out, even if that row has been deleted."""
        if is_sqlite(self.connection):
            found = self.connection.execute(sa.text("SELECT name, seq FROM sqlite_sequence"))
            return {row.name: row.seq for row in found}
        query = sa.text("SELECT pg_sequence_last_value(pg_get_serial_sequence(:table, 'id'))")
        last_ids = {
            table.name: self.connection.scalar(query, {"table": table.name})
            for table in self.tables()
            if "id" in table.c
        }
        return {name: last for name, last in last_ids.items() if last}


def _type_of(table: sa.Table, name: str) -> sa.types.TypeEngine[sa.types.NullType]:
    if name not in table.c:
        raise StoreError(f"the table {table.name} has a column {name}, which is not one of an2c's")
    return table.c[name].type


@contextmanager
def snapshot_of(store: Database) -> Iterator[Snapshot]:
    """Lend a snapshot of a store of this release or of an earlier one."""
    if store.is_sqlite and not file_of(store).is_file():
        raise StoreError(f"there is no store at {file_of(store)}")
    with reading(store) as connection:
        revision = revision_of(connection)
        if revision is None:
            raise StoreError(f"the database {store} holds no store of an2c")
        if revision not in known_revisions():
            raise StoreError(f"the database {store} is from a newer an2c")
        yield Snapshot(connection, revision)


def revision_of(connection: sa.Connection) -> str | None:
    """Return a store's format, or None if the database is not a store."""
    if not sa.inspect(connection).has_table(REVISION.name):
        return None
    return connection.scalar(sa.select(REVISION))


@contextmanager
def reading(store: Database) -> Iterator[sa.Connection]:
    """Lend a connection that cannot write, and sees no write after its first query."""
    if not store.is_sqlite:
        with store.read() as connection:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield connection
        return
    # The store's own connections would switch the file to write-ahead logging.
    engine = sa.create_engine(
        "sqlite://", creator=lambda: _open(file_of(store)), poolclass=NullPool
    )
    with engine.connect() as connection:
        connection.exec_driver_sql("PRAGMA query_only = ON")
        connection.exec_driver_sql("BEGIN")
        yield connection


def _open(path: Path) -> sqlite3.Connection:
    # On closing, a read-only connection leaves the log that it made, and any other one would move
    # a log that was there already into the file.
    mode = "ro" if logs_beside(path) else "rw"
    return sqlite3.connect(
        f"{path.as_uri()}?mode={mode}", uri=True, timeout=_SECONDS_FOR_A_LOCK, isolation_level=None
    )
