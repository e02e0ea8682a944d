"""The store: SQLite or Postgres, behind the same functions. It is the queue and the only state.

`engine` opens it, and `tables` declares it. Every other module holds the queries on one subject.
They take a connection, so that the caller chooses the transaction, and they take and return the
model's records.
"""

from an2c.db.engine import UNAVAILABLE, Database, StoreError

__all__ = ["UNAVAILABLE", "Database", "StoreError"]
