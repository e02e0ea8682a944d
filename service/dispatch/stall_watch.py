"""Watches the dispatcher from a thread of its own, since one that is stuck cannot say so."""

import threading
import time
from collections.abc import Sequence
from pathlib import Path

from an2c.service.dispatch.troubles import Troubles, cause_of, full_disk

LOOK_SECONDS = 1.0

STUCK_SECONDS = 15
"""A dispatcher that has been in one step for so long is stuck."""

FAILING_TURNS = 2
"""A dispatcher keeps failing if so many turns in a row have."""


class StallWatch:
    """Reports a dispatcher that keeps failing or does not turn, and a disk that is full."""

    def __init__(self, troubles: Troubles, folders: Sequence[Path]) -> None:
        """`folders` are those in which the service must be able to write."""
        self.troubles = troubles
        self.folders = folders
        self._step = "starting", time.monotonic()
        self._failures = 0

    def begin(self, step: str) -> None:
        """Note what the dispatcher is doing from now on, such as "storing runs"."""
        self._step = step, time.monotonic()

    def turned(self) -> None:
        """Note that the dispatcher has finished a turn."""
        self.begin("waiting for news")
        self._failures = 0
        self.troubles.update("failing", None)
        self.troubles.update("database", None)  # which every turn reads

    def failed(self, error: Exception) -> bool:
        """Note that a turn has raised an error, and return whether it is the first in a row."""
        self._failures += 1
        if self._failures >= FAILING_TURNS:
            cause = f"the dispatcher keeps failing at {self._step[0]}: {cause_of(error)}"
            self.troubles.update("failing", cause)
        self.begin("waiting to try again")
        return self._failures == 1

    def look(self) -> None:
        """Look once at the dispatcher's progress and at the disks."""
        step, since = self._step
        is_stuck = time.monotonic() - since > STUCK_SECONDS
        self.troubles.update("stuck", f"the dispatcher is stuck at {step}" if is_stuck else None)
        self.troubles.update("disk", full_disk(self.folders))

    def run(self, stopping: threading.Event) -> None:
        """Look again and again, until the event is set."""
        self.begin("starting")
        while not stopping.wait(LOOK_SECONDS):
            self.look()
