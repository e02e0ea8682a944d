"""The Dask cluster that a service starts for itself."""

import logging
from contextlib import closing

import pytest

from an2c.workers.cluster.connection import Cluster
from an2c.workers.platforms import platform_of
from an2c.workers.versions import release, versions
from tests.support import processes
from tests.support.processes import until
from tests.workers.batches import batch, configuration, statuses, unruly

pytestmark = pytest.mark.slow


@pytest.fixture
def cluster():
    cluster = Cluster(None, 2)
    try:
        until(lambda: cluster.refresh() or len(cluster.admitted) == 2)
        yield cluster
    finally:
        cluster.close()


def test_a_bundle_comes_back_with_an_outcome_for_each_batch(cluster):
    address, worker = next(iter(cluster.admitted.items()))
    bundle = cluster.submit([batch(configuration(1)), batch(configuration(2))], address)
    until(bundle.done)
    (outcomes,) = cluster.fetch([bundle]).result(60)
    assert [statuses(outcome) for outcome in outcomes] == [{1: "solved"}, {2: "solved"}]
    assert worker.platform == platform_of(versions())


def test_the_outcomes_before_a_long_batch_can_be_had_while_it_runs(cluster):
    address = next(iter(cluster.admitted))
    quick = batch(configuration(1), time_slice=1)
    endless = batch(configuration(2, "unruly", fault="hang"), solvers=[unruly])
    bundle = cluster.submit([quick, endless], address)

    def report():
        return cluster.ask_for_report(address).result(60)

    partial = until(lambda: report().partial_outcomes.get(bundle.key))
    assert bundle.key in report().unfinished
    assert [statuses(outcome) for outcome in partial] == [{1: "solved"}]


def test_a_closing_worker_hands_back_the_runs_that_it_had_finished(cluster, tmp_path):
    worker = cluster._local.workers[0]
    marker = tmp_path / "hanging"
    hanging = configuration(2, "unruly", fault="hang", marker=str(marker))
    bundle = cluster.submit([batch(configuration(1), hanging, solvers=[unruly])], worker.address)
    until(marker.exists)
    cluster._local.sync(worker.close)
    (left,) = until(lambda: cluster.handed_back)
    assert [statuses(outcome) for outcome in left[bundle.key]] == [{1: "solved"}]


def test_waiting_work_shows_as_tasks_in_a_scheduler_that_is_not_our_own(cluster):
    tasks = cluster._local.scheduler.tasks
    with closing(Cluster(cluster._local, None)) as guest:
        guest.refresh()
        guest.show_demand(5)
        until(lambda: len(tasks) == 11)
        guest.show_demand(0)
        until(lambda: not tasks)


def test_a_suspended_worker_is_admitted_again_when_it_answers(cluster):
    address = next(iter(cluster.admitted))
    answers = []
    cluster.on_news = lambda: answers.append(address)
    cluster.suspend(address)
    until(lambda: answers)
    until(lambda: cluster.take_answers() or address in cluster.admitted)


def test_closing_leaves_no_heartbeat_to_a_slow_scheduler_unanswered(cluster, monkeypatch, caplog):
    heartbeats = []
    scheduler = cluster._local.scheduler
    answer = scheduler.handlers["heartbeat_worker"]

    def count_and_answer(**message):
        heartbeats.append(message)
        return answer(**message)

    scheduler.handlers["heartbeat_worker"] = count_and_answer
    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    for worker in cluster._local.workers.values():
        cluster._local.sync(worker.periodic_callbacks["heartbeat"].callback)
    cluster.close()
    assert not heartbeats
    assert not caplog.text


def test_a_worker_whose_release_has_other_modules_is_refused_by_its_release(started, tmp_path):
    package = tmp_path / "old" / "an2c"
    (package / "workers").mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "workers" / "versions.py").write_text("def release(): return '0.0.1'")
    port = processes.free_port()
    started(processes.scheduler(tmp_path, port))
    started(processes.worker(tmp_path, port, "old", "--no-nanny", PYTHONPATH=package.parent))

    def refusals():
        cluster.refresh()
        return [
            worker.refusal for worker in cluster.workers.values() if "refused" in worker.refusal
        ]

    with closing(Cluster(f"tcp://127.0.0.1:{port}", None)) as cluster:
        (refusal,) = until(refusals)
    assert refusal == f"worker old is refused: it runs an2c 0.0.1, and the service runs {release()}"
