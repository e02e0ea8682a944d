"""Filters on runs, as SQL that stays fast on millions of rows."""

import json
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY

from db.tables import configs, runs

FEW_RUNS = 20_000  # sorting this many takes less than a scan that skips the rest


@dataclass(frozen=True)
class Filter:
    """Every part that is given must hold; within a part, any one value will do."""

    sweeps: Sequence[int] = ()
    variants: Sequence[str] = ()
    configs: Sequence[str] = ()
    names: Sequence[str] = ()  # problems at any size
    instances: Sequence[str] = ()  # or at these
    members: Sequence[str] = ()  # the instances of a set
    statuses: Sequence[str] = ()
    n_min: int | None = None
    n_max: int | None = None
    ranges: Sequence[tuple[str, float, float]] = ()  # a parameter, its least and greatest value
    words: Sequence[tuple[str, str]] = ()  # a parameter and its value


def _matching_configs(connection: sa.Connection, wanted: Filter) -> Sequence[Any] | None:
    """Their ids and sweeps; None if the filter asks nothing of configurations."""
    stored = sa.type_coerce(configs.c.parameters, sa.JSON)
    tests: list[Any] = [stored[name].as_string() == word for name, word in wanted.words]
    for name, low, high in wanted.ranges:
        value = stored[name].as_float()
        if connection.dialect.name == "sqlite":  # it leaves "Infinity" as text, above all numbers
            value = sa.func.min(sa.func.json_extract(stored, f"$.{json.dumps(name)}"), math.inf)
        tests.append(value.between(low, high))
    for column, values in ((configs.c.variant, wanted.variants), (configs.c.label, wanted.configs)):
        if values:
            tests.append(column.in_(values))
    if not tests:
        return None
    if wanted.sweeps:
        tests.append(configs.c.sweep_id.in_(wanted.sweeps))
    return connection.execute(sa.select(configs.c.id, configs.c.sweep_id).where(*tests)).all()


def _among(connection: sa.Connection, ids: list[int], column: Any) -> Any:
    """One parameter holds the list, however long."""
    if connection.dialect.name == "sqlite":
        return column.in_(sa.select(sa.func.json_each(json.dumps(ids)).table_valued("value")))
    return column == sa.any_(sa.literal(ids, ARRAY(sa.BigInteger)))


def _reach(connection: sa.Connection, condition: Any) -> int:
    some = sa.select(runs.c.id).where(condition).limit(FEW_RUNS).subquery()
    return connection.scalar(sa.select(sa.func.count()).select_from(some)) or 0


def _tests(connection: sa.Connection, wanted: Filter) -> dict[str, Callable[[Any], Any]]:
    """For each indexed column that the filter bears on, a function from it to the condition."""
    tests: dict[str, Callable[[Any], Any]] = {}
    lists: dict[str, Collection[Any]] = {"sweep_id": wanted.sweeps, "status": wanted.statuses}
    if (matching := _matching_configs(connection, wanted)) is not None:
        if not matching:
            return {"sweep_id": lambda column: sa.false()}
        tests["config_id"] = partial(_among, connection, [row[0] for row in matching])
        lists["sweep_id"] = {row[1] for row in matching}
    if wanted.names:
        lists["name"] = {*wanted.names, *(name.partition(":")[0] for name in wanted.instances)}
    lists["instance"] = wanted.members or (() if wanted.names else wanted.instances)
    tests |= {name: methodcaller("in_", list(values)) for name, values in lists.items() if values}
    if wanted.n_min is not None or wanted.n_max is not None:
        most = 2**62 if wanted.n_max is None else wanted.n_max
        tests["n"] = methodcaller("between", wanted.n_min or 0, most)
    return tests


def conditions(connection: sa.Connection, wanted: Filter, sort: str) -> list[Any]:
    """SQLite cannot tell a rare value from a common one, so we count and choose its index."""
    tests = _tests(connection, wanted)
    usable = set(tests)
    in_order = {"sweep_id", "name", "instance", "status"} if sort == "id" else {sort}
    if connection.dialect.name == "sqlite" and (len(tests) > 1 or not usable <= in_order):
        reach = {name: _reach(connection, test(runs.c[name])) for name, test in tests.items()}
        rarest = min(reach, key=reach.__getitem__)
        usable = {rarest} if reach[rarest] < FEW_RUNS else in_order & {"sweep_id", sort}
    columns = {name: runs.c[name] if name in usable else unindexed(runs.c[name]) for name in tests}
    found = [test(columns[name]) for name, test in tests.items()]
    if wanted.instances:
        named = unindexed(runs.c.name).in_(wanted.names)
        found.append(named | unindexed(runs.c.instance).in_(wanted.instances))
    return found


def unindexed(column: Any) -> Any:
    """The same value, as an expression that keeps the planner off the column's index."""
    return column + ("" if isinstance(column.type, sa.Text) else 0)
