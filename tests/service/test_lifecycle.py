"""Each change of a sweep's state, and each state from which it must do nothing."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from an2c.db import Database, queue, sweeps
from an2c.service.errors import Conflict, Missing
from an2c.service.lifecycle import Lifecycle
from an2c.service.planning.retrying import plan_retry
from an2c.service.schemas.request import Retry
from an2c.workers.usercode.registry import CodeRegistry
from tests.support.processes import ROOT
from tests.support.store import (
    SETTINGS,
    add,
    changing,
    claim_one,
    drain,
    keep,
    planned,
    read,
    record_of,
    run,
    stored,
)


def test_a_sweep_is_queued_then_running_then_finished(store):
    sweep = add(store)
    queued = record_of(store, sweep)
    assert queued.state == "queued"
    assert queued.total == 8
    assert queued.done == 0
    claimed = claim_one(store, sweep)
    assert record_of(store, sweep).state == "running"
    keep(store, [run(claimed)])
    finished = record_of(store, drain(store, sweep))
    assert finished.state == "finished"
    assert finished.done == 8
    assert finished.solved == 8


def test_a_cancel_voids_the_claims_and_a_resume_runs_the_rest(store):
    sweep = add(store)
    keep(store, [run(claim_one(store, sweep))])
    in_flight = claim_one(store, sweep)
    Lifecycle(store).cancel(sweep)
    assert not keep(store, [run(in_flight)])
    assert claim_one(store, sweep) is None
    assert record_of(store, sweep).state == "cancelled"
    Lifecycle(store).resume(sweep)
    resumed = record_of(store, drain(store, sweep))
    assert resumed.done_at_start == 4
    assert resumed.done == 8


@pytest.mark.parametrize("change", [Lifecycle.cancel, Lifecycle.resume])
def test_a_finished_sweep_stays_as_it_is(store, change):
    sweep = drain(store, add(store))
    before = record_of(store, sweep)
    change(Lifecycle(store), sweep)
    assert record_of(store, sweep) == before


def test_a_sweep_with_nothing_but_crashes_finishes_with_an_error(store):
    crash = changing(status="crashed", message="OSError: no disk", cause="OSError at mine.py:3")
    sweep = record_of(store, drain(store, add(store, reuse=False), crash))
    assert sweep.state == "finished"
    assert sweep.error == "every run crashed, most often with OSError: no disk (mine.py:3)"


def test_only_the_very_same_request_resumes_an_interrupted_sweep(store):
    lifecycle = Lifecycle(store)
    sweep = add(store)
    lifecycle.cancel(sweep)
    assert lifecycle.resume_interrupted(planned(tolerance=1e-3)) is None
    assert lifecycle.resume_interrupted(planned()) == sweep
    assert record_of(store, sweep).state == "queued"
    drain(store, sweep)
    assert lifecycle.resume_interrupted(planned()) is None


def test_a_retry_keeps_the_solved_runs_and_queues_the_others(store):
    first = record_of(store, drain(store, add(store, reuse=False), changing(0, status="stalled")))
    retry = read(store, plan_retry, first, Retry(), SETTINGS, CodeRegistry())
    second = Lifecycle(store).retry(retry)
    assert record_of(store, second).reused == 6
    assert read(store, queue.backlog, second).runs == 2
    assert record_of(store, drain(store, second)).solved == 8


def test_one_idempotency_key_makes_one_sweep(store, url):
    def post(_):
        with closing(Database(url)) as own:
            return add(own, "key")

    with ThreadPoolExecutor(6) as pool:
        assert len(set(pool.map(post, range(6)))) == 1
    assert len(read(store, sweeps.newest, 10)) == 1
    with pytest.raises(Conflict, match="different request"):
        add(store, "key", tolerance=1e-3)


def test_a_copy_outlives_the_sweep_that_it_came_from(store):
    first = drain(store, add(store))
    second = drain(store, add(store))
    Lifecycle(store).delete(first)
    left = stored(store)
    assert [run.configuration.sweep_id for run in left] == [second] * 8
    assert all(run.record.reused for run in left)
    assert {run.record.status for run in left} == {"solved"}
    with pytest.raises(Missing):
        Lifecycle(store).delete(first)


def test_no_other_module_changes_a_sweeps_state():
    changes = re.compile(r"sweeps\.(mark_\w+|create|delete)\(")
    sources = [*(ROOT / "service").rglob("*.py"), *(ROOT / "an2c").glob("[cdl]*/*.py")]
    sources = [path for path in sources if path.parent.name != "db"]
    assert [path.name for path in sources if changes.search(path.read_text())] == ["lifecycle.py"]
