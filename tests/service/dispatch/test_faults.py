"""Faults on real processes. After each, every run has the one result of an undisturbed sweep."""

import resource
import signal
import sys

import psutil
import pytest

from tests.support import gate
from tests.support.processes import (
    BIN,
    FAULTS,
    Process,
    Service,
    alive,
    free_port,
    patience,
    scheduler,
    stored_runs,
    until,
    worker,
)
from tests.support.triggers import refusing_runs

pytestmark = pytest.mark.slow

NIGHT = {
    "kappa_a": [1, 3, 10, 30],
    "problems": [*(f"SLOW:{n},3" for n in range(2, 18)), "ROSENBR", "WOODS:3"],
    "reuse": False,
}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("undisturbed")) as service:
        return service.results(service.finish(NIGHT))


def under_way(service):
    gate.shut(after=56)
    sweep = service.client.submit(NIGHT)
    until(lambda: service.client.sweep(sweep)["progress"]["done"] >= 8)
    assert service.client.sweep(sweep)["state"] == "running"
    return sweep


def assert_whole(service, sweep, undisturbed):
    gate.lift()
    ended = service.wait(sweep, 90)
    assert ended["state"] == "finished"
    assert ended["progress"]["done"] == len(undisturbed)
    assert service.results(sweep) == undisturbed


def assert_gone(processes):
    assert processes
    until(lambda: not alive(processes), 10, "the end of every orphan")


@pytest.fixture
def cluster(serve, started, tmp_path):
    port = free_port()
    head = started(scheduler(tmp_path, port))
    first = started(worker(tmp_path, port, "first", "--no-nanny"))
    return port, head, first, serve("--scheduler", f"tcp://127.0.0.1:{port}")


def test_kill_9_of_the_service(serve, undisturbed):
    first = serve()
    sweep = under_way(first)
    assert_gone(first.kill())
    assert_whole(serve(), sweep, undisturbed)


def test_kill_9_of_a_solving_process(serve, undisturbed):
    service = serve()
    sweep = under_way(service)
    service.children()[0].kill()
    assert_whole(service, sweep, undisturbed)


def test_kill_9_of_a_worker_and_the_arrival_of_others(started, tmp_path, cluster, undisturbed):
    port, _, first, service = cluster
    sweep = under_way(service)
    assert_gone(first.kill())
    until(lambda: service.client.sweep(sweep)["notice"] == "waiting for a worker")
    for name in ("under a nanny", "another"):
        started(worker(tmp_path, port, name))
    assert_whole(service, sweep, undisturbed)


def test_kill_9_of_the_scheduler(started, tmp_path, cluster, undisturbed):
    port, head, first, service = cluster
    sweep = under_way(service)
    solving = first.children()
    head.kill()
    assert_gone([first.handle, *solving])  # a Dask worker does not outlive its scheduler
    assert service.client.sweep(sweep)["state"] == "running"
    started(scheduler(tmp_path, port))
    for name in ("second", "third"):
        started(worker(tmp_path, port, name, "--no-nanny"))
    assert_whole(service, sweep, undisturbed)


def test_a_worker_of_another_release_is_refused_by_name(serve, started, tmp_path):
    other, port = tmp_path / "other" / "an2c-0.0.1.dist-info", free_port()
    other.mkdir(parents=True)
    (other / "METADATA").write_text("Metadata-Version: 2.1\nName: an2c\nVersion: 0.0.1\n")
    started(scheduler(tmp_path, port))
    stale = started(worker(tmp_path, port, "stale-node", "--no-nanny", PYTHONPATH=other.parent))
    service = serve("--scheduler", f"tcp://127.0.0.1:{port}")
    sweep = service.client.submit(problems=["BEALE"])
    until(
        lambda: (
            "worker stale-node is refused: it runs an2c 0.0.1"
            in service.client.sweep(sweep)["notice"]
        )
    )
    started(worker(tmp_path, port, "current", "--no-nanny"))
    assert service.wait(sweep, 60)["progress"]["solved"] == 1
    assert "stale-node" in service.log
    assert not stale.children()


def test_a_postgres_restart(started, tmp_path, postgres, undisturbed):
    service = started(Service(tmp_path, db=postgres.new_database()))
    sweep = under_way(service)
    postgres.crash()
    try:
        assert service.http.get("/health").status_code == 503
        assert 'kind="database"' in service.http.get("/metrics").text
        until(lambda: "dispatching failed" in service.log)
    finally:
        postgres.start()
    assert_whole(service, sweep, undisturbed)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs prlimit")
@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_writes_that_fail_for_lack_of_space(serve, undisturbed):
    service = serve()
    sweep = under_way(service)
    usual = service.handle.rlimit(resource.RLIMIT_FSIZE)
    service.handle.rlimit(resource.RLIMIT_FSIZE, (4096, usual[1]))
    until(lambda: "the dispatcher keeps failing" in (service.client.sweep(sweep)["notice"] or ""))
    health = service.http.get("/health")
    assert health.status_code == 503
    assert "the dispatcher keeps failing" in health.json()["troubles"][0]["cause"]
    assert 'kind="failing"' in service.http.get("/metrics").text
    assert service.http.post("/sweeps", json=NIGHT).status_code == 503
    assert service.client.sweep(sweep)["state"] == "running"
    service.handle.rlimit(resource.RLIMIT_FSIZE, usual)
    assert_whole(service, sweep, undisturbed)
    until(lambda: "trouble is over" in service.log)
    assert service.client.get("/health")["status"] == "ok"
    assert len(service.client.sweeps()) == 1


def test_results_that_the_database_refuses_fail_only_their_own_sweep(serve, store):
    service = serve()
    with refusing_runs(store, "CUBE", "no cubes"):
        company = [f"ARWHEAD:{n}" for n in range(2, 12)]
        refused = service.client.submit(problems=["CUBE", *company])
        service.finish(problems=["BEALE"])
        error = service.wait(refused, 60)["error"]
        assert error.splitlines()[0] == "CUBE: its runs cannot be stored: no cubes"
    assert service.wait(service.client.resume(refused), 60)["state"] == "finished"


def test_two_services_on_one_database(serve, undisturbed):
    one, other = (serve("--workers", 1) for _ in range(2))
    until(lambda: one.client.get("/health")["workers"] and other.client.get("/health")["workers"])
    sweep = under_way(one)
    assert_whole(other, sweep, undisturbed)
    until(lambda: "recorded" in one.log)
    until(lambda: "recorded" in other.log)


def test_a_hang_a_segfault_and_a_memory_breach_each_fail_alone(serve):
    service = serve("--workers", 2)
    faults = {
        "none": "solved",
        "hang": "time_limit",
        "segfault": "crashed",
        "swell": "memory_limit",
        "raise": "crashed",
    }
    request = {
        "variant": ["faulty", "AN2CER"],
        "parameters": {"fault": list(faults)},
        "problems": ["ROSENBR"],
    }
    sweep = service.finish(request, time_limit=patience(1.5), memory_limit=400)
    runs = {run["parameters"].get("fault"): run for run in service.client.iter_runs(sweep)}
    assert {fault: run["status"] for fault, run in runs.items()} == faults | {None: "solved"}
    assert "Segmentation fault" in runs["segfault"]["message"]
    line = f"sweep {sweep['id']} run {runs['hang']['id']} (ROSENBR, faulty fault=hang): time_limit"
    until(lambda: line in service.log)


def test_cancel_kills_even_hung_runs_and_resume_finishes_the_rest(serve, tmp_path, undisturbed):
    service = serve("--workers", 2, HUNG_FOLDER=tmp_path)
    sweep = under_way(service)
    stopped = service.client.cancel(sweep)
    assert stopped["state"] == "cancelled"
    hung = service.client.submit(
        variant="faulty", parameters={"fault": "hang"}, problems=["BEALE", "CUBE"]
    )
    until(lambda: len(list(tmp_path.glob("hung-*"))) == 2)
    hanging = [psutil.Process(int(path.name[5:])) for path in tmp_path.glob("hung-*")]
    assert service.client.cancel(hung)["state"] == "cancelled"
    assert_gone(hanging)
    assert service.client.sweep(sweep)["progress"] == stopped["progress"]
    service.client.resume(sweep)
    assert_whole(service, sweep, undisturbed)


@pytest.mark.parametrize(
    "problems",
    [[f"SLOW:{n}" for n in range(2, 300)], ["SLOW:2,600000", "SLOW:3,600000"]],
    ids=["many", "long"],
)
def test_a_small_sweep_overtakes_a_huge_one(serve, problems):
    service = serve("--workers", 2)
    huge = service.client.submit(kappa_a=list(range(1, 300)), problems=problems)
    until(lambda: service.client.sweep(huge)["state"] == "running")
    service.finish(problems=["ROSENBR", "BEALE", "CUBE"], reuse=False, timeout=30)
    assert service.client.sweep(huge)["state"] == "running"
    service.client.delete(huge)
    assert "dispatching failed" not in service.log


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_the_service_stops_cleanly(serve, undisturbed, how):
    first = serve()
    sweep, children = under_way(first), first.children()
    with first.http.stream("GET", f"/sweeps/{sweep['id']}/events"):
        assert first.stop(how) in (0, -signal.SIGTERM)
    assert_gone(children)
    assert "Traceback" not in first.log
    assert_whole(serve(), sweep, undisturbed)


def test_ctrl_c_cancels_a_run_command_cleanly(started, tmp_path):
    (tmp_path / "slow.txt").write_text("SLOW:2,600000 BEALE")
    arguments = [BIN / "an2c", "run", "slow.txt", "--workers", 2]
    command = started(Process(arguments, tmp_path, PYTHONPATH=FAULTS))
    until(lambda: stored_runs(tmp_path))
    children = command.children()
    assert command.stop() == 130
    assert_gone(children)
    assert "an2c resume 1" in command.log
    assert "Traceback" not in command.log
