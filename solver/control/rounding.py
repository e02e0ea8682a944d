"""How large the rounding errors in f may be, judged without knowing the unit of f."""

from collections import deque

from an2c.solver.linalg.hessian import EPS

OF_VALUE = 1e4 * EPS  # a long sum, or one of small residuals, loses several digits
OF_TERMS = 10 * EPS
MEMORY = 5  # iterates


class Rounding:
    """Estimates the error in f from its size, and from the size of the terms that make it up.

    Terms may cancel to a minimum of zero. The largest recent |f| stands in for their size.
    """

    def __init__(self) -> None:
        self._sizes: deque[float] = deque(maxlen=MEMORY)
        self._of_terms = 0.0

    def accepted(self, f: float) -> None:
        """Take in that the run has left an iterate with this value."""
        self._sizes.append(abs(f))
        self._of_terms = OF_TERMS * max(self._sizes)

    def guard(self, f: float) -> float:
        """Return a change in f that may be mere rounding."""
        return max(OF_VALUE * abs(f), self._of_terms)
