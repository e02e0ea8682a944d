"""Filters on runs, as SQL that stays fast on millions of rows."""

import json
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Any

import sqlalchemy as sa

from an2c.db.tables import INFINITY, configs, runs, sizes, sweeps

NUMBER = r"^(-?[0-9][0-9.]*|Infinity)$"
FEW_RUNS = 20_000  # sorting this many takes less than a scan that skips the rest
LIKELY_RARE = ("name", "instance", "n", "status")  # in order; a rare one cuts the rest short
MUCH_RARER = 4  # a further condition is counted only as far as could repay the counting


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
    repeats: Sequence[int] = ()
    n_min: int | None = None
    n_max: int | None = None
    ranges: Sequence[tuple[str, float, float]] = ()  # a parameter, its least and greatest value
    words: Sequence[tuple[str, str | bool]] = ()  # a parameter and its value
    mixed: Collection[str] = ()  # parameters that some solver may have set to a word


def _within(value: Any, low: float, high: float) -> Any:
    """With one comparison if that will do: Postgres digs the value out again for each."""
    if low == high:
        return value == low
    if high == math.inf:
        return value >= low
    return value <= high if low == -math.inf else value.between(low, high)


def _matching_configs(connection: sa.Connection, wanted: Filter) -> list[Any] | None:
    """(sweep, their ids joined by commas, about how many runs they have), for each sweep that
    has any; None if the filter does not concern configurations."""
    stored = sa.type_coerce(configs.c.parameters, sa.JSON)
    plain: Any = (
        (configs.c.variant, wanted.variants),
        (configs.c.label, wanted.configs),
        (configs.c.repeat, wanted.repeats),
    )
    tests: list[Any] = [column.in_(values) for column, values in plain if values]  # the cheap first
    is_sqlite = connection.dialect.name == "sqlite"
    for name, word in wanted.words:
        if is_sqlite and isinstance(word, bool):
            tests.append(sa.func.json_type(stored, f"$.{json.dumps(name)}") == json.dumps(word))
        else:
            tests.append(
                stored[name].as_string() == (word if isinstance(word, str) else json.dumps(word))
            )
    for name, low, high in wanted.ranges:
        value, is_number = stored[name].as_float(), stored[name].as_string().regexp_match(NUMBER)
        if is_sqlite:  # it leaves "Infinity" as text, above all numbers
            value = sa.func.json_extract(stored, f"$.{json.dumps(name)}")
            is_number = (sa.func.typeof(value) != "text") | (value == INFINITY)
        if name in wanted.mixed:
            value = sa.case((is_number, value))
        value = sa.func.min(value, math.inf) if is_sqlite else value
        tests.append(_within(value, low, high))
    if not tests:
        return None
    joined = sa.func.aggregate_strings(sa.cast(configs.c.id, sa.Text), ",").label("ids")
    count, first = sa.func.count().label("count"), sa.func.min(configs.c.id).label("first")
    if wanted.sweeps:
        tests.append(configs.c.sweep_id.in_(wanted.sweeps))
    found = sa.select(configs.c.sweep_id, joined, count, first).where(*tests)
    sweep_id, ids, many, example = found.group_by(configs.c.sweep_id).subquery().c
    each = sa.select(sa.func.count()).where(runs.c.config_id == example).scalar_subquery()
    return list(connection.execute(sa.select(sweep_id, ids, many * each)))


def among(connection: sa.Connection, ids: str, column: Any) -> Any:
    """The list is one bound value, however long, so that the statement is compiled only once."""
    if connection.dialect.name == "sqlite":
        return column.in_(sa.select(sa.func.json_each(f"[{ids}]").table_valued("value")))
    untyped = sa.literal(f"{{{ids}}}", sa.types.NullType())  # as text, each row would parse it
    return column == sa.any_(sa.cast(untyped, sa.ARRAY(sa.BigInteger)))


def _reach(connection: sa.Connection, name: str, test: Callable[[Any], Any], most: int) -> int:
    column = runs.c[name]
    some = sa.select(column).where(test(column)).order_by(column).limit(most).subquery()
    return connection.scalar(sa.select(sa.func.count()).select_from(some)) or 0


def _runs_of(connection: sa.Connection, sweep_ids: Collection[int]) -> int:
    total = sa.select(sa.func.sum(sweeps.c.done)).where(sweeps.c.id.in_(sweep_ids))
    return int(connection.scalar(total) or 0)


def _id_range(connection: sa.Connection, sweep_ids: Collection[int]) -> Any:
    """A sweep's runs lie close together, which no planner knows."""
    own = sa.select(runs.c.id).where(runs.c.sweep_id == sweeps.c.id).limit(1)
    first, last = (own.order_by(order).scalar_subquery() for order in (runs.c.id, runs.c.id.desc()))
    ends = sa.select(sa.func.min(first), sa.func.max(last)).where(sweeps.c.id.in_(sweep_ids))
    low, high = connection.execute(ends).one()
    return runs.c.id.between(low or 0, high or 0)


def _lists(wanted: Filter) -> dict[str, Collection[Any]]:
    """The allowed values of indexed columns."""
    stems = {instance.partition(":")[0] for instance in wanted.instances}
    return {
        "sweep_id": wanted.sweeps,
        "status": wanted.statuses,
        "name": wanted.names and stems.union(wanted.names),
        "instance": wanted.members or (() if wanted.names else wanted.instances),
    }


def conditions(connection: sa.Connection, wanted: Filter, sort: str) -> tuple[list[Any], bool]:
    """The conditions, and whether so few runs can meet them that it is best to sort those.

    Otherwise it is best to walk the index of the sort order. Planners guess badly between the
    two, so we count the rows behind each condition, up to a few, and choose.
    """
    lists, tests, found = _lists(wanted), dict[str, Callable[[Any], Any]](), []
    known: dict[str, int] = {}  # how many runs meet a condition, where that needs no counting
    if (matching := _matching_configs(connection, wanted)) is not None:
        if not matching:
            return [sa.false()], False
        lists["sweep_id"], ids, counts = zip(*matching, strict=True)
        tests["config_id"] = partial(among, connection, ",".join(ids))
        known["config_id"] = sum(counts)
    elif wanted.sweeps:
        known["sweep_id"] = _runs_of(connection, wanted.sweeps)
    tests |= {name: methodcaller("in_", list(values)) for name, values in lists.items() if values}
    if wanted.n_min is not None or wanted.n_max is not None:
        most = 2**62 if wanted.n_max is None else wanted.n_max
        tests["n"] = methodcaller("between", wanted.n_min or 0, most)
    if wanted.instances:
        named = unindexed(runs.c.name).in_(wanted.names)
        found.append(named | unindexed(runs.c.instance).in_(wanted.instances))
    if lists["sweep_id"] and sort == "id":
        found.append(_id_range(connection, lists["sweep_id"]))

    rarest, fewest = "", FEW_RUNS
    for name in (*known, *(name for name in LIKELY_RARE if name in tests)):
        reach = known[name] if name in known else _reach(connection, name, tests[name], fewest)
        if reach < fewest:
            rarest, fewest = name, reach // MUCH_RARER
    are_few, is_sqlite = bool(rarest), connection.dialect.name == "sqlite"
    if are_few and not is_sqlite:
        connection.exec_driver_sql("SET LOCAL enable_seqscan = off; SET LOCAL jit = off")
    usable = {rarest} if are_few else {sort}
    if not are_few and sort == "id" and len(lists["sweep_id"]) == 1:
        usable.add("sweep_id")
    elif are_few and "config_id" in tests:
        del tests["sweep_id"]  # it is implied, and may need a visit to each row
    if not are_few and sort == "name" and "n" in tests:
        names = sa.select(sizes.c.name).where(tests["n"](sizes.c.n)).distinct()
        found.append(runs.c.name.in_(connection.scalars(names).all()))
    for name, test in tests.items():  # a walk on Postgres needs the statistics of plain columns
        is_plain = name in usable or not (is_sqlite or are_few)
        found.append(test(runs.c[name] if is_plain else unindexed(runs.c[name])))
    return found, are_few


def unindexed(column: Any) -> Any:
    """The same value, as an expression that keeps the planner off the column's index."""
    return column + ("" if isinstance(column.type, sa.Text) else 0)
