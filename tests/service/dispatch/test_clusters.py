"""Clusters as labs have them: adaptive, with workers that leave, freeze or share a node."""

import functools
import random
import signal
import time
from contextlib import suppress
from itertools import pairwise

import distributed
import psutil
import pytest

import an2c
from tests.support.processes import Service, free_port, patience, scheduler, until, worker

pytestmark = pytest.mark.slow

DIARY = """
import os, time
from pathlib import Path
import numpy as np

diary = Path({diary!r})

def diarist(fun, x0, pause=0.0, k=0, megabytes=0):
    if len(diary.read_text().splitlines()) >= float(os.environ.get("HOLD_AFTER", "inf")):
        diary.with_name(f"held-{{os.getpid()}}").touch()
        while not diary.with_name("go").exists():
            time.sleep(0.01)
    started, held = time.time(), np.ones(125_000 * megabytes)
    time.sleep(pause)
    with diary.open("a") as file:
        print(k, len(x0), started, time.time(), file=file)
"""


@pytest.fixture
def lab(serve, started, tmp_path):
    """A scheduler known by its file, and a service whose solver notes each run that it ends.

    On a worker with `HOLD_AFTER`, runs wait for a file `go` once the diary has so many entries.
    """
    port, diary = free_port(), tmp_path / "diary.txt"
    diary.touch()
    (tmp_path / "mine.py").write_text(DIARY.format(diary=str(diary)))
    started(scheduler(tmp_path, port, "--scheduler-file", "scheduler.json"))
    service = serve("--scheduler", "scheduler.json", "--load", "mine.py")

    def join(name, *flags, **variables):
        node = started(worker(tmp_path, port, name, "--no-nanny", *flags, **variables))
        until(lambda: any(w["name"] == name for w in service.client.get("/workers")["items"]))
        return node

    def entries():
        return [tuple(map(float, line.split())) for line in diary.read_text().splitlines()]

    return service, join, entries, port


def diarist(count, **parameters):
    return {"variant": "diarist", "parameters": {"k": list(range(count))} | parameters}


def held(folder, count):
    """The processes that are held, once there are so many."""
    until(lambda: len(list(folder.glob("held-*"))) == count)
    return [psutil.Process(int(path.name.removeprefix("held-"))) for path in folder.glob("held-*")]


def test_an_adaptive_cluster_grows_from_no_workers_and_shrinks_back(url):
    def slow(fun, x0, k=0):
        time.sleep(0.25)

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=0, **options) as cluster:
        adaptive = cluster.adapt(minimum=0, maximum=3, interval="200ms")
        fields = {"variant": slow, "problems": "BEALE"}
        sweep = functools.partial(an2c.sweep, fields, db=url)
        done = sweep(parameters={"k": range(80)}, scheduler=cluster)
        assert done.progress["done"] == 80
        assert max(step["n"] for _, step in adaptive.log if step["status"] == "up") > 1
        until(lambda: not cluster.workers, 30)
        with distributed.Client(cluster, set_as_default=False) as client:
            assert sweep(parameters={"k": 99}, scheduler=client).state == "finished"
            assert client.status == "running"


@pytest.mark.parametrize("how", ["retired", "terminated", "terminated under a nanny"])
def test_a_worker_that_leaves_hands_back_its_work_and_no_run_is_computed_again(lab, tmp_path, how):
    service, join, entries, port = lab
    first = join("first", "--nthreads", 2, *["--nanny"] * ("nanny" in how), HOLD_AFTER=25)
    sweep = service.client.submit(diarist(150, pause=0.1), problems="BEALE")
    held(tmp_path, 2)  # or a run might be killed between its entry and its end
    if how == "retired":
        with distributed.Client(f"tcp://127.0.0.1:{port}", set_as_default=False) as client:
            # Dask refuses while the only worker holds a result that the service has not fetched.
            until(lambda: client.retire_workers(names=["first"], close_workers=True))
    else:
        for process in (*first.children(), first.handle):  # as SLURM does at a wall time
            process.terminate()
    join("second", "--nthreads", 8)
    assert service.wait(sweep, 60)["progress"]["done"] == 150
    assert sorted(entry[0] for entry in entries()) == list(range(150))
    assert set(service.client.runs(sweep).status) == {"stalled"}


def test_bundles_that_end_just_as_their_worker_leaves_are_handed_back(lab, tmp_path):
    service, join, entries, _ = lab
    first = join("first", "--nthreads", 8, HOLD_AFTER=0)
    sweep = service.client.submit(diarist(8), problems="BEALE")
    children = held(tmp_path, 8)
    first.handle.suspend()
    try:
        (tmp_path / "go").touch()
        until(lambda: len(entries()) == 8)
        until(lambda: all(child.status() == psutil.STATUS_SLEEPING for child in children))
        first.handle.terminate()
    finally:
        first.handle.resume()
    join("second")
    assert service.wait(sweep, 60)["progress"]["done"] == 8
    assert sorted(entry[0] for entry in entries()) == list(range(8))


def test_a_worker_keeps_no_runs_of_bundles_that_were_stored_or_cancelled(lab, tmp_path):
    service, join, _, port = lab
    join("only", HOLD_AFTER=3)
    service.finish(diarist(3), problems="BEALE")
    sweep = service.client.submit(diarist(1), problems="CUBE")
    held(tmp_path, 1)
    with distributed.Client(f"tcp://127.0.0.1:{port}", set_as_default=False) as client:

        def kept():
            ask = client.run(lambda dask_worker: len(dask_worker.plugins["an2c"]._undelivered))
            return sum(ask.values())

        assert kept() == 1
        service.client.cancel(sweep)
        until(lambda: not kept())


def test_dasks_profiler_rests_only_while_a_worker_runs_bundles(lab):
    service, join, entries, port = lab
    join("only")
    with distributed.Client(f"tcp://127.0.0.1:{port}", set_as_default=False) as client:

        def is_profiling():
            ask = client.run(
                lambda dask_worker: dask_worker.periodic_callbacks["profile"].is_running()
            )
            return all(ask.values())

        sweep = service.client.submit(diarist(1, pause=60), problems="BEALE")
        until(lambda: not is_profiling())
        service.client.cancel(sweep)
        until(is_profiling)
    assert not entries()


def test_a_frozen_worker_holds_up_no_other_and_is_named(lab, started, tmp_path):
    _, join, _, port = lab
    frozen = join("frozen")
    join("sound")
    frozen.handle.send_signal(signal.SIGSTOP)
    try:
        late = started(Service(tmp_path, "--scheduler", f"tcp://127.0.0.1:{port}", db="late.db"))
        late.finish(problems=["BEALE", "CUBE", "BOX3"], timeout=15)
        refusal = until(
            lambda: {w["name"]: w["refusal"] for w in late.client.get("/workers")["items"]}.get(
                "frozen"
            )
        )
        assert "worker frozen" in refusal
        assert "unreachable" in refusal
    finally:
        frozen.handle.send_signal(signal.SIGCONT)
    until(lambda: late.client.get("/health")["workers"] == 2)


def test_large_runs_take_turns_on_a_node_that_cannot_hold_both(lab, tmp_path):
    service, join, entries, _ = lab
    for name in ("one", "other"):
        join(name, "--nthreads", 2, AN2C_NODE_MEMORY=700, TMPDIR=tmp_path)
    service.finish(diarist(1, pause=0.5, megabytes=350), problems="BEALE")
    service.finish(diarist(4, pause=0.6, megabytes=350), problems="BEALE")
    spans = sorted(entry[2:] for entry in entries())
    assert len(spans) == 5
    assert all(before[1] <= after[0] for before, after in pairwise(spans))


def test_a_problem_is_built_once_on_a_node(lab, tmp_path):
    """Each build writes its own file, and so leaves a new inode."""
    service, join, _, _ = lab
    for name in ("one", "other"):
        join(name, "--nthreads", 4, AN2C_CACHE_DIR=tmp_path / "cache")
    sweep, seen = service.client.submit(diarist(16), problems="WOODS:3000", reuse=False), set()
    while service.client.sweep(sweep)["state"] != "finished":
        seen |= {path.stat().st_ino for path in tmp_path.glob("cache/compiled/WOODS*.bin")}
    assert len(seen) == 1


def test_times_from_two_platforms_draw_a_warning_and_a_replay_keeps_to_its_own(lab):
    service, join, _, _ = lab
    request = {"variant": "AN2CX", "problems": "HILBERTA:60", "reuse": False}
    odd = join("odd", OPENBLAS_CORETYPE="Nehalem")
    first = service.finish(request)
    odd.stop()
    join("usual")
    second, (run,) = service.finish(request), service.client.iter_runs(first)
    made = service.client.get(f"/runs/{run['id']}")["versions"]
    if "Nehalem" not in made["blas"]:
        pytest.skip("this BLAS has no choice of kernels")
    assert (
        "mix platforms"
        in service.client.ranking(first, beside=second["id"], metric="time")["warnings"][0]
    )
    assert not service.client.ranking(first, beside=second["id"])["warnings"]
    with pytest.raises(an2c.ServiceError, match=r"no worker is like its platform.*Nehalem"):
        service.client.history(run)
    join("odd again", OPENBLAS_CORETYPE="Nehalem")
    assert len(service.client.history(run)["f"]) == run["iterations"] + 1


def test_an_idle_timeout_in_dasks_configuration_leaves_local_workers_alone(serve):
    service = serve(DASK_DISTRIBUTED__SCHEDULER__IDLE_TIMEOUT="200ms")
    until(lambda: service.client.get("/health")["workers"])
    time.sleep(2)  # idleness is what is tested, so no event can stand for it
    service.finish(problems=["BEALE"], timeout=20)
    assert "no Dask scheduler" not in service.log


def test_random_kills_of_workers_children_and_the_service_change_no_run(
    serve, service, started, tmp_path
):
    request = {"kappa_a": list(range(1, 41)), "problems": [f"SLOW:{n},2" for n in range(2, 42)]}
    chance, port = random.Random(14), free_port()
    started(scheduler(tmp_path, port))

    def new_worker(k):
        flags = "--no-nanny", "--nthreads", 8
        return started(worker(tmp_path, port, f"node {k}", *flags, AN2C_CACHE_DIR=""))

    def new_service():
        return serve("--scheduler", f"tcp://127.0.0.1:{port}")

    nodes, shaken = [new_worker(k) for k in range(2)], new_service()
    sweep, faults = (
        shaken.client.submit(request),
        ["child", "child", "child", "worker", "worker", "service"],
    )
    chance.shuffle(faults)
    for k, fault in enumerate(faults, 1):
        until(lambda k=k, s=shaken: s.client.sweep(sweep)["progress"]["done"] >= 130 * k)
        node = chance.randrange(2)
        if fault == "service":
            shaken.kill()
            shaken = new_service()
        elif fault == "worker":
            nodes[node].kill()
            nodes[node] = new_worker(k + 1)
        else:
            with suppress(psutil.NoSuchProcess):
                chance.choice(until(lambda: nodes[0].children() + nodes[1].children())).kill()
    assert shaken.wait(sweep, 90)["state"] == "finished"
    quick = service.finish(request, problems=[f"SLOW:{n},0" for n in range(2, 42)])
    outcomes = (
        sorted(
            (r["n"], r["config"], r["status"], r["iterations"], r["f"])
            for r in s.client.iter_runs(w)
        )
        for s, w in ((shaken, sweep), (service, quick))
    )
    assert next(outcomes) == next(outcomes)


def test_a_killed_run_keeps_what_it_had_reached(url):
    def sticks(fun, x0, jac, callback):
        import ctypes

        for _ in range(3):
            callback(x0 := x0 - 1e-3 * jac(x0))
            fun(x0)
        ctypes.PyDLL(None).sleep(100)

    fields = {"variant": sticks, "problems": "ROSENBR", "time_limit": patience(0.1)}
    (run,) = an2c.sweep(fields, db=url).runs().itertuples()
    assert run.status == "time_limit"
    assert run.iterations == 3
    assert run.gradient_evaluations == 3
    assert 4 < run.f < 4.2
