"""Queries on the versions of a user's solver that a store has seen."""

import sqlalchemy as sa

from an2c.db.tables import configs


def sweeps_of_solver(connection: sa.Connection, variant: str, most: int) -> list[int]:
    """Return the ids of the newest sweeps that have a user's solver, the newest first."""
    query = sa.select(configs.c.sweep_id).where(configs.c.code > "", configs.c.variant == variant)
    newest_first = query.distinct().order_by(configs.c.sweep_id.desc())
    return list(connection.scalars(newest_first.limit(most)))


def users_solvers(connection: sa.Connection) -> list[str]:
    """Return the name of every user's solver that any sweep has run, in alphabetical order."""
    query = sa.select(configs.c.variant).where(configs.c.code > "").distinct()
    return sorted(connection.scalars(query))
