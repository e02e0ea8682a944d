"""Queries on named tokens, and on the sessions of browsers that are signed in."""

import time
from dataclasses import asdict

import sqlalchemy as sa

from an2c.db.sql import Now
from an2c.db.tables import sessions, tokens
from an2c.model.callers import Role, TokenRecord

# Built once, since every request runs one of them.
_ANY = sa.select(tokens.c.name).limit(1)
_VALID = sa.select(tokens).where(tokens.c.revoked_at.is_(None))
_VALID_BY_DIGEST = _VALID.where(tokens.c.digest == sa.bindparam("digest"))
_VALID_BY_NAME = _VALID.where(tokens.c.name == sa.bindparam("name"))
_SESSION = sa.select(sessions.c.digest).where(
    sessions.c.digest == sa.bindparam("digest"), sessions.c.expires_at > Now()
)


def _record(row: sa.RowMapping) -> TokenRecord:
    return TokenRecord(
        name=row["name"],
        role=Role(row["role"]),
        digest=row["digest"],
        created_at=row["created_at"],
        revoked_at=row["revoked_at"],
    )


def has_had_any(connection: sa.Connection) -> bool:
    """Return whether a token was ever made, even if it is revoked."""
    return connection.scalar(_ANY) is not None


def every(connection: sa.Connection) -> list[TokenRecord]:
    """Return the tokens, the revoked ones too, from the oldest to the newest."""
    query = sa.select(tokens).order_by(tokens.c.created_at, tokens.c.name)
    return [_record(row) for row in connection.execute(query).mappings()]


def by_digest(connection: sa.Connection, digest: str) -> TokenRecord | None:
    """Return the token that has this digest, unless it is revoked."""
    row = connection.execute(_VALID_BY_DIGEST, {"digest": digest}).mappings().first()
    return _record(row) if row else None


def by_name(connection: sa.Connection, name: str) -> TokenRecord | None:
    """Return the token that has this name, unless it is revoked."""
    row = connection.execute(_VALID_BY_NAME, {"name": name}).mappings().first()
    return _record(row) if row else None


def add(connection: sa.Connection, token: TokenRecord) -> None:
    """Store a token, in place of any revoked one of that name."""
    revoked = tokens.c.revoked_at.is_not(None)
    connection.execute(tokens.delete().where(tokens.c.name == token.name, revoked))
    connection.execute(tokens.insert().values(asdict(token)))


def revoke(connection: sa.Connection, name: str) -> None:
    """Mark a token as revoked, unless it is so already."""
    statement = tokens.update().where(tokens.c.name == name, tokens.c.revoked_at.is_(None))
    connection.execute(statement.values(revoked_at=time.time()))


def add_session(connection: sa.Connection, digest: str, seconds: float) -> None:
    """Store a session that lasts so many seconds, and drop those that have lapsed."""
    connection.execute(sessions.delete().where(sessions.c.expires_at <= Now()))
    connection.execute(sessions.insert().values(digest=digest, expires_at=Now() + seconds))


def has_session(connection: sa.Connection, digest: str) -> bool:
    """Return whether a session has this digest, and has not lapsed."""
    return connection.scalar(_SESSION, {"digest": digest}) is not None


def delete_session(connection: sa.Connection, digest: str) -> None:
    """End a session, if there is one with this digest."""
    connection.execute(sessions.delete().where(sessions.c.digest == digest))
