"""The way back from a step uphill that does not pay off: the parameter `watchdog`."""

from typing import NamedTuple


class UphillStep(NamedTuple):
    """The step by which a run left its best point."""

    sigma: float
    length: float


class Watchdog:
    """Counts the accepted steps that a run spends above its best point."""

    def __init__(self, most_steps: float) -> None:
        self._most_steps = most_steps
        self._steps_above = 0
        self._uphill = UphillStep(0.0, 0.0)

    def accepted(self, is_above: bool, sigma: float, length: float) -> None:
        """Take in an accepted step, and whether it ended above the best point."""
        if not is_above:
            self._steps_above = 0
            return
        self._steps_above += 1
        if self._steps_above == 1:
            self._uphill = UphillStep(sigma, length)

    def take_overdue(self) -> UphillStep | None:
        """Return the step uphill if its time to pay off has run out, and then count afresh."""
        if self._steps_above <= self._most_steps:
            return None
        self._steps_above = 0
        return self._uphill
