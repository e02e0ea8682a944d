"""Measures the memory of a child together with that of the processes that it has started."""

import os
import re
from contextlib import suppress
from pathlib import Path

import psutil

from an2c.workers.environment import MEGABYTE
from an2c.workers.runner import lifetime

STATM_LENGTH = 200  # bytes, which hold all of /proc/PID/statm
PROPORTIONAL_SIZE = re.compile(rb"^Pss: +(\d+) kB", re.MULTILINE)
KIBIBYTE = 1024


def megabytes(pid: int) -> float:
    """Return the resident MB of a process and its descendants, with no page counted twice.

    Raise OSError or psutil.Error if the process is gone.
    """
    largest = _resident(pid)
    descendants = lifetime.descendants_of(pid)
    if not descendants:
        return largest / MEGABYTE
    total = _proportional(pid) or largest
    for descendant, parent in descendants.items():
        with suppress(OSError, psutil.Error):  # it has ended meanwhile
            largest = max(largest, _resident(descendant))
            total += _added_by(descendant, parent)
    # The total has only a share of the pages of libraries, which a process alone has in full.
    return max(largest, total) / MEGABYTE


def _added_by(pid: int, parent: int) -> int:
    """Return the bytes that a descendant adds to the total."""
    # Until it runs its program, a process from `vfork` has its parent's very memory.
    if lifetime.IS_LINUX and _statm(pid) == _statm(parent):
        return 0
    proportional = _proportional(pid)
    if proportional is not None:
        return proportional
    is_fork = psutil.Process(pid).cmdline() == psutil.Process(parent).cmdline()
    return 0 if is_fork else _resident(pid)  # nothing tells how much a fork shares


def _resident(pid: int) -> int:
    """Return the bytes that a process has in memory, shared or not."""
    if not lifetime.IS_LINUX:
        return psutil.Process(pid).memory_info().rss
    return int(_statm(pid).split()[1]) * os.sysconf("SC_PAGE_SIZE")


def _proportional(pid: int) -> int | None:
    """Return a process's bytes with each page divided among its users, if the system tells."""
    if lifetime.IS_LINUX:
        with suppress(FileNotFoundError, PermissionError):
            found = PROPORTIONAL_SIZE.search(Path(f"/proc/{pid}/smaps_rollup").read_bytes())
            return int(found[1]) * KIBIBYTE if found else None
    return None


def _statm(pid: int) -> bytes:
    file = os.open(f"/proc/{pid}/statm", os.O_RDONLY)  # psutil would take ten times as long
    try:
        return os.read(file, STATM_LENGTH)
    finally:
        os.close(file)
