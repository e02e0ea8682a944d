"""The cookie in which a browser keeps its session, and the page on which it signs in."""

import re
from functools import cache
from pathlib import Path
from urllib.parse import quote

from fastapi import Request, Response
from markupsafe import Markup

from an2c.service.tokens import SESSION_SECONDS
from an2c.service.web.rendering import render

SIGN_IN_PATH = "/sign-in"
SIGN_OUT_PATH = "/sign-out"

NO_PASSWORD_DIALOG = {"WWW-Authenticate": 'Bearer realm="an2c"'}
"""A 401 must name a scheme, and for this one a browser opens no dialog of its own."""


def session_of(request: Request) -> str:
    """Return the session that a request's cookie holds, or nothing."""
    return request.cookies.get(_cookie_name(request), "")


def keep_session(request: Request, response: Response, session: str) -> None:
    """Have the browser keep a session, where no script can read it."""
    # Behind a proxy that ends TLS, only the page's origin shows the scheme.
    is_https = request.headers.get("origin", request.scope["scheme"]).startswith("https")
    response.set_cookie(
        _cookie_name(request), session, SESSION_SECONDS, secure=is_https, httponly=True
    )


def drop_session(request: Request, response: Response) -> None:
    """Have the browser forget its session."""
    response.delete_cookie(_cookie_name(request))


def _cookie_name(request: Request) -> str:
    """Return a name with the port in it, since all the services of a host share its cookies."""
    port = re.search(r":([0-9]{1,5})$", request.headers.get("host", ""))
    return f"an2c_session_{port[1]}" if port else "an2c_session"


def address_of(request: Request) -> str:
    """Return the path and the query that were asked for, to go back to after signing in."""
    path = quote(request.scope["path"])
    query = request.scope["query_string"].decode("latin-1")
    return f"{path}?{query}" if query else path


def sign_in_page(request: Request, status: int, then: str, complaint: str = "") -> Response:
    """Return the page that asks for a token, and then leads to the address `then`."""
    page = _bare_page(request, status, then=then, complaint=complaint)
    if status == 401:
        page.headers.update(NO_PASSWORD_DIALOG)
    return page


def notice_page(request: Request, status: int, complaint: str) -> Response:
    """Return the page that says why nobody can be let in just now."""
    return _bare_page(request, status, then=None, complaint=complaint)


def _bare_page(request: Request, status: int, then: str | None, complaint: str) -> Response:
    page = render(
        request, "sign_in.html", status, then=then, complaint=complaint, stylesheet=_stylesheet()
    )
    page.headers["Cache-Control"] = "no-store"
    return page


@cache
def _stylesheet() -> Markup:
    """Return the pages' styles as text, since a stranger may fetch no file."""
    return Markup((Path(__file__).parent / "static" / "style.css").read_text(encoding="utf-8"))
