"""The children of this process, as their supervisor sees them, and the pool of idle ones."""

import fcntl
import io
import os
import pickle
import select
import signal
import socket
import tempfile
import threading
import time
from collections import deque
from contextlib import suppress
from multiprocessing.connection import Connection

import psutil

from an2c.workers.environment import for_users_code
from an2c.workers.messages import Batch, Run
from an2c.workers.node.forking import Parent
from an2c.workers.runner.records import completed
from an2c.workers.runner.status import SIZE, Board

PAGE = os.sysconf("SC_PAGE_SIZE")

_parents: list[Parent] = []  # at most one
_idle: list["Child"] = []
_lock = threading.RLock()


def _scratch_file(in_memory: bool = False) -> int:
    can_be = in_memory and hasattr(os, "memfd_create")
    with open(os.memfd_create("an2c"), "r+b") if can_be else tempfile.TemporaryFile() as file:
        fcntl.fcntl(file, fcntl.F_SETFL, os.O_APPEND)
        return os.dup(file.fileno())


def imports_of(batch: Batch) -> frozenset[str]:
    return frozenset(code.sources.key for code in batch.codes if code.sources)


class Child:
    def __init__(self) -> None:
        self.imported: frozenset[str] | None = None  # which users' sources, once it has run any
        self.sweep: str | None = None  # the only one that it may serve, once its state is in doubt
        self.problems: deque[str] = deque(maxlen=100)  # its latest, which it may still have loaded
        self.parent, self.journal, self.printed = _parent(), _scratch_file(True), _scratch_file()
        ours, theirs = socket.socketpair()
        with theirs, tempfile.TemporaryFile() as board:
            board.truncate(SIZE)
            self.board = Board(board.fileno())
            self.parent.fork([theirs.fileno(), board.fileno(), self.journal, self.printed])
        self.connection, self.answers = Connection(ours.detach()), select.poll()
        self.answers.register(self.connection, select.POLLIN)

    def megabytes(self) -> float:
        if not (pid := self.board.life()[0]):
            return 0.0
        try:  # psutil would take ten times as long
            file = os.open(f"/proc/{pid}/statm", os.O_RDONLY)
        except FileNotFoundError:
            return psutil.Process(pid).memory_info().rss / 1e6
        try:
            return int(os.read(file, 200).split()[1]) * PAGE / 1e6
        finally:
            os.close(file)

    def finished(self) -> list[Run]:
        """From the journal, the runs that it has not reported."""
        written, runs = io.BytesIO(os.pread(self.journal, os.fstat(self.journal).st_size, 0)), []
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                runs.append(completed(pickle.load(written)))
        return runs

    def kill(self) -> int | None:
        """Its exit code, if it had begun. One that has not will find its pipe closed."""
        pid, code = self.board.life()
        self.connection.close()
        if pid and code is None and self.parent.process.poll() is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(pid, signal.SIGKILL)
            deadline = time.monotonic() + 5
            while (code := self.board.life()[1]) is None and time.monotonic() < deadline:
                time.sleep(0.001)
                if self.parent.process.poll() is not None:
                    break
        return code

    def close(self) -> None:
        self.kill()
        os.close(self.journal)
        os.close(self.printed)

    def familiarity(self, problem: str) -> int:
        """A large problem stays loaded only until the next."""
        return (problem in self.problems) + (bool(self.problems) and self.problems[-1] == problem)

    def suits(self, batch: Batch) -> bool:
        """A module cannot be unloaded, so another version of it needs another process."""
        if not batch.codes:
            return True
        return self.sweep in (None, batch.sweep) and self.imported in (None, imports_of(batch))


def _parent() -> Parent:
    with _lock:
        if _parents and _parents[0].process.poll() is not None:
            stop_children()
        _parents[:] = _parents or [Parent()]
        return _parents[0]


def take(batch: Batch) -> Child:
    with _lock:
        _parent()
        suitable = [child for child in _idle if child.suits(batch)]
        if not suitable:
            if _idle:
                _idle.pop(0).close()
            return Child()
        _idle.remove(child := max(reversed(suitable), key=lambda c: c.familiarity(batch.problem)))
        return child


def give_back(child: Child) -> None:
    with _lock:
        _idle.append(child) if child.parent in _parents else child.close()


def warm_up() -> None:
    """Have the parent of children ready, in this process's environment as it now is."""
    with _lock:
        if _parents and _parents[0].environment != for_users_code():
            stop_children()
        _parent()


def stop_children() -> None:
    with _lock:
        while _parents:
            _parents.pop().close()
        while _idle:
            _idle.pop().close()
