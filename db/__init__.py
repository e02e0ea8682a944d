"""The store: SQLite or Postgres, behind the same functions. It is the queue and the only state."""

from db.engine import Database, StoreError

__all__ = ["Database", "StoreError"]
