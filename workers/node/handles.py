"""A worker's handles on the processes that it starts: the fork server, and the children."""

import os
import pickle
import select
import socket
import subprocess
import sys
import threading
import time
import uuid
from collections import deque
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection

from an2c.workers.environment import for_users_code, scratch_file
from an2c.workers.messages import Batch, BatchOutcome
from an2c.workers.node import footprint
from an2c.workers.runner import fork_server, lifetime
from an2c.workers.runner.channels import ChildFiles, Journal, Output
from an2c.workers.runner.status import ChildStatus

REMEMBERED_PROBLEMS = 100
KILL_TIMEOUT = 5  # seconds
KILL_PAUSE = 0.001  # seconds


class ForkServer:
    """The warm process that forks children, which `runner.fork_server` runs.

    It does not use `multiprocessing`, since a daemonic Dask worker may not.
    """

    def __init__(self) -> None:
        self.environment = for_users_code()
        self._requests, theirs = socket.socketpair()
        self._lock = threading.Lock()
        self._mark = uuid.uuid4().hex
        self._is_closed = False
        code = f"from {fork_server.__name__} import main; main({os.getpid()}, {theirs.fileno()})"
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", code],
                env=self.environment | {lifetime.MARK: self._mark},
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                start_new_session=True,  # so that Ctrl-C passes it by
            )

    @property
    def pid(self) -> int:
        """The id of its process."""
        return self._process.pid

    def is_alive(self) -> bool:
        """Return whether its process still runs."""
        return self._process.poll() is None

    def fork(self, files: ChildFiles) -> None:
        """Ask for a child with these files. If the server is dead, none comes."""
        with self._lock, suppress(OSError):
            socket.send_fds(self._requests, [b"."], files)

    def close(self) -> None:
        """Kill it, and with it every child and all that they have started."""
        if self._is_closed:
            return
        self._is_closed = True
        was_alive = self.is_alive()
        if was_alive:
            lifetime.kill_with_descendants([self.pid])
        if not (was_alive and lifetime.IS_LINUX):  # then there may be orphans
            lifetime.kill_with_descendants(lifetime.started_by(self.pid, self._mark))
        self._process.wait()
        self._requests.close()


class Child:
    """A process that runs batches, with what the worker knows of its state."""

    def __init__(self, server: ForkServer) -> None:
        """Have the server fork a child. It can be sent a batch at once."""
        self.server = server
        self.has_leftovers = False
        """Whether a process that it had started was still running at the end of its last batch."""

        # The keys of the users' sources that it has imported, once it has run any users' code.
        self._imported: frozenset[str] | None = None
        # The only sweep whose code it may run, once that code may have left state behind.
        self._only_sweep: str | None = None
        # Its latest problems, which it may still have loaded.
        self._problems: deque[str] = deque(maxlen=REMEMBERED_PROBLEMS)

        with ExitStack() as kept, ExitStack() as passed:
            self.journal = Journal(_open_scratch_file(kept))
            self.output = Output(_open_scratch_file(kept))
            status = _open_scratch_file(passed)
            self.status = ChildStatus.create(status)
            ours, theirs = socket.socketpair()
            passed.enter_context(theirs)
            server.fork(ChildFiles(theirs.fileno(), status, self.journal.file, self.output.file))
            self._kept_files = kept.pop_all()
            # macOS can destroy a socket that is closed on its way, so these wait for the greeting.
            self._passed_files = passed.pop_all()
        self._has_greeted = False
        self._unsent = b""  # a batch that waits for the greeting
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
        if self._has_greeted:
            self._connection.send_bytes(pickle.dumps(batch))
        else:
            self._unsent = pickle.dumps(batch)

    def wait(self, milliseconds: int) -> bool:
        """Wait at most so long, and return whether it has answered. If it has died, raise EOFError.

        Its pipe does not tell of its death for as long as another process has the other end.
        """
        if not self._poller.poll(milliseconds):
            if self.status.process().exit_code is not None or not self.server.is_alive():
                raise EOFError
            return False
        if self._has_greeted:
            return True
        self._connection.recv_bytes()
        self._has_greeted = True
        self._passed_files.close()
        self._connection.send_bytes(self._unsent)
        self._unsent = b""
        return self.wait(milliseconds)

    def receive(self, batch: Batch) -> BatchOutcome:
        """Return the outcome of the batch that it was sent. Raise EOFError if it has died."""
        outcome: BatchOutcome
        outcome, self.has_leftovers = self._connection.recv()
        self.journal.clear()
        self._problems.append(batch.problem)
        if batch.codes and (outcome.why_not_reusable or outcome.refusal or outcome.has_raised):
            self._only_sweep = batch.sweep
        return outcome

    def megabytes(self) -> float:
        """Return its resident memory with that of its subprocesses, or zero if it has not begun."""
        pid = self.status.process().pid
        return footprint.megabytes(pid) if pid else 0.0

    def kill(self) -> int | None:
        """End it and all that it has started, and return its exit code if that is known.

        One that has not begun will find its pipe closed.
        """
        pid, exit_code = self.status.process()
        if pid and exit_code is None and self.server.is_alive():
            lifetime.kill_with_descendants([pid])
            exit_code = self._wait_for_exit_code()
        self._connection.close()
        if not self.server.is_alive():
            self.server.close()
        return exit_code

    def close(self) -> None:
        """Kill it, and release its files."""
        self.kill()
        self._passed_files.close()
        self._kept_files.close()

    def _wait_for_exit_code(self) -> int | None:
        """Wait for the fork server, whose child this is, to report how it ended."""
        deadline = time.monotonic() + KILL_TIMEOUT
        while True:
            exit_code = self.status.process().exit_code
            if exit_code is not None or time.monotonic() >= deadline or not self.server.is_alive():
                return exit_code
            time.sleep(KILL_PAUSE)


def _sources_of(batch: Batch) -> frozenset[str]:
    """Return the keys of the users' sources and compiled files that a batch imports."""
    return frozenset(key for code in batch.codes for key in code.imports)


def _open_scratch_file(stack: ExitStack) -> int:
    """Open a scratch file, which closes with the stack."""
    file = scratch_file()
    stack.callback(os.close, file)
    return file
