"""Large batches wait until their node has room for them."""

import errno
import fcntl
import os
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest

from an2c.model.conditions import Conditions
from an2c.workers.node.admission import SMALL, MemoryReservation, expected_memory
from tests.workers.batches import batch, configuration
from tests.workers.namespaces import unshare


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


@pytest.mark.slow
def test_containers_with_their_own_ids_and_temporary_folders_share_the_ledger(admit, tmp_path):
    hold = (
        "from an2c.workers.node.ledger import Entry\n"
        "entry = Entry(); entry.enter(900, 1000); print(flush=True); input()"
    )
    command = [*unshare("--pid", "--kill-child"), sys.executable, "-c", hold]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    elsewhere = os.environ | {"TMPDIR": str(tmp_path / "elsewhere")}
    with subprocess.Popen(command, env=elsewhere, **pipes) as container:
        container.stdout.readline()
        with pytest.raises(HadToWait):
            admit(600)
        container.kill()
        container.stdout.read()
    with closing(MemoryReservation(batch(configuration(1), expected_memory=600))) as reservation:
        reservation.acquire(lambda: None)


def test_by_default_the_ledger_is_in_the_temporary_folder(admit, tmp_path, monkeypatch):
    monkeypatch.delenv("AN2C_NODE_DIR")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    admit(600)
    assert list(tmp_path.glob("temporary/an2c-memory-*/*.held"))


def test_a_spare_folder_stands_in_for_one_that_is_unusable(admit, tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("AN2C_NODE_DIR", str(tmp_path / "file"))
    admit(600)
    with pytest.raises(HadToWait):
        admit(600)
    assert caplog.text.count("the ledger of memory cannot be kept") == 1


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_with_no_locks_anywhere_every_batch_is_admitted(admit, monkeypatch, caplog, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)
    admit(600).observe(900)
    admit(600)
    assert os.strerror(code) in caplog.text


def test_a_worker_that_is_frozen_in_the_ledger_holds_up_no_other(admit, tmp_path, monkeypatch):
    monkeypatch.setattr("an2c.workers.node.ledger.LOCK_PATIENCE", 0.02)
    admit(600)
    with next(tmp_path.glob("an2c-memory-*/lock")).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        admit(400)
        with pytest.raises(HadToWait):
            admit(400)


def test_a_dense_solver_is_expected_to_need_its_arrays():
    sparse = expected_memory("ARWHEAD:5000", ["AN2CER"])
    dense = expected_memory("ARWHEAD:5000", ["AN2CER", "scipy-bfgs"])
    assert sparse < SMALL
    assert dense - sparse == pytest.approx(5 * 8 * 5000**2 / 1e6)
