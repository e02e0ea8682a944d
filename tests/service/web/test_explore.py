"""The whole store through each of its faces: the routes, the command line and the Explore page."""

import re
import subprocess
import sys
from contextlib import closing

import pytest
from playwright.sync_api import expect

import an2c
from an2c.db import Database
from tests.service.web import test_browser
from tests.support.filling import fill
from tests.support.in_process import app_without_workers
from tests.support.processes import environment
from tests.support.team import HTML, team_on

browser = test_browser.browser
page = test_browser.page
needs_chromium = test_browser.pytestmark[1]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Its store has a hole, and a second set of conditions."""
    folder = tmp_path_factory.mktemp("explore")
    with closing(Database(f"{folder}/an2c.db")) as store:
        store.migrate()
        fill(store, kappa_a=[1, 2], problems="BEALE CUBE BARD")
        fill(store, kappa_a=[2, 3], problems="BEALE CUBE")
        fill(store, problems="BEALE", tolerance=0.1)
    return folder


@pytest.fixture(scope="module")
def client(folder):
    with app_without_workers(folder) as client:
        yield client


@pytest.mark.parametrize("route", ["ranking", "profile", "effects", "advice"])
def test_every_answer_says_what_it_left_out(client, route):
    answer = client.get(f"/api/v1/store/{route}").json()
    assert answer["missing_runs"] == 1
    assert [found["key"] for found in answer["other_conditions"]] == ["tolerance:0.1"]
    assert len(answer["warnings"]) == 2


@pytest.mark.parametrize("route", ["ranking", "profile", "effects", "advice", "profile.tex"])
def test_a_question_that_no_run_passes_is_answered(client, route):
    assert client.get(f"/api/v1/store/{route}?n_min=9").status_code == 200


def test_a_field_that_would_mix_conditions_is_refused(client):
    assert client.get("/api/v1/store/ranking?mixed=true").status_code == 422


def test_python_gives_what_the_routes_give(client, folder):
    store = an2c.open_store(db=folder / "an2c.db")
    assert store.advice(sweep=[1, 2]) == client.get("/api/v1/store/advice?sweep=1&sweep=2").json()
    assert list(store.effects(prefer="problems").value) == [1, 2]
    assert len(store.runs(sweep=an2c.open_sweep(2, folder / "an2c.db"))) == 4


@pytest.mark.slow
def test_the_command_submits_nothing_unasked(folder):
    command = [sys.executable, "-m", "an2c", "store", "complete", "--db", "an2c.db"]
    printed = subprocess.check_output(command, cwd=folder, env=environment(), input="", text=True)
    assert printed.splitlines() == [
        "1 missing run can be made, of 1 configuration on 1 problem.",
        "Nothing was submitted. Add --yes to make them.",
    ]


def test_a_refused_question_keeps_its_controls_as_text(client):
    response = client.get("/explore", params={"parameter": '"><b>', "n_min": "3"}, headers=HTML)
    assert response.status_code == 422
    assert 'name="n_min" value="3"' in response.text
    assert "<b>" not in response.text


def test_a_reader_is_not_offered_the_missing_runs(tmp_path):
    with team_on(f"sqlite:///{tmp_path}/an2c.db") as team:
        assert "Nothing is stored yet" in team.client("rita").get("/explore").text
        fill(team.service.database, kappa_a=1, problems="BEALE CUBE")
        fill(team.service.database, kappa_a=2, problems="BEALE")
        assert "open-complete" in team.client("ada").get("/explore").text
        assert "open-complete" not in team.client("rita").get("/explore").text


@needs_chromium
def test_the_page_keeps_its_controls_in_its_address_and_fills_the_holes(page, service):
    first = service.finish(kappa_a=[1, 2], problems="BEALE CUBE BOX3")
    second = service.finish(kappa_a=[2, 3], problems="BEALE CUBE")
    page.goto(f"{service.url}/explore?sweep={first['id']}+{second['id']}")
    page.get_by_label("Cost", exact=False).first.select_option("gradients")
    page.wait_for_url(re.compile(r"\?metric=gradients&sweep=\d+\+\d+$"))
    expect(page.locator("#scope")).to_contain_text("2 configurations on 3 problems")
    page.get_by_role("button", name="Make the missing runs").click()
    expect(page.locator("#preview")).to_contain_text("1 missing run can be made")
    page.get_by_role("button", name="Start").click()
    expect(page.locator("#scope")).to_contain_text("3 configurations on 3 problems, from 3 sweeps")
    expect(page.locator("#profile .scatterlayer .trace").first).to_be_attached()
    expect(page.locator("#ranking")).to_contain_text("Mean gradient evaluations")
