"""Large batches wait until their node has room for them."""

import os
from contextlib import ExitStack, closing

import pytest

from an2c.model.conditions import Conditions
from an2c.workers.node.admission import SMALL, MemoryReservation, expected_memory
from tests.workers.batches import batch, configuration


class HadToWait(Exception):
    pass


def refuse_to_wait():
    raise HadToWait


@pytest.fixture
def admit(ledger):
    """A function that reserves memory for a batch at once, or raises HadToWait."""
    with ExitStack() as stack:

        def admit(megabytes, **more):
            wanted = batch(configuration(1), expected_memory=megabytes, **more)
            reservation = stack.enter_context(closing(MemoryReservation(wanted)))
            reservation.acquire(refuse_to_wait)
            return reservation

        yield admit


def test_a_batch_waits_until_another_gives_its_memory_back(admit):
    first = admit(600)
    admit(400)
    with pytest.raises(HadToWait):
        admit(600)
    first.close()
    admit(600)


def test_a_batch_that_is_alone_or_small_never_waits(admit):
    assert admit(5000).is_large
    assert not admit(SMALL).is_large


def test_no_more_is_reserved_than_the_memory_limit(admit):
    assert admit(5000, conditions=Conditions(memory_limit=400)).megabytes == 400


def test_growth_holds_others_back_and_is_remembered_for_the_same_problem(admit):
    growing = admit(0)
    growing.observe(900)
    with pytest.raises(HadToWait):
        admit(400, problem="ROSENBR")
    growing.close()
    assert admit(0).megabytes == 900
    assert admit(0, problem="ROSENBR").megabytes == 0


def test_the_reservation_of_a_dead_process_lapses(admit, tmp_path):
    unlocked = tmp_path / f"an2c-memory-{os.getuid()}" / "dead.held"
    unlocked.parent.mkdir()
    unlocked.write_text("900")
    admit(900)
    assert not unlocked.exists()


def test_a_dense_solver_is_expected_to_need_its_arrays():
    sparse = expected_memory("ARWHEAD:5000", ["AN2CER"])
    dense = expected_memory("ARWHEAD:5000", ["AN2CER", "scipy-bfgs"])
    assert sparse < SMALL
    assert dense - sparse == pytest.approx(5 * 8 * 5000**2 / 1e6)
