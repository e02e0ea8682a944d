"""Named tokens: making and revoking them, signing in with them, and what a stranger is told."""

import asyncio
import threading
import time
from contextlib import closing, contextmanager

import httpx
import pytest
import sqlalchemy as sa
from typer.testing import CliRunner

from an2c.cli.commands import app as commands
from an2c.db import Database, copying, tables
from an2c.service.api import identifying
from an2c.service.api.server import require_tokens_beyond_loopback
from an2c.service.settings import Settings
from tests.support.team import HTML, team_on

API = "/api/v1"


@pytest.fixture
def db(tmp_path):
    return f"sqlite:///{tmp_path}/an2c.db"


@pytest.fixture
def team(db):
    with team_on(db) as team:
        yield team


@pytest.fixture(scope="module")
def unchanged(tmp_path_factory):
    """For the tests that revoke nothing."""
    with team_on(f"sqlite:///{tmp_path_factory.mktemp('tokens')}/an2c.db") as team:
        yield team


def an2c_token(*arguments):
    ended = CliRunner().invoke(commands, ["token", *arguments], catch_exceptions=False)
    return ended.output.splitlines()


def status(client):
    return client.get(f"{API}/me").status_code


def test_the_commands_ask_the_service_of_the_environment_and_make_no_store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("AN2C_DATABASE_URL", raising=False)
    with team_on(f"sqlite:///{tmp_path}/service.db") as team:
        monkeypatch.setenv("AN2C_URL", "http://localhost")
        admins = team.client("root")
        admins.base_url = admins.base_url.join(API)
        with monkeypatch.context() as patch:
            patch.setattr(httpx, "Client", lambda **_: admins)
            team.tokens["eve"] = an2c_token("create", "eve")[-1]
        assert status(team.client("eve")) == 200
    assert not (tmp_path / "an2c.db").exists()


def test_the_first_token_closes_an_open_service_and_the_last_revoked_does_not_open_it(url):
    with team_on(url, token=None, people={}) as team:
        assert status(team.client()) == 200
        team.tokens["ada"] = an2c_token("create", "ada", "--role", "reader", "--db", url)[-1]
        assert status(team.client()) == 401
        assert team.client("ada").get(f"{API}/me").json() == {"name": "ada", "role": "reader"}
        browser = team.browser("ada")
        assert status(browser) == 200
        an2c_token("revoke", "ada", "--db", url)
        assert [status(team.client("ada")), status(browser), status(team.client())] == [401] * 3
    with team_on(url, token=None, people={}) as restarted:
        assert status(restarted.client()) == 401


def test_an_open_service_makes_no_token_over_http(db):
    with team_on(db, token=None, people={}) as team:
        assert team.client().post(f"{API}/tokens", json={"name": "eve"}).status_code == 409


def test_the_list_shows_roles_and_no_token(team, db):
    heading, _, *rows = an2c_token("list", "--db", db)
    assert heading.split() == ["name", "role", "made", "revoked"]
    assert [row.split()[:2] for row in rows][:2] == [["rita", "reader"], ["ada", "user"]]
    assert "an2c_" not in "".join(rows)


def test_the_store_holds_neither_a_token_nor_a_session(team, tmp_path):
    (session,) = team.browser("operator").cookies.values()
    stored = b"".join(path.read_bytes() for path in tmp_path.glob("an2c.db*"))
    secrets = [*team.tokens.values(), session.partition(":")[0]]
    assert b"rita" in stored
    assert [secret for secret in secrets if secret.encode() in stored] == []


def test_a_replaced_token_keeps_its_sweeps_but_not_its_sessions(team):
    sweep_id = team.submit("ada")["id"]
    old, browser, admin = team.client("ada"), team.browser("ada"), team.client("root")
    admin.delete(f"{API}/tokens/ada")
    team.tokens["ada"] = admin.post(f"{API}/tokens", json={"name": "ada"}).json()["token"]
    assert [status(old), status(browser)] == [401, 401]
    assert team.client("ada").delete(f"{API}/sweeps/{sweep_id}").status_code == 204


@pytest.mark.parametrize(
    ("request_", "complaint"),
    [
        ({"name": "ada"}, "name: ada has a token already"),
        ({"name": "Ada"}, "name: it differs from ada only in case"),
        ({"name": "a\nb"}, "name: a name starts with a letter"),
        ({"name": ".."}, "name: a name starts with a letter"),
        ({"name": "eve", "role": "amdin"}, "did you mean admin?"),
    ],
)
def test_a_bad_request_for_a_token_names_its_fault(unchanged, request_, complaint):
    answer = unchanged.client("root").post(f"{API}/tokens", json=request_)
    assert complaint in answer.json()["detail"][0]["msg"]


def test_a_misspelt_name_revokes_nothing(unchanged):
    answer = unchanged.client("root").delete(f"{API}/tokens/ritta")
    assert "did you mean rita?" in answer.json()["detail"][0]["msg"]


def test_a_stream_of_events_ends_with_its_token_and_tells_no_more(team):
    sweep_id = team.submit("ada")["id"]

    async def revoking_after_the_first_event(scope, receive, send):
        async def send_and_revoke(message):
            await send(message)
            if message.get("body"):
                team.service.tokens.revoke("rita")
                team.service.cancel(sweep_id)

        await team.app(scope, receive, send_and_revoke)

    async def follow():
        transport = httpx.ASGITransport(revoking_after_the_first_event)
        async with httpx.AsyncClient(transport=transport, auth=("", team.tokens["rita"])) as client:
            return await client.get(f"http://localhost{API}/sweeps/{sweep_id}/events")

    assert asyncio.run(follow()).text.count("data: ") == 1


def test_a_person_gets_the_form_and_no_dialog(unchanged):
    page = unchanged.client().get("/runs?problem=BEALE", headers=HTML)
    assert page.status_code == 401
    assert page.headers["WWW-Authenticate"].startswith("Bearer")
    assert 'name="then" value="/runs?problem=BEALE"' in page.text


@pytest.mark.parametrize(
    ("then", "location"),
    [("/runs?n_min=3", "/runs?n_min=3"), ("//x.example", "/"), ("/\\x", "/"), ("/\t/x", "/")],
)
def test_signing_in_leads_only_to_our_own_pages(unchanged, then, location):
    form = {"token": unchanged.tokens["ada"], "then": then}
    assert unchanged.client().post("/sign-in", data=form).headers["Location"] == location


def test_the_cookie_is_hidden_from_scripts_and_other_sites_and_keeps_to_tls(unchanged):
    form = {"token": unchanged.tokens["ada"]}
    answer = unchanged.client().post("/sign-in", data=form, headers={"Origin": "https://localhost"})
    assert {"HttpOnly", "SameSite=lax", "Secure"} <= set(answer.headers["Set-Cookie"].split("; "))


def test_a_wrong_token_gives_no_session(unchanged):
    answer = unchanged.client().post("/sign-in", data={"token": "wrong"})
    assert (answer.status_code, dict(answer.cookies)) == (401, {})


@pytest.mark.parametrize("name", ["", "root", "%00"])
def test_a_session_is_worth_nothing_under_another_name(unchanged, name):
    (session,) = unchanged.browser("rita").cookies.values()
    stranger = unchanged.client()
    stranger.headers["Cookie"] = f"an2c_session={session.partition(':')[0]}:{name}"
    assert status(stranger) == 401


def test_signing_out_ends_every_copy_of_the_session(unchanged):
    browser, copy = unchanged.browser("operator"), unchanged.client()
    copy.cookies.update(browser.cookies)
    assert status(copy) == 200
    browser.post("/sign-out")
    assert status(copy) == 401


def test_a_session_lapses(team):
    browser = team.browser("ada")
    with team.service.database.write() as connection:
        connection.execute(tables.sessions.update().values(expires_at=0))
    assert "Your session has ended" in browser.get("/", headers=HTML).text


def test_a_stranger_is_told_the_status_and_no_cause(team):
    team.service._troubles.update("disk", "the disk of /secret is full")
    told = team.client().get("/health")
    assert told.json()["status"] == "stalled"
    assert {"version", "workers", "refused_workers"} <= told.json().keys()
    assert "/secret" not in told.text
    assert "/secret" not in team.client().get("/", headers=HTML).text
    assert "/secret" in team.client("rita").get("/health").text


def test_while_the_store_is_away_only_its_trouble_is_told(team, monkeypatch):
    known = team.client("rita")
    status(known)

    def refuse():
        raise sa.exc.OperationalError("SELECT", None, OSError("it is away"))

    monkeypatch.setattr(team.service.database, "read", refuse)
    assert "it is away" in known.get("/health").text
    assert "it is away" in known.get("/troubles").text
    to_a_stranger = team.client("ada").get("/health")
    assert to_a_stranger.json()["status"] == "stalled"
    assert "it is away" not in to_a_stranger.text
    assert status(known) == 503
    assert "The service is not ready" in known.get("/", headers=HTML).text


def test_a_silent_store_does_not_hold_up_the_banner(team, monkeypatch):
    known = team.client("rita")
    status(known)
    thawed = threading.Event()
    read = team.service.database.read

    @contextmanager
    def frozen():
        thawed.wait()
        with read() as connection:
            yield connection

    monkeypatch.setattr(identifying, "BRIEF_WAIT", 0.01)
    monkeypatch.setattr(team.service.database, "read", frozen)
    try:
        assert known.get("/troubles").status_code == 200
    finally:
        thawed.set()


def test_a_slow_store_lets_no_stranger_change_a_sweep_after_its_first_token(db, monkeypatch):
    with team_on(db, token=None, people={}) as team:
        sweep = team.submit(None)
        an2c_token("create", "ada", "--db", db)
        read = team.service.database.read

        def slow():
            time.sleep(0.2)
            return read()

        monkeypatch.setattr(identifying, "BRIEF_WAIT", 0.01)
        monkeypatch.setattr(team.service.database, "read", slow)
        assert team.client().delete(f"{API}/sweeps/{sweep['id']}").status_code == 401


def test_named_tokens_are_enough_beyond_loopback(db):
    settings = Settings(database_url=db, host="lab.example", token=None)
    with pytest.raises(ValueError, match="needs AN2C_TOKEN"):
        require_tokens_beyond_loopback(settings)
    an2c_token("create", "ada", "--db", db)
    require_tokens_beyond_loopback(settings)


def test_a_backup_and_its_copy_hold_every_table_and_the_same_people(url, tmp_path):
    with team_on(url) as team:
        team.submit("ada")
        team.client("ada").get(f"{API}/sweeps")
        cookies = team.browser("ada").cookies
        team.service.tokens.revoke("bob")
        copying.back_up(team.service.database, tmp_path / "backup.db")
        before = rows_of(team.service.database)
    with closing(Database(str(tmp_path / "copy.db"))) as copy:
        copying.copy(Database(str(tmp_path / "backup.db")), copy)
        assert rows_of(copy) == before
    with team_on(str(copy), people={}) as restored:
        restored.tokens = team.tokens
        browser = restored.client()
        browser.cookies = cookies
        callers = [restored.client("ada"), browser, restored.client("bob")]
        assert [status(client) for client in callers] == [200, 200, 401]


def rows_of(store):
    with store.read() as connection:
        return {
            table.name: sorted(map(repr, connection.execute(table.select())))
            for table in tables.metadata.sorted_tables
        }
