"""The way back from a step uphill that does not pay off: the parameter `watchdog`."""

from typing import NamedTuple

from an2c.solver.control.base import rounding_guard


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

    def accepted(self, next_f: float, lowest_f: float, sigma: float, length: float) -> None:
        """Take in an accepted step to `next_f`, before which the best value was `lowest_f`."""
        if not next_f > lowest_f + rounding_guard(next_f):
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
