"""How batches are cut and joined, and how the size of bundles follows a sweep's pace."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from an2c.model.batches import QueuedBatch
from an2c.model.configurations import Configuration
from an2c.service.dispatch.bundling import by_problem, make_bundles
from an2c.service.dispatch.pace import (
    CROWD,
    MOST_BATCHES,
    MOST_RUNS,
    SHORTEST_SLICE,
    SLICE,
    BundleLimit,
    Pace,
)
from an2c.service.dispatch.queueing import BATCH_SIZE, LARGEST_BATCH, split

LARGEST = BundleLimit(SLICE, MOST_RUNS, MOST_BATCHES)


def batch(cost=0.01, runs=1, errors=0, instance="A", number=0):
    return QueuedBatch(
        id=number,
        sweep_id=1,
        problem=instance,
        instance=instance,
        config_ids=list(range(runs)),
        cost=cost,
        errors=errors,
    )


def cut(free, count, limit=LARGEST):
    return make_bundles(free, count, limit, Pace(), lambda batch, place: place)


@pytest.mark.parametrize(
    ("free", "sizes"),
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
def test_a_bundle_fills_a_slice_and_leaves_out_a_batch_that_has_raised(free, sizes):
    assert [[len(piece.config_ids) for piece in bundle] for bundle in cut(free, 2).bundles] == sizes


@given(
    st.lists(st.tuples(st.floats(0, 9), st.integers(1, 300)), max_size=9),
    st.integers(1, 9),
    st.integers(1, 99),
)
def test_the_pieces_of_a_batch_hold_each_of_its_runs_once(shapes, count, runs):
    free = [batch(*shape, number=k) for k, shape in enumerate(shapes)]
    bundles, rest = cut(free, count, BundleLimit(SLICE, runs, 3))
    assert len(bundles) <= count
    pieces = [piece for bundle in bundles for piece in bundle]
    if rest:
        pieces.append(rest)
    for k in {piece.id for piece in pieces}:
        ids = [config_id for piece in pieces if piece.id == k for config_id in piece.config_ids]
        assert ids == free[k].config_ids


@given(st.integers(1, 10**6), st.none() | st.floats(1e-5, 1e4), st.integers(2, 64))
def test_one_thread_leaves_work_for_the_others(waiting, typical, threads):
    limit = Pace(typical=typical).bundle_limit(waiting, threads, threads, False)
    assert 1 <= limit.runs <= waiting / threads + 1
    assert SHORTEST_SLICE <= limit.seconds <= SLICE * max(1, threads / CROWD)


def test_a_problems_batches_join_its_first_and_keep_their_order():
    free = [batch(instance=name, number=k) for k, name in enumerate("BACAB")]
    assert [found.id for found in by_problem(free)] == [0, 4, 1, 3, 2]


@pytest.mark.parametrize(("waiting", "seconds"), [(10**4, SLICE), (200, 0.5), (1, SHORTEST_SLICE)])
def test_slices_shorten_only_near_the_end_of_a_sweep(waiting, seconds):
    assert Pace(typical=0.01).bundle_limit(waiting, 2, 0, False).seconds == seconds


def test_bundles_grow_while_they_finish_and_shrink_while_they_do_not():
    pace = Pace()
    sizes = []
    for finishes in [True] * 5 + [False] * 7:
        pace.learn_reach(pace.most_batches, pace.most_batches if finishes else 0)
        sizes.append(pace.most_batches)
    assert sizes == [8, 16, 32, 64, 64, 32, 16, 8, 4, 2, 1, 1]


def test_a_guess_is_corrected_by_how_wrong_the_earlier_ones_were():
    pace = Pace()
    pace.seconds_per_run(batch(cost=1, instance="A"))
    pace.learn_time("A", runs=2, seconds=20)
    assert pace.seconds_per_run(batch(cost=3, instance="B")) == pytest.approx(30, rel=1e-3)


def configurations(count, keys):
    shared = {"sweep_id": 1, "label": "", "variant": "AN2CER", "parameters": {}}
    return [Configuration(id=k, reuse_key=str(k % keys), kappa_C=k, **shared) for k in range(count)]


def test_configurations_that_may_share_a_run_are_queued_together_the_largest_kappa_first():
    parts = list(split(configurations(3 * BATCH_SIZE, keys=2), reuse=True))
    assert [{config_id % 2 for config_id in part} for part in parts] == [{0}, {1}]
    assert parts[0] == sorted(parts[0], reverse=True)


@pytest.mark.parametrize(("reuse", "size"), [(True, LARGEST_BATCH), (False, BATCH_SIZE)])
def test_no_batch_is_queued_larger_than_its_bound(reuse, size):
    parts = split(configurations(2 * size + 1, keys=1), reuse)
    assert [len(part) for part in parts] == [size, size, 1]
