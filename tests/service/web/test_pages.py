"""The pages as the service renders them, with no browser and no workers."""

import re

import pytest

from an2c.model.conditions import CONDITIONS
from an2c.model.metrics import METRICS
from tests.support.in_process import app_without_workers

RESULTS = """solver,problem,status,cost
mine,ROSENBR,solved,20
mine,BEALE,max_iterations,
mine,CUBE,max_iterations,
mine,BOX3,time_limit,
theirs,ROSENBR,solved,40
theirs,BEALE,solved,9
theirs,CUBE,solved,30
theirs,BOX3,time_limit,
third,ROSENBR,solved,50
third,BEALE,max_iterations,
third,CUBE,solved,30
third,BOX3,stalled,
"""
IMPORTED = "/sweeps/1"
QUEUED = "/sweeps/2"

WITH_CONSTRAINTS = """solver,problem,status,cost,f,violation
mine,HS71,solved,8,17.01,1e-9
theirs,HS71,infeasible,30,4,0.5
"""
CONSTRAINED = "/sweeps/3"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with app_without_workers(tmp_path_factory.mktemp("pages")) as client:
        client.post("/api/v1/imports", content=RESULTS).raise_for_status()
        client.post("/api/v1/sweeps", json={"problems": "BEALE", "noise": 0.01}).raise_for_status()
        client.post("/api/v1/imports", content=WITH_CONSTRAINTS).raise_for_status()
        yield client


def text_of(response):
    return " ".join(re.sub("<[^>]*>", " ", response.text).split())


@pytest.mark.parametrize(
    ("path", "wanted"),
    [
        ("/", "imported results import finished"),
        ("/runs?status=stalled", "BOX3"),
        ("/runs/1", "mine, in sweep 1"),
        ("/problems?search=gulf", "2 match."),
        (QUEUED, "· noise of 0.01"),
        (f"{QUEUED}/results", "This page fills in as runs arrive."),
        (f"{IMPORTED}/results", "Cause Runs Problems Iteration limit 3 2 Time limit 2 1 Stalled 1"),
        (
            f"{IMPORTED}/results",
            "Causes BOX3 3 time limit (2), stalled (1) BEALE 2 iteration limit",
        ),
        (f"{IMPORTED}/head-to-head?second=mine", "A wins on 2 problems and B on 1, with 1 tie."),
        (f"{IMPORTED}/paper?config=mine&legend=Ours", "Ours"),
        (f"{CONSTRAINED}/head-to-head", "HS71 8 infeasible 17.01 4 infeasible by 0.5"),
        (f"{CONSTRAINED}/results", "Cause Runs Problems Infeasible 1 1"),
        (f"{CONSTRAINED}/paper?columns=f", "HS71 4 2 1.701e+01 4.000e+00† (C)"),
        ("/runs?violation_min=0.1", "Violation Seconds 14 3 HS71 4 2 theirs infeasible 30 4 0.5"),
        ("/runs/14", "m 2 f 4 violation 0.5"),
        ("/new?clone=1", "imported results cannot be run again"),
        ("/compare?sweep=1", "tick two or more sweeps to compare"),
        ("/runs/compare", "choose one or more runs, all on the same problem"),
    ],
)
def test_a_page_says(client, path, wanted):
    assert wanted in text_of(client.get(path, headers={"Accept": "text/html"}))


def test_the_form_has_an_input_for_every_condition(client):
    names = re.findall(r'<(?:input|select) name="(\w+)"', client.get("/new").text)
    assert set(names) >= set(CONDITIONS)


@pytest.mark.parametrize("path", ["/new", "/import", CONSTRAINED, f"{CONSTRAINED}/head-to-head"])
def test_every_metric_is_offered_under_its_label(client, path):
    options = dict(re.findall(r'<option value="(\w+)" *>([^<]*)', client.get(path).text))
    for name, metric in METRICS.items():
        assert options[name] == metric.label


@pytest.mark.parametrize("path", [IMPORTED, f"{IMPORTED}/paper", "/runs?sweep=1", "/runs/1"])
def test_pages_without_constraints_do_not_speak_of_them(client, path):
    assert not re.search("(?i)constraint|violation|jacobian", text_of(client.get(path)))


def test_the_sets_of_problems_are_offered_by_name(client):
    assert ">least_squares</option>" in client.get("/problems").text


def test_a_clone_shows_that_it_ignores_bounds(tmp_path):
    with app_without_workers(tmp_path) as client:
        client.post("/api/v1/sweeps", json={"problems": "HS1", "ignore_bounds": True})
        page = client.get("/new?clone=1").text
    assert re.search(r"<details open>\s*<summary>Running", page)


def test_ticked_sweeps_are_shown_beside_the_oldest(client):
    response = client.get("/compare?sweep=3&sweep=1&sweep=2")
    assert response.headers["Location"] == "/sweeps/1?beside=2&beside=3"


def test_each_link_to_an_export_carries_only_the_fields_that_it_takes(client):
    page = client.get(f"{IMPORTED}/paper?config=mine&legend=Ours&width=4&columns=iterations")
    assert "/profile.tex?config=mine&amp;legend=Ours&amp;width=4.0" in page.text
    assert '/problems.md?config=mine&amp;legend=Ours&amp;columns=iterations"' in page.text
    assert '/method.txt?config=mine&amp;legend=Ours"' in page.text


def test_pages_may_load_nothing_from_another_host(client):
    assert client.get("/").headers["Content-Security-Policy"].startswith("default-src 'self';")
