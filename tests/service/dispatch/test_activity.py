"""What is running now, on local workers, behind a scheduler, and on another service."""

import signal
import socket
import time

import pytest

from an2c.db import reports, tables
from an2c.service.dispatch.service_reports import ServiceReport
from an2c.service.schemas.activity import ActivityQuery
from an2c.service.watching import Watching
from tests.support.processes import (
    BIN,
    Process,
    Service,
    free_port,
    scheduler,
    until,
    worker,
)
from tests.support.receiver import Receiver

OWN_CODE = """
import time

def telling(fun, x0, callback):
    for k in range(3):
        fun(x0 + k)
        callback(x0 + k)
    fun(x0 + 9)
    time.sleep(600)

def silent(fun, x0):
    fun(x0), fun(x0 + 1)
    time.sleep(600)
"""
CRAWL = {"sigma_0": 1e18, "sigma_min": 1e18}


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("watched")
    (folder / "mine.py").write_text(OWN_CODE)
    with Service(folder, "--workers", 2, "--load", "mine.py") as service:
        service.store = folder / "an2c.db"
        yield service


@pytest.fixture
def submit(local):
    """Submits sweeps that never end, and deletes them after the test."""
    sweeps = []
    yield lambda **fields: sweeps.append(local.client.submit(**fields)) or sweeps[-1]
    for sweep in sweeps:
        local.client.delete(sweep)


def run_in(service, sweep, **wanted):
    """The one run of a sweep, once its counts have reached these."""

    def found():
        activity = service.client.activity(sweep)
        assert activity["queue"], "the sweep has ended"
        runs = activity["items"]
        return [r for r in runs if all((r[name] or 0) >= least for name, least in wanted.items())]

    (run,) = until(found)
    return run


def rosenbrock(shift):
    x, y = -1.2 + shift, 1 + shift
    return 100 * (y - x**2) ** 2 + (1 - x) ** 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"variant": "AN2CE", "problems": ["BEALE"], "parameters": CRAWL, "max_iterations": 10**9},
        {"variant": "scipy-lbfgsb", "problems": ["SLOW:50,300.0"]},
    ],
    ids=["ours-on-a-small-problem", "a-rival"],
)
def test_a_run_is_seen_to_advance_and_goes_with_its_sweep(local, submit, fields):
    sweep = submit(**fields)
    early = run_in(local, sweep, iterations=1)
    later = run_in(local, sweep, iterations=early["iterations"] + 1)
    assert later["seconds"] > early["seconds"]
    assert later["f"] < early["f"]
    assert later["sweep_id"] == sweep["id"]
    assert later["problem"] == fields["problems"][0]
    assert later["config"].startswith(fields["variant"])
    assert later["host"] == socket.gethostname()
    busy = [found["name"] for found in local.client.activity()["workers"] if found["busy"]]
    assert later["worker"] in busy
    local.client.cancel(sweep)
    assert not local.client.activity()["items"]


@pytest.mark.slow
def test_users_functions_show_what_they_have_let_be_seen(local, submit):
    telling = run_in(local, submit(variant="telling", problems="ROSENBR"), function_evaluations=4)
    assert telling["iterations"] == 3
    assert telling["f"] == pytest.approx(rosenbrock(2))  # neither the lowest, nor the last trial
    silent = run_in(local, submit(variant="silent", problems="ROSENBR"), function_evaluations=2)
    assert silent["iterations"] is None
    assert silent["f"] == pytest.approx(rosenbrock(1))


@pytest.mark.slow
def test_the_pages_and_the_command_name_the_run_that_a_sweep_waits_for(local, submit, tmp_path):
    sweep = submit(name="<b>[red]x", variant="telling", problems="ROSENBR")
    run_in(local, sweep, iterations=3)
    page = local.http.get(f"{local.url}/sweeps/{sweep['id']}").text
    assert "1 run on ROSENBR." in page
    assert "Time left: unknown" in page
    assert "&lt;b&gt;[red]x" in local.http.get(f"{local.url}/activity").text

    command = [BIN / "an2c", "status", sweep["id"], "--watch", "--db", local.store]
    with Process(command, tmp_path) as watcher:
        until(lambda: "ROSENBR" in watcher.log.partition("iterations")[2])
        local.client.cancel(sweep)
        until(lambda: "core-hours" in watcher.log)
        assert watcher.process.wait() == 0
    assert "<b>[red]x" in watcher.log


@pytest.mark.slow
def test_the_time_left_of_even_runs_is_a_range_with_the_released_figure_in_it(local, submit):
    sweep = submit(problems=["SLOW:2,5"], kappa_a=list(range(1, 3000)), reuse=False)
    seen = until(lambda: (now := local.client.sweep(sweep))["time_left"] and now)
    assert 0 < seen["time_left"]["low"] <= seen["seconds_left"] <= seen["time_left"]["high"]
    (queued,) = local.client.activity(sweep)["queue"]
    assert queued["progress"]["done"] + queued["on_workers"] + queued["waiting"] == 2999
    assert local.client.cancel(sweep)["time_left"] is None


@pytest.mark.slow
def test_the_activity_of_an_unknown_sweep_is_refused(local):
    assert local.http.get("/activity?sweep=99999").status_code == 404


def test_two_services_show_each_others_runs_and_tell_the_webhook_once(serve, started, tmp_path):
    port = free_port()
    head = started(scheduler(tmp_path, port))
    far = started(worker(tmp_path, port, "far", "--no-nanny"))
    receiver = started(Receiver())
    hook = {"AN2C_WEBHOOK_URL": receiver.url}
    working = serve("--scheduler", f"tcp://127.0.0.1:{port}", **hook)
    idle = serve("--workers", 0, **hook)

    receiver.status = 503
    quick = idle.finish(problems=["SLOW:2,0"])
    assert next(idle.client.iter_runs(quick))["host"] == socket.gethostname()
    until(lambda: any(message["error"] for message in idle.client.activity()["webhook"]))
    assert "it answered 503" in idle.http.get(f"{idle.url}/activity").text
    assert "an2c_webhook_failures 1.0" in working.http.get("/metrics").text
    receiver.status = 200
    until(lambda: not idle.client.activity()["webhook"])

    receiver.bodies.clear()
    sweep = idle.client.submit(problems=["SLOW:2,600000"])
    assert run_in(idle, sweep)["worker"] == "far"
    assert [found["name"] for found in idle.client.activity()["workers"]] == ["far"]
    assert "take_census" not in far.log

    head.process.send_signal(signal.SIGSTOP)
    for service in (working, idle):
        (notice,) = until(lambda service=service: service.client.activity()["notices"])
        assert "scheduler" in notice
        assert not service.client.activity()["items"]
    head.kill()

    idle.client.cancel(sweep)
    until(lambda: not idle.client.activity()["webhook"])
    assert [body["event"] for body in receiver.bodies] == ["sweep.cancelled"]
    assert "s3cr3t" not in working.log + idle.log


def test_a_service_that_has_fallen_silent_or_is_not_understood_is_named(store):
    def notices():
        return Watching(store, lambda sweep: None).activity(ActivityQuery()).notices

    assert notices() == ["No service is known to be working on this store."]
    with store.write() as connection:
        reports.write(connection, "a", ServiceReport(name="lost:7", interval=1).model_dump_json())
        connection.execute(tables.reports.update().values(written_at=time.time() - 60))
        reports.write(connection, "b", ServiceReport(name="well:8", interval=1).model_dump_json())
        reports.write(connection, "c", "{}")
    silent, strange = notices()
    assert silent.startswith("The service lost:7 has not been heard from")
    assert "another release" in strange
