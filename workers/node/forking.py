"""The warm process from which every child is forked, so that they start at once and share pages."""

import gc
import os
import signal
import socket
import subprocess
import sys
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from an2c.workers.environment import die_with, for_users_code
from an2c.workers.runner.status import Board

# Linux kills a child when the thread that started it ends, so one lasting thread starts them.
_spawner = ThreadPoolExecutor(1, "an2c-spawner")


class Parent:
    """Not `multiprocessing`, which a daemonic Dask worker may not use."""

    def __init__(self) -> None:
        self.environment, (self.requests, theirs) = for_users_code(), socket.socketpair()
        code = f"from {__name__} import main; main({os.getpid()}, {theirs.fileno()})"
        with theirs:
            self.process = _spawner.submit(
                subprocess.Popen,
                [sys.executable, "-P", "-c", code],
                env=self.environment,
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                start_new_session=True,  # so that Ctrl-C passes it by
            ).result()
        self._one_at_a_time = threading.Lock()

    def fork(self, files: list[int]) -> None:
        """Ask for a child with this pipe, board, journal and file for its output."""
        with self._one_at_a_time, suppress(OSError):  # if it is dead, the pipe closes
            socket.send_fds(self.requests, [b"."], files)

    def close(self) -> None:
        self.requests.close()
        self.process.kill()
        self.process.wait()


def main(parent: int, channel: int) -> None:
    signal.signal(signal.SIGTERM, lambda *_: None)  # at a wall time, the worker ends us itself
    die_with(parent)
    from an2c.workers.runner import child

    child.warm()
    gc.freeze()
    requests, own_id, boards = socket.socket(fileno=channel), os.getpid(), dict[int, Board]()

    def reap(*_: object) -> None:
        with suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if board := boards.pop(ended[0], None):
                    board.set_life(ended[0], os.waitstatus_to_exitcode(ended[1]))

    signal.signal(signal.SIGCHLD, reap)
    while files := socket.recv_fds(requests, 1, 4)[1]:
        board = Board(files[1])
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD])
        if not (pid := os.fork()):
            try:
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGCHLD])
                requests.close()
                boards.clear()
                child.main(own_id, board, files[0], *files[2:])
            except BaseException:
                traceback.print_exc()
            os._exit(1)
        boards[pid] = board
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGCHLD])
        for file in files:
            os.close(file)
