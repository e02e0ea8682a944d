"""Queries on the versions of a user's solver that a store has seen."""

import sqlalchemy as sa

from an2c.db.tables import configs, sweeps
from an2c.model.sweeps import SweepState


def sweeps_of_solver(connection: sa.Connection, variant: str, most: int) -> list[int]:
    """Return the ids of the newest finished sweeps that ran a user's solver, the newest first."""
    with_solver = sa.select(configs.c.sweep_id).where(
        configs.c.code > "", configs.c.variant == variant
    )
    query = sa.select(sweeps.c.id).where(
        sweeps.c.id.in_(with_solver), sweeps.c.state == SweepState.FINISHED
    )
    return list(connection.scalars(query.order_by(sweeps.c.id.desc()).limit(most)))


def users_solvers(connection: sa.Connection) -> list[str]:
    """Return the name of every user's solver that any sweep has run, in alphabetical order."""
    query = sa.select(configs.c.variant).where(configs.c.code > "").distinct()
    return sorted(connection.scalars(query))
