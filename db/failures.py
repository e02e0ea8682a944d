"""Queries on the ways in which a sweep's runs have failed."""

from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa

from an2c.db.sql import unindexed
from an2c.db.tables import configs, runs
from an2c.model.runs import FAILURES, FailureGroup, Status

MOST_GROUPS = 50


class ProblemFailures(NamedTuple):
    """The runs of a sweep that ended with one status on one problem."""

    status: str
    problem: str
    runs: int

    example: int
    """The id of the first of them."""


class BrokenSolver(NamedTuple):
    """A solver all of whose configurations have run, and have only crashed, in the same way."""

    crashes: FailureGroup
    config_ids: list[int]


def by_problem(connection: sa.Connection, sweep_id: int) -> list[ProblemFailures]:
    """Return a sweep's failures for each status and problem, in that order."""
    query = (
        sa.select(runs.c.status, runs.c.problem, sa.func.count(), sa.func.min(runs.c.id))
        .where(runs.c.sweep_id == sweep_id, unindexed(runs.c.status).in_(FAILURES))
        .group_by(runs.c.status, runs.c.problem)
        .order_by(runs.c.status, runs.c.problem)
    )
    return [ProblemFailures(*row) for row in connection.execute(query)]


def _group(connection: sa.Connection, first_run: int, count: int, problems: int) -> FailureGroup:
    """Describe a group of runs by the first of them. Raise `LookupError` if that one is deleted."""
    details = (runs.c.cause, runs.c.problem, runs.c.message, runs.c.traceback, runs.c.output)
    query = sa.select(runs.c.status, configs.c.variant, *details).join_from(runs, configs)
    row = connection.execute(query.where(runs.c.id == first_run)).first()
    if row is None:
        raise LookupError(first_run)
    return FailureGroup(
        status=Status(row.status),
        variant=row.variant,
        cause=row.cause,
        runs=count,
        problems=problems,
        run_id=first_run,
        problem=row.problem,
        message=row.message,
        traceback=row.traceback,
        output=row.output,
    )


def by_cause(
    connection: sa.Connection, sweep_id: int, statuses: Collection[Status] = FAILURES
) -> list[FailureGroup]:
    """Return the ways in which a sweep's runs ended with these statuses, the commonest first."""
    first_run = sa.func.min(runs.c.id)
    count = sa.func.count()
    query = (
        sa.select(first_run, count, sa.func.count(runs.c.instance.distinct()))
        .join_from(runs, configs)
        .where(runs.c.sweep_id == sweep_id, runs.c.status.in_(statuses))
        .group_by(runs.c.status, configs.c.variant, runs.c.cause)
        .order_by(count.desc(), first_run)
        .limit(MOST_GROUPS)
    )
    try:
        return [_group(connection, *row) for row in connection.execute(query).all()]
    except LookupError:  # the sweep has just been deleted
        return []


def broken_solver(connection: sa.Connection, sweep_id: int, variant: str) -> BrokenSolver | None:
    """Describe a solver of a locked sweep if its runs so far have all crashed alike."""
    own_ids = sa.select(configs.c.id).where(
        configs.c.sweep_id == sweep_id, configs.c.variant == variant
    )
    is_own = runs.c.config_id.in_(own_ids)
    other_ending = sa.select(runs.c.id).where(is_own, unindexed(runs.c.status) != Status.CRASHED)
    if connection.scalar(other_ending.limit(1)):
        return None
    counting = sa.select(
        sa.func.min(runs.c.id).label("first_run"),
        sa.func.count().label("runs"),
        sa.func.count(runs.c.instance.distinct()).label("problems"),
        sa.func.count(runs.c.cause.distinct()).label("causes"),
        sa.func.count(runs.c.config_id.distinct()).label("configurations"),
    )
    counted = connection.execute(counting.where(is_own)).one()
    config_ids = list(connection.scalars(own_ids))
    if counted.causes != 1 or counted.configurations < len(config_ids):
        return None
    crashes = _group(connection, counted.first_run, counted.runs, counted.problems)
    return BrokenSolver(crashes, config_ids)
