"""Queries on environments: the versions of the packages, and the platform, that made runs."""

import hashlib
import json
from collections.abc import Mapping

import sqlalchemy as sa

from an2c.db.sql import insert_if_new
from an2c.db.tables import environments, runs


def add(connection: sa.Connection, versions: Mapping[str, str]) -> str:
    """Store an environment unless it is known, and return the key by which runs refer to it."""
    digest = hashlib.sha256(json.dumps(versions, sort_keys=True).encode()).hexdigest()[:16]
    insert_if_new(connection, environments, [{"digest": digest, "versions": versions}])
    return digest


def of_sweep(connection: sa.Connection, sweep_id: int) -> list[dict[str, str]]:
    """Return each environment that made any of a sweep's runs."""
    used = sa.select(runs.c.environment).where(runs.c.sweep_id == sweep_id)
    query = sa.select(environments.c.versions).where(environments.c.digest.in_(used))
    return list(connection.scalars(query.order_by(environments.c.digest)))
