"""What keeps a service from working, for its health, its metrics, its notices and its log."""

import logging
import shutil
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from an2c.service.schemas.system import Trouble, TroubleKind

log = logging.getLogger(__name__)
log.addHandler(logging.NullHandler())  # a program that set up no logging has the notice instead

LEAST_FREE = 1_000_000
"""A disk with fewer free bytes counts as full."""


def cause_of(error: BaseException) -> str:
    """Return an error in one line. That of a database is the driver's own, without the SQL."""
    original = getattr(error, "orig", None)
    text = str(original) if original else repr(error)
    return " ".join(text.split())[:300]


def full_disk(folders: Iterable[Path]) -> str | None:
    """Say which of these folders is on a full disk, if any is."""
    for folder in folders:
        with suppress(OSError):  # it is not made yet
            if shutil.disk_usage(folder).free < LEAST_FREE:
                return f"the disk of {folder} is full"
    return None


class Troubles:
    """The present troubles, at most one of each kind. The log tells when each begins and ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._present: dict[TroubleKind, Trouble] = {}

    def present(self) -> list[Trouble]:
        """Return them, oldest first."""
        with self._lock:
            return list(self._present.values())

    def update(self, kind: TroubleKind, cause: str | None) -> None:
        """Record the cause of one kind of trouble, or with None that there is none."""
        with self._lock:
            earlier = self._present.get(kind)
            if cause is None:
                self._present.pop(kind, None)
            else:
                since = earlier.since if earlier else datetime.now(UTC)
                self._present[kind] = Trouble(kind=kind, cause=cause, since=since)
        if cause and not earlier:
            log.error("trouble: %s", cause)
        elif earlier and not cause:
            lasted = time.time() - earlier.since.timestamp()
            log.warning("trouble is over after %.0f s: %s", lasted, earlier.cause)
