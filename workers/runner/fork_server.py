"""The warm process from which every child is forked, so that they start at once and share pages.

It also ends whatever a child leaves behind. It has one thread, or a fork would not be safe.
"""

import gc
import os
import select
import signal
import socket
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn, TypeAlias

from an2c.workers.runner import lifetime
from an2c.workers.runner.channels import ChildFiles
from an2c.workers.runner.status import ChildStatus

ChildMain: TypeAlias = Callable[[int, ChildStatus, ChildFiles], None]

WATCH_INTERVAL = 250  # ms between looks whether the worker lives
CLOSING_TIMEOUT = 5  # seconds
CLOSING_PAUSE = 0.002
MOST_SIGNALS = 4096  # that are taken at once


def main(worker: int, channel: int) -> None:
    """Fork a child for each request on the socket `channel`, for as long as `worker` lives."""
    lifetime.outlast_sigterm()
    lifetime.adopt_orphans()
    # This import is slow, and the worker, which imports this module too, has no use for it.
    from an2c.workers.runner import child

    child.preload()
    gc.freeze()  # or a collection in a child would write to every shared page
    forker = _Forker(socket.socket(fileno=channel), child.main)
    try:
        forker.serve(worker)
    finally:
        forker.end_all()


class _Forker:
    """Forks children. As each ends, it kills what that has started and reports the exit code."""

    def __init__(self, requests: socket.socket, child_main: ChildMain) -> None:
        self._requests = requests
        self._child_main = child_main
        self._pid = os.getpid()
        self._statuses: dict[int, ChildStatus] = {}  # of the living children, by their id
        self._signals, self._signals_inlet = os.pipe()

    def serve(self, worker: int) -> None:
        """Answer requests until the socket closes or the worker dies.

        Each request is one byte, with a child's files.
        """
        os.set_blocking(self._signals_inlet, False)
        signal.set_wakeup_fd(self._signals_inlet, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        poller = select.poll()
        poller.register(self._requests, select.POLLIN)
        poller.register(self._signals, select.POLLIN)
        while os.getppid() == worker:  # a fork of the worker may keep the socket open
            ready = dict(poller.poll(WATCH_INTERVAL))
            if self._signals in ready:
                os.read(self._signals, MOST_SIGNALS)
                self._reap()
            if self._requests.fileno() in ready:
                _, files, _, _ = socket.recv_fds(self._requests, 1, len(ChildFiles._fields))
                if not files:
                    return
                self._fork(ChildFiles(*files))

    def end_all(self) -> None:
        """Kill every child and all that they have started."""
        deadline = time.monotonic() + CLOSING_TIMEOUT
        while (children := lifetime.children_of(self._pid)) and time.monotonic() < deadline:
            lifetime.kill_with_descendants(children)
            time.sleep(CLOSING_PAUSE)
            self._reap()

    def _fork(self, files: ChildFiles) -> None:
        for file in files:  # or a program that a solver starts would get them
            os.set_inheritable(file, False)
        status = ChildStatus(files.status)
        pid = os.fork()
        if pid == 0:
            self._become_child(status, files)
        self._statuses[pid] = status
        for file in files:
            os.close(file)

    def _become_child(self, status: ChildStatus, files: ChildFiles) -> NoReturn:
        """Drop what belongs to the server, and run as a child."""
        try:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            signal.set_wakeup_fd(-1)
            os.close(self._signals)
            os.close(self._signals_inlet)
            self._requests.close()
            self._statuses.clear()
            os.environ[lifetime.MARK] = _mark_of(os.getpid())
            self._child_main(self._pid, status, files)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    def _reap(self) -> None:
        """Kill what the children that have ended leave behind, and then report their exit codes."""
        exit_codes = _exit_codes()
        ended = {pid: self._statuses.pop(pid) for pid in exit_codes if pid in self._statuses}
        if lifetime.IS_LINUX:
            orphans = [pid for pid in lifetime.children_of(self._pid) if pid not in self._statuses]
        else:
            orphans = [each for pid in ended for each in lifetime.started_by(pid, _mark_of(pid))]
        lifetime.kill_with_descendants(orphans)
        for pid, status in ended.items():
            status.set_process(pid, exit_codes[pid])


def _exit_codes() -> dict[int, int]:
    """Reap every process that has ended, and return their exit codes by their ids."""
    codes = {}
    with suppress(ChildProcessError):
        while True:
            pid, wait_status = os.waitpid(-1, os.WNOHANG)
            if not pid:
                break
            codes[pid] = os.waitstatus_to_exitcode(wait_status)
    return codes


def _mark_of(child: int) -> str:
    """Return a child's mark, which begins with this server's."""
    return f"{os.environ[lifetime.MARK]}/{child}/"
