"""Faults that must not stall a sweep, and stalls that must show."""

import logging
import os
import signal
import threading
import time
from contextlib import closing, contextmanager

import distributed
import psutil
import pytest
import sqlalchemy as sa

import an2c
from an2c.db import UNAVAILABLE, Database, postgres, queue, sweeps
from an2c.service.dispatch import stall_watch, troubles
from an2c.service.dispatch.stall_watch import StallWatch
from an2c.service.dispatch.troubles import Troubles
from tests.support import gate
from tests.support.processes import free_port, scheduler, until, worker
from tests.support.store import add, claim_one, read

on_postgres = pytest.mark.parametrize(
    "url", [pytest.param("postgres", marks=pytest.mark.slow)], indirect=True
)


def test_a_fast_clock_takes_no_lease_from_another_service(store, monkeypatch):
    monkeypatch.setattr(queue, "LEASE", 600)
    sweep = add(store, problems=["ROSENBR"])
    assert claim_one(store, sweep)
    true_time = time.time
    monkeypatch.setattr(time, "time", lambda: true_time() + 3600)
    assert claim_one(store, sweep) is None
    (active,) = read(store, queue.active_sweeps)
    assert not active.has_free_batch
    assert active.now == pytest.approx(true_time(), abs=600)


@contextmanager
def holding(url, sweep, in_a_copy):
    """Another service that has locked a sweep, and then says no more."""
    with closing(Database(url)) as other, other.engine.connect() as connection:
        sweeps.get(connection, sweep, lock=True)
        if in_a_copy:
            connection.connection.driver_connection.pgconn.exec_(b"COPY sizes FROM STDIN")
        yield
        connection.invalidate()


@on_postgres
@pytest.mark.parametrize("in_a_copy", [False, True])
def test_a_silent_service_loses_its_lock_to_one_that_waits(store, url, in_a_copy, monkeypatch):
    monkeypatch.setattr(postgres, "SILENT_HOLDER_AFTER", 1)
    sweep = add(store)
    with holding(url, sweep, in_a_copy):
        assert claim_one(store, sweep)


@on_postgres
def test_a_service_that_is_at_work_keeps_its_lock_and_its_slow_query(store, url, monkeypatch):
    monkeypatch.setattr(postgres, "SILENT_HOLDER_AFTER", 2)
    sweep = add(store)
    waiter = threading.Thread(target=claim_one, args=(store, sweep))
    with closing(Database(url)) as other, other.write() as connection:
        sweeps.get(connection, sweep, lock=True)
        waiter.start()
        connection.execute(sa.text("SELECT pg_sleep(4)"))
        sweeps.rename(connection, sweep, "kept")
    waiter.join()
    assert read(store, sweeps.get, sweep).name == "kept"


@on_postgres
def test_a_frozen_server_gives_an_error_and_not_an_endless_wait(store):
    backend = psutil.Process(read(store, lambda c: c.scalar(sa.text("SELECT pg_backend_pid()"))))
    frozen = [backend, backend.parent()]
    try:
        for process in frozen:
            process.suspend()
        with pytest.raises(UNAVAILABLE):
            read(store, sweeps.newest, 1)
    finally:
        for process in frozen:
            process.resume()
    time.sleep(postgres.LOOK_EVERY)  # for so long it is not asked again
    assert read(store, sweeps.newest, 1) == []


@pytest.fixture
def watch(tmp_path):
    return StallWatch(Troubles(), [tmp_path, tmp_path / "not made yet"])


def causes(watch):
    return [trouble.cause for trouble in watch.troubles.present()]


def test_one_failure_is_no_trouble_but_two_are_until_a_turn_succeeds(watch, caplog):
    caplog.set_level(logging.WARNING)
    for _ in range(2):
        assert causes(watch) == []
        watch.begin("storing runs")
        watch.failed(OSError("no room"))
    assert causes(watch) == ["the dispatcher keeps failing at storing runs: OSError('no room')"]
    watch.failed(OSError("no room"))
    watch.turned()
    assert causes(watch) == []
    assert [line.partition(" ")[0] for line in caplog.messages] == ["trouble:", "trouble"]
    assert "is over" in caplog.messages[1]


def test_a_dispatcher_that_does_not_turn_is_named_with_its_step(watch, monkeypatch):
    watch.begin("claiming work")
    watch.look()
    assert causes(watch) == []
    monkeypatch.setattr(stall_watch, "STUCK_SECONDS", -1)
    watch.look()
    assert causes(watch) == ["the dispatcher is stuck at claiming work"]


def test_a_full_disk_is_named(watch, tmp_path, monkeypatch):
    monkeypatch.setattr(troubles, "LEAST_FREE", float("inf"))
    watch.look()
    assert causes(watch) == [f"the disk of {tmp_path} is full"]


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_a_lock_that_cannot_be_taken_away_shows_as_a_stall(serve, store):
    service = serve("--workers", 1)
    gate.shut(after=0)
    sweep = service.client.submit(problems="SLOW:2")
    with store.write():
        until(lambda: "stuck" in (service.client.sweep(sweep)["notice"] or ""))
        assert service.http.get("/health").json()["status"] == "stalled"
        assert "an2c_healthy 0.0" in service.http.get("/metrics").text
    gate.lift()
    assert service.wait(sweep)["state"] == "finished"
    until(lambda: "trouble is over" in service.log)


def test_a_frozen_scheduler_shows_and_the_sweep_goes_on_after_it(serve, started, tmp_path):
    port = free_port()
    head = started(scheduler(tmp_path, port))
    started(worker(tmp_path, port, "only", "--no-nanny"))
    service = serve("--scheduler", f"tcp://127.0.0.1:{port}")
    gate.shut(after=1)
    sweep = service.client.submit(problems=[f"SLOW:{n},0" for n in range(2, 9)])
    until(lambda: service.client.sweep(sweep)["progress"]["done"])
    os.kill(head.process.pid, signal.SIGSTOP)
    until(lambda: "no Dask scheduler" in (service.client.sweep(sweep)["notice"] or ""))
    until(lambda: 'kind="scheduler"' in service.http.get("/metrics").text)
    gate.lift()
    os.kill(head.process.pid, signal.SIGCONT)
    assert service.wait(sweep, 60)["progress"]["done"] == 7
    until(lambda: service.http.get("/health").json()["status"] == "ok")


@pytest.mark.slow
def test_an_adaptive_cluster_grows_though_its_scheduler_fails_waiting_tasks(url):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=0, **options) as cluster:
        cluster.scheduler.no_workers_timeout = 1
        failed = cluster.scheduler.task_prefixes

        def adapt_late():
            until(lambda: any(prefix.state_counts["erred"] for prefix in list(failed.values())))
            cluster.adapt(minimum=0, maximum=1, interval="200ms", wait_count=50)

        threading.Thread(target=adapt_late, daemon=True).start()
        assert an2c.sweep(problems="BEALE", db=url, scheduler=cluster).state == "finished"
