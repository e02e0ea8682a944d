"""Finds out who has made a request, from its token or its session.

The store is asked each time, so a token that any process makes or revokes counts at once.
"""

import asyncio
import base64
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Self

from fastapi import Request

from an2c.db import UNAVAILABLE
from an2c.model.callers import OPERATOR, Caller
from an2c.service.errors import Unavailable
from an2c.service.tokens import Tokens, digest_of
from an2c.service.web.sessions import session_of

THREADS = 4

LONGEST_WAIT = 8.0
"""The seconds after which a store that is silent counts as away."""

BRIEF_WAIT = 1.0
"""The same, where its last answer will do."""

MOST_REMEMBERED = 10_000


class Credentials(NamedTuple):
    """What a request presents. Either may be empty."""

    token: str
    session: str

    @classmethod
    def of(cls, request: Request) -> Self:
        """Read a bearer token; or else a session, and the password of any user name."""
        scheme, _, value = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return cls(value.strip(), "")
        password = _password_in(value) if scheme.lower() == "basic" else ""
        return cls(password, session_of(request))


class Identified(NamedTuple):
    """Who has made a request."""

    caller: Caller

    is_signed_in: bool = False
    """Whether a session showed that, and not a token."""


class Identifier:
    """Looks credentials up on threads of its own, which slow requests cannot all take."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._threads = ThreadPoolExecutor(THREADS, "an2c-identifying")
        self._last_answers: dict[str, Identified] = {}  # by a digest of the credentials

    async def identify(
        self, credentials: Credentials, may_remember: bool, only_reads: bool
    ) -> Identified | None:
        """Return who presents these credentials, or None for a stranger.

        If the store does not answer, `may_remember` accepts its last answer. A service that has
        needed no token so far lets a request that `only_reads` go on without one. A change waits
        for the store, which may have got its first token meanwhile.

        Raises:
            Unavailable: Only the store could tell, and it does not answer.
        """
        tokens = self._tokens
        if not credentials.session and tokens.is_operators(credentials.token):
            return Identified(OPERATOR)
        if tokens.were_needed and not any(credentials):
            return None
        key = digest_of(repr(credentials))
        remembered = self._last_answers.get(key) if may_remember else None
        needs_no_answer = only_reads and not tokens.were_needed
        is_brief = remembered or needs_no_answer
        try:
            async with asyncio.timeout(BRIEF_WAIT if is_brief else LONGEST_WAIT):
                found = await asyncio.wrap_future(self._threads.submit(self._look_up, credentials))
        except (TimeoutError, *UNAVAILABLE):
            if needs_no_answer and not tokens.were_needed:
                return Identified(OPERATOR)
            if remembered:
                return remembered
            message = "the database is unavailable, so access cannot be checked; try again"
            raise Unavailable(message) from None
        self._remember(key, found)
        return found

    def _look_up(self, credentials: Credentials) -> Identified | None:
        tokens = self._tokens
        if not tokens.are_needed():
            return Identified(OPERATOR)
        if credentials.session and (caller := tokens.caller_in(credentials.session)):
            return Identified(caller, is_signed_in=True)
        if credentials.token and (caller := tokens.caller_with(credentials.token)):
            return Identified(caller)
        return None

    async def are_tokens_named(self) -> bool:
        """Return whether the store has named tokens, or what it last said if it does not answer."""
        tokens = self._tokens
        try:
            async with asyncio.timeout(BRIEF_WAIT):
                return await asyncio.wrap_future(self._threads.submit(tokens.are_named))
        except (TimeoutError, *UNAVAILABLE):
            return tokens.were_named

    def _remember(self, key: str, found: Identified | None) -> None:
        self._last_answers.pop(key, None)
        if found and self._tokens.were_needed:
            self._last_answers[key] = found
        if len(self._last_answers) > MOST_REMEMBERED:
            del self._last_answers[next(iter(self._last_answers))]  # the longest unused


def _password_in(encoded: str) -> str:
    """Return the password of HTTP's basic scheme, or nothing if that cannot be read."""
    try:
        _user, _, password = base64.b64decode(encoded).partition(b":")
    except ValueError:
        return ""
    return password.decode("latin-1")
