"""Which worker takes the next bundle."""

from collections import Counter

from an2c.service.dispatch.placement import WorkerPlacement

SWEEP = 1


def test_bundles_are_shared_in_proportion_to_the_workers_threads():
    placement = WorkerPlacement({"small": 1, "large": 3})
    chosen = Counter(placement.place(SWEEP, ahead=True).address for _ in range(8))
    assert chosen == {"small": 2, "large": 6}
    assert placement.room(ahead=True) == 0
    assert placement.bundles_of(SWEEP) == 8


def test_a_thread_has_room_for_a_second_bundle_only_where_bundles_are_quick():
    placement = WorkerPlacement({"only": 2})
    placement.add("only", SWEEP)
    assert placement.room(ahead=False) == 1
    assert placement.room(ahead=True) == 3


def test_no_bundle_waits_on_a_worker_that_is_in_a_long_run():
    placement = WorkerPlacement({"only": 2})
    placement.add("only", SWEEP, is_long=True)
    assert placement.room(ahead=True) == 1


def test_of_full_workers_one_that_will_soon_be_free_is_chosen():
    placement = WorkerPlacement({"stuck": 1, "busy": 1})
    placement.add("stuck", SWEEP, is_long=True)
    placement.add("busy", SWEEP)
    placement.add("busy", SWEEP)
    place = placement.place(SWEEP + 1, ahead=False)
    assert place.address == "busy"
    assert not place.is_blocked


def test_a_bundle_is_told_when_it_must_start_beside_long_runs():
    placement = WorkerPlacement({"stuck": 1})
    placement.add("stuck", SWEEP, is_long=True)
    assert placement.place(SWEEP + 1, ahead=False).is_blocked
