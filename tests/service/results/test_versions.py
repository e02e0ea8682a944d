"""A solver's score across its versions, over HTTP and on its page."""

import html
import re
from contextlib import closing

import numpy as np
import pytest

from an2c.db import Database
from an2c.model.revisions import Revision
from tests.support.in_process import app_without_workers
from tests.support.own_code import swept

PROBLEMS = [
    "DENSCHNA",
    "ARWHEAD:5",
    "ROSENBR",
    "CUBE",
    "BRKMCC",
    "SISSER",
    "ZANGWIL2",
    "ENGVAL1:5",
    "TRIDIA:5",
]


def newton_with(damping, gives_up_at=None):
    def newton(jac, hess, x0, callback, unused=0):
        while len(x0) != gives_up_at:
            x0 = x0 - damping * np.linalg.solve(hess(x0), jac(x0))
            callback(x0)

    return newton


def at(commit, time, clean=True):
    return {"newton": Revision(commit * 40, clean, f"<b>{commit}</b>", time)}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("versions")
    with app_without_workers(folder) as client, closing(Database(f"{folder}/an2c.db")) as store:
        good = {"variant": newton_with(1.0), "problems": PROBLEMS}
        slow = {"variant": newton_with(0.5), "problems": PROBLEMS}
        swept(store, at("a", 10), **good)
        swept(store, at("c", 30, clean=False), **good | {"problems": PROBLEMS[:-1]})
        swept(store, at("b", 20), **slow)  # an old commit, run late
        swept(store, at("d", 40), **good | {"problems": PROBLEMS[:-1]})
        swept(store, at("e", 50), **slow, tolerance=0.01)
        swept(store, at("e", 50), **slow | {"problems": "CUBE"})
        swept(store, at("e", 50), **slow, parameters={"unused": 1})
        swept(store, at("f", 60), variant=newton_with(1.0, gives_up_at=5), problems=PROBLEMS)
        swept(store, at("9", 70), variant=newton_with("a typo"), problems=PROBLEMS)
        yield client


@pytest.fixture(scope="module")
def report(client):
    return client.get("/api/v1/versions?variant=Newton").raise_for_status().json()


def test_versions_are_in_the_order_of_their_commits_and_named_by_a_clean_one(report):
    assert [item["name"] for item in report["items"]] == [8 * letter for letter in "abdf"]


def test_each_is_judged_against_the_one_before(report):
    assert [item["change"] for item in report["items"]] == [None, "worse", "better", "unclear"]
    assert (
        report["verdict"] == "It did nothing but crash at 99999999. "
        "It became significantly worse, in iterations on 8 problems, at bbbbbbbb."
    )


def test_newly_failed_problems_are_named_among_the_shared_ones(report):
    assert report["items"][-1]["newly_failed"] == ["ARWHEAD:5", "ENGVAL1:5"]
    assert report["problems_left_out"] == 1


def test_a_sweep_that_cannot_be_compared_is_listed_with_the_reason(report):
    assert {other["sweep_id"]: other["reason"] for other in report["left_out"]} == {
        5: "its tolerance is 0.01, and not 1e-06",
        6: "it has only 1 of the 9 problems",
        7: "it did not run the defaults on all its problems",
        9: "the solver did nothing but crash at 99999999",
    }


def test_another_sweep_can_set_the_conditions(client):
    found = client.get("/api/v1/versions?variant=newton&like=5").json()
    assert [item["sweep_id"] for item in found["items"]] == [5]


@pytest.mark.parametrize(
    ("query", "status", "message"),
    [
        ("variant=newtn", 404, "did you mean newton"),
        ("variant=AN2CX", 422, "is built in"),
        ("variant=newton&like=99", 409, "no finished sweep 99"),
        ("variant=newton&config=other", 422, "other"),
        ("variant=newton&mixed=true", 422, "unknown field"),
    ],
)
def test_a_bad_query_is_explained(client, query, status, message):
    response = client.get(f"/api/v1/versions?{query}")
    assert response.status_code == status
    assert message in response.text


def test_the_page_shows_a_subject_as_text(client):
    page = client.get("/versions?variant=newton").text
    assert "&lt;b&gt;b&lt;/b&gt;" in page
    assert "<b>" not in page


def test_the_page_leads_to_each_change_problem_by_problem(client):
    links = re.findall(
        r'href="([^"]*head-to-head[^"]*)"', client.get("/versions?variant=newton").text
    )
    assert [client.get(html.unescape(link)).status_code for link in links] == [200] * 3


def test_a_sweeps_page_and_a_runs_name_the_commit(client):
    assert "newton is at commit cccccccc with uncommitted changes" in client.get("/sweeps/2").text
    assert "commit aaaaaaaa" in client.get("/runs/1").text
