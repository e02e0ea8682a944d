"""Who a real server lets in, and how much they may ask for."""

import json
import subprocess

import psutil
import pytest

from tests.support.processes import BIN, Service, environment

pytestmark = pytest.mark.slow

TOKEN = "s3cret-t0ken"
SWEEP = {"problems": ["BEALE"]}


def test_every_port_is_on_loopback_by_default(service, grid):
    ports = [c for p in (service.handle, *service.children()) for c in p.net_connections("tcp")]
    assert {c.laddr.ip for c in ports if c.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_another_address_needs_a_token(tmp_path):
    ended = subprocess.run(
        [BIN / "an2c", "serve", "--host", "0.0.0.0"],
        cwd=tmp_path,
        env=environment(),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert ended.returncode == 1
    assert "needs AN2C_TOKEN" in ended.stderr


def test_a_token_guards_all_but_health_and_no_secret_is_logged(started, tmp_path, postgres):
    url = postgres.new_database().replace("postgres:@", "postgres:pa55word@")
    assert "pa55word" in url
    guarded = started(Service(tmp_path, "--workers", 1, db=url, AN2C_TOKEN=TOKEN))
    guarded.finish(SWEEP)
    for path in (
        "/",
        "/new",
        "/docs",
        "/openapi.json",
        "/metrics",
        "/static/style.css",
        "/api/v1/sweeps/1",
    ):
        address = guarded.url + path
        wrong = {"Authorization": "Bearer wrong"}
        right = {"Authorization": f"Bearer {TOKEN}"}
        assert guarded.http.get(address).status_code == 401
        assert guarded.http.get(address, headers=wrong).status_code == 401
        assert guarded.http.get(address, headers=right).status_code == 200
        assert guarded.http.get(address, auth=("anyone", TOKEN)).status_code == 200
    assert guarded.http.get("/health").status_code == 200
    assert guarded.http.get(f"{guarded.url}/health").status_code == 200
    assert all("AN2C_TOKEN" not in child.environ() for child in guarded.children())
    guarded.stop()
    assert "sweep 1" in guarded.log
    assert TOKEN not in guarded.log
    assert "pa55word" not in guarded.log


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Host": "localhost.rebound.example"},
        {"Origin": "http://foreign.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_a_foreign_page_cannot_drive_the_service(service, headers):
    assert service.http.post("/sweeps", json=SWEEP, headers=headers).status_code == 403
    assert service.http.get("/sweeps", headers=headers).status_code == 403


def test_our_own_pages_and_links_to_them_are_let_in(service):
    own_page = {"Origin": service.url}
    assert service.http.post("/sweeps/preview", json=SWEEP, headers=own_page).status_code == 200
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert service.http.get(service.url, headers=link).status_code == 200


THOUSAND = list(range(2, 1002))


@pytest.mark.parametrize(
    ("body", "status", "limit"),
    [
        (
            SWEEP
            | {
                "kappa_C": THOUSAND,
                "kappa_a": THOUSAND,
                "parameters": {"sigma_0": THOUSAND, "gamma_2": THOUSAND},
            },
            422,
            "1,000,000,000,000 runs",
        ),
        ({"problems": ["ARWHEAD:1000000000"]}, 422, "AN2C_MAX_VARIABLES"),
        ({"problems": ["ARWHEAD:1e300"]}, 422, "AN2C_MAX_VARIABLES"),
        ({"problems": ["FMINSURF:5000"]}, 422, "AN2C_MAX_VARIABLES"),
        ({"problems": ["HILBERTA:50000"]}, 422, "AN2C_MAX_BUILD_STEPS"),
        ({"problems": ["ARGLINA:10,1000000000"]}, 422, "AN2C_MAX_BUILD_STEPS"),
        (SWEEP | {"memory_limit": 1e9}, 422, "AN2C_MAX_MEMORY"),
        ("[" * 17 + "]" * 17, 422, "AN2C_MAX_NESTING"),
        ("[" * 100_000, 422, "AN2C_MAX_NESTING"),
        (" " * 8_000_001, 413, "AN2C_MAX_BODY_BYTES"),
    ],
    ids=range(10),
)
def test_limits_are_checked_before_anything_is_expanded_or_built(service, body, status, limit):
    response = service.http.post(
        "/sweeps", content=body if isinstance(body, str) else json.dumps(body)
    )
    assert response.status_code == status, response.text
    assert limit in response.text, response.text


def test_limits_are_configurable_and_hold_for_a_body_of_unstated_length(started, tmp_path):
    small = started(Service(tmp_path, "--workers", 0, AN2C_MAX_BODY_BYTES=200, AN2C_MAX_RUNS=2))
    assert small.http.post("/sweeps", content=iter([b" " * 150] * 2)).status_code == 413
    assert small.http.post("/sweeps", json=SWEEP | {"kappa_a": [1, 2, 3]}).status_code == 422
    assert small.client.submit(SWEEP, kappa_a=[1, 2])["notice"] == "waiting for a worker"


def test_a_repeated_post_makes_one_sweep(service):
    first = service.http.post("/sweeps", json=SWEEP, headers={"Idempotency-Key": "night"})
    second = service.http.post("/sweeps", json=SWEEP, headers={"Idempotency-Key": "night"})
    assert first.status_code == 202
    assert second.status_code == 202
    assert first.json()["id"] == second.json()["id"]


@pytest.mark.timeout(1800)
@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_schemathesis_finds_no_server_error(started, tmp_path, request, database):
    url = "an2c.db" if database == "sqlite" else request.getfixturevalue("postgres").new_database()
    fuzzed = started(
        Service(tmp_path, "--workers", 1, db=url, AN2C_MAX_RUNS=50, AN2C_MAX_VARIABLES=200)
    )
    fuzzed.finish(kappa_a=[10, 100], problems=["BEALE", "ROSENBR", "CONSTANT:1"])
    options = "--checks not_a_server_error --max-examples 15 --seed 1 --generation-database none"
    command = [BIN / "schemathesis", "run", f"{fuzzed.url}/openapi.json", *options.split()]
    command += ["--phases", "examples,coverage,fuzzing"]
    if database == "sqlite":  # these are slow, and ask the store nothing that /ranking does not
        command += ["--exclude-path-regex", r"/(profile|report|problems|method)\."]
    for part in ("--exclude-method", "--include-method"):  # sweep 1 must last until the deletions
        ended = subprocess.run(
            [*command, part, "DELETE"],
            cwd=tmp_path,
            env=environment(NO_PROXY="127.0.0.1"),
            capture_output=True,
            text=True,
        )
        assert ended.returncode == 0, ended.stdout[-5000:] + fuzzed.log[-3000:]
    assert "Traceback" not in fuzzed.log
