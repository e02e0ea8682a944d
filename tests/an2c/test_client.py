"""`Client` against a small HTTP server that gives the answers which a test has lined up."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs, urlsplit

import pytest

from an2c import Client, ServiceError

LOST = None
"""In place of an answer, the server closes the connection."""


class Received(NamedTuple):
    path: str
    query: dict
    headers: dict


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        address = urlsplit(self.path)
        self.server.received.append(Received(address.path, parse_qs(address.query), self.headers))
        answer = self.server.answers.pop(0)
        if answer is not LOST:
            status, body = answer
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    do_POST = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.answers = []
        running.received = []
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield running
        running.shutdown()


@pytest.fixture
def client(server):
    with Client(f"127.0.0.1:{server.server_port}") as connected:
        yield connected


def test_dicts_in_a_query_become_text_and_none_is_left_out(server, client):
    server.answers = [(200, {})]
    client.get("/api/v1/a?b=1", weights={"time": 2}, legend={"x": "y"}, by=None)
    (received,) = server.received
    assert received.path == "/api/v1/a"
    assert received.query == {"b": ["1"], "weights": ["time:2"], "legend": ["x as y"]}


def test_every_page_is_read(server, client):
    server.answers = [(200, {"items": [1], "next": "c"}), (200, {"items": [2], "next": None})]
    assert list(client.iter_runs({"id": 3})) == [1, 2]
    assert server.received[1].path == "/api/v1/sweeps/3/runs"
    assert server.received[1].query["cursor"] == ["c"]


def test_a_lost_answer_to_a_submission_is_asked_for_again_under_the_same_key(server, client):
    server.answers = [LOST, (202, {"id": 1})]
    assert client.submit(problems="BEALE") == {"id": 1}
    first, second = server.received
    assert first.headers["Idempotency-Key"] == second.headers["Idempotency-Key"]


def test_a_refusal_has_a_line_for_each_fault_and_is_not_repeated(server, client):
    server.answers = [(422, {"detail": [{"msg": "a"}, {"msg": "b"}]})]
    with pytest.raises(ServiceError, match=r"^a\nb$") as caught:
        client.submit()
    assert caught.value.status == 422
    assert len(server.received) == 1


def test_waiting_outlasts_a_service_that_is_away(server, client):
    server.answers = [(200, {"state": "running"}), LOST, (503, ""), (200, {"state": "finished"})]
    seen = []
    assert client.wait(1, on_progress=seen.append) == {"state": "finished"}
    assert [sweep["state"] for sweep in seen] == ["running", "finished"]


def test_waiting_ends_with_its_patience(server, client):
    server.answers = [(502, "no upstream")]
    with pytest.raises(ServiceError, match='HTTP 502: "no upstream"'):
        client.wait(1, patience=0)


def test_waiting_ends_at_its_timeout(server, client):
    server.answers = [(200, {"state": "queued"})]
    with pytest.raises(TimeoutError, match="sweep 1 has not ended after 0 s"):
        client.wait(1, timeout=0)
