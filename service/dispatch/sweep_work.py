"""What the dispatcher keeps for each pending sweep that it works on."""

from dataclasses import dataclass
from typing import Protocol

from an2c.service.dispatch.claiming import Claimer
from an2c.service.dispatch.reuse_check import ReuseCheck
from an2c.workers.usercode.registry import Available


class Rounds(Protocol):
    """A search, as the dispatcher sees it."""

    def advance(self) -> bool:
        """Take the next round if it is due, and return whether it was."""


@dataclass
class SweepWork:
    """A pending sweep that this service works on."""

    claimer: Claimer

    available: Available
    """The users' code, at the versions with which the sweep began."""

    search: Rounds | None = None

    reuse_check: ReuseCheck | None = None
    """What must end before its batches are claimed, if it runs users' code."""

    def may_claim(self) -> bool:
        """Take its check of reuse a step further, and return whether that has ended."""
        if self.reuse_check and self.reuse_check.advance():
            self.reuse_check = None
        return self.reuse_check is None
