"""Decides who may ask, and how much they may send, before any route sees a request.

What each of them may then do is for `permissions` to decide.
"""

from urllib.parse import urlsplit

from fastapi import Request, Response
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from an2c.service.api.errors import ErrorAnswer, HttpRefusal
from an2c.service.api.identifying import Credentials, Identified, Identifier
from an2c.service.api.uploads import check_size
from an2c.service.errors import Unavailable
from an2c.service.settings import Settings, is_loopback
from an2c.service.tokens import Tokens
from an2c.service.web import sessions
from an2c.service.web.addresses import API_PREFIX

_LIVENESS_PATHS = ("/live", f"{API_PREFIX}/live")
_HEALTH_PATHS = ("/health", f"{API_PREFIX}/health")

PATHS_WITHOUT_TOKEN = (
    *_LIVENESS_PATHS,
    *_HEALTH_PATHS,
    sessions.SIGN_IN_PATH,
    sessions.SIGN_OUT_PATH,
)

PATHS_THAT_TELL_OF_TROUBLE = (*_HEALTH_PATHS, "/troubles", "/metrics", f"{API_PREFIX}/metrics")
"""While the store is away, these still answer those whom it last let in."""

SECURITY_HEADERS = {"X-Content-Type-Options": "nosniff", "X-Frame-Options": "DENY"}

ASK_FOR_PASSWORD = {"WWW-Authenticate": 'Basic realm="an2c"'}


class _NoLongerAllowed(Exception):
    """Stops a route that is sending events to someone whose token or session has ended."""


class Guard:
    """Middleware that refuses strangers, other sites' pages and bodies that are too large.

    It leaves the `caller` in the request's state, which is None for a stranger.
    """

    def __init__(self, app: ASGIApp, settings: Settings, tokens: Tokens) -> None:
        self._app = app
        self._settings = settings
        self._tokens = tokens
        self._identifier = Identifier(tokens)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        request = Request(scope)
        send = _with_security_headers(send)
        if refusal := await self._admit(request):
            await refusal(scope, receive, send)
            return
        try:
            await self._app(
                scope, self._within_size(request, receive), self._while_allowed(request, send)
            )
        except* _NoLongerAllowed:
            await send({"type": "http.response.body", "more_body": False})

    async def _admit(self, request: Request) -> Response | None:
        """Note who has made a request, or return the response that refuses it."""
        request.state.caller = None
        request.state.is_signed_in = False
        try:
            found = await self._identify(request)
            self._check_site(request)
            if found:
                request.state.caller = found.caller
                request.state.is_signed_in = found.is_signed_in
            elif request.scope["path"] not in PATHS_WITHOUT_TOKEN:
                return await self._ask_for_token(request)
            self._check_form(request)
        except HttpRefusal as refusal:
            return refusal.answer.as_json()
        except Unavailable as error:
            if _wants_a_page(request):
                return sessions.notice_page(request, 503, error.fault.msg)
            return ErrorAnswer(503, [error.fault], {"Retry-After": "2"}).as_json()
        return None

    async def _identify(self, request: Request) -> Identified | None:
        path = request.scope["path"]
        if path in _LIVENESS_PATHS:  # which never wait for the store
            return None
        may_remember = path in PATHS_THAT_TELL_OF_TROUBLE
        only_reads = request.method in ("GET", "HEAD")
        try:
            return await self._identifier.identify(
                Credentials.of(request), may_remember, only_reads
            )
        except Unavailable:
            if path in _HEALTH_PATHS:
                return None
            raise

    def _check_site(self, request: Request) -> None:
        """Raise `HttpRefusal` if a page of another site may have sent the request."""
        headers = request.headers
        # Another site can point its own name at 127.0.0.1 (DNS rebinding), but that name shows.
        if not self._tokens.were_needed and not _is_local_name(headers.get("host", "")):
            raise HttpRefusal(403, "without tokens only localhost is served", "header", "Host")
        if _is_from_another_site(request.method, headers):
            message = "requests from another site's pages are refused"
            raise HttpRefusal(403, message, "header", "Origin")

    def _check_form(self, request: Request) -> None:
        """Raise `HttpRefusal` if the address or the stated length cannot be accepted."""
        if b"%00" in request.scope["query_string"] or "\0" in request.scope["path"]:
            raise HttpRefusal(422, "the address holds a NUL character", "query")
        stated_length = request.headers.get("content-length", "")
        if stated_length.isdecimal():
            self._check_size(request, int(stated_length))

    async def _ask_for_token(self, request: Request) -> Response:
        """Return the 401 for a stranger, which for a person is the page on which to sign in."""
        credentials = Credentials.of(request)
        if _wants_a_page(request):
            ended = "Your session has ended." if credentials.session else ""
            response = sessions.sign_in_page(request, 401, sessions.address_of(request), ended)
        else:
            message = "give a token, as a bearer token or as a password (AN2C_TOKEN in a client)"
            if any(credentials):
                message = "the token is unknown or revoked"
            response = HttpRefusal(401, message, "header", "Authorization").answer.as_json()
        # With only AN2C_TOKEN there is nobody to tell apart, and a browser's own dialog will do.
        has_a_page_for_it = _is_from_a_browser(request) and (
            credentials.session or await self._identifier.are_tokens_named()
        )
        challenge = sessions.NO_PASSWORD_DIALOG if has_a_page_for_it else ASK_FOR_PASSWORD
        response.headers.update(challenge)
        return response

    def _while_allowed(self, request: Request, send: Send) -> Send:
        """Wrap `send` to check the caller again before each event of a stream, which may last."""
        is_stream = False

        async def check_and_send(message: Message) -> None:
            nonlocal is_stream
            if message["type"] == "http.response.start":
                content_type = Headers(raw=message["headers"]).get("content-type", "")
                is_stream = content_type.startswith("text/event-stream")
            elif is_stream and message.get("body") and not await self._is_still_allowed(request):
                raise _NoLongerAllowed
            await send(message)

        return check_and_send

    async def _is_still_allowed(self, request: Request) -> bool:
        try:
            return await self._identify(request) is not None
        except Unavailable:
            return False

    def _check_size(self, request: Request, body_bytes: int) -> None:
        """Refuse a body that is too large. An import's may be an archive, as its route sees."""
        is_import = request.scope["path"].startswith(f"{API_PREFIX}/imports")
        check_size(body_bytes, self._settings, may_be_archive=is_import)

    def _within_size(self, request: Request, receive: Receive) -> Receive:
        """Wrap `receive` to count the body's bytes, since a request need not state its length."""
        received = 0

        async def receive_and_count() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            self._check_size(request, received)
            return message

        return receive_and_count


def _with_security_headers(send: Send) -> Send:
    """Wrap `send` to tell browsers never to guess a content type, or to frame our pages."""

    async def send_with_headers(message: Message) -> None:
        if message["type"] == "http.response.start":
            MutableHeaders(scope=message).update(SECURITY_HEADERS)
        await send(message)

    return send_with_headers


def _wants_a_page(request: Request) -> bool:
    is_api = request.scope["path"].startswith(API_PREFIX)
    return (
        request.method == "GET" and not is_api and "text/html" in request.headers.get("accept", "")
    )


def _is_from_a_browser(request: Request) -> bool:
    """Return whether a browser asks for a page, or one of our pages for anything."""
    return "text/html" in request.headers.get("accept", "") or "referer" in request.headers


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
