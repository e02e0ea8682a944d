"""Quick batches share a trip to a worker, and none suffers for its company."""

import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

import an2c
from an2c.service.dispatch import bundling, collecting
from an2c.service.dispatch.bundling import (
    CROWD,
    MOST_BATCHES,
    MOST_RUNS,
    SHORTEST_SLICE,
    SLICE,
    Pace,
    Portion,
)
from tests.support.processes import Service, until


def batch(cost=0.01, runs=1, errors=0):
    return {"cost": cost, "config_ids": list(range(runs)), "errors": errors, "instance": "A"}


def cut(free, count, most=(SLICE, MOST_RUNS, MOST_BATCHES)):
    return bundling.bundles(free, count, Portion(*most), Pace(), lambda batch, place: place)


@pytest.mark.parametrize(
    ("candidates", "sizes"),
    [
        ([], []),
        ([batch()] * 5, [[1] * 5]),
        ([batch(cost=0.3 * SLICE)] * 5, [[1] * 3, [1] * 2]),
        ([batch(cost=100), batch()], [[1], [1]]),
        ([batch(cost=10 * SLICE, runs=100)], [[10], [10]]),
        ([batch(runs=MOST_RUNS // 2)] * 3, [[MOST_RUNS // 2] * 2, [MOST_RUNS // 2]]),
        ([batch(errors=1), batch()], [[1], [1]]),
        ([batch(), batch(), batch(errors=1), batch()], [[1, 1], [1]]),
    ],
)
def test_a_bundle_fills_a_slice_and_leaves_out_a_batch_that_has_raised(candidates, sizes):
    assert [[len(p["config_ids"]) for p in bundle] for bundle in cut(candidates, 2)[0]] == sizes


@given(
    st.lists(st.tuples(st.floats(0, 9), st.integers(1, 300)), max_size=9),
    st.integers(1, 9),
    st.integers(1, 99),
)
def test_the_pieces_of_a_batch_hold_each_of_its_runs_once(shapes, count, runs):
    free = [batch(*shape) | {"id": k} for k, shape in enumerate(shapes)]
    made, left = cut(free, count, (SLICE, runs, 3))
    pieces = [*(piece for bundle in made for piece in bundle), *left]
    assert len(made) <= count
    for k in {piece["id"] for piece in pieces}:
        assert [i for p in pieces if p["id"] == k for i in p["config_ids"]] == free[k]["config_ids"]


@given(st.integers(1, 10**6), st.none() | st.floats(1e-5, 1e4), st.integers(2, 64))
def test_one_thread_leaves_work_for_the_others(waiting, typical, threads):
    most = Pace(typical=typical).portion(waiting, threads, threads, False)
    assert 1 <= most.runs <= waiting / threads + 1
    assert SHORTEST_SLICE <= most.seconds <= SLICE * max(1, threads / CROWD)


def test_a_problems_batches_join_its_first_and_keep_their_order():
    free = [batch() | {"instance": name, "id": k} for k, name in enumerate("BACAB")]
    assert [b["id"] for b in bundling.by_problem(free)] == [0, 4, 1, 3, 2]


def test_runs_that_wait_a_turn_to_be_stored_are_all_stored(monkeypatch, tmp_path):
    monkeypatch.setattr(collecting, "ENOUGH", 1)
    fields = {"variant": "AN2CER", "kappa_a": list(range(1, 61)), "problems": "BEALE CUBE BOX3"}
    runs = an2c.sweep(fields, workers=6, db=tmp_path / "a.db").runs()
    assert len(runs) == len(runs[["config", "problem"]].drop_duplicates()) == 180


def test_slices_shorten_only_near_the_end_of_a_sweep():
    slices = [Pace(typical=0.01).portion(runs, 2, 0, False).seconds for runs in (10**4, 200, 1)]
    assert slices == [SLICE, 0.5, SHORTEST_SLICE]


def test_bundles_grow_while_they_finish_and_shrink_while_they_do_not():
    pace, sizes = Pace(), []
    for finishes in [True] * 5 + [False] * 7:
        pace.learn_reach(pace.batches, pace.batches if finishes else 0)
        sizes.append(pace.batches)
    assert sizes == [8, 16, 32, 64, 64, 32, 16, 8, 4, 2, 1, 1]


def test_quick_problems_share_trips_and_give_the_results_of_one_at_a_time(service):
    problems = [f"SLOW:{n},0" for n in range(2, 42)]
    sweep = service.finish(problems=problems, reuse=False)
    assert service.log.count(f"sweep {sweep['id']}: ") <= len(problems) / 2
    together = {run["problem"]: run for run in service.results(sweep)}
    assert len(together) == len(problems)
    for problem in problems[::8]:
        (alone,) = service.results(service.finish(problems=[problem], reuse=False))
        assert alone == together[alone["problem"]]


def submit_second(service, folder, long, others):
    """A sweep whose first bundle has one quick problem before the `long` one, and more behind."""
    service.finish(problems=others)  # the children are warm from here on
    rank = f"CASE problem WHEN '{others[0]}' THEN 3 WHEN '{long}' THEN 2 ELSE 1 END"
    order = f"UPDATE batches SET cost = {rank} / 1e3 WHERE id = NEW.id"
    with closing(sqlite3.connect(folder / "an2c.db", timeout=30)) as store:
        store.execute(f"CREATE TRIGGER ranked AFTER INSERT ON batches BEGIN {order}; END")
    return service.client.submit(problems=[long, *others], max_iterations=1, reuse=False)


def recorded(service, sweep):
    return sorted((run["problem"], run["n"]) for run in service.client.iter_runs(sweep))


def test_a_hung_run_holds_up_nothing_else_in_its_bundle(started, tmp_path):
    service = started(Service(tmp_path, "--workers", 2))
    others = {f"SLOW:{n},0.0": n for n in range(10, 30)}
    sweep = submit_second(service, tmp_path, "SLOW:2,600000.0", list(others))
    until(lambda: recorded(service, sweep) == list(others.items()), 30)
    assert service.client.sweep(sweep)["state"] == "running"


def test_a_long_run_is_recorded_once_after_the_result_before_it(started, tmp_path):
    service = started(Service(tmp_path, "--workers", 1))
    before, long, behind = "SLOW:2,0.0", "SLOW:3,3000.0", "SLOW:4,0.0"
    sweep = submit_second(service, tmp_path, long, [before, behind])
    assert until(lambda: recorded(service, sweep)) == [(before, 2)]
    assert service.client.wait(sweep, timeout=60)["state"] == "finished"
    assert recorded(service, sweep) == [(before, 2), (long, 3), (behind, 4)]
