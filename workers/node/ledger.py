"""The folder in which a node's workers enter the memory that they have reserved.

A reservation is a locked file, so it lapses with its process. Nothing depends on a process's id,
so containers can share the folder. Beside them lies the peak of each large batch that has run.
"""

import fcntl
import logging
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO

from an2c.workers.environment import temporary_folder

log = logging.getLogger(__name__)

SPARE_PLACE = "/dev/shm"  # which is in memory, and so has room and locks when a disk has not
LOCK_PATIENCE = 2  # seconds
LOCK_PAUSE = 0.005


class Entry:
    """One reservation in the ledger. A node with no place for a ledger admits everything."""

    def __init__(self) -> None:
        self._file: IO[str] | None = None

    def enter(self, megabytes: float, room: float) -> bool:
        """Reserve the MB if they fit beside the others or there are none, and return whether so."""
        for folder in _folders():
            try:
                with _locked(folder):
                    others = sum(map(_reserved, folder.glob("*.held")))
                    if others and others + megabytes > room:
                        return False
                    self._write(folder, megabytes)
                return True
            except OSError as error:
                self._give_up(folder, error)
        return True

    def grow(self, megabytes: float, peak_name: str) -> None:
        """Reserve the MB whether or not they fit, and remember them under this name."""
        for folder in _folders():
            try:
                with _locked(folder):
                    self._write(folder, megabytes)
                    (folder / peak_name).write_text(f"{megabytes:.0f}")
                return
            except OSError as error:
                self._give_up(folder, error)

    def close(self) -> None:
        """Give the memory back."""
        if self._file:
            with suppress(OSError):
                self._file.close()
            self._file = None

    def _write(self, folder: Path, megabytes: float) -> None:
        if self._file is None:
            # It stays open, and so locked, until `close`.
            self._file = tempfile.NamedTemporaryFile("w", dir=folder, suffix=".held")  # noqa: SIM115
            fcntl.flock(self._file, fcntl.LOCK_EX)
        # With a fixed width, each number covers the one before.
        os.pwrite(self._file.fileno(), f"{megabytes:20.0f}".encode(), 0)

    def _give_up(self, folder: Path, error: OSError) -> None:
        self.close()
        _warn_once(folder, error.strerror)


def remembered_peak(name: str) -> float | None:
    """Return the MB that were last remembered under this name, if any were."""
    for folder in _folder_names():
        path = f"{folder}/{name}"
        if os.access(path, os.R_OK):  # seldom, so every other batch pays for just this call
            with suppress(OSError, ValueError):
                return float(Path(path).read_text())
    return None


def _folder_names() -> list[str]:
    """Return the ledger's folder, and the one to use if that is full or has no locks."""
    place = os.environ.get("AN2C_NODE_DIR") or temporary_folder()
    name = f"an2c-memory-{os.getuid()}"
    return [f"{os.path.expanduser(place)}/{name}", f"{SPARE_PLACE}/{name}"]


def _folders() -> Iterator[Path]:
    return map(Path, _folder_names())


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and keep other workers out, unless one is frozen in it."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    with (folder / "lock").open("a") as lock:
        deadline = time.monotonic() + LOCK_PATIENCE
        while time.monotonic() < deadline:
            with suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            time.sleep(LOCK_PAUSE)
        yield


def _reserved(path: Path) -> float:
    """Return the MB of a reservation. One whose process has died is removed, and counts as 0."""
    with suppress(OSError, ValueError), path.open() as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return float(file.read())
        path.unlink()
    return 0


@cache
def _warn_once(folder: Path, cause: str | None) -> None:
    log.warning(
        "the ledger of memory cannot be kept in %s (%s), so large runs may start together; "
        "set AN2C_NODE_DIR to a local folder with room",
        folder,
        cause,
    )
