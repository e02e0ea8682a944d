"""The finite sides of a problem's constraints and bounds, and how far a point is from each."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from an2c.solver.core.box import Box
from an2c.solver.core.objective import ConstrainedObjective, Mask
from an2c.solver.core.result import Vector


class Sides(NamedTuple):
    """Each side is the inequality sign · (value − bound) ≤ 0, on one entry of the values (c, x).

    The two sides of an equality are kept as one, whose multiplier may have either sign.
    """

    entry: NDArray[np.intp]
    """Which of the m constraints, or after those of the n variables, each side belongs to."""

    sign: Vector
    """+1 for an upper side, and −1 for a lower one."""

    bound: Vector
    is_equality: Mask

    @classmethod
    def of(cls, problem: ConstrainedObjective, box: Box | None, n: int) -> Self:
        """Return the sides of a problem on n variables."""
        box = box or Box(np.full(n, -np.inf), np.full(n, np.inf))
        lower = np.concatenate([problem.constraint_lower, box.lower])
        upper = np.concatenate([problem.constraint_upper, box.upper])
        with_upper = np.flatnonzero(np.isfinite(upper))
        with_lower = np.flatnonzero(np.isfinite(lower) & (lower != upper))
        entry = np.concatenate([with_upper, with_lower])
        return cls(
            entry=entry,
            sign=np.concatenate([np.ones(len(with_upper)), -np.ones(len(with_lower))]),
            bound=np.concatenate([upper[with_upper], lower[with_lower]]),
            is_equality=(lower == upper)[entry],
        )

    def excesses(self, x: Vector, c: Vector) -> Vector:
        """Return how far past its bound each side is, which is negative where it has room."""
        excesses = self.sign * (np.concatenate([c, x])[self.entry] - self.bound)
        return np.where(self.is_equality, np.abs(excesses), excesses)


def violation_of(excesses: Vector) -> float:
    """Return the largest violation of any side, or ∞ if some value is not a number."""
    largest = float(excesses.max(initial=0.0))
    return math.inf if math.isnan(largest) else abs(largest)  # so never −0


def slacks_of(excesses: Vector) -> Vector:
    """Return the room that each side has. An equality or a violated side has none."""
    return np.maximum(-excesses, 0.0)
