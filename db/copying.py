"""Backs up a store to a file, and copies one store into another.

Both read a `Snapshot`, so the source may be in use. Both give the whole result or none of it: a new
file gets its name when it is complete, and a database is filled in one transaction.
"""

import os
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import sqlalchemy as sa

from an2c.db.engine import MIGRATIONS, Database, StoreError
from an2c.db.snapshots import (
    Snapshot,
    file_of,
    known_revisions,
    logs_beside,
    reading,
    revision_of,
    snapshot_of,
)
from an2c.db.sql import is_sqlite
from an2c.db.tables import metadata, reports, runs, sweeps
from an2c.model.sweeps import ACTIVE_STATES

# How much is written at a time.
_MOST_ROWS = 1000
_MOST_BYTES = 4_000_000
_MOST_PAGES = 4000


class Copied(NamedTuple):
    """What a backup or a copy holds."""

    sweeps: int
    runs: int

    unfinished_sweeps: int
    """Those that were queued or running, and go on when a service opens the copy."""


def back_up(source: Database, path: Path, overwrite: bool = False) -> Copied:
    """Write a store to one SQLite file. That keeps the format, so its own release can open it.

    Raises:
        StoreError: The source is no store, the file exists or is in use, or the writing fails.
    """
    if source.is_sqlite and path.resolve() == file_of(source).resolve():
        raise StoreError(f"{path} is the store itself; name another file")
    with (
        _explaining(f"{source} was not backed up"),
        snapshot_of(source) as snapshot,
        _new_file(path, overwrite) as draft,
    ):
        _write_file(snapshot, draft)
        return _count(snapshot)


def copy(source: Database, target: Database) -> Copied:
    """Copy a store into one that is empty or does not exist yet, and give that today's format.

    Raises:
        StoreError: The source is no store, the target is not empty, or the writing fails.
    """
    with _explaining(f"{source} was not copied to {target}"), snapshot_of(source) as snapshot:
        if target.is_sqlite and not file_of(target).exists():
            with _new_file(file_of(target), overwrite=False) as draft:
                _write_upgraded_file(snapshot, draft)
            return _count(snapshot)
        with reading(target) as connection:
            _check_empty(connection, target)
        target.migrate()
        with _upgraded(snapshot) as current, target.write() as connection:
            _lock_tables(connection)
            _check_empty(connection, target)  # a service may have written to it meanwhile
            _fill(connection, current)
        return _count(snapshot)


@contextmanager
def _explaining(failure: str) -> Iterator[None]:
    """Turn a database's error into one sentence, which holds no password."""
    try:
        yield
    except (sa.exc.DBAPIError, sqlite3.Error) as error:
        cause = error.orig if isinstance(error, sa.exc.DBAPIError) else error
        raise StoreError(f"{failure}: {cause}") from None


def _count(snapshot: Snapshot) -> Copied:
    count = sa.select(sa.func.count())
    queries = (
        count.select_from(sweeps),
        count.select_from(runs),
        count.where(sweeps.c.state.in_(ACTIVE_STATES)),
    )
    return Copied(*(snapshot.connection.execute(query).scalar_one() for query in queries))


# Files


@contextmanager
def _new_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """Lend the path of a draft, which becomes `path` if the block ends without an error."""
    _check_free(path, overwrite)
    with tempfile.TemporaryDirectory(prefix=".an2c-unfinished-", dir=path.parent) as folder:
        draft = Path(folder) / "draft"
        yield draft
        _flush(draft)
        _check_free(path, overwrite)
        if overwrite:
            draft.replace(path)
        else:
            _give_unused_name(draft, path)
    _flush(path.parent)


def _check_free(path: Path, overwrite: bool) -> None:
    if not path.parent.is_dir():
        raise StoreError(f"there is no folder {path.parent}")
    if path.exists() and not path.is_file():
        raise StoreError(f"{path} is not a file")
    if os.path.lexists(path) and not overwrite:
        raise StoreError(f"{path} exists; name another file, or give --overwrite")
    for log in logs_beside(path):  # SQLite would apply it to the new file, and so damage that
        raise StoreError(f"{log} exists, so a store of this name is in use or was not closed")


def _give_unused_name(draft: Path, path: Path) -> None:
    try:
        path.hardlink_to(draft)  # unlike renaming, this never replaces a file
    except FileExistsError:
        raise
    except OSError:  # the file system has no hard links
        draft.rename(path)


def _flush(path: Path) -> None:
    """Wait until a file, or the names in a folder, are on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _write_file(snapshot: Snapshot, path: Path) -> None:
    """Write a snapshot, in its own format, as an SQLite file that needs no log beside it."""
    driver = snapshot.connection.connection.driver_connection
    if isinstance(driver, sqlite3.Connection):
        with closing(sqlite3.connect(path)) as file:
            # Python sees Ctrl-C only when it is called back.
            driver.backup(file, pages=_MOST_PAGES, progress=lambda *_: None)
    else:
        engine = sa.create_engine(sa.URL.create("sqlite", database=str(path)))
        try:
            with engine.begin() as connection:
                _make_tables(connection, snapshot.revision)
                _fill(connection, snapshot)
        finally:
            engine.dispose()
    _drop_log(path)


def _make_tables(connection: sa.Connection, revision: str) -> None:
    from alembic import command  # it is slow to import
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, revision)


def _drop_log(path: Path) -> None:
    with closing(sqlite3.connect(path)) as file:
        file.execute("PRAGMA journal_mode = DELETE")


def _write_upgraded_file(snapshot: Snapshot, path: Path) -> None:
    _write_file(snapshot, path)
    with closing(Database(str(path))) as store:
        store.migrate()
    _drop_log(path)


@contextmanager
def _upgraded(snapshot: Snapshot) -> Iterator[Snapshot]:
    """Lend a snapshot in today's format. An older one is upgraded in a temporary file."""
    if snapshot.revision == known_revisions()[-1]:
        yield snapshot
        return
    with tempfile.TemporaryDirectory(prefix="an2c-") as folder:
        path = Path(folder) / "upgraded.db"
        _write_upgraded_file(snapshot, path)
        with snapshot_of(Database(str(path))) as upgraded:
            yield upgraded


# Rows


def _check_empty(connection: sa.Connection, target: Database) -> None:
    names = sa.inspect(connection).get_table_names()
    if names and revision_of(connection) is None:
        raise StoreError(f"the database {target} is not empty: it has a table {names[0]}")
    for table in reversed(metadata.sorted_tables):
        any_row = sa.select(sa.literal(1)).select_from(table).limit(1)
        # A service that has merely been started on it has written a report, and nothing else.
        if table.name in names and table is not reports and connection.scalar(any_row):
            raise StoreError(f"the database {target} is not empty: it holds {table.name}")


def _lock_tables(connection: sa.Connection) -> None:
    """Keep other writers out until the transaction ends, as SQLite does by itself."""
    if not is_sqlite(connection):
        connection.exec_driver_sql(f"LOCK TABLE {', '.join(metadata.tables)} IN EXCLUSIVE MODE")


def _fill(connection: sa.Connection, snapshot: Snapshot) -> None:
    """Insert a snapshot's rows into empty tables of the same format."""
    for table in snapshot.tables():
        for rows in _in_batches(snapshot.rows(table)):
            connection.execute(table.insert(), [dict(row) for row in rows])
        if not is_sqlite(connection):  # or its planner would take the table for empty
            connection.exec_driver_sql(f"ANALYZE {table.name}")
    for name, last_id in snapshot.last_ids().items():
        if name in metadata.tables:
            _continue_ids(connection, name, last_id)


def _in_batches(rows: Iterable[sa.RowMapping]) -> Iterator[list[sa.RowMapping]]:
    batch = []
    size = 0
    for row in rows:
        batch.append(row)
        size += sum(len(value) for value in row.values() if isinstance(value, (bytes, str)))
        if len(batch) == _MOST_ROWS or size > _MOST_BYTES:
            yield batch
            batch = []
            size = 0
    if batch:
        yield batch


def _continue_ids(connection: sa.Connection, table: str, last_id: int) -> None:
    """Make a table's next id follow the source's last, so that no deleted row's id comes back."""
    if is_sqlite(connection):
        statements = [
            "DELETE FROM sqlite_sequence WHERE name = :table",
            "INSERT INTO sqlite_sequence (name, seq) VALUES (:table, :last)",
        ]
    else:
        statements = ["SELECT setval(pg_get_serial_sequence(:table, 'id'), :last)"]
    if last_id:
        for statement in statements:
            connection.execute(sa.text(statement), {"table": table, "last": last_id})
