"""What holds for the app as a whole: its schema, its errors and its stream of events."""

import json

import pytest

from tests.support.in_process import app_without_workers

HTML = {"Accept": "text/html"}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with app_without_workers(tmp_path_factory.mktemp("app")) as client:
        yield client


def test_every_route_is_described_in_sentences(client):
    paths = client.get("/openapi.json").json()["paths"]
    assert "/api/v1/sweeps" in paths
    for path, operations in paths.items():
        assert path.startswith("/api/v1/")
        for operation in operations.values():
            assert operation["description"][0].isupper(), path
            assert operation["description"].endswith("."), path


@pytest.mark.parametrize(
    ("path", "status", "kind"),
    [
        ("/api/v1/sweeps/999", 404, "not_found"),
        ("/api/v1/nothing", 404, "http_error"),
        ("/api/v1/sweeps/first", 422, "int_parsing"),
        ("/api/v1/problems?problem_set=smal", 422, "value_error"),
    ],
)
def test_the_api_answers_errors_in_one_shape_even_to_a_browser(client, path, status, kind):
    response = client.get(path, headers=HTML)
    assert response.status_code == status
    (fault,) = response.json()["detail"]
    assert list(fault) == ["loc", "msg", "type"]
    assert fault["type"] == kind


def test_a_page_answers_a_browser_with_a_page_and_a_script_with_json(client):
    page = client.get("/sweeps/999", headers=HTML)
    assert page.status_code == 404
    assert "<h1>Not found</h1>" in page.text
    assert client.get("/sweeps/999").json()["detail"][0]["msg"] == "there is no sweep 999"


def test_a_body_is_json_whatever_its_content_type_says(client):
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    body = json.dumps({"problems": "BEALE", "kappa_a": [10, 20]})
    assert client.post("/api/v1/sweeps/preview", content=body, headers=headers).json()["runs"] == 2


def test_a_sweep_that_has_ended_is_sent_as_one_event(client):
    submitted = client.post("/api/v1/sweeps", json={"problems": "BEALE"})
    address = submitted.headers["Location"]
    cancelled = client.post(f"{address}/cancel").json()
    (event,) = client.get(f"{address}/events").text.strip().split("\n\n")
    assert json.loads(event.removeprefix("data: ")) == cancelled
