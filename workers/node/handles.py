"""A worker's handles on the processes that it starts: the fork server, and the children."""

import fcntl
import os
import pickle
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection

import psutil

from an2c.workers.environment import MEGABYTE, for_users_code
from an2c.workers.messages import Batch, BatchOutcome
from an2c.workers.runner import fork_server
from an2c.workers.runner.channels import ChildFiles, Journal, Output
from an2c.workers.runner.status import ChildStatus

PAGE_SIZE = os.sysconf("SC_PAGE_SIZE")
STATM_LENGTH = 200  # bytes, which hold all of /proc/PID/statm
REMEMBERED_PROBLEMS = 100
KILL_TIMEOUT = 5  # seconds
KILL_PAUSE = 0.001  # seconds

# Linux kills a child when the thread that started it ends, so one lasting thread starts them.
_spawner = ThreadPoolExecutor(1, "an2c-spawner")


class ForkServer:
    """The warm process that forks children, which `runner.fork_server` runs.

    It does not use `multiprocessing`, since a daemonic Dask worker may not.
    """

    def __init__(self) -> None:
        self.environment = for_users_code()
        self._requests, theirs = socket.socketpair()
        self._lock = threading.Lock()
        code = f"from {fork_server.__name__} import main; main({os.getpid()}, {theirs.fileno()})"
        with theirs:
            self._process = _spawner.submit(
                subprocess.Popen,
                [sys.executable, "-P", "-c", code],
                env=self.environment,
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                start_new_session=True,  # so that Ctrl-C passes it by
            ).result()

    @property
    def pid(self) -> int:
        """The id of its process."""
        return self._process.pid

    def is_alive(self) -> bool:
        """Return whether its process still runs."""
        return self._process.poll() is None

    def fork(self, files: ChildFiles) -> None:
        """Ask for a child with these files. If the server is dead, the child's pipe just closes."""
        with self._lock, suppress(OSError):
            socket.send_fds(self._requests, [b"."], files)

    def close(self) -> None:
        """Kill it, and with it every child."""
        self._requests.close()
        self._process.kill()
        self._process.wait()


class Child:
    """A process that runs batches, with what the worker knows of its state."""

    def __init__(self, server: ForkServer) -> None:
        """Have the server fork a child. It can be sent a batch at once."""
        self.server = server
        self.journal = Journal(_scratch_file(in_memory=True))
        self.output = Output(_scratch_file(in_memory=False))
        # The keys of the users' sources that it has imported, once it has run any users' code.
        self._imported: frozenset[str] | None = None
        # The only sweep whose code it may run, once that code may have left state behind.
        self._only_sweep: str | None = None
        # Its latest problems, which it may still have loaded.
        self._problems: deque[str] = deque(maxlen=REMEMBERED_PROBLEMS)

        ours, theirs = socket.socketpair()
        with theirs, tempfile.TemporaryFile() as status:
            self.status = ChildStatus.create(status.fileno())
            server.fork(
                ChildFiles(theirs.fileno(), status.fileno(), self.journal.file, self.output.file)
            )
        self._connection = Connection(ours.detach())
        self._poller = select.poll()
        self._poller.register(self._connection, select.POLLIN)

    def can_run(self, batch: Batch) -> bool:
        """Return whether nothing that it has run before could change this batch's runs."""
        if not batch.codes:
            return True
        # A module cannot be unloaded, so another version of it needs another process.
        has_other_imports = self._imported not in (None, _sources_of(batch))
        return not has_other_imports and self._only_sweep in (None, batch.sweep)

    def familiarity(self, problem: str) -> int:
        """Return how likely it is to have a problem loaded: 2, 1 or 0, the likeliest first."""
        if problem not in self._problems:
            return 0
        return 2 if self._problems[-1] == problem else 1  # a large one stays only until the next

    def send(self, batch: Batch) -> None:
        """Have it start on a batch."""
        self.status.begin_loading()
        if batch.codes:
            self._imported = _sources_of(batch)
        self._connection.send_bytes(pickle.dumps(batch))

    def wait(self, milliseconds: int) -> bool:
        """Wait at most so long, and return whether it has answered or died."""
        return bool(self._poller.poll(milliseconds))

    def receive(self, batch: Batch) -> BatchOutcome:
        """Return the outcome of the batch that it was sent. Raise EOFError if it has died."""
        outcome: BatchOutcome = self._connection.recv()
        self.journal.clear()
        self._problems.append(batch.problem)
        if batch.codes and (outcome.why_not_reusable or outcome.refusal or outcome.has_raised):
            self._only_sweep = batch.sweep
        return outcome

    def megabytes(self) -> float:
        """Return its resident memory, or zero if it has not begun."""
        pid = self.status.process().pid
        if not pid:
            return 0.0
        try:  # psutil would take ten times as long
            file = os.open(f"/proc/{pid}/statm", os.O_RDONLY)
        except FileNotFoundError:
            return psutil.Process(pid).memory_info().rss / MEGABYTE
        try:
            resident_pages = int(os.read(file, STATM_LENGTH).split()[1])
        finally:
            os.close(file)
        return resident_pages * PAGE_SIZE / MEGABYTE

    def kill(self) -> int | None:
        """End it and all that it has started, and return its exit code if that is known.

        One that has not begun will find its pipe closed.
        """
        pid, exit_code = self.status.process()
        self._connection.close()
        if not pid or exit_code is not None or not self.server.is_alive():
            return exit_code
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)
        return self._wait_for_exit_code()

    def close(self) -> None:
        """Kill it, and release its files."""
        self.kill()
        os.close(self.journal.file)
        os.close(self.output.file)

    def _wait_for_exit_code(self) -> int | None:
        """Wait for the fork server, whose child this is, to report how it ended."""
        deadline = time.monotonic() + KILL_TIMEOUT
        while True:
            exit_code = self.status.process().exit_code
            if exit_code is not None or time.monotonic() >= deadline or not self.server.is_alive():
                return exit_code
            time.sleep(KILL_PAUSE)


def _sources_of(batch: Batch) -> frozenset[str]:
    """Return the keys of the users' sources that a batch imports."""
    return frozenset(code.sources.key for code in batch.codes if code.sources)


def _scratch_file(in_memory: bool) -> int:
    """Open a file with no name, to which every write appends, even after it is cut short."""
    if in_memory and hasattr(os, "memfd_create"):
        file = os.memfd_create("an2c")
    else:
        with tempfile.TemporaryFile() as temporary:
            file = os.dup(temporary.fileno())
    fcntl.fcntl(file, fcntl.F_SETFL, os.O_APPEND)
    return file
