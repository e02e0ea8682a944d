"""Finds a σ that makes a step short enough, by secants: 1/‖s‖ is nearly linear in √σ."""

import math

SIGMA_CEILING = 1e290  # short of the σ at which the loop gives up
SMALLEST_JUMP = 1.2  # of √σ in one attempt
LARGEST_JUMP = 1e3


class SigmaSearch:
    """Proposes ever larger values of σ for one step that must be no longer than `longest`."""

    def __init__(self, longest: float, gamma_2: float) -> None:
        self._longest = longest
        self._least_jump = max(math.sqrt(gamma_2), SMALLEST_JUMP)
        self._previous: tuple[float, float] | None = None  # ‖s‖ and √σ in the attempt before

    def next_sigma(self, sigma: float, length: float) -> float:
        """Return the σ to try, given that this one gave a step of this length."""
        root = math.sqrt(sigma)
        jump = self._least_jump
        if self._previous:
            previous_length, previous_root = self._previous
            gained = previous_length / length - 1
            wanted = previous_length / self._longest - previous_length / length
            secant = 1 + (1 - previous_root / root) * wanted / gained if gained > 0 else math.inf
            # A length that has hardly changed says little, as where a bound has cut the step.
            jump = max(jump, min(secant, (root / previous_root) ** 2, LARGEST_JUMP))
        self._previous = length, root
        return min(sigma * jump * jump, SIGMA_CEILING)
