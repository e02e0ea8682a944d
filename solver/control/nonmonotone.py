"""Steps uphill: the parameter `nonmonotone`."""

import math
from collections import deque

from an2c.solver.steps.base import Step


class Nonmonotone:
    """Lets a step from the best point so far, and only from there, rise to a recent value of f.

    Args:
        memory: How many earlier iterates count as recent.
        wait: How many steps must be accepted first. Early values of f are so high that they would
            let almost any step pass, and a short run has no long valley to gain in.
        only_regularised: Go uphill only along a convex valley, since elsewhere that leads into
            other basins.
    """

    def __init__(self, memory: int, wait: int, only_regularised: bool = False) -> None:
        self.lowest_f = math.inf
        self._recent: deque[float] = deque(maxlen=int(memory))  # f at earlier iterates
        self._wait = wait
        self._only_regularised = only_regularised

    def allows(self, step: Step, trial_f: float, eta_1: float) -> bool:
        """Return whether the step achieves η₁ of its decrease from the highest recent f."""
        if self._wait > 0:
            return False
        if not self._recent or (self._only_regularised and step.kind != "regularised"):
            return False
        return max(self._recent) - trial_f >= eta_1 * step.decrease

    def accepted(self, f: float, next_f: float) -> None:
        """Take in an accepted step from f to `next_f`."""
        self._wait -= 1
        self._recent.append(f)
        self.lowest_f = min(self.lowest_f, f, next_f)

    def forget(self) -> None:
        """Forget the recent values, so that the next step must go downhill."""
        self._recent.clear()
