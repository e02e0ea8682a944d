"""Finds and ends the processes that descend from another, so that none outlives its run.

On Linux an orphan stays among the descendants. Elsewhere it is known by its group or by a mark in
its environment.
"""

import ctypes
import os
import signal
import sys
from collections.abc import Iterable
from contextlib import suppress
from types import FrameType

import psutil

IS_LINUX = sys.platform == "linux"
LISTS_CHILDREN = os.path.exists("/proc/thread-self/children")  # not every kernel does

# From Linux's prctl.h.
PR_SET_PDEATHSIG = 1
PR_SET_CHILD_SUBREAPER = 36

MOST_LOOKS = 20  # for new descendants, since one that belongs to another user cannot be stopped

MARK = "AN2C_STARTED_BY"
"""A variable that names a fork server, and after that a child, to all that they start."""


def die_with(parent: int) -> None:
    """Have Linux end this process when its parent ends, even inside native code."""
    if IS_LINUX:
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:  # it has ended already
        os._exit(1)


def adopt_orphans() -> None:
    """Have Linux make this process the parent of any descendant that loses its own."""
    if IS_LINUX:
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1)


def outlast_sigterm() -> None:
    """Have SIGTERM do nothing to this process.

    At a batch system's wall time every process gets it, and the worker then ends them in order.
    """
    signal.signal(signal.SIGTERM, _do_nothing)  # a program would inherit SIG_IGN


def let_sigterm_end_forks() -> None:
    """Undo `outlast_sigterm` in each fork of this process, or a solver's pool could not close."""

    def hold_back() -> None:  # a signal that came before the fork was ready would be lost
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])

    def let_through() -> None:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])

    def restore() -> None:
        if signal.getsignal(signal.SIGTERM) is _do_nothing:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        let_through()

    os.register_at_fork(before=hold_back, after_in_parent=let_through, after_in_child=restore)


def has_living_children() -> bool:
    """Return whether this process has a child that still runs, and reap those that have ended."""
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True


def children_of(pid: int) -> list[int]:
    """Return the ids of a process's children, or none if it is gone."""
    children: list[int] = []
    with suppress(OSError, psutil.Error):
        if not (IS_LINUX and LISTS_CHILDREN):  # psutil reads every process of the machine
            return [child.pid for child in psutil.Process(pid).children()]
        for thread in os.listdir(f"/proc/{pid}/task"):
            with suppress(OSError), open(f"/proc/{pid}/task/{thread}/children", "rb") as file:
                children += map(int, file.read().split())
    return children


def descendants_of(pid: int) -> dict[int, int]:
    """Return the id of each descendant of a process, with that of its parent."""
    parents: dict[int, int] = {}
    unvisited = [pid]
    while unvisited:
        parent = unvisited.pop()
        for child in children_of(parent):
            if child not in parents:
                parents[child] = parent
                unvisited.append(child)
    return parents


def started_by(leader: int, mark: str) -> list[int]:
    """Return the other processes in this leader's group or session, or with this mark.

    It reads every process of the machine, so it is for orphans that nothing has adopted.
    """
    found = []
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            is_led = leader in (os.getpgid(pid), os.getsid(pid))
            if is_led or psutil.Process(pid).environ().get(MARK, "").startswith(mark):
                found.append(pid)
    return [pid for pid in found if pid != os.getpid()]


def kill_with_descendants(pids: Iterable[int]) -> None:
    """Kill these processes and all that descend from them, without waiting for their end."""
    eldest = list(pids)
    stopped: set[int] = set()
    try:
        # A process that is stopped starts no other, so in the end a look finds nothing new.
        found = set(eldest)
        for _ in range(MOST_LOOKS):
            for pid in found - stopped:
                stopped.add(pid)
                _send(pid, signal.SIGSTOP)
            found = {each for pid in eldest for each in descendants_of(pid)}
            if found <= stopped:
                break
    finally:
        for pid in stopped:
            _send(pid, signal.SIGKILL)


def _do_nothing(signal_number: int, frame: FrameType | None) -> None:
    pass


def _send(pid: int, signal_number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.kill(pid, signal_number)
