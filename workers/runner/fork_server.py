"""The warm process from which every child is forked, so that they start at once and share pages."""

import gc
import os
import signal
import socket
import traceback
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import NoReturn, TypeAlias

from an2c.workers.runner.channels import ChildFiles
from an2c.workers.runner.lifetime import die_with
from an2c.workers.runner.status import ChildStatus

ChildMain: TypeAlias = Callable[[int, ChildStatus, ChildFiles], None]


def main(worker: int, channel: int) -> None:
    """Fork a child for each request on the socket `channel`, for as long as `worker` lives."""
    # At a batch system's wall time every process gets SIGTERM, and the worker then ends this one.
    signal.signal(signal.SIGTERM, lambda *_: None)
    die_with(worker)
    # This import is slow, and the worker, which imports this module too, has no use for it.
    from an2c.workers.runner import child

    child.preload()
    gc.freeze()  # or a collection in a child would write to every shared page
    _Forker(socket.socket(fileno=channel), child.main).serve()


class _Forker:
    """Forks children, and writes the exit code of each into its status."""

    def __init__(self, requests: socket.socket, child_main: ChildMain) -> None:
        self._requests = requests
        self._child_main = child_main
        self._pid = os.getpid()
        self._statuses: dict[int, ChildStatus] = {}  # of the living children, by their id

    def serve(self) -> None:
        """Answer requests until the socket closes. Each is one byte, with a child's files."""
        signal.signal(signal.SIGCHLD, self._reap)
        while True:
            _, files, _, _ = socket.recv_fds(self._requests, 1, len(ChildFiles._fields))
            if not files:
                return
            self._fork(ChildFiles(*files))
            for file in files:
                os.close(file)

    def _fork(self, files: ChildFiles) -> None:
        status = ChildStatus(files.status)
        # A child that ends at once must not be reaped before it is noted.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD])
        pid = os.fork()
        if pid == 0:
            self._become_child(status, files)
        self._statuses[pid] = status
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGCHLD])

    def _become_child(self, status: ChildStatus, files: ChildFiles) -> NoReturn:
        """Drop what belongs to the server, and run as a child."""
        try:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGCHLD])
            self._requests.close()
            self._statuses.clear()
            self._child_main(self._pid, status, files)
        except BaseException:
            traceback.print_exc()
        os._exit(1)

    def _reap(self, signal_number: int, frame: FrameType | None) -> None:
        """Report the exit code of every child that has ended."""
        with suppress(ChildProcessError):
            while True:
                pid, wait_status = os.waitpid(-1, os.WNOHANG)
                if not pid:
                    return
                if status := self._statuses.pop(pid, None):
                    status.set_process(pid, os.waitstatus_to_exitcode(wait_status))
