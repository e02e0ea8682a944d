"""Finding stored runs that may stand in for new ones, and reading them to be copied."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

import sqlalchemy as sa

from an2c.db.sql import among, in_parts, unindexed
from an2c.db.tables import configs, runs, sweeps
from an2c.model.conditions import Role, StatedConditions, names_with
from an2c.model.runs import REPEATABLE, RunRecord, Status

_IDS_ON_AN_INSTANCE = sa.select(runs.c.config_id, runs.c.id).where(
    runs.c.config_id.in_(sa.bindparam("config_ids", expanding=True)),
    runs.c.instance == sa.bindparam("instance"),
)
_WHOLE = sa.select(runs.c.id, *(runs.c[name] for name in RunRecord._fields))
FEWEST_CALLS = 4
"""A run with no more values and gradients than this is trivial."""

_REPEATABLE = sorted(status.value for status in REPEATABLE)


class RunKey(NamedTuple):
    """What tells a run from any other in the store, before it has an id."""

    config_id: int
    instance: str


class Equivalent(NamedTuple):
    """A stored configuration that computes the same as others with its reuse key, κ_C aside."""

    reuse_key: str
    config_id: int
    kappa_C: float | None


class Candidate(NamedTuple):
    """A stored run that ended in a way that would come again."""

    run_id: int
    config_id: int
    identity: str
    curvature_ratio: float


class Sample(NamedTuple):
    """A stored run that could be computed again, to see whether it would still come out so."""

    run_id: int

    code: str | None
    """The version of its solver, if that is a user's."""

    instance: str

    is_trivial: bool
    """Whether it ended with hardly a step, so that its result depends on little."""

    seconds: float


def equivalents(
    connection: sa.Connection, reuse_keys: Collection[str], conditions: StatedConditions
) -> list[Equivalent]:
    """Return the configurations with these keys, in trusted sweeps with no higher limits."""
    query = (
        sa.select(configs.c.family, configs.c.id, configs.c.kappa_c)
        .join_from(configs, sweeps)
        .where(sweeps.c.trusted)
        .where(*(sweeps.c[name] <= conditions[name] for name in names_with(Role.LIMIT)))
    )
    return [
        Equivalent(*row)
        for part in in_parts(reuse_keys)
        for row in connection.execute(query.where(configs.c.family.in_(part)))
    ]


def candidates(
    connection: sa.Connection, instance: str, config_ids: Collection[int], need_history: bool
) -> list[Candidate]:
    """Return these configurations' repeatable runs on one instance, the earliest first."""
    query = sa.select(runs.c.id, runs.c.config_id, runs.c.identity, runs.c.curvature_ratio).where(
        among(connection, runs.c.config_id, config_ids),
        runs.c.instance == instance,
        runs.c.identity.is_not(None),
        unindexed(runs.c.status).in_(_REPEATABLE),
    )
    if need_history:
        query = query.where(runs.c.history.is_not(None))
    return sorted(Candidate(*row) for row in connection.execute(query))


def run_ids(connection: sa.Connection, keys: Iterable[RunKey]) -> dict[RunKey, int]:
    """Return the ids of those of these runs that are stored."""
    by_instance: dict[str, list[int]] = defaultdict(list)
    for key in keys:
        by_instance[key.instance].append(key.config_id)
    found = {}
    for instance, config_ids in by_instance.items():
        wanted = {"config_ids": config_ids, "instance": instance}
        for config_id, run_id in connection.execute(_IDS_ON_AN_INSTANCE, wanted):
            found[RunKey(config_id, instance)] = run_id
    return found


def solved_run_ids(connection: sa.Connection, sweep_id: int) -> dict[RunKey, int]:
    """Return the ids of a sweep's solved runs."""
    query = sa.select(runs.c.config_id, runs.c.instance, runs.c.id).where(
        runs.c.sweep_id == sweep_id, unindexed(runs.c.status) == Status.SOLVED
    )
    return {RunKey(row.config_id, row.instance): row.id for row in connection.execute(query)}


def records(connection: sa.Connection, ids: Collection[int]) -> dict[int, RunRecord]:
    """Return the whole records of these runs by their ids, less any that has been deleted."""
    if not ids:
        return {}
    found = connection.execute(_WHOLE.where(among(connection, runs.c.id, ids)))
    return {row[0]: RunRecord._make(row[1:]) for row in found}


def sharing_keys_with(sweep_id: int) -> sa.ColumnElement[bool]:
    """Return the condition that a configuration has the reuse key of one of this sweep's."""
    own = configs.alias()
    return configs.c.family.in_(sa.select(own.c.family).where(own.c.sweep_id == sweep_id))


def of_solver(variant: str, version: str | None) -> sa.ColumnElement[bool]:
    """Return the condition that a configuration is of this version, or of this built-in solver."""
    if version:
        return configs.c.code == version
    return configs.c.code.is_(None) & (configs.c.variant == variant)


def sweeps_of_users_code(connection: sa.Connection, related: sa.ColumnElement[bool]) -> list[int]:
    """Return the ids of trusted sweeps that ran users' code and have a `related` configuration."""
    query = sa.select(configs.c.sweep_id).join_from(configs, sweeps)
    query = query.where(related, sweeps.c.trusted, sweeps.c.held_until.is_not(None))
    return list(connection.scalars(query.distinct()))


def samples(
    connection: sa.Connection, sweep_id: int, related: sa.ColumnElement[bool]
) -> list[Sample]:
    """Return the cheapest reusable run of each solver on each instance in a sweep.

    Only `related` configurations count. A copy is left out, unless it has outlived its source.
    """
    source = runs.alias()
    has_source = sa.exists().where(source.c.id == runs.c.source_id)
    calls = runs.c.function_evaluations + runs.c.gradient_evaluations
    is_trivial = sa.case((calls > FEWEST_CALLS, 0), else_=1).label("is_trivial")
    place = sa.func.row_number().over(
        partition_by=(configs.c.code, runs.c.instance), order_by=(is_trivial, runs.c.seconds)
    )
    ranked = (
        sa.select(runs.c.id, configs.c.code, runs.c.instance, is_trivial, runs.c.seconds)
        .add_columns(place.label("place"))
        .join_from(runs, configs)
        .where(runs.c.sweep_id == sweep_id, related, ~has_source)
        .where(runs.c.identity.is_not(None), unindexed(runs.c.status).in_(_REPEATABLE))
        .subquery()
    )
    return [
        Sample(row.id, row.code, row.instance, bool(row.is_trivial), row.seconds or 0)
        for row in connection.execute(sa.select(ranked).where(ranked.c.place == 1))
    ]


def forbid_solver(connection: sa.Connection, version: str) -> None:
    """End the reuse of every run that is stored of this version of a user's solver."""
    config_ids = sa.select(configs.c.id).where(configs.c.code == version)
    connection.execute(runs.update().where(runs.c.config_id.in_(config_ids)).values(identity=None))


def forbid_problem(connection: sa.Connection, name: str) -> None:
    """End the reuse of every run that is stored on a user's problem of this name."""
    connection.execute(runs.update().where(runs.c.name == name).values(identity=None))
