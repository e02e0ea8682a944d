"""Makes and revokes tokens, signs browsers in, and tells whose a token or a session is.

The store holds only digests, so neither it nor a backup lets anyone in. A token is 256 random bits,
which cannot be guessed from a digest however quick that is to compute.
"""

import hashlib
import hmac
import logging
import secrets
import time
from urllib.parse import quote, unquote

import sqlalchemy as sa

from an2c.db import Database, tokens
from an2c.model.callers import OPERATOR, Caller, Role, TokenRecord
from an2c.model.spelling import hint
from an2c.service.errors import Conflict, Missing
from an2c.service.schemas.tokens import NewToken, Token, TokenRequest
from an2c.service.settings import Settings, is_loopback

log = logging.getLogger(__name__)

PREFIX = "an2c_"
"""It shows what a stray token is, and keeps one from starting with a dash."""

SESSION_SECONDS = 30 * 86_400


class Tokens:
    """The named tokens of one store, and the `AN2C_TOKEN` of the service that has opened it."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        token = settings.token
        self._operators_digest = digest_of(token.get_secret_value()) if token else None
        self._is_always_guarded = bool(token) or not is_loopback(settings.host)
        self._has_seen_named = False

    # Whether a token is needed

    def are_named(self) -> bool:
        """Return whether the store has, or has ever had, a named token."""
        if not self._has_seen_named:
            with self._database.read() as connection:
                self._has_seen_named |= tokens.has_had_any(connection)
        return self._has_seen_named

    def are_needed(self) -> bool:
        """Return whether requests must carry a token. Once they must, that never ends."""
        return self._is_always_guarded or self.are_named()

    @property
    def were_named(self) -> bool:
        """What `are_named` last returned. This asks no database."""
        return self._has_seen_named

    @property
    def were_needed(self) -> bool:
        """What `are_needed` last returned. This asks no database."""
        return self._is_always_guarded or self._has_seen_named

    # Making and revoking

    def create(self, request: TokenRequest, caller: Caller = OPERATOR) -> NewToken:
        """Make a token. The name of a revoked one may be given again, and its sweeps go with it."""
        secret = PREFIX + secrets.token_urlsafe(32)
        record = TokenRecord(request.name, Role(request.role), digest_of(secret), time.time())
        try:
            with self._database.write() as connection:
                _check_spelling(record.name, tokens.every(connection))
                tokens.add(connection, record)
        except sa.exc.IntegrityError:
            message = f"{record.name} has a token already; to replace it, revoke it first"
            raise Conflict(message, "body", "name") from None
        log.info("a token is made for %s, as %s, by %s", record.name, record.role, caller)
        return NewToken(**vars(Token.of(record)), token=secret)

    def every(self) -> list[Token]:
        """Return the tokens, the revoked ones too, from the oldest to the newest."""
        with self._database.read() as connection:
            return [Token.of(record) for record in tokens.every(connection)]

    def revoke(self, name: str, caller: Caller = OPERATOR) -> None:
        """Revoke a token, with the sessions that it has signed in. Its sweeps stay."""
        with self._database.write() as connection:
            names = [record.name for record in tokens.every(connection)]
            if name not in names:
                raise Missing(f"there is no token named {name!r:.80}{hint(name, names)}")
            tokens.revoke(connection, name)
        log.info("the token of %s is revoked by %s", name, caller)

    # Whose a token is

    def is_operators(self, token: str) -> bool:
        """Return whether this is `AN2C_TOKEN`. This asks no database."""
        known = self._operators_digest
        return known is not None and hmac.compare_digest(digest_of(token), known)

    def caller_with(self, token: str) -> Caller | None:
        """Return whose token this is, or None if it is unknown or revoked."""
        if self.is_operators(token):
            return OPERATOR
        with self._database.read() as connection:
            record = tokens.by_digest(connection, digest_of(token))
        return Caller(record.name, record.role) if record else None

    # Sessions. A browser holds `SECRET:NAME`, and the store a digest of that secret together with
    # the token's digest. So a session is worth nothing once its token is revoked or replaced.

    def sign_in(self, token: str) -> str | None:
        """Start a session, and return it for a browser to keep; None if the token is not valid."""
        caller = self.caller_with(token)
        if caller is None:
            return None
        secret = secrets.token_urlsafe(32)
        with self._database.write() as connection:
            digest = _session_digest(secret, digest_of(token))
            tokens.add_session(connection, digest, SESSION_SECONDS)
        log.info("%s signs in", caller)
        return f"{secret}:{quote(caller.name or '')}"

    def sign_out(self, session: str) -> None:
        """End a session, so that no copy of it works either."""
        with self._database.write() as connection:
            if found := self._look_up(connection, session):
                caller, digest = found
                tokens.delete_session(connection, digest)
                log.info("%s signs out", caller)

    def caller_in(self, session: str) -> Caller | None:
        """Return who is signed in with this session, or None if it has ended."""
        with self._database.read() as connection:
            found = self._look_up(connection, session)
        return found[0] if found else None

    def _look_up(self, connection: sa.Connection, session: str) -> tuple[Caller, str] | None:
        """Return the caller and the stored digest of a session that has not ended."""
        secret, _, quoted_name = session.partition(":")
        name = unquote(quoted_name)
        if not name and self._operators_digest:
            caller = OPERATOR
            digest = _session_digest(secret, self._operators_digest)
        elif name.isprintable() and (record := tokens.by_name(connection, name)):
            caller = Caller(record.name, record.role)
            digest = _session_digest(secret, record.digest)
        else:
            return None
        return (caller, digest) if tokens.has_session(connection, digest) else None


def digest_of(secret: str) -> str:
    """Return what the store keeps in place of a secret."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _session_digest(secret: str, tokens_digest: str) -> str:
    return digest_of(f"{tokens_digest}:{secret}")


def _check_spelling(name: str, stored: list[TokenRecord]) -> None:
    """Refuse a name that differs from another only in case, since filters take them for one."""
    for record in stored:
        if record.name != name and record.name.casefold() == name.casefold():
            raise Conflict(f"it differs from {record.name} only in case", "body", "name")
