"""Pieces of SQL that several queries need, and that differ between SQLite and Postgres."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler

Value = TypeVar("Value")

MOST_BOUND_VALUES = 5000
"""How many values go into one `IN` list, well within both databases' limits."""


def is_sqlite(connection: sa.Connection) -> bool:
    """Return whether the connection is to SQLite, and not to Postgres."""
    return connection.dialect.name == "sqlite"


def in_parts(values: Iterable[Value]) -> Iterator[list[Value]]:
    """Yield the values in lists that are short enough to bind in one statement."""
    listed = list(values)
    for start in range(0, len(listed), MOST_BOUND_VALUES):
        yield listed[start : start + MOST_BOUND_VALUES]


def among(
    connection: sa.Connection, column: sa.ColumnElement[int], ids: Iterable[int] | str
) -> sa.ColumnElement[bool]:
    """Return the condition that a column holds one of these ids, which may come joined by commas.

    The list is one bound value, however long, so that the statement is compiled only once.
    """
    joined = ids if isinstance(ids, str) else ",".join(map(str, ids))
    if is_sqlite(connection):
        return column.in_(sa.select(sa.func.json_each(f"[{joined}]").table_valued("value")))
    untyped = sa.literal(f"{{{joined}}}", sa.types.NullType())  # as text, each row would parse it
    return column == sa.any_(sa.cast(untyped, sa.ARRAY(sa.BigInteger)))


def unindexed(column: sa.ColumnElement[Value]) -> sa.ColumnElement[Value]:
    """Return the column's value as an expression that keeps the planner off its index."""
    nothing = "" if isinstance(column.type, sa.Text) else 0
    return column + nothing


def insert_if_new(
    connection: sa.Connection, table: sa.Table, rows: Sequence[Mapping[str, Any]]
) -> None:
    """Insert those of the rows whose keys the table does not hold yet."""
    statement = sqlite.insert(table) if is_sqlite(connection) else postgresql.insert(table)
    connection.execute(statement.on_conflict_do_nothing(), rows)


class Now(sa.FunctionElement[float]):
    """The seconds since the epoch by the database's clock, which all services share."""

    type = sa.Double()
    inherit_cache = True


@compiles(Now, "sqlite")
def _now_on_sqlite(element: Now, compiler: SQLCompiler, **options: bool) -> str:
    return "((julianday('now') - 2440587.5) * 86400)"  # that is the epoch's Julian day


@compiles(Now, "postgresql")
def _now_on_postgres(element: Now, compiler: SQLCompiler, **options: bool) -> str:
    return "CAST(extract(epoch FROM statement_timestamp()) AS double precision)"
