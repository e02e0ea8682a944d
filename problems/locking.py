"""Locks on files, for folders that several processes share and that may offer no locks."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock

if sys.platform != "win32":
    import fcntl

PROBE = "probe.lock"
PATIENCE = 60  # seconds


@contextmanager
def locked_if_possible(path: Path) -> Iterator[bool]:
    """Hold the lock at `path`, and yield True. Yield False if the lock cannot be had.

    That is known at once in a folder that is read-only, and on many a network's file system.
    A holder may be frozen, so it is waited for only so long.
    """
    with ExitStack() as stack:
        try:
            _require_locks(path.parent)
            stack.enter_context(FileLock(path, timeout=PATIENCE))
        except OSError:
            is_locked = False
        else:
            is_locked = True
        yield is_locked


def _require_locks(folder: Path) -> None:
    """Make the folder if need be, and raise OSError unless its files can be locked.

    Without `flock`, filelock would wait for ever, or for a marker that a killed process has left.
    """
    folder.mkdir(parents=True, exist_ok=True)
    if sys.platform != "win32":
        with (folder / PROBE).open("a+b") as probe:
            fcntl.flock(probe, fcntl.LOCK_SH | fcntl.LOCK_NB)
