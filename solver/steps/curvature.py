"""The test that chooses between a Newton step and a step along negative curvature."""


class CurvatureTest:
    """Tests whether λ_min ≤ −κ_C·√(σ‖g‖), and remembers the curvature that a run has met.

    κ_C enters nowhere else but in the step that this test selects. So a run is the same for every
    κ_C above its `largest_ratio`, and a sweep makes it only once for them all.
    """

    def __init__(self, kappa_C: float) -> None:
        self.kappa_C = kappa_C

        self.largest_ratio = 0.0
        """The largest −λ_min/√(σ‖g‖) that was compared with κ_C."""

        self.met_negative = False
        """Whether the last step met negative curvature."""

        self.indefinite_iterates = 0
        """How many iterates of a large problem have had a direction of negative curvature."""

    def follows_curvature(self, negative_part: float, regularisation: float) -> bool:
        """Return whether to follow the curvature, given [−λ_min]₊ and √(σ‖g‖)."""
        self.met_negative = negative_part > 0
        ratio = negative_part / regularisation
        if ratio > self.largest_ratio:
            self.largest_ratio = ratio
        return ratio >= self.kappa_C
