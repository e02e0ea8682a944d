"""Ties a process's life to its parent's, so that a killed worker leaves nothing running."""

import ctypes
import os
import signal
import sys
import threading
import time

PR_SET_PDEATHSIG = 1  # from Linux's prctl.h
WATCH_PAUSE = 0.5  # seconds


def die_with(parent: int) -> None:
    """End this process when its parent ends.

    On Linux that works even inside native code. Elsewhere it needs Python to get a turn.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:  # it ended before that call
            os._exit(1)
    else:
        threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _exit_after(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(WATCH_PAUSE)
    os._exit(1)
