"""The guard by itself, before an app that answers with the length of the body."""

import base64
from contextlib import closing

import pytest
from fastapi import FastAPI, Request

from an2c.db import Database
from an2c.service.api.errors import add_error_handlers
from an2c.service.api.guard import Guard
from an2c.service.settings import Settings
from an2c.service.tokens import Tokens
from tests.support.in_process import client_of

TOKEN = "t0ken"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """Makes a client of a guard with the given settings, on a store that has no named tokens."""
    with closing(Database(str(tmp_path_factory.mktemp("guard") / "an2c.db"))) as store:
        store.migrate()
        yield lambda **given: client_of(
            app_behind_guard(store, Settings(**{"token": None} | given))
        )


def app_behind_guard(store, settings):
    app = FastAPI()

    @app.api_route("/{path:path}", methods=["GET", "POST"])
    async def count_bytes(request: Request):
        return len(await request.body())

    add_error_handlers(app)
    app.add_middleware(Guard, settings=settings, tokens=Tokens(store, settings))
    return app


def basic(credentials):
    return f"Basic {base64.b64encode(credentials.encode()).decode()}"


@pytest.mark.parametrize(
    ("authorization", "status"),
    [
        (f"Bearer {TOKEN}", 200),
        (f"bearer  {TOKEN} ", 200),
        (basic(f"anyone:{TOKEN}"), 200),
        (basic(f"{TOKEN}:"), 401),
        ("Basic a", 401),
        (f"Token {TOKEN}", 401),
        (f"Bearer {TOKEN[:-1]}", 401),
        ("", 401),
    ],
)
def test_the_token_is_a_bearer_token_or_a_password(guarded, authorization, status):
    response = guarded(token=TOKEN).get("/", headers={"Authorization": authorization})
    assert response.status_code == status


def test_a_browser_is_asked_for_the_password(guarded):
    response = guarded(token=TOKEN).get("/")
    assert response.headers["WWW-Authenticate"] == 'Basic realm="an2c"'
    assert response.json()["detail"][0]["type"] == "unauthorized"


@pytest.mark.parametrize("path", ["/health", "/api/v1/health", "/live", "/api/v1/live"])
def test_health_and_liveness_need_no_token(guarded, path):
    assert guarded(token=TOKEN).get(path).status_code == 200


@pytest.mark.parametrize(
    ("host", "status"),
    [("localhost", 200), ("127.0.0.1:9", 200), ("[::1]:9", 200), ("lab.example", 403), ("[", 403)],
)
def test_without_a_token_only_local_names_are_served(guarded, host, status):
    assert guarded().get("/", headers={"Host": host}).status_code == status


def test_with_a_token_any_name_is_served(guarded):
    headers = {"Host": "lab.example", "Authorization": f"Bearer {TOKEN}"}
    assert guarded(token=TOKEN).get("/", headers=headers).status_code == 200


def test_another_site_may_link_to_us_but_not_post_a_form(guarded):
    from_elsewhere = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert guarded().get("/", headers=from_elsewhere).status_code == 200
    assert guarded().post("/", headers=from_elsewhere).status_code == 403


@pytest.mark.parametrize("address", ["/a%00b", "/?name=%00"])
def test_a_nul_in_the_address_is_refused(guarded, address):
    assert guarded().get(address).status_code == 422


@pytest.mark.parametrize("as_sent", [bytes, lambda body: iter([body])], ids=["stated", "unstated"])
def test_a_body_may_reach_the_limit_but_not_pass_it(guarded, as_sent):
    client = guarded(max_body_bytes=10)
    assert client.post("/", content=as_sent(b"x" * 10)).json() == 10
    assert client.post("/", content=as_sent(b"x" * 11)).status_code == 413


def test_responses_may_be_neither_framed_nor_sniffed(guarded):
    headers = guarded().get("/").headers
    assert headers["X-Frame-Options"] == "DENY"
    assert headers["X-Content-Type-Options"] == "nosniff"
