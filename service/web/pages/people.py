"""Signing in and out, and the page on which admins make and revoke tokens."""

import re
from urllib.parse import parse_qsl

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse

from an2c.model.callers import Role
from an2c.service.web import sessions
from an2c.service.web.dependencies import Service
from an2c.service.web.rendering import render

router = APIRouter()

LONGEST_FORM = 32_000  # bytes; a stranger may send it

_OWN_ADDRESS = re.compile(r"/(?![/\\])[!-~]*")
"""A path of this service. A browser would take `//host` or `/\\host` for another's."""


@router.get(sessions.SIGN_IN_PATH)
def sign_in_form(request: Request, service: Service) -> Response:
    """Show the form that asks for a token, unless this service needs none."""
    if not service.tokens.were_needed:
        return RedirectResponse("/", status_code=303)
    return sessions.sign_in_page(request, 200, then="/")


@router.post(sessions.SIGN_IN_PATH)
async def sign_in(request: Request, service: Service) -> Response:
    """Start a session for the form's token, and go on to the page that was asked for."""
    body = await request.body()
    fields = dict(parse_qsl(body[:LONGEST_FORM].decode(errors="replace")))
    then = fields["then"] if _OWN_ADDRESS.fullmatch(fields.get("then", "")) else "/"
    session = await run_in_threadpool(service.tokens.sign_in, fields.get("token", "").strip())
    if session is None:
        return sessions.sign_in_page(request, 401, then, "That token is unknown or revoked.")
    response = RedirectResponse(then, status_code=303)
    sessions.keep_session(request, response, session)
    return response


@router.post(sessions.SIGN_OUT_PATH)
def sign_out(request: Request, service: Service) -> Response:
    """End the browser's session, if it has one."""
    if session := sessions.session_of(request):
        service.tokens.sign_out(session)
    response = RedirectResponse(sessions.SIGN_IN_PATH, status_code=303)
    sessions.drop_session(request, response)
    return response


@router.get("/tokens")
def tokens_page(request: Request, service: Service) -> Response:
    """Show the tokens, with a form for a new one."""
    return render(request, "tokens.html", tokens=service.tokens.every(), roles=list(Role))
