"""Finds the sweeps that run the steps of an ablation."""

import sqlalchemy as sa

from an2c.db.tables import configs, sweeps
from an2c.model.configurations import Configuration


def tagged_with(connection: sa.Connection, wanted: Configuration, tag: str) -> list[int]:
    """Return the ids of other trusted sweeps that have this tag and configuration, newest first."""
    having_it = sa.select(configs.c.sweep_id).where(
        configs.c.family == wanted.reuse_key,
        configs.c.kappa_c.is_not_distinct_from(wanted.kappa_C),
        configs.c.variant == wanted.variant,
    )
    query = sa.select(sweeps.c.id, sweeps.c.tags).where(
        sweeps.c.id.in_(having_it), sweeps.c.id != wanted.sweep_id, sweeps.c.trusted
    )
    rows = connection.execute(query.order_by(sweeps.c.id.desc()))
    return [sweep_id for sweep_id, tags in rows if tag in tags]
