"""Writing runs, and finding stored ones to reuse."""

import hashlib
import json
from collections.abc import Collection, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from an2c.db import sweeps as sweep_store
from an2c.db.filters import among, unindexed
from an2c.db.runs import LIMITS
from an2c.db.sweeps import Row, rows
from an2c.db.tables import configs, environments, runs, sizes, sweeps

FILLED_IN = "sweep_id", "name", "reused"
_IDS = sa.select(runs.c.config_id, runs.c.id).where(
    runs.c.config_id.in_(sa.bindparam("ids", expanding=True)),
    runs.c.instance == sa.bindparam("instance"),
)


def _add_if_new(connection: sa.Connection, table: sa.Table, values: list[Row]) -> None:
    dialect: Any = sqlite if connection.dialect.name == "sqlite" else postgresql
    connection.execute(dialect.insert(table).on_conflict_do_nothing(), values)


def environment(connection: sa.Connection, versions: dict[str, str]) -> str:
    digest = hashlib.sha256(json.dumps(versions, sort_keys=True).encode()).hexdigest()[:16]
    _add_if_new(connection, environments, [{"digest": digest, "versions": versions}])
    return digest


def _copy(connection: sa.Connection, columns: list[str], values: list[tuple[Any, ...]]) -> None:
    import psycopg

    command = f"COPY runs ({', '.join(columns)}) FROM STDIN (FORMAT BINARY)"
    kinds = {int: "int8", float: "float8", str: "text", bool: "bool", bytes: "bytea"}
    driver: Any = connection.connection.driver_connection
    try:
        with driver.cursor() as cursor, cursor.copy(command) as copy:
            copy.set_types([kinds[runs.c[name].type.python_type] for name in columns])
            for row in values:  # NaN is stored as NULL, as on SQLite
                copy.write_row([value if value == value else None for value in row])
    except psycopg.Error as error:
        raise sa.exc.DBAPIError.instance(command, None, error, psycopg.Error) from error


def insert(connection: sa.Connection, sweep_id: int, given: Sequence[Row]) -> None:
    """The runs, and with them the sweep's progress. Columns that none of them has are left out."""
    if not given:
        return
    names = {instance: instance.partition(":")[0] for instance in {r["instance"] for r in given}}
    keys = sorted(set[str]().union(*given) - {*FILLED_IN})
    own = [runs.c[key].name for key in keys]  # so only the table's own names enter the SQL
    columns = [*FILLED_IN, *own]
    values = [
        (sweep_id, names[run["instance"]], run.get("reused", False), *map(run.get, own))
        for run in given
    ]
    # Straight to the driver: SQLAlchemy's work on each value would be most of the service's load.
    if connection.dialect.name == "sqlite":  # which turns NaN into NULL by itself
        marks = ", ".join("?" * len(columns))
        command = f"INSERT INTO runs ({', '.join(columns)}) VALUES ({marks})"
        connection.exec_driver_sql(command, values)
    else:
        _copy(connection, columns, values)
    seen = {(run.get("n"), names[run["instance"]]) for run in given}
    if known := sorted(pair for pair in seen if pair[0] is not None):
        _add_if_new(connection, sizes, [{"n": n, "name": name} for n, name in known])
    sweep_store.change(
        connection,
        sweep_id,
        done=sweeps.c.done + len(given),
        solved=sweeps.c.solved + sum(run["status"] == "solved" for run in given),
        reused=sweeps.c.reused + sum(run.get("reused", False) for run in given),
    )


def run_ids(
    connection: sa.Connection, wanted: Collection[tuple[int, str]]
) -> dict[tuple[int, str], int]:
    """By configuration and instance."""
    found = {}
    for instance, pairs in groupby(sorted(wanted, key=itemgetter(1)), itemgetter(1)):
        ids = [config_id for config_id, _ in pairs]
        for config_id, run_id in connection.execute(_IDS, {"ids": ids, "instance": instance}):
            found[config_id, instance] = run_id
    return found


def whole(connection: sa.Connection, ids: Collection[int]) -> dict[int, Row]:
    """By id, less any that is deleted."""
    query = sa.select(runs).where(among(connection, ",".join(map(str, ids)), runs.c.id))
    return {run.pop("id"): run for run in rows(connection, query)} if ids else {}


def relatives(connection: sa.Connection, families: Collection[str], sweep: Row) -> list[Any]:
    """(family, id, κ_C) of their configurations in sweeps with this one's limits, or lower ones."""
    query = (
        sa.select(configs.c.family, configs.c.id, configs.c.kappa_c)
        .join_from(configs, sweeps)
        .where(*(sweeps.c[name] <= sweep[name] for name in LIMITS))
    )
    names = list(families)
    parts = (
        query.where(configs.c.family.in_(names[k : k + 5000])) for k in range(0, len(names), 5000)
    )
    return [row for part in parts for row in connection.execute(part)]


def sources(
    connection: sa.Connection,
    instance: str,
    config_ids: Collection[int],
    statuses: Collection[str],
    history: bool,
) -> list[Any]:
    """(configuration, identity, curvature ratio, id) of these runs, the earliest first."""
    query = (
        sa.select(runs.c.config_id, runs.c.identity, runs.c.curvature_ratio, runs.c.id)
        .where(among(connection, ",".join(map(str, config_ids)), runs.c.config_id))
        .where(runs.c.instance == instance, unindexed(runs.c.status).in_(statuses))
        .where(runs.c.history.is_not(None) if history else sa.true())
    )
    return sorted(connection.execute(query), key=itemgetter(3))


def set_history(connection: sa.Connection, run_id: int, history: bytes) -> None:
    connection.execute(runs.update().where(runs.c.id == run_id).values(history=history))
