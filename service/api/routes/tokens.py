"""The routes that tell callers who they are, and on which admins make and revoke tokens."""

from fastapi import APIRouter, Response

from an2c.service.api.bodies import JsonRoute
from an2c.service.api.errors import documented
from an2c.service.errors import Conflict
from an2c.service.schemas.fields import Items
from an2c.service.schemas.tokens import Identity, NewToken, Token, TokenRequest
from an2c.service.web.dependencies import CurrentCaller, Service

router = APIRouter(tags=["tokens"], route_class=JsonRoute)


@router.get("/me")
def get_identity(caller: CurrentCaller) -> Identity:
    """Return the name and the role of the token that this request carries."""
    return Identity.model_validate({"name": caller.name, "role": caller.role.value})


@router.get("/tokens")
def list_tokens(service: Service) -> Items[Token]:
    """List the named tokens, including those that were revoked. This needs an admin's token."""
    return Items(items=service.tokens.every())


@router.post("/tokens", status_code=201, responses=documented(409, 413))
def create_token(
    request: TokenRequest, service: Service, caller: CurrentCaller, response: Response
) -> NewToken:
    """Make a token, which is shown only in this answer. This needs an admin's token."""
    if not service.tokens.were_needed:  # or anyone on this machine could lock all others out
        raise Conflict(
            "this service needs no token so far; make the first with `an2c token create --db`"
        )
    response.headers["Cache-Control"] = "no-store"
    return service.tokens.create(request, caller)


@router.delete("/tokens/{name}", status_code=204)
def revoke_token(name: str, service: Service, caller: CurrentCaller) -> None:
    """Revoke a token, and sign out any browser that uses it. This needs an admin's token."""
    service.tokens.revoke(name, caller)
