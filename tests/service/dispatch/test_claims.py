"""Batches are claimed, and their runs stored once, alike on SQLite and Postgres."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import pytest

from an2c.db import Database, queue
from an2c.service.dispatch.releasing import MOST_ERRORS, release
from an2c.service.lifecycle import Lifecycle
from tests.support.store import (
    add,
    changing,
    claim_bundle,
    claim_one,
    drain,
    keep,
    read,
    record_of,
    run,
    stored,
)


def test_a_lapsed_claim_cannot_record_a_run_again(store, monkeypatch):
    sweep = add(store, problems=["ROSENBR"])
    slow = claim_one(store, sweep)
    assert claim_one(store, sweep) is None
    monkeypatch.setattr(queue, "LEASE", -1)
    with store.write() as connection:
        queue.renew(connection, [slow.claim.batch])
    quick = claim_one(store, sweep)
    assert keep(store, [run(slow)]).total() == 0
    assert keep(store, [run(quick)]).total() == 4
    assert keep(store, [run(quick)]).total() == 0
    assert len(stored(store)) == 4
    assert record_of(store, sweep).done == 4


def test_concurrent_claims_never_share_a_batch(store, url):
    sweep = add(store, problems=[f"ARWHEAD:{n}" for n in range(2, 42)])

    def take_all(_):
        with closing(Database(url)) as own:
            return [claim.batch.id for claim, _ in iter(lambda: claim_one(own, sweep), None)]

    with ThreadPoolExecutor(4) as pool:
        taken = [batch for batches in pool.map(take_all, range(4)) for batch in batches]
    assert len(taken) == 40
    assert len(set(taken)) == 40


def test_the_costliest_batch_goes_first(store):
    sweep = add(store, problems=["ARWHEAD:10", "ARWHEAD:900", "ARWHEAD:50"])
    order = [claim_one(store, sweep).batch.problem for _ in range(3)]
    assert order == ["ARWHEAD:900", "ARWHEAD:50", "ARWHEAD:10"]


def test_each_piece_of_a_cut_batch_is_a_batch_and_the_rest_stays_free(store):
    sweep = add(store, problems=["ROSENBR"])
    with store.write() as connection:
        (whole,) = queue.next_free(connection, record_of(store, sweep), 9)
        ids = whole.config_ids
        pieces = [replace(whole, config_ids=ids[:1]), replace(whole, config_ids=ids[1:3])]
        claimed = queue.claim(connection, pieces, replace(whole, config_ids=ids[3:]))
        assert queue.claim(connection, pieces) == [None, None]
    assert [batch.config_ids for batch in claimed] == [ids[:1], ids[1:3]]
    assert len(read(store, queue.valid_claims, claimed)) == 2
    with store.write() as connection:
        assert queue.backlog(connection, sweep).runs == 1
        queue.hand_back(connection, claimed)
    free = read(store, queue.next_free, record_of(store, sweep), 9)
    assert sorted(config_id for batch in free for config_id in batch.config_ids) == sorted(ids)


def test_what_a_batch_did_not_reach_stays_pending(store):
    sweep = add(store, reuse=False)
    claimed = claim_one(store, sweep)
    hurried = claimed._replace(batch=replace(claimed.batch, time_slice=0))
    assert keep(store, [run(hurried)]).total() == 1
    assert len(stored(store, sweeps=[drain(store, sweep)])) == 8


def test_a_bundle_records_what_it_reached_and_frees_the_rest(store):
    sweep = add(store, problems=["ARWHEAD:5", "ARWHEAD:4", "ARWHEAD:3", "ARWHEAD:2"])
    bundle = claim_bundle(store, sweep, most=3)
    assert [batch.problem for _, batch in bundle] == ["ARWHEAD:5", "ARWHEAD:4", "ARWHEAD:3"]
    assert keep(store, [run(bundle[0]), run(bundle[1])], [bundle[2].claim]) == {"solved": 8}
    sizes = {found.record.problem: found.record.n for found in stored(store)}
    assert sizes == {"ARWHEAD:5": 5, "ARWHEAD:4": 4}
    assert read(store, queue.backlog, sweep).runs == 8
    assert len(stored(store, sweeps=[drain(store, sweep)])) == 16


def test_a_lapsed_bundle_leaves_alone_what_another_service_has_claimed(store, monkeypatch):
    sweep = add(store, problems=["ARWHEAD:4", "ARWHEAD:3", "ARWHEAD:2"])
    with monkeypatch.context() as patch:
        patch.setattr(queue, "LEASE", -1)
        slow = claim_bundle(store, sweep, most=3)
    monkeypatch.setattr(queue, "LEASE", 600)
    quick = claim_bundle(store, sweep, most=2)
    assert keep(store, [run(slow[0]), run(slow[2])], [slow[1].claim]).total() == 4
    assert claim_one(store, sweep) is None
    assert keep(store, [run(claimed) for claimed in quick]).total() == 8
    assert record_of(store, sweep).state == "finished"
    assert record_of(store, sweep).done == 12


def test_a_batch_that_keeps_raising_fails_its_sweep_until_it_is_resumed(store):
    sweep = add(store, problems=["ROSENBR"])
    errors = 0
    while claimed := claim_one(store, sweep):
        release(store, Lifecycle(store), [claimed.claim.batch], "no such module")
        errors += 1
    assert errors == MOST_ERRORS
    assert record_of(store, sweep).state == "failed"
    assert record_of(store, sweep).error == "ROSENBR: no such module"
    Lifecycle(store).resume(sweep)
    assert record_of(store, drain(store, sweep)).done == 4


def test_a_solver_that_only_crashes_fails_its_sweep_after_five_problems(store):
    sweep = add(store, problems=[f"ARWHEAD:{n}" for n in range(2, 10)], reuse=False)
    drain(store, sweep, changing(status="crashed", message="OSError: no", cause="OSError"))
    failed = record_of(store, sweep)
    assert failed.state == "failed"
    assert failed.done == 5 * 4
    assert failed.error.startswith("AN2CER was stopped, having crashed on each of its first 5")


@pytest.fixture
def reused(store):
    """Runs a sweep of one run, and tells whether that was reused."""

    def count(edit=lambda outcome: None, **fields):
        request = {"kappa_C": 10, "kappa_a": 10, "problems": ["ARWHEAD"]} | fields
        return record_of(store, drain(store, add(store, **request), edit)).reused

    return count


def test_a_run_is_reused_only_if_it_would_end_so_again_with_this_code(reused):
    for status in ("time_limit", "memory_limit", "crashed"):
        assert not reused(changing(status=status))
    assert not reused(changing(identity="old"))
    assert not reused()
    assert reused()


def test_a_run_is_reused_only_for_the_same_problem_parameters_and_conditions(reused):
    assert not reused()
    assert reused(problems=["ARWHEAD:N=10"])
    for other in (
        {"reuse": False},
        {"tolerance": 1e-5},
        {"time_limit": 9},
        {"kappa_a": 11},
        {"history": True},
        {"problems": ["ARWHEAD:11"]},
        {"start_scale": 10},
    ):
        assert not reused(**other), other
