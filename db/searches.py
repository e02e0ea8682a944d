"""Queries on the rounds that searches have taken, and on what they have found."""

import math
from collections.abc import Collection, Iterator

import sqlalchemy as sa

from an2c.db import configurations
from an2c.db.sql import in_parts
from an2c.db.tables import configs, rounds, runs, sweeps
from an2c.model.configurations import Configuration, Standing
from an2c.model.rounds import SearchRound
from an2c.model.sweeps import SweepKind


def kept_by_searches(
    connection: sa.Connection, variants: Collection[str], up_to_sweep: int
) -> list[Configuration]:
    """Return the configurations of these solvers that searches have proposed and kept.

    A search's first configuration of each solver is the one that it was given, and is left out.
    """
    searches = sa.select(sweeps.c.id).where(
        sweeps.c.kind == SweepKind.SEARCH, sweeps.c.id <= up_to_sweep
    )
    given = (
        sa.select(sa.func.min(configs.c.id))
        .where(configs.c.sweep_id.in_(searches))
        .group_by(configs.c.sweep_id, configs.c.variant)
    )
    query = sa.select(configs).where(
        configs.c.sweep_id.in_(searches),
        configs.c.variant.in_(variants),
        configs.c.standing == Standing.KEPT,
        configs.c.repeat == 0,
        configs.c.id.not_in(given),
    )
    rows = connection.execute(query.order_by(configs.c.id)).mappings()
    return [configurations.record(row) for row in rows]


def add_round(connection: sa.Connection, sweep_id: int, taken: SearchRound) -> None:
    """Record a round of a locked search."""
    ordered = {
        instance: [[config_id, None if cap == math.inf else cap] for config_id, cap in caps.items()]
        for instance, caps in taken.runs.items()
    }
    row = {"number": taken.number, "runs": ordered, "hyperparameters": taken.hyperparameters}
    connection.execute(rounds.insert(), {"sweep_id": sweep_id, **row})


def _round(row: sa.RowMapping) -> SearchRound:
    ordered = {
        instance: {config_id: math.inf if cap is None else cap for config_id, cap in pairs}
        for instance, pairs in row["runs"].items()
    }
    return SearchRound(row["number"], ordered, row["hyperparameters"])


def rounds_of(connection: sa.Connection, sweep_id: int) -> list[SearchRound]:
    """Return a search's rounds in order. Earlier releases recorded none of theirs."""
    query = sa.select(rounds).where(rounds.c.sweep_id == sweep_id).order_by(rounds.c.number)
    return [_round(row) for row in connection.execute(query).mappings()]


def round_of(connection: sa.Connection, sweep_id: int, number: int) -> SearchRound | None:
    """Return one round of a search, if it is recorded."""
    query = sa.select(rounds).where(rounds.c.sweep_id == sweep_id, rounds.c.number == number)
    row = connection.execute(query).mappings().first()
    return _round(row) if row else None


def settle(connection: sa.Connection, ids: Collection[int], standing: Standing) -> None:
    """Record that these configurations are kept or dropped, unless their solver was stopped."""
    for part in in_parts(ids):
        judged = configs.c.id.in_(part) & (configs.c.standing != Standing.STOPPED)
        connection.execute(configs.update().where(judged).values(standing=standing))


def runs_of(connection: sa.Connection, ids: Collection[int]) -> Iterator[tuple[int, str, float]]:
    """Yield the configuration's id, the instance and the seconds of each of these ones' runs."""
    query = sa.select(runs.c.config_id, runs.c.instance, sa.func.coalesce(runs.c.seconds, 0.0))
    for part in in_parts(ids):
        yield from connection.execute(query.where(runs.c.config_id.in_(part))).all()
