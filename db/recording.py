"""Writing runs."""

import math
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from an2c.db import sweeps
from an2c.db.sql import insert_if_new, is_sqlite
from an2c.db.tables import runs, sizes
from an2c.model.runs import RunRecord, Status

_COLUMNS = ("sweep_id", "name", *RunRecord._fields)
_INSERT = f"INSERT INTO runs ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(_COLUMNS))})"
_COPY = f"COPY runs ({', '.join(_COLUMNS)}) FROM STDIN (FORMAT BINARY)"
_POSTGRES_TYPES = {int: "int8", float: "float8", str: "text", bool: "bool", bytes: "bytea"}
_COPY_TYPES = [_POSTGRES_TYPES[runs.c[name].type.python_type] for name in _COLUMNS]


def _copy_to_postgres(connection: sa.Connection, rows: Sequence[tuple[Any, ...]]) -> None:
    """Send rows with `COPY`, which is Postgres's quickest way in."""
    import psycopg  # it is slow to import, and a store in SQLite never needs it

    driver = connection.connection.driver_connection
    assert isinstance(driver, psycopg.Connection)
    try:
        with driver.cursor() as cursor, cursor.copy(_COPY) as copy:
            copy.set_types(_COPY_TYPES)
            for row in rows:
                # Only NaN differs from itself. It is stored as NULL, which SQLite does unasked.
                copy.write_row([value if value == value else None for value in row])
    except psycopg.Error as error:
        raise sa.exc.DBAPIError.instance(_COPY, None, error, psycopg.Error) from error


def _add_sizes(connection: sa.Connection, records: Sequence[RunRecord]) -> None:
    seen = {(record.n, record.name) for record in records if record.n is not None}
    if seen:
        insert_if_new(connection, sizes, [{"n": n, "name": name} for n, name in sorted(seen)])


def insert(connection: sa.Connection, sweep_id: int, records: Sequence[RunRecord]) -> None:
    """Store runs of a sweep, and add them to its progress."""
    if not records:
        return
    rows = [(sweep_id, record.name, *record) for record in records]
    # Straight to the driver: SQLAlchemy's work on each value would be most of the service's load.
    if is_sqlite(connection):
        connection.exec_driver_sql(_INSERT, rows)
    else:
        _copy_to_postgres(connection, rows)
    _add_sizes(connection, records)
    times = [record.seconds for record in records if record.seconds and not record.reused]
    sweeps.add_progress(
        connection,
        sweep_id,
        done=len(records),
        solved=sum(record.status == Status.SOLVED for record in records),
        reused=sum(record.reused for record in records),
        seconds=sum(filter(math.isfinite, times)),
    )


def set_history(connection: sa.Connection, run_id: int, history: bytes) -> None:
    """Keep the history that a replay of a stored run has given."""
    connection.execute(runs.update().where(runs.c.id == run_id).values(history=history))
