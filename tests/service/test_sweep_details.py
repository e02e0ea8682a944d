"""A sweep's owner, tags, notes and priority."""

import logging

import pytest

import an2c
from an2c.service.lifecycle import Lifecycle
from tests.support.store import add, drain, planned, record_of
from tests.support.team import HTML, team_on

API = "/api/v1"
DETAILS = {"tags": ["paper", "κ"], "notes": "one\n<b>two</b>", "priority": "high"}


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    with team_on(f"sqlite:///{tmp_path_factory.mktemp('details')}/an2c.db") as team:
        yield team


def details_of(sweep):
    return {name: sweep[name] for name in ("owner", *DETAILS)}


def patch(team, person, sweep, **change):
    return team.client(person).patch(f"{API}/sweeps/{sweep['id']}", json=change)


def test_a_sweep_has_its_details_and_the_name_of_its_token(team):
    assert details_of(team.submit("ada", **DETAILS)) == DETAILS | {"owner": "ada"}


def test_tags_may_come_as_text_and_count_once(team):
    assert team.submit("ada", tags="Paper, two words,, paper")["tags"] == ["Paper", "two words"]


def test_only_an_admin_chooses_the_owner(team):
    asked = {"problems": "BEALE", "owner": "bob"}
    assert team.client("ada").post(f"{API}/sweeps", json=asked).status_code == 403
    sweep = team.submit("root", **asked)
    assert patch(team, "bob", sweep, owner="ada").status_code == 403
    assert patch(team, "root", sweep, owner="ada").json()["owner"] == "ada"
    assert patch(team, "bob", sweep, name="mine").status_code == 403


def test_a_preview_refuses_an_owner_as_a_submission_does_and_the_log_tells(team, caplog):
    asked = {"problems": "BEALE", "owner": "bob"}
    assert team.client("ada").post(f"{API}/sweeps/preview", json=asked).status_code == 403
    assert "ada is refused POST" in caplog.text


def test_an_owner_is_the_same_in_any_case(team):
    assert team.submit("ada", owner="ADA")["owner"] == "ada"
    assert patch(team, "ada", team.submit("root", owner="Ada"), name="mine").status_code == 200


def test_a_change_leaves_the_other_fields_and_null_clears_one(team, caplog):
    sweep = team.submit("ada", **DETAILS)
    caplog.set_level(logging.INFO, "an2c")
    changed = patch(team, "ada", sweep, notes=None, priority="LOW").json()
    assert details_of(changed) == details_of(sweep) | {"notes": "", "priority": "low"}
    assert "is given other notes and the priority low by ada" in caplog.text


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({}, "give at least one of name, owner"),
        ({"name": " "}, "name: it cannot be empty"),
        ({"priority": None}, "priority: it cannot be empty"),
        ({"priority": "hihg"}, "did you mean high?"),
        ({"tags": ["a\nb"]}, "tags.0: it must be one line"),
        ({"tags": [1]}, "tags.0: Input should be a valid string"),
        ({"tags": "x" * 61}, "tags: a tag has at most 60 characters"),
        ({"tags": list(map(str, range(51)))}, "tags: it has 51 items"),
        ({"notes": "a\0b"}, "notes: it must be plain text"),
        ({"owner": "a/b"}, "owner: a name starts with a letter"),
    ],
)
def test_a_bad_change_names_its_field(team, change, complaint):
    answer = patch(team, "root", {"id": 1}, **change)
    assert complaint in answer.json()["detail"][0]["msg"]


def test_a_repeated_request_is_known_by_the_details_that_it_first_had(team):
    def post(**fields):
        body = {"problems": "BEALE", "tags": "night"} | fields
        return team.client("ada").post(f"{API}/sweeps", json=body, headers={"Idempotency-Key": "k"})

    first = post().json()
    patch(team, "ada", first, tags=["seen"])
    assert post().json()["id"] == first["id"]
    assert post(tags="day").status_code == 409


def test_a_retry_is_the_callers_and_keeps_the_tags(team):
    sweep = team.submit("ada", **DETAILS)
    team.service.cancel(sweep["id"])
    retried = team.client("bob").post(f"{API}/sweeps/{sweep['id']}/retry").json()
    assert details_of(retried) == DETAILS | {"owner": "bob", "notes": ""}


def test_the_page_shows_notes_as_text(team):
    page = team.client("rita").get(f"/sweeps/{team.submit('ada', **DETAILS)['id']}", headers=HTML)
    assert '<p id="notes">one\n&lt;b&gt;two&lt;/b&gt;</p>' in page.text


@pytest.mark.parametrize(
    ("person", "offered"),
    [
        ("rita", []),
        ("bob", [">Clone<"]),
        ("ada", [">Clone<", ">Cancel<", ">Rename<", ">Delete<"]),
        ("root", [">Clone<", ">Cancel<", ">Rename<", ">Delete<", 'name="owner"']),
    ],
)
def test_the_page_offers_only_what_one_may_do(team, person, offered):
    page = team.client(person).get(f"/sweeps/{team.submit('ada')['id']}", headers=HTML).text
    controls = [">Clone<", ">Cancel<", ">Rename<", ">Delete<", 'name="owner"']
    assert [control for control in controls if control in page] == offered


def test_other_details_make_no_other_work(store):
    lifecycle = Lifecycle(store)
    interrupted = add(store, notes="kept")
    lifecycle.cancel(interrupted)
    assert lifecycle.resume_interrupted(planned(tags="again", owner="ada")) == interrupted
    resumed = record_of(store, drain(store, interrupted))
    assert (resumed.tags, resumed.owner, resumed.notes) == (("again",), "ada", "kept")
    again = record_of(store, drain(store, add(store, **DETAILS)))
    assert again.reused == again.total


def test_a_stored_sweep_is_changed_from_python(team):
    sweep = an2c.open_sweep(team.submit("ada", **DETAILS)["id"], str(team.service.database))
    sweep.update(tags=(*sweep.tags, "more"), owner=None)
    assert (sweep.tags, sweep.owner, sweep.priority) == (["paper", "κ", "more"], None, "high")
