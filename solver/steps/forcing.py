"""How exactly Lanczos solves for a step in AN2CX and AN2CKX: the parameter `inexactness`."""

import math

from an2c.solver.linalg.hessian import TINY


class Forcing:
    """Tolerates a residual that shrinks faster than ‖g‖, so that convergence stays superlinear.

    ‖g‖ is measured against the first of the run, so the unit of f plays no part.

    Args:
        inexactness: The largest residual, over ‖g‖.
        least_share: Of `inexactness`, however small ‖g‖ is.
        onset: The share of the first ‖g‖ below which the residual starts to shrink faster.
    """

    def __init__(self, inexactness: float, least_share: float = 0.0, onset: float = 1.0) -> None:
        self._inexactness = inexactness
        self._least_share = least_share
        self._onset = onset
        self._onset_norm = 0.0

    def residual(self, gradient_norm: float) -> float:
        """Return the norm of the residual at which Lanczos may stop."""
        self._onset_norm = self._onset_norm or max(self._onset * gradient_norm, TINY)
        share = min(1.0, max(math.sqrt(gradient_norm / self._onset_norm), self._least_share))
        return self._inexactness * share * gradient_norm
