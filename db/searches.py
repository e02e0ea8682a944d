"""Queries on what the stored searches have found."""

from collections.abc import Collection

import sqlalchemy as sa

from an2c.db import configurations
from an2c.db.tables import configs, sweeps
from an2c.model.configurations import Configuration, Standing
from an2c.model.sweeps import SweepKind


def kept_by_searches(
    connection: sa.Connection, variants: Collection[str], up_to_sweep: int
) -> list[Configuration]:
    """Return the configurations of these solvers that searches have proposed and kept.

    A search's first configuration is the one that it was given, and is left out.
    """
    searches = sa.select(sweeps.c.id).where(
        sweeps.c.kind == SweepKind.SEARCH, sweeps.c.id <= up_to_sweep
    )
    given = (
        sa.select(sa.func.min(configs.c.id))
        .where(configs.c.sweep_id.in_(searches))
        .group_by(configs.c.sweep_id)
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
