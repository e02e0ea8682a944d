"""Every route of the app against every role. The routes are found, so a new one is covered too."""

import logging
import re

import pytest
from fastapi import routing

from an2c.service.api import permissions
from tests.support.team import HTML, team_on

API = "/api/v1"

NEEDS_NO_TOKEN = {"/live", "/health", f"{API}/live", f"{API}/health", "/sign-in", "/sign-out"}
FOR_ADMINS = {
    "/tokens",
    f"{API}/tokens",
    f"{API}/tokens/{{name}}",
    f"{API}/sweeps/{{sweep_id}}/trust",
}
FORMS_THAT_SUBMIT = {"/new", "/import"}
MAKES_A_SWEEP_FROM_ANYONES = {
    f"{API}/sweeps/{{sweep_id}}/retry",
    f"{API}/sweeps/{{sweep_id}}/ablation",
}

SWEEPS_OWNER = "ada"


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    with team_on(f"sqlite:///{tmp_path_factory.mktemp('roles')}/an2c.db") as team:
        team.add("gone", "admin")
        team.service.tokens.revoke("gone")
        yield team


def routes_of(app):
    """Newer releases of FastAPI keep included routers nested, and have a function for this."""
    return list(getattr(routing, "iter_route_contexts", list)(app.routes))


def operations(app):
    for route in routes_of(app):
        methods = getattr(route, "methods", None)
        if methods is None:
            yield "GET", f"{route.path}/{{file}}"  # a folder of files
        else:
            yield from ((method, route.path) for method in sorted(methods))


def expected(person, method, path):
    """Returns the status that refuses this person, or None if they are to be let through."""
    if path in NEEDS_NO_TOKEN:
        return None
    if person in (None, "gone"):
        return 401
    if person in ("root", "operator"):
        return None
    if path in FOR_ADMINS:
        return 403
    if method in ("GET", "HEAD") and path not in FORMS_THAT_SUBMIT:
        return None
    if person == "rita":
        return 403
    changes_a_sweep = path.startswith(f"{API}/sweeps/{{") and path not in MAKES_A_SWEEP_FROM_ANYONES
    return 403 if changes_a_sweep and person != SWEEPS_OWNER else None


def ended_sweep(team):
    sweep_id = team.submit(SWEEPS_OWNER)["id"]
    team.service.cancel(sweep_id)  # or its events would never end
    return sweep_id


def outcomes(team, client):
    """Returns the refusal of each operation, or None. No route takes the field, so few do work."""
    found = {}
    sweep_id = ended_sweep(team)
    for method, path in operations(team.app):
        if path in ("/sign-in", "/sign-out") and method == "POST":
            continue  # they would end the session; test_tokens.py has them
        address = re.sub(r"\{.*?\}", str(sweep_id), path)
        status = client.request(method, address, params={"unknown": 1}).status_code
        found[method, path] = status if status in (401, 403, 500) else None
        if method not in ("GET", "HEAD") and status < 300:
            sweep_id = ended_sweep(team)
    return found


@pytest.mark.parametrize("person", [None, "gone", "rita", "ada", "bob", "root", "operator"])
def test_every_route_with_a_token(team, person):
    found = outcomes(team, team.client(person))
    assert found == {operation: expected(person, *operation) for operation in found}


@pytest.mark.parametrize("person", ["rita", "bob"])
def test_every_route_in_a_browser_that_is_signed_in(team, person):
    found = outcomes(team, team.browser(person))
    assert found == {operation: expected(person, *operation) for operation in found}


def test_the_routes_that_are_found_include_every_kind(team):
    assert set(operations(team.app)) >= {
        ("DELETE", f"{API}/sweeps/{{sweep_id}}"),
        ("GET", "/"),
        ("GET", "/metrics"),
        ("GET", "/openapi.json"),
        ("GET", "/static/{file}"),
    }


def test_each_exception_names_a_route(team):
    named = (
        permissions.FOR_ANYONE
        | permissions.FOR_ADMINS
        | permissions.FORMS_THAT_SUBMIT
        | permissions.LEAVING_THE_SWEEP_AS_IT_IS
    )
    assert named <= {route.name for route in routes_of(team.app)}


@pytest.mark.parametrize("spelling", ["0{}", "{}.0", "+{}", "%20{}"])
def test_another_spelling_of_an_id_does_not_pass_the_owner(team, spelling):
    sweep_id = ended_sweep(team)
    answer = team.client("bob").delete(f"{API}/sweeps/{spelling.format(sweep_id)}")
    assert answer.status_code == 403


def test_a_sweep_with_no_owner_is_the_admins(team):
    sweep_id = team.submit("operator")["id"]
    answer = team.client("ada").post(f"{API}/sweeps/{sweep_id}/cancel")
    assert "has no owner" in answer.json()["detail"][0]["msg"]


def test_the_log_says_who_changed_what_and_who_was_refused(team, caplog):
    caplog.set_level(logging.INFO, "an2c")
    sweep_id = team.submit("ada")["id"]
    address = f"{API}/sweeps/{sweep_id}"
    team.client("ada").post(f"{address}/cancel")
    team.client("operator").post(f"{address}/resume")
    team.client("bob").delete(address)
    team.client("root").delete(address)
    assert [line.getMessage() for line in caplog.records if line.name.startswith("an2c")] == [
        f"sweep {sweep_id} is submitted by ada",
        f"sweep {sweep_id} is cancelled by ada",
        f"sweep {sweep_id} is resumed by the operator",
        f"bob is refused DELETE '{address}'",
        f"sweep {sweep_id} is deleted by root",
    ]


@pytest.mark.parametrize("page", ["/", "/runs", "/problems"])
def test_a_reader_is_offered_no_form(team, page):
    assert 'href="/new' not in team.client("rita").get(page, headers=HTML).text
