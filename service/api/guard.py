"""Decides who may ask, and how much they may send, before any route sees a request."""

import base64
import hmac
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from an2c.model.callers import OPERATOR
from an2c.service.api.errors import HttpRefusal
from an2c.service.settings import Settings, is_loopback
from an2c.service.web.addresses import API_PREFIX

PATHS_WITHOUT_TOKEN = ("/health", "/live", f"{API_PREFIX}/health", f"{API_PREFIX}/live")
SECURITY_HEADERS = {"X-Content-Type-Options": "nosniff", "X-Frame-Options": "DENY"}


class Guard:
    """Middleware that refuses strangers, other sites' pages and bodies that are too large."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._max_body_bytes = settings.max_body_bytes
        self._token = settings.token.get_secret_value().encode() if settings.token else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        try:
            self._check(scope)
        except HttpRefusal as refusal:
            response = refusal.answer.as_json()
            await response(scope, receive, send)
        else:
            scope.setdefault("state", {})["caller"] = OPERATOR
            await self._app(scope, self._within_size(receive), _with_security_headers(send))

    def _check(self, scope: Scope) -> None:
        """Raise `HttpRefusal` if the address and headers are reason enough to refuse a request."""
        headers = Headers(scope=scope)
        # Another site can point its own name at 127.0.0.1 (DNS rebinding), but that name shows.
        if not self._token and not _is_local_name(headers.get("host", "")):
            raise HttpRefusal(403, "without AN2C_TOKEN only localhost is served", "header", "Host")
        if _is_from_another_site(scope["method"], headers):
            message = "requests from another site's pages are refused"
            raise HttpRefusal(403, message, "header", "Origin")
        if scope["path"] not in PATHS_WITHOUT_TOKEN:
            self._check_token(headers)
        if b"%00" in scope["query_string"] or "\0" in scope["path"]:
            raise HttpRefusal(422, "the address holds a NUL character", "query")
        stated_length = headers.get("content-length", "")
        if stated_length.isdecimal():
            self._check_size(int(stated_length))

    def _check_token(self, headers: Headers) -> None:
        if self._token and not hmac.compare_digest(_presented_token(headers), self._token):
            message = "give AN2C_TOKEN as a bearer token, or in a browser as the password"
            challenge = {"WWW-Authenticate": 'Basic realm="an2c"'}
            raise HttpRefusal(401, message, "header", "Authorization", headers=challenge)

    def _check_size(self, body_bytes: int) -> None:
        if body_bytes > self._max_body_bytes:
            message = f"the body is over {self._max_body_bytes} bytes (AN2C_MAX_BODY_BYTES)"
            raise HttpRefusal(413, message, "body")

    def _within_size(self, receive: Receive) -> Receive:
        """Wrap `receive` to count the body's bytes, since a request need not state its length."""
        received = 0

        async def receive_and_count() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            self._check_size(received)
            return message

        return receive_and_count


def _with_security_headers(send: Send) -> Send:
    """Wrap `send` to tell browsers never to guess a content type, or to frame our pages."""

    async def send_with_headers(message: Message) -> None:
        if message["type"] == "http.response.start":
            MutableHeaders(scope=message).update(SECURITY_HEADERS)
        await send(message)

    return send_with_headers


def _presented_token(headers: Headers) -> bytes:
    """Return the token that a request presents, or nothing.

    That is a bearer token, or the password of any user name, since a browser can ask for one.
    """
    scheme, _, credentials = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip().encode("latin-1")
    if scheme.lower() != "basic":
        return b""
    try:
        _user, _, password = base64.b64decode(credentials).partition(b":")
    except ValueError:
        return b""
    return password


def _is_local_name(host: str) -> bool:
    """Return whether a Host header, with or without its port, names the loopback address."""
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False


def _is_from_another_site(method: str, headers: Headers) -> bool:
    """Return whether another site's page sent this. Following a link to one of ours is fine."""
    if origin := headers.get("origin"):
        _scheme, _, origin_host = origin.partition("://")
        return origin_host.lower() != headers.get("host", "").lower()
    is_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
    return headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_link
