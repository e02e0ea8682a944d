"""Filters on runs, as SQL that stays fast on millions of rows.

There are two good ways to find a page of runs. If few runs pass the filter, read them through the
index of its rarest condition and sort them. Otherwise walk the index of the sort order, and skip
the runs that do not pass. Planners guess badly between the two, so `where_clause` counts the runs
behind each condition, up to a few, and writes SQL that leaves the planner only the better way.
"""

import json
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import sqlalchemy as sa

from an2c.db import constraints
from an2c.db.constraints import ConstraintRange
from an2c.db.sql import among, is_sqlite, unindexed
from an2c.db.tables import configs, runs, sizes, sweeps
from an2c.model.values import INFINITY, Setting

Criterion: TypeAlias = sa.ColumnElement[bool]

ColumnTest: TypeAlias = Callable[[sa.ColumnElement[Any]], Criterion]
"""A condition that can be put on a column itself, or on its `unindexed` form."""

FEW_RUNS = 20_000
"""Sorting this many runs takes less than a scan that skips the rest."""

LIKELY_RARE = ("name", "instance", "n", "status")
"""The columns whose conditions are counted, in order: a rare one cuts the later counts short."""

MUCH_RARER = 4
"""A further condition is counted only as far as could repay the counting."""

NUMBER_PATTERN = r"^(-?[0-9][0-9.]*|Infinity)$"
LARGEST_N = 2**62


class ParameterRange(NamedTuple):
    """A parameter, with the least and the greatest number that it may have."""

    name: str
    low: float
    high: float


class ParameterWord(NamedTuple):
    """A parameter, with the word or the truth value that it must have."""

    name: str
    word: Setting


@dataclass(frozen=True)
class RunFilter:
    """Which runs are wanted. Every part that is given must hold; in a list, any value will do."""

    sweeps: Sequence[int] = ()
    variants: Sequence[str] = ()
    labels: Sequence[str] = ()

    names: Sequence[str] = ()
    """Problems at any size. A run may have one of these, or else one of `instances`."""

    instances: Sequence[str] = ()

    set_members: Sequence[str] = ()
    """The instances of a problem set."""

    statuses: Sequence[str] = ()
    repeats: Sequence[int] = ()
    n_min: int | None = None
    n_max: int | None = None
    m: ConstraintRange = field(default_factory=ConstraintRange)

    violation_min: float | None = None
    """A run that has no violation passes neither this nor `violation_max`."""

    violation_max: float | None = None

    ranges: Sequence[ParameterRange] = ()
    """All of these must hold, and so must all of `words`."""

    words: Sequence[ParameterWord] = ()

    not_always_numbers: Collection[str] = ()
    """The parameters that some solver may have set to something other than a number."""


class WhereClause(NamedTuple):
    """A filter as SQL."""

    criteria: list[Criterion]

    is_selective: bool
    """Whether so few runs pass that it is best to sort them, and not to walk an index."""


def where_clause(connection: sa.Connection, wanted: RunFilter, sort: str) -> WhereClause:
    """Return the SQL for a filter, written to suit a page that is sorted by the column `sort`."""
    tests: dict[str, ColumnTest] = {}
    known_counts: dict[str, int] = {}  # how many runs pass a test, where that needs no counting
    sweep_ids = wanted.sweeps
    matches = _matching_configurations(connection, wanted)
    if matches is not None:
        if not matches:
            return WhereClause([sa.false()], is_selective=False)
        sweep_ids = [match.sweep_id for match in matches]
        config_ids = ",".join(match.config_ids for match in matches)
        tests["config_id"] = lambda column: among(connection, column, config_ids)
        known_counts["config_id"] = sum(match.runs for match in matches)
    elif sweep_ids:
        known_counts["sweep_id"] = _runs_in_sweeps(connection, sweep_ids)
    tests |= _tests_of_indexed_columns(wanted, sweep_ids)

    criteria = _criteria_of_constraints(connection, wanted)
    if wanted.instances:
        is_named = unindexed(runs.c.name).in_(wanted.names)
        criteria.append(is_named | unindexed(runs.c.instance).in_(wanted.instances))
    if sweep_ids and sort == "id":
        criteria.append(_within_ids_of_sweeps(connection, sweep_ids))

    rarest = _rarest_column(connection, tests, known_counts)
    if rarest:
        criteria += _through_one_index(connection, tests, rarest)
    else:
        criteria += _along_the_sort_order(connection, tests, sort, len(sweep_ids) == 1)
    return WhereClause(criteria, is_selective=rarest is not None)


def _criteria_of_constraints(connection: sa.Connection, wanted: RunFilter) -> list[Criterion]:
    """Return what a filter asks of m and of the violation.

    m is taken from all the runs on an instance, since one that crashed does not have it.
    """
    criteria: list[Criterion] = []
    if wanted.violation_min is not None:
        criteria.append(runs.c.violation >= wanted.violation_min)
    if wanted.violation_max is not None:
        criteria.append(runs.c.violation <= wanted.violation_max)
    if not wanted.m.is_open:
        counts = constraints.counts(connection, wanted.sweeps or None)
        inside = {instance for instance, m in counts.items() if wanted.m.includes(m)}
        instance = unindexed(runs.c.instance)
        if wanted.m.includes(0):
            criteria.append(instance.not_in(counts.keys() - inside))
        else:
            criteria.append(instance.in_(inside))
    return criteria


def _one_of(values: Iterable[int | str]) -> ColumnTest:
    allowed = list(values)
    return lambda column: column.in_(allowed)


def _tests_of_indexed_columns(wanted: RunFilter, sweep_ids: Sequence[int]) -> dict[str, ColumnTest]:
    """Return a test for each indexed column of the runs that the filter restricts."""
    tests = {}
    if sweep_ids:
        tests["sweep_id"] = _one_of(sweep_ids)
    if wanted.statuses:
        tests["status"] = _one_of(wanted.statuses)
    if wanted.names:
        names_of_instances = {instance.partition(":")[0] for instance in wanted.instances}
        tests["name"] = _one_of(names_of_instances.union(wanted.names))
    if wanted.set_members:
        tests["instance"] = _one_of(wanted.set_members)
    elif wanted.instances and not wanted.names:
        tests["instance"] = _one_of(wanted.instances)
    if wanted.n_min is not None or wanted.n_max is not None:
        most = LARGEST_N if wanted.n_max is None else wanted.n_max
        tests["n"] = lambda column: column.between(wanted.n_min or 0, most)
    return tests


def _runs_in_sweeps(connection: sa.Connection, sweep_ids: Sequence[int]) -> int:
    total = sa.select(sa.func.sum(sweeps.c.done)).where(sweeps.c.id.in_(sweep_ids))
    return int(connection.scalar(total) or 0)


def _within_ids_of_sweeps(connection: sa.Connection, sweep_ids: Sequence[int]) -> Criterion:
    """Bound the ids of these sweeps' runs, which lie close together, as no planner knows."""
    one_run = sa.select(runs.c.id).where(runs.c.sweep_id == sweeps.c.id).limit(1)
    first = one_run.order_by(runs.c.id).scalar_subquery()
    last = one_run.order_by(runs.c.id.desc()).scalar_subquery()
    ends = sa.select(sa.func.min(first), sa.func.max(last)).where(sweeps.c.id.in_(sweep_ids))
    low, high = connection.execute(ends).one()
    return runs.c.id.between(low or 0, high or 0)


def _rarest_column(
    connection: sa.Connection, tests: dict[str, ColumnTest], known_counts: dict[str, int]
) -> str | None:
    """Return the column whose test the fewest runs pass, or None if many pass each test."""
    rarest = None
    bar = FEW_RUNS
    for name in [*known_counts, *(name for name in LIKELY_RARE if name in tests)]:
        count = known_counts.get(name)
        if count is None:
            count = _count_up_to(connection, name, tests[name], bar)
        if count < bar:
            rarest = name
            bar = count // MUCH_RARER
    return rarest


def _count_up_to(connection: sa.Connection, name: str, test: ColumnTest, most: int) -> int:
    column = runs.c[name]
    some = sa.select(column).where(test(column)).order_by(column).limit(most).subquery()
    return connection.scalar(sa.select(sa.func.count()).select_from(some)) or 0


def _through_one_index(
    connection: sa.Connection, tests: dict[str, ColumnTest], rarest: str
) -> list[Criterion]:
    """Write the tests so that the planner reads the runs through the index of `rarest`."""
    if not is_sqlite(connection):
        connection.exec_driver_sql("SET LOCAL enable_seqscan = off; SET LOCAL jit = off")
    if "config_id" in tests:  # it implies the sweep, whose test may need a visit to each row
        tests = {name: test for name, test in tests.items() if name != "sweep_id"}
    return _applied(tests, indexed={rarest})


def _along_the_sort_order(
    connection: sa.Connection, tests: dict[str, ColumnTest], sort: str, is_one_sweep: bool
) -> list[Criterion]:
    """Write the tests so that the planner walks the index of the column `sort`."""
    criteria: list[Criterion] = []
    if sort == "name" and "n" in tests:  # skip the problems that never ran at such a size
        names = sa.select(sizes.c.name).where(tests["n"](sizes.c.n)).distinct()
        criteria.append(runs.c.name.in_(connection.scalars(names).all()))
    if not is_sqlite(connection):
        indexed = set(tests)  # a walk on Postgres needs the statistics of plain columns
    elif sort == "id" and is_one_sweep:
        indexed = {"sweep_id"}  # its index is in the order of ids
    else:
        indexed = {sort}
    return criteria + _applied(tests, indexed)


def _applied(tests: dict[str, ColumnTest], indexed: Collection[str]) -> list[Criterion]:
    """Put each test on its column, letting the planner use only the `indexed` columns' indexes."""
    return [
        test(runs.c[name] if name in indexed else unindexed(runs.c[name]))
        for name, test in tests.items()
    ]


class Outline(NamedTuple):
    """A stored `Configuration` without its parameters, which take most of the time to read."""

    id: int
    sweep_id: int
    label: str
    variant: str
    reuse_key: str
    kappa_C: float | None
    standing: str
    code: str | None
    repeat: int


def outlines(connection: sa.Connection, wanted: RunFilter) -> list[Outline]:
    """Return the configurations that pass a filter, in the order in which they were stored."""
    columns = {"reuse_key": "family", "kappa_C": "kappa_c"}
    query = sa.select(*(configs.c[columns.get(name, name)] for name in Outline._fields))
    rows = connection.execute(query.where(*_with_sweeps(connection, wanted)).order_by(configs.c.id))
    return [Outline._make(row) for row in rows]


def _with_sweeps(connection: sa.Connection, wanted: RunFilter) -> list[Criterion]:
    """Return what a filter asks of a configuration and of its sweep."""
    of_sweep = [among(connection, configs.c.sweep_id, wanted.sweeps)] if wanted.sweeps else []
    return [*of_sweep, *_criteria_of_configurations(wanted, is_sqlite(connection))]


class _Match(NamedTuple):
    """The configurations of one sweep that pass a filter."""

    sweep_id: int

    config_ids: str
    """Joined by commas."""

    runs: int
    """About how many runs they have."""


def _matching_configurations(connection: sa.Connection, wanted: RunFilter) -> list[_Match] | None:
    """Find the configurations that pass a filter; None if it does not concern configurations."""
    criteria = _criteria_of_configurations(wanted, is_sqlite(connection))
    if not criteria:
        return None
    if wanted.sweeps:
        criteria.append(configs.c.sweep_id.in_(wanted.sweeps))
    columns = sa.select(
        configs.c.sweep_id,
        sa.func.aggregate_strings(sa.cast(configs.c.id, sa.Text), ",").label("ids"),
        sa.func.count().label("many"),
        sa.func.min(configs.c.id).label("first"),
    )
    by_sweep = columns.where(*criteria).group_by(configs.c.sweep_id).subquery().c
    runs_of_first = sa.select(sa.func.count()).where(runs.c.config_id == by_sweep.first)
    estimate = by_sweep.many * runs_of_first.scalar_subquery()
    found = connection.execute(sa.select(by_sweep.sweep_id, by_sweep.ids, estimate))
    return [_Match(*row) for row in found]


def _criteria_of_configurations(wanted: RunFilter, on_sqlite: bool) -> list[Criterion]:
    """Return what a filter asks of a configuration, the cheapest tests first."""
    criteria: list[Criterion] = []
    if wanted.variants:
        criteria.append(configs.c.variant.in_(wanted.variants))
    if wanted.labels:
        criteria.append(configs.c.label.in_(wanted.labels))
    if wanted.repeats:
        criteria.append(configs.c.repeat.in_(wanted.repeats))
    for name, word in wanted.words:
        criteria.append(_has_word(name, word, on_sqlite))
    number_of = _number_on_sqlite if on_sqlite else _number_on_postgres
    for name, low, high in wanted.ranges:
        criteria.append(_within(number_of(name, name in wanted.not_always_numbers), low, high))
    return criteria


_PARAMETERS = sa.type_coerce(configs.c.parameters, sa.JSON)


def _json_path(name: str) -> str:
    return f"$.{json.dumps(name)}"


def _has_word(name: str, word: Setting, on_sqlite: bool) -> Criterion:
    if on_sqlite and isinstance(word, bool):  # it would extract 1 or 0, as for a number
        return sa.func.json_type(_PARAMETERS, _json_path(name)) == json.dumps(word)
    text: sa.ColumnElement[str] = _PARAMETERS[name].as_string()
    return text == (word if isinstance(word, str) else json.dumps(word))


def _number_on_sqlite(name: str, may_be_word: bool) -> sa.ColumnElement[float]:
    """Return a parameter's value as a number, which is NULL where it is a word."""
    value: sa.ColumnElement[float] = sa.func.json_extract(_PARAMETERS, _json_path(name))
    if may_be_word:
        value = sa.case(((sa.func.typeof(value) != "text") | (value == INFINITY), value))
    return sa.func.min(value, math.inf)  # "Infinity" stays text, which sorts above all numbers


def _number_on_postgres(name: str, may_be_word: bool) -> sa.ColumnElement[float]:
    """Return a parameter's value as a number, which is NULL where it is a word."""
    value: sa.ColumnElement[float] = _PARAMETERS[name].as_float()
    if may_be_word:
        return sa.case((_PARAMETERS[name].as_string().regexp_match(NUMBER_PATTERN), value))
    return value


def _within(value: sa.ColumnElement[float], low: float, high: float) -> Criterion:
    """Test a range with one comparison if that will do: Postgres digs the value out for each."""
    if low == high:
        return value == low
    if high == math.inf:
        return value >= low
    if low == -math.inf:
        return value <= high
    return value.between(low, high)
