"""Keeps a full disk from being recorded as the failure of a solver or of a problem."""

import errno
import os
import signal
import socket
from contextlib import suppress

from an2c.model.runs import RunRecord, Status
from an2c.problems.locations import cache_folder
from an2c.solver.registry import is_built_in
from an2c.workers.environment import temporary_folder
from an2c.workers.messages import Batch, BatchOutcome

LEAST_ROOM = 2**20  # bytes; a disk with less is full
LONGEST_QUOTE = 300  # characters
FAULTS = (Status.CRASHED, Status.PROBLEM_ERROR)

COMPLAINTS = (
    os.strerror(errno.ENOSPC),
    os.strerror(errno.EDQUOT),
    "No usable temporary directory",  # tempfile's
    "database or disk is full",  # SQLite's
)
"""What a full disk leaves in an exception, or in the output of a compiler or other program."""


def is_complaint(text: str) -> bool:
    """Return whether a text tells of a full disk."""
    return any(complaint in text for complaint in COMPLAINTS)


def withhold_its_victims(batch: Batch, outcome: BatchOutcome) -> None:
    """Take out the runs that a full disk may have failed, and stop the sweep with the cause.

    They stay queued, so they are computed when the sweep is resumed.
    """
    victims = [run for run in outcome.computed if run.status in FAULTS and _is_victim(run, batch)]
    if victims:
        withheld = {run.config_id for run in victims}
        outcome.computed = [run for run in outcome.computed if run.config_id not in withheld]
        outcome.refusal = refusal(f"a run on {batch.problem} failed", victims[0].message or "")


def refusal(what_happened: str, error: str) -> str:
    """Return the reason for which a full disk stops a sweep."""
    folders = [folder for folder in (temporary_folder(), str(cache_folder())) if _is_full(folder)]
    disk = f"the disk of {' and '.join(folders)}" if folders else "a disk"
    return (
        f"{disk} on {socket.gethostname()} is full, and {what_happened} "
        f"({error[:LONGEST_QUOTE]}). No failure is recorded for that; "
        "make room, and resume the sweep"
    )


def _is_victim(run: RunRecord, batch: Batch) -> bool:
    """Return whether a failed run tells of a full disk, or may have needed one that is full."""
    if is_complaint(f"{run.message} {run.traceback} {run.output}"):
        return True
    variant = next(each.variant for each in batch.configurations if each.id == run.config_id)
    is_built_on_disk = batch.conditions.backend == "pycutest" and run.status == Status.PROBLEM_ERROR
    if is_built_on_disk and _is_full(str(cache_folder())):
        return True
    # A write to a mapped file that finds no room is a bus error.
    is_bus_error = str(signal.strsignal(signal.SIGBUS)) in (run.message or "")
    may_write = is_built_on_disk or is_bus_error or batch.own_problem or not is_built_in(variant)
    return bool(may_write) and _is_full(temporary_folder())


def _is_full(folder: str) -> bool:
    with suppress(OSError):
        disk = os.statvfs(folder)
        lacks_blocks = disk.f_blocks > 0 and disk.f_bavail * disk.f_frsize < LEAST_ROOM
        lacks_inodes = disk.f_files > 0 and disk.f_favail == 0  # some file systems count none
        return lacks_blocks or lacks_inodes
    return False
