"""Reading runs."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from an2c.db.filters import Filter, among, conditions, unindexed
from an2c.db.sweeps import Row, first, rows
from an2c.db.tables import configs, environments, runs, sweeps

RULE = ("stop", "norm", "max_evaluations", "start_perturbation", "noise", "seed")
CONDITIONS = (
    "backend",
    "tolerance",
    "max_iterations",
    "time_limit",
    "memory_limit",
    "start_scale",
    *RULE,
)
LIMITS = ("max_iterations", "time_limit", "memory_limit")
DETAILS = ("x", "marks", "history", "identity", "environment", "cause", "traceback", "output")
LISTED = [column for column in runs.c if column.name not in DETAILS]


def _described(connection: sa.Connection, found: list[Row]) -> list[Row]:
    """With each run's configuration and its sweep's limits."""
    about = (
        configs.c.label.label("config"),
        configs.c.variant,
        configs.c.parameters,
        configs.c.repeat,
    )
    query = sa.select(configs.c.id, *about, *(sweeps.c[name] for name in CONDITIONS))
    wanted = among(connection, ",".join({str(run["config_id"]) for run in found}), configs.c.id)
    known = {r["id"]: r for r in rows(connection, query.join_from(configs, sweeps).where(wanted))}
    return [known[run["config_id"]] | run for run in found if run["config_id"] in known]


def page(
    connection: sa.Connection,
    wanted: Filter,
    limit: int,
    sort: str = "id",
    descending: bool = False,
    after: tuple[Any, int] | None = None,
) -> list[Row]:
    """Runs past the (sort value, id) `after`. Those with no value to sort by come last."""
    tests, are_few = conditions(connection, wanted, sort)
    key, run_id = (unindexed(runs.c[name]) if are_few else runs.c[name] for name in (sort, "id"))
    query = sa.select(runs.c.id).where(*tests)

    def part(order: list[Any], start: Sequence[Any] | None, condition: Any, room: int) -> list[Row]:
        chosen = query.where(condition).order_by(*(c.desc() if descending else c for c in order))
        if start:
            here, there = sa.tuple_(*order), sa.tuple_(*map(sa.literal, start))
            chosen = chosen.where(here < there if descending else here > there)
        ids = connection.scalars(chosen.limit(room)).all()  # whole rows are slow to sort
        whole = sa.select(*LISTED).where(among(connection, ",".join(map(str, ids)), runs.c.id))
        by_id = {run["id"]: run for run in rows(connection, whole)}
        return [by_id[k] for k in ids if k in by_id]

    if sort == "id":
        return _described(connection, part([key], after and after[1:], sa.true(), limit))
    past_values = after is not None and after[0] is None
    found = [] if past_values else part([key, run_id], after, key.is_not(None), limit)
    if len(found) < limit and runs.c[sort].nullable:
        start = after[1:] if after and past_values else None
        found += part([run_id], start, key.is_(None), limit - len(found))
    return _described(connection, found)


def get(connection: sa.Connection, run_id: int) -> Row | None:
    """With its final point, its history if stored, and the versions that made it."""
    joined = runs.outerjoin(environments, runs.c.environment == environments.c.digest)
    query = sa.select(runs, environments.c.versions).select_from(joined)
    run = first(connection, query.where(runs.c.id == run_id))
    return next(iter(_described(connection, [run] if run else [])), None)


def costs(
    connection: sa.Connection,
    sweep_ids: Sequence[int],
    columns: Sequence[str],
    config_ids: Sequence[int] = (),
) -> Sequence[Any]:
    """(config, instance, problem, n, status, *columns) of all runs, or of some configurations'."""
    names = "config_id", "instance", "problem", "n", "status", *columns
    wanted = runs.c.config_id.in_(config_ids) if config_ids else runs.c.sweep_id.in_(sweep_ids)
    return connection.execute(
        sa.select(*(runs.c[name].label(None) for name in names)).where(wanted)
    ).all()


def uses_only_values(connection: sa.Connection, config_id: int) -> bool:
    """Whether its runs have evaluated f, and never a derivative."""
    counts = runs.c.function_evaluations, runs.c.gradient_evaluations, runs.c.hessian_evaluations
    query = sa.select(*map(sa.func.max, counts)).where(runs.c.config_id == config_id)
    values, *derivatives = connection.execute(query.where(runs.c.marks.is_not(None))).one()
    return bool(values) and not any(derivatives)


def solved_ids(connection: sa.Connection, sweep_id: int) -> Sequence[Any]:
    """(configuration, instance, id) of its solved runs."""
    query = sa.select(runs.c.config_id, runs.c.instance, runs.c.id).where(
        runs.c.sweep_id == sweep_id
    )
    return connection.execute(query.where(unindexed(runs.c.status) == "solved")).all()


def of_config(connection: sa.Connection, config_id: int) -> dict[str, Row]:
    """By instance."""
    found = rows(connection, sa.select(*LISTED).where(runs.c.config_id == config_id))
    return {run["instance"]: run for run in found}


def failures(connection: sa.Connection, sweep_id: int) -> list[Row]:
    """For each status and problem, how many runs failed so, and one of them."""
    cause = runs.c.status, runs.c.problem
    query = sa.select(
        *cause, sa.func.count().label("runs"), sa.func.min(runs.c.id).label("example")
    )
    failed = runs.c.sweep_id == sweep_id, runs.c.status != "solved"
    return rows(connection, query.where(*failed).group_by(*cause).order_by(*cause))


def causes(
    connection: sa.Connection, sweep_id: int, statuses: Sequence[str], most: int
) -> list[Row]:
    """The ways in which runs ended so, the commonest first, each with its first run's details."""
    alike = runs.c.status, configs.c.variant, runs.c.cause
    count, example = sa.func.count().label("runs"), sa.func.min(runs.c.id).label("run_id")
    problems = sa.func.count(runs.c.instance.distinct()).label("problems")
    query = (
        sa.select(*alike, count, problems, example)
        .join_from(runs, configs)
        .where(runs.c.sweep_id == sweep_id, runs.c.status.in_(statuses))
        .group_by(*alike)
        .order_by(count.desc(), example)
    )
    told = sa.select(runs.c.problem, runs.c.message, runs.c.traceback, runs.c.output)
    return [
        (first(connection, told.where(runs.c.id == cause["run_id"])) or {}) | cause
        for cause in rows(connection, query.limit(most))
    ]


def only_crashes(connection: sa.Connection, sweep_id: int, variant: str) -> Row | None:
    """If all of a solver's runs so far have crashed alike: on how many problems, and an example."""
    own = sa.select(configs.c.id).where(
        configs.c.sweep_id == sweep_id, configs.c.variant == variant
    )
    theirs = runs.c.config_id.in_(own)
    if connection.scalar(
        sa.select(runs.c.id).where(theirs, unindexed(runs.c.status) != "crashed").limit(1)
    ):
        return None
    counted = {"problems": runs.c.instance, "causes": runs.c.cause, "configs": runs.c.config_id}
    query = sa.select(
        *(sa.func.count(column.distinct()).label(name) for name, column in counted.items())
    )
    found = (
        first(connection, query.add_columns(sa.func.min(runs.c.id).label("id")).where(theirs)) or {}
    )
    ids = list(connection.scalars(own))
    if found["causes"] != 1 or found["configs"] < len(ids):
        return None
    return (get(connection, found["id"]) or {}) | {"problems": found["problems"], "config_ids": ids}


def versions_of(connection: sa.Connection, config_id: int) -> set[str]:
    """Those of the solver that made this configuration's runs."""
    return set(
        filter(
            None, connection.scalars(sa.select(runs.c.code).where(runs.c.config_id == config_id))
        )
    )
