"""Queries on the configurations of sweeps."""

from collections.abc import Collection, Sequence

import sqlalchemy as sa

from an2c.db.sql import among, in_parts
from an2c.db.tables import configs
from an2c.model.configurations import Configuration, NewConfiguration, Standing
from an2c.model.values import Parameters

_STANDINGS = {standing.value: standing for standing in Standing}


def record(row: sa.RowMapping) -> Configuration:
    """Return the record of a row that has all of the table's columns."""
    return Configuration(
        id=row["id"],
        sweep_id=row["sweep_id"],
        label=row["label"],
        variant=row["variant"],
        parameters=row["parameters"],
        reuse_key=row["family"],
        kappa_C=row["kappa_c"],
        standing=_STANDINGS[row["standing"]],
        code=row["code"],
        round=row["round"],
        repeat=row["repeat"],
    )


def add(
    connection: sa.Connection, sweep_id: int, new: Sequence[NewConfiguration]
) -> list[Configuration]:
    """Store configurations of a sweep that is new or locked, and return them with their ids."""
    if not new:
        return []
    rows = [
        {
            "sweep_id": sweep_id,
            "label": configuration.label,
            "variant": configuration.variant,
            "parameters": configuration.parameters,
            "family": configuration.reuse_key,
            "kappa_c": configuration.kappa_C,
            "standing": configuration.standing.value,
            "code": configuration.code,
            "round": configuration.round,
            "repeat": configuration.repeat,
        }
        for configuration in new
    ]
    connection.execute(configs.insert(), rows)
    own_ids = sa.select(configs.c.id).where(configs.c.sweep_id == sweep_id)
    newest_first = connection.scalars(own_ids.order_by(configs.c.id.desc()).limit(len(new))).all()
    return [
        Configuration(id=config_id, sweep_id=sweep_id, **vars(configuration))
        for configuration, config_id in zip(new, reversed(newest_first), strict=True)
    ]


def of_sweeps(connection: sa.Connection, sweep_ids: Collection[int]) -> list[Configuration]:
    """Return all the configurations of these sweeps, in the order in which they were stored."""
    query = sa.select(configs).where(configs.c.sweep_id.in_(sweep_ids)).order_by(configs.c.id)
    return [record(row) for row in connection.execute(query).mappings()]


def by_id(connection: sa.Connection, ids: Collection[int]) -> dict[int, Configuration]:
    """Return these configurations by their ids, less any that has been deleted."""
    found = {}
    for part in in_parts(ids):
        for row in connection.execute(sa.select(configs).where(configs.c.id.in_(part))).mappings():
            found[row["id"]] = record(row)
    return found


def count(connection: sa.Connection, sweep_id: int) -> int:
    """Return how many configurations a sweep has, each repeat counting as one."""
    query = sa.select(sa.func.count()).where(configs.c.sweep_id == sweep_id)
    return connection.execute(query).scalar_one()


def count_distinct(connection: sa.Connection, sweep_ids: Collection[int]) -> int:
    """Return how many configurations these sweeps have in all, their repeats aside."""
    of_these = among(connection, configs.c.sweep_id, sweep_ids)
    query = sa.select(sa.func.count()).where(of_these, configs.c.repeat == 0)
    return connection.execute(query).scalar_one()


def stopped_ids(connection: sa.Connection, sweep_id: int) -> set[int]:
    """Return the ids of a sweep's configurations whose solver was stopped for crashing."""
    query = sa.select(configs.c.id).where(
        configs.c.sweep_id == sweep_id, configs.c.standing == Standing.STOPPED
    )
    return set(connection.scalars(query))


def set_standing(connection: sa.Connection, ids: Collection[int], standing: Standing) -> None:
    """Record that these configurations are kept, dropped or stopped."""
    connection.execute(configs.update().where(configs.c.id.in_(ids)).values(standing=standing))


def variant_names(connection: sa.Connection) -> set[str]:
    """Return the name of every solver that any stored sweep has."""
    return set(connection.scalars(sa.select(configs.c.variant).distinct()))


def users_parameters(connection: sa.Connection) -> list[Parameters]:
    """Return the parameters of one configuration of each version of each user's solver."""
    examples = (
        sa.select(sa.func.min(configs.c.id))
        .where(configs.c.code > "")
        .group_by(configs.c.code, configs.c.variant)
    )
    query = sa.select(configs.c.parameters).where(configs.c.id.in_(examples))
    return list(connection.scalars(query))
