"""Limits on the length of the next step: the parameters `contraction` and `growth`."""

import math

from an2c.solver.core.result import StepKind
from an2c.solver.steps.curvature import CurvatureTest


class LengthLimit:
    """Says how long a step may be, from the lengths of those before it.

    After a step that was too long, it may be `contraction` times as long as that. And where the
    model is not convex, a tiny σ says nothing of how far it can be trusted, so there a step may be
    at most `growth` recent steps long.
    """

    def __init__(
        self, curvature: CurvatureTest, contraction: float, growth: float = math.inf
    ) -> None:
        self._curvature = curvature
        self._contraction = contraction
        self._growth = growth
        self._contracted = math.inf  # the limit that the start or a step too long has set
        self._reach = 0.0  # the length of the last accepted step, or half the reach before it

    def longest(self, kind: StepKind) -> float:
        """Return the length that a step of this kind must not pass."""
        # A large problem that was not convex once is near to it somewhere from then on.
        is_convex = kind == "regularised" and not self._curvature.indefinite_iterates
        if is_convex or not self._reach:
            return self._contracted
        return min(self._contracted, self._growth * self._reach)

    def start(self, longest: float) -> None:
        """Limit the steps to this length until one is accepted."""
        self._contracted = longest

    def accepted(self, length: float) -> None:
        """Take in that a step of this length was accepted."""
        self._contracted = math.inf
        self._reach = max(length, self._reach / 2)

    def too_long(self, length: float) -> None:
        """Take in that a step of this length was rejected, or overshot."""
        self._contracted = self._contraction * length or math.inf

    def revoked(self, length: float) -> None:
        """Take in that a step of this length, and all since, count as rejected after all."""
        self._reach = length
        self.too_long(length)
