"""Decides what each role may do. The check runs before every route, so no route can forget it.

Anyone with a token may read. Any other method is refused to readers, and on a path with a
`{sweep_id}` to all but that sweep's owner and the admins. The exceptions are listed here, by the
names of the routes' functions.
"""

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from pydantic import TypeAdapter, ValidationError

from an2c.model.callers import Caller
from an2c.service.errors import Forbidden, Invalid
from an2c.service.schemas.fields import LARGEST_ID
from an2c.service.web.dependencies import service_of

READING_METHODS = ("GET", "HEAD")

FOR_ANYONE = {"sign_in", "sign_out"}

FOR_ADMINS = {
    "list_tokens",
    "create_token",
    "revoke_token",
    "tokens_page",
    "trust_sweep",
    "distrust_sweep",
}

FORMS_THAT_SUBMIT = {"form_page", "import_page"}
"""These pages are of no use to a reader."""

LEAVING_THE_SWEEP_AS_IT_IS = {"retry_sweep", "ablate_sweep"}
"""These make the caller a new sweep from one that anybody may own."""

_NUMBER = TypeAdapter(int)


async def check_permission(request: Request) -> None:
    """Raise `Forbidden` unless the caller may use the route that the request has reached."""
    route = request.scope["route"].name
    is_reading = request.method in READING_METHODS
    if route in FOR_ANYONE or (is_reading and route not in FOR_ADMINS | FORMS_THAT_SUBMIT):
        return
    caller: Caller = request.state.caller
    if reason := await _reason_to_refuse(request, route, caller):
        raise Forbidden(reason)


async def _reason_to_refuse(request: Request, route: str, caller: Caller) -> str | None:
    if caller.is_admin:
        return None
    if route in FOR_ADMINS:
        return f"only an admin may do that, and {caller} is a {caller.role}"
    if not caller.may_submit:
        return f"{caller} is a reader, and may not add or change sweeps"
    if "sweep_id" not in request.path_params or route in LEAVING_THE_SWEEP_AS_IT_IS:
        return None
    results = service_of(request.app).results
    sweep = await run_in_threadpool(results.sweep_record, _sweep_id(request))
    if caller.may_change(sweep.owner):
        return None
    if sweep.owner is None:
        return f"sweep {sweep.id} has no owner, so only an admin may change it"
    return f"sweep {sweep.id} belongs to {sweep.owner}, and only they or an admin may change it"


def _sweep_id(request: Request) -> int:
    """Return the id in the path as the route will read it, which takes `07` and `7.0` for 7."""
    refusal = Invalid("it must be the number of a sweep", "path", "sweep_id")
    try:
        sweep_id = _NUMBER.validate_python(request.path_params["sweep_id"])
    except ValidationError:
        raise refusal from None
    if not 0 <= sweep_id <= LARGEST_ID:
        raise refusal
    return sweep_id
