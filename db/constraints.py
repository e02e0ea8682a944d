"""Queries on which problems have general constraints, as far as their stored runs show.

An index holds just the runs on such problems, so these queries cost nothing in a store without any.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TypeAlias

import sqlalchemy as sa

from an2c.db.sql import among, unindexed
from an2c.db.tables import IS_CONSTRAINED, runs

ConstraintCounts: TypeAlias = dict[str, int | None]
"""The m of each instance that has general constraints, or None if an import does not give it."""


@dataclass(frozen=True)
class ConstraintRange:
    """The fewest and the most general constraints that a problem may have."""

    low: int | None = None
    high: int | None = None

    @property
    def is_open(self) -> bool:
        """Whether every problem is within it."""
        return not self.low and self.high is None

    def includes(self, m: int | None) -> bool:
        """Return whether m is within it. An m that is not known is at least 1."""
        if m is None:
            return (self.low or 0) <= 1 and self.high is None
        return (self.low or 0) <= m and (self.high is None or m <= self.high)


def exist_in(connection: sa.Connection, sweep_ids: Collection[int]) -> bool:
    """Return whether any run of these sweeps is on a problem with general constraints."""
    query = sa.select(runs.c.sweep_id).where(among(connection, runs.c.sweep_id, sweep_ids))
    return connection.scalar(query.where(IS_CONSTRAINED).limit(1)) is not None


def counts(connection: sa.Connection, sweep_ids: Collection[int] | None) -> ConstraintCounts:
    """Return the constrained instances of these sweeps' runs, or of all runs for None."""
    instance = unindexed(runs.c.instance)
    query = sa.select(instance, sa.func.max(runs.c.m)).where(IS_CONSTRAINED)
    if sweep_ids is not None:
        query = query.where(among(connection, runs.c.sweep_id, sweep_ids))
    return {row[0]: row[1] for row in connection.execute(query.group_by(instance))}
