"""With a full disk work goes on if it can, and no run is recorded as a failure for it."""

import errno
import os
import pickle
import subprocess
import sys
import tempfile

import pytest

from an2c.workers.node.supervisor import supervise
from an2c.workers.usercode.naming import name_own_code
from tests.support.processes import ROOT
from tests.workers.batches import batch, configuration, statuses, unruly
from tests.workers.namespaces import unshare

pytestmark = pytest.mark.usefixtures("ledger")

ON_A_FULL_DISK = """
import contextlib, os, pickle, subprocess, sys, tempfile
from an2c.workers.node.supervisor import supervise

disk = os.environ["TMPDIR"]
subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64k", "tmpfs", disk], check=True)
assert tempfile.gettempdir() == disk
with contextlib.suppress(OSError), open(f"{disk}/filler", "wb") as filler:
    filler.write(bytes(2**20))
outcomes = {name: supervise(batch) for name, batch in pickle.load(sys.stdin.buffer).items()}
pickle.dump(outcomes, sys.stdout.buffer)
"""


def writer(fun, x0, how=""):
    """Write to a file, or have a program do so and hide what that says."""
    if how == "quietly":
        subprocess.run('echo 1 > "$TMPDIR/step"', shell=True, check=True, capture_output=True)
    elif how == "by a program":
        subprocess.run("head -c1 /dev/zero > /dev/full", shell=True, check=True)
    elif how == "itself":
        with open("/dev/full", "w") as file:
            file.write("1")
    else:
        print("words " * 10_000)
    return x0


def writing(how):
    return batch(configuration(1), configuration(2, "writer", how=how), solvers=[writer])


@pytest.fixture(scope="module")
def on_a_full_disk(tmp_path_factory):
    """The outcomes of some batches, where the temporary folder, ledger and cache are full."""
    batches = {
        "plain": batch(configuration(1)),
        "printing": writing("aloud"),
        "quiet": writing("quietly"),
    }
    disk = str(tmp_path_factory.mktemp("disk"))
    printed = subprocess.check_output(
        [*unshare("--mount"), sys.executable, "-c", ON_A_FULL_DISK],
        input=pickle.dumps(batches),
        env=os.environ | dict.fromkeys(["TMPDIR", "AN2C_CACHE_DIR", "AN2C_NODE_DIR"], disk),
        cwd=ROOT,
    )
    return pickle.loads(printed)


@pytest.mark.slow
def test_work_that_needs_no_disk_goes_on(on_a_full_disk):
    assert statuses(on_a_full_disk["plain"]) == {1: "solved"}
    assert statuses(on_a_full_disk["printing"]) == {1: "solved", 2: "stalled"}


@pytest.mark.slow
def test_a_users_solver_that_fails_on_a_full_disk_stays_queued(on_a_full_disk):
    outcome = on_a_full_disk["quiet"]
    assert statuses(outcome) == {1: "solved"}
    assert outcome.refusal.startswith("the disk of /")


@pytest.mark.parametrize("how", ["itself", "by a program"])
def test_a_solver_that_finds_no_room_anywhere_else_stays_queued(pool, how):
    outcome = supervise(writing(how), pool=pool)
    assert statuses(outcome) == {1: "solved"}
    assert "is full, and a run on BEALE failed" in outcome.refusal


def test_a_problem_that_finds_no_room_is_not_blamed(pool):
    def wordy():
        writer(len, [], "itself")

    (problem,) = name_own_code({"problems": wordy}).own_code
    outcome = supervise(batch(configuration(1), problem="WORDY", own_problem=problem), pool=pool)
    assert not outcome.computed
    assert os.strerror(errno.ENOSPC) in outcome.refusal


def test_a_crash_with_room_on_the_disk_is_the_solvers(pool):
    raising = batch(configuration(1, "unruly", fault="raise"), solvers=[unruly])
    assert supervise(raising, pool=pool).refusal is None


def test_a_system_that_keeps_scratch_files_on_disk_names_the_cause(pool, monkeypatch):
    monkeypatch.setattr("an2c.workers.environment._file_in_memory", lambda: None)
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: open("/dev/full", "r+b"))  # noqa: SIM115
    monkeypatch.setattr(pool, "take", lambda _: pool.take_fresh())
    outcome = supervise(batch(configuration(1)), pool=pool)
    assert not outcome.computed
    assert "is full, and no run can start" in outcome.refusal
